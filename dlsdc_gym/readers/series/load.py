"""A meter's load over time, given as power or as energy in each interval."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from dlsdc_gym.base.errors import InputError

from ..options import ReadOptions
from ..tables.names import listed, shown, squash, unit_in
from ..tables.numbers import is_numeric, read_numbers
from ..tables.read_report import ReadReport
from ..tables.table import Column, Table, read_table
from .day_rows import unfolded
from .gaps import with_small_gaps_filled
from .intervals import read_intervals
from .series import Series, series_of

_POWER = {"kw": 1.0, "w": 1e-3, "mw": 1e3}
_ENERGY = {"kwh": 1.0, "wh": 1e-3, "mwh": 1e3}
_NAMES = (
    r"^(kw|net|net\w*(kwh?|load|power))$",
    r"kw(?!h)|mw$",
    r"kwh|wh$|load|demand|power|usage|consum|import|energ|leistung|verbrauch|^value|w$",
)
_EXPORT = r"export|received|einspeis"
_NOT_LOAD = r"kvar|kva$|factor|cost|price|rate$|reactive|apparent|solar|pv|generat|flag|unit$|register$"
_REGISTER = r"reading|register|cumul|total|counter|index|stand"


def read_load(path: Path, options: ReadOptions, zone: str, fill_gaps: bool = True) -> Series:
    """Load in kW, negative where the site exports. Times with no offset are on `zone`'s clock."""
    series = load_of(read_table(path, options), zone)
    return with_small_gaps_filled(series) if fill_gaps else series


def load_of(table: Table, zone: str) -> Series:
    table = unfolded(table)
    reading, scales = ReadReport.of(table), _POWER | _ENERGY
    column, role = table.named("load_kw", "load_w", "load_kwh", "load_wh")
    column = column or _load_column(table)
    values, unit = read_numbers(table, column, scales, unit_in(role, scales))
    units = [c.sample(1)[0] for c in table.matching((r"^(usage)?units?$|^uom$|unitofmeasure",))]
    unit = unit or next(filter(None, (unit_in(text, scales) for text in units)), None)
    if unit is None:
        raise InputError(
            f"{table.source}: column {shown(column.name)} does not say whether it is power or energy. "
            f"Pass --columns load_kw={shown(column.name)}, or load_kwh for the energy of each interval."
        )
    described = unit.replace("w", "W").replace("m", "M") + (" in each interval" if unit in _ENERGY else "")
    exports = [c for c in table.matching((_EXPORT,), _NOT_LOAD) if c is not column and is_numeric(c)]
    if exports and not role and "net" not in column.name.lower():
        exported, own = read_numbers(table, exports[0], _ENERGY if unit in _ENERGY else _POWER)
        values = values - np.abs(np.where(exports[0].empty, 0, exported)) * scales[own or unit] / scales[unit]
        described += f", less {shown(exports[0].name)}"
    reading.use("load", column, unit=described)
    intervals = read_intervals(table, reading, zone, "load")
    series = series_of(table, reading, intervals, column, values * scales[unit], zone)
    if unit not in _ENERGY:
        return series
    rises = np.diff(series.value)
    if len(rises) >= 24 and (rises >= 0).all() and (rises > 0).mean() > 0.5:
        if re.search(_REGISTER, squash(column.name)):
            reading.use("load", column, unit="a running total, so its rises are the energy")
            series = _between_readings(series, rises, intervals.ending)
        else:
            reading.warnings.append(
                f"column {shown(column.name)} never falls, but is read as the energy of each interval. "
                'If it is a running total, put "reading" in its name.'
            )
    return replace(series, value=series.value * 3600 / (series.end - series.start))


def _between_readings(series: Series, rises: np.ndarray, ending: bool) -> Series:
    """The energy from each reading of a register to the next. A missing reading leaves a gap."""
    rows = slice(1, None) if ending else slice(None, -1)
    whole = series.end[:-1] == series.start[1:]
    return replace(series, start=series.start[rows][whole], end=series.end[rows][whole], value=rises[whole])


def _load_column(table: Table) -> Column:
    for pattern in _NAMES:
        found = [c for c in table.matching((pattern,), f"{_NOT_LOAD}|{_EXPORT}") if is_numeric(c)]
        if len(found) > 1 and pattern != _NAMES[0]:
            raise InputError(
                f"{table.source}: several columns could be the load: {listed([c.name for c in found])}. "
                "Choose one with --columns load_kw=NAME or load_kwh=NAME."
            )
        if found:
            return found[0]
    raise table.missing("a load in kW or kWh", "load_kw")
