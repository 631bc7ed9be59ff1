"""A meter's load over time, given as power or as energy in each interval."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from dlsdc_gym.base.errors import InputError
from dlsdc_gym.base.read_once import read_once

from ..files import read_table
from ..options import ReadOptions
from ..tables.names import choose, listed, shown, squash
from ..tables.read_report import ReadReport
from ..tables.table import Column, Table
from .channels import channels_of, netted, only_exports, other_quantities
from .gaps import with_small_gaps_filled
from .intervals import differ_at_one_time, read_intervals, trial_starts
from .layout import row_for_each_interval
from .load_columns import check_against_energy, read_values
from .series import Series, series_of
from .typical_year import completed

_REGISTER = r"reading|register|cumul|total|counter|index|stand"
_METER = (
    r"^(nmi|mprn|mpan|esiid|ean(code)?|pod|cups|prm|zahlpunkt|(usage|service|metering)point(id)?)$",
    r"^(meter|zahler|compteur)(id|no|nr|number|nummer|name|serial\w*)?$",
    r"^(channel|kanal)(id|no|nr|number)?$",
)


@read_once
def read_load(path: Path, options: ReadOptions, zone: str, fill_gaps: bool = True) -> Series:
    """Read a meter's file.

    Args:
        path: The file, in any of the forms of docs/reference/files.md.
        options: What the user said of anything that the file leaves open.
        zone: The site's clock, on which times with no offset are read.
        fill_gaps: Whether to fill gaps of up to two hours. Pass False where gaps have a meaning.

    Returns:
        The load in kW, negative where the site exports.

    Example:
        >>> load = read_load(Path("examples/office_load.csv"), ReadOptions(), "America/Los_Angeles")
        >>> len(load.value)
        2880
    """
    series = load_of(read_table(path, options), zone)
    return with_small_gaps_filled(series) if fill_gaps else series


def load_of(table: Table, zone: str) -> Series:
    """The load in kW that a table holds, with its gaps as they are."""
    table = row_for_each_interval(table)
    reading = ReadReport.of(table)
    table = reading.without(table, "of another quantity", other_quantities(table))
    load = read_values(table, reading)
    if load.is_energy.any() and not load.is_energy.all():
        table = reading.without(table, "of power, beside those of energy", ~load.is_energy)
    table = _one_meter(table, reading, zone)
    if len(table) < len(load.amounts):
        load = read_values(table, reading)
    values, channels = load.amounts - load.exports, channels_of(table, load.column)
    intervals = read_intervals(table, reading, zone, "load", np.isfinite(values), channels.number)
    usable = np.isfinite(values) & np.isfinite(intervals.start)
    present = np.unique(channels.number[usable])
    by_channel = [usable & (channels.number == number) for number in present]
    in_order = [load.amounts[rows][np.argsort(intervals.start[rows])] for rows in by_channel]
    running = load.is_energy.any() and _are_running_totals(reading, load.column, in_order)

    def in_kw(values: np.ndarray, rows: np.ndarray | None = None) -> Series:
        series = series_of(table, reading, intervals, load.column, values, zone, rows)
        series = _between_readings(series, intervals.ending) if running else series
        hours = (series.end - series.start) / 3600
        return replace(series, value=series.value / hours) if load.is_energy.any() else series

    if (
        differ_at_one_time(intervals.start[usable], channels.number[usable])
        and not channels.export[usable].all()
    ):
        reading.leave_out(table, ~usable, "with no value", ~np.isin(channels.number, present))
        imports: dict[str, Series] = {}
        exports: dict[str, Series] = {}
        for number in present:
            rows = channels.number == number
            side = exports if channels.export[rows].any() else imports
            side[channels.names[number]] = in_kw(values, rows)
        series = netted(imports, exports)
    elif channels.export.any() and not channels.by_heading:
        reading.notes.append("each row is either an import or an export, and exports count as negative.")
        series = in_kw(np.where(channels.export, -np.abs(values), values))
    elif direction := only_exports(table):
        reading.warnings.append(
            f"every row's {shown(direction.name)} is {shown(direction.sample(1)[0])}, so all values count as "
            "exports. For a bill, download the meter's imports too."
        )
        series = in_kw(-np.abs(values))
    else:
        series = in_kw(values)
        check_against_energy(table, load, float(np.median(series.end - series.start)) / 3600)
    return completed(series, table.typical_year) if table.typical_year else series


def _one_meter(table: Table, reading: ReadReport, zone: str) -> Table:
    """The rows of the meter or channel that the user chose. A meter that replaced another needs no choice."""
    wanted = table.options.columns.get("load_meter")
    for meters in table.matching(_METER):
        names = sorted(set(meters.values) - {""})
        if not 1 < len(names) <= len(table) / 2:
            continue
        if squash(wanted or "") not in map(squash, names) and not _side_by_side(table, meters, zone):
            continue
        if wanted is None:
            raise InputError(
                f"{table.source}: it holds {len(names):,} meters or channels. "
                f"Pass --columns load_meter=ID with one of {listed(names)}."
            )
        chosen = choose(wanted, names, "meter", table.source, "--columns load_meter=ID")
        reading.use("meter", meters, unit=chosen)
        return reading.without(table, "of other meters", (meters.values != chosen)[meters.codes])
    return table


def _side_by_side(table: Table, meters: Column, zone: str) -> bool:
    """Whether two meters give the same channel for the same time."""
    start, channel = trial_starts(table, zone, "load", ~meters.empty), channels_of(table, meters).number
    return any(
        differ_at_one_time(start[channel == n], meters.codes[channel == n]) for n in np.unique(channel)
    )


def _are_running_totals(reading: ReadReport, column: Column, channels: list[np.ndarray]) -> bool:
    """Whether the energies are a register's readings. Each channel's values are in order of time."""
    rises = [np.diff(values) for values in channels]
    if any((each < 0).any() for each in rises) or not any(
        len(e) >= 24 and (e > 0).mean() > 0.3 for e in rises
    ):
        return False
    if re.search(_REGISTER, squash(column.name)):
        reading.columns["load"] = reading.columns["load"].replace("in each interval", "as a running total")
        return True
    reading.warnings.append(
        f"column {shown(column.name)} never falls, but is read as the energy of each interval. "
        'If it is a running total, put "reading" in its name.'
    )
    return False


def _between_readings(series: Series, ending: bool) -> Series:
    """The energy from each reading of a register to the next. A missing reading leaves a gap."""
    rows, whole = slice(1, None) if ending else slice(None, -1), series.end[:-1] == series.start[1:]
    if not whole.any():
        raise InputError(f"{series.reading.source}: no two readings follow each other. Add the missing rows.")
    rises = np.diff(series.value)
    return replace(series, start=series.start[rows][whole], end=series.end[rows][whole], value=rises[whole])
