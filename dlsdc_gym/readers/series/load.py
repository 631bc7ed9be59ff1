"""A meter's load over time, given as power or as energy in each interval."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from dlsdc_gym.base.errors import InputError
from dlsdc_gym.base.read_once import read_once

from ..files import read_table
from ..options import ReadOptions
from ..tables.names import choose, listed, shown, squash
from ..tables.read_report import ReadReport
from ..tables.table import Column, Table
from .channels import channels_of, netted, other_quantities
from .gaps import with_small_gaps_filled
from .intervals import read_intervals
from .layout import row_for_each_interval
from .load_columns import read_values
from .series import Series, series_of
from .typical_year import completed

_REGISTER = r"reading|register|cumul|total|counter|index|stand"
_METER = (
    r"^(nmi|mprn|mpan|esiid|ean(code)?|pod|cups|prm|zahlpunkt|(usage|service|metering)point(id)?)$",
    r"^(meter|zahler|compteur)(id|no|nr|number|nummer|name|serial\w*)?$",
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
    column, values, is_energy = read_values(table, reading)
    if is_energy.any() and not is_energy.all():
        table = reading.without(table, "of power, beside those of energy", ~is_energy)
    table = _one_meter(table, reading, zone)
    if len(table) < len(values):
        column, values, is_energy = read_values(table, reading)
    channels = channels_of(table, column)
    intervals = read_intervals(table, reading, zone, "load", np.isfinite(values), channels.number)

    def in_kw(values: np.ndarray, rows: np.ndarray | None = None) -> Series:
        series = series_of(table, reading, intervals, column, values, zone, rows)
        return _as_power(series, column, intervals.ending) if is_energy.any() else series

    usable = np.isfinite(values) & np.isfinite(intervals.start)
    if _share_times(intervals.start[usable], channels.number[usable]) and not channels.export[usable].all():
        present = np.unique(channels.number[usable])
        reading.leave_out(table, ~usable, "with no value", ~np.isin(channels.number, present))
        imports: dict[str, Series] = {}
        exports: dict[str, Series] = {}
        for number in present:
            rows = channels.number == number
            (exports if channels.export[rows].any() else imports)[channels.names[number]] = in_kw(
                values, rows
            )
        series = netted(imports, exports)
    elif channels.export.any() and not channels.by_heading:
        reading.notes.append("each row is either an import or an export, and exports count as negative.")
        series = in_kw(np.where(channels.export, -np.abs(values), values))
    else:
        series = in_kw(values)
    return completed(series, table.typical_year) if table.typical_year else series


def _share_times(start: np.ndarray, group: np.ndarray) -> bool:
    """Whether rows of different groups start at the same time."""
    return bool((pd.Series(group).groupby(start).nunique() > 1).any())


def _one_meter(table: Table, reading: ReadReport, zone: str) -> Table:
    """The rows of the meter that the user chose. A meter that replaced another needs no choice."""
    wanted = table.options.columns.get("load_meter")
    for meters in table.matching(_METER):
        names = sorted(set(meters.values) - {""})
        if not 1 < len(names) <= len(table) / 2:
            continue
        if wanted is not None:
            chosen = choose(wanted, names, "meter", table.source, "--columns load_meter=ID")
            reading.use("meter", meters, unit=chosen)
            return reading.without(table, "of other meters", (meters.values != chosen)[meters.codes])
        scratch = replace(table, notes=[])
        start = read_intervals(scratch, ReadReport.of(scratch), zone, "load", ~meters.empty).start
        channel = channels_of(table, meters).number
        if any(
            _share_times(start[channel == each], meters.codes[channel == each]) for each in np.unique(channel)
        ):
            raise InputError(
                f"{table.source}: it holds {len(names):,} meters. "
                f"Pass --columns load_meter=ID with one of {listed(names)}."
            )
    return table


def _as_power(series: Series, column: Column, ending: bool) -> Series:
    """From each interval's energy, or from a running total, to kW."""
    rises = np.diff(series.value)
    if len(rises) >= 24 and (rises >= 0).all():
        # A register of exports stands still all night.
        if re.search(_REGISTER, squash(column.name)) and (
            (rises > 0).mean() > 0.5 or series.value[0] > 100 * rises.max() > 0
        ):
            series.reading.use("load", column, unit="a running total, so its rises are the energy")
            series = _between_readings(series, rises, ending)
        elif (rises > 0).mean() > 0.5:
            series.reading.warnings.append(
                f"column {shown(column.name)} never falls, but is read as the energy of each interval. "
                'If it is a running total, put "reading" in its name.'
            )
    return replace(series, value=series.value * 3600 / (series.end - series.start))


def _between_readings(series: Series, rises: np.ndarray, ending: bool) -> Series:
    """The energy from each reading of a register to the next. A missing reading leaves a gap."""
    rows = slice(1, None) if ending else slice(None, -1)
    whole = series.end[:-1] == series.start[1:]
    return replace(series, start=series.start[rows][whole], end=series.end[rows][whole], value=rises[whole])
