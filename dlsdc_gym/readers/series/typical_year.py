"""Typical years, whose dates have no year, and dates that come as a column each for year, month and day."""

import calendar
import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from dlsdc_gym.base.errors import InputError

from ..tables.candidates import counts_rows_or_flags_them
from ..tables.header import HOUR_WORDS
from ..tables.names import unit_in
from ..tables.numbers import is_numeric, read_numbers
from ..tables.spellings import split_times
from ..tables.table import Column, Table
from ..tables.times import DAY
from ..tables.zones import to_utc
from .gaps import with_copy
from .ranges import split_range
from .series import Series
from .time_columns import time_kind

_NO_YEAR = re.compile(
    r"(?P<date>\d\d?(?P<mark>[-/.])\d\d?|\d\d?\.?[- ][^\W\d]{3,9}|[^\W\d]{3,9}\.?[- ]\d\d?)\.?"
    r"(?:(?:,? +|T)(?P<time>\d\d?:\d\d.*))?"
)
_YEAR = r"^(year|yr|jahr|annee|an[n]?o|jaar)$"
_MONTH = r"^(month|mo|mon|monat|mois|mese?|maand)$"
_DAY = r"^(day|dy|dayofmonth|tag|jour|dia|giorno|dag)$"
_ROWS_AN_HOUR = (1, 2, 4, 6, 12, 60)


def with_whole_dates(table: Table) -> Table:
    """The table with dates that have a year, a month and a day in one column."""
    dated = any(time_kind(column) in ("moment", "date") for column in table.columns if not _is_amount(column))
    for column in table.columns:
        if _lacks_year(column, dated):
            year, table = _placed_in_year(table)
            dates = column.with_values(_in_year(value, year) for value in column.values)
            return replace(table, columns=tuple(dates if each is column else each for each in table.columns))
    if dated:
        return table
    year_column, month, day = (next(iter(table.matching((name,))), None) for name in (_YEAR, _MONTH, _DAY))
    return _from_parts(table, year_column, month, day) if month and day else _from_row_order(table)


def completed(series: Series, year: int) -> Series:
    """Make a typical year fit its calendar year: give it a leap day, and its last hour where it belongs."""
    leap_day = pd.Timestamp(year, 2, 28).timestamp() + DAY
    for start, end in series.gaps(series.start[0], series.end[-1]):
        if calendar.isleap(year) and end - start == DAY and abs(start - leap_day) < DAY:
            series.reading.notes.append(f"it has no 29 February, so in {year} the day before serves again.")
            series = with_copy(series, start, end, -DAY)
    # Where January is in summer time, a year of standard time begins an hour late, and ends an hour late.
    new_years = np.array([pd.Timestamp(each, 1, 1).timestamp() for each in (year, year + 1)])
    begin, end = to_utc(new_years, series.zone)[0]
    if 0 < series.start[0] - begin == series.end[-1] - end <= 3600:
        series = with_copy(series, begin, series.start[0], end - begin).between(begin, end)
    return series


def _is_amount(column: Column) -> bool:
    """A load of 45,000 W could pass for a spreadsheet's date."""
    return is_numeric(column) and unit_in(column.name, ("w", "wh", "kw", "kwh", "j")) is not None


def _in_year(value: str, year: int) -> str:
    """A date with no year, given one. Any other value gives ""."""
    if match := _NO_YEAR.fullmatch(value[:80]):
        return f"{match['date']}{match['mark'] or ' '}{year} {match['time'] or ''}".strip()
    return ""


def _lacks_year(column: Column, dated: bool) -> bool:
    sample = column.sample(50)
    dates = [_in_year(value, 2000) for value in sample]
    if 2 * sum(map(bool, dates)) <= len(sample):
        return False
    fields = split_times(dates)
    # A name such as "Zone 1" gives no month.
    if 2 * (fields["b"] > 0).sum() <= len(sample):
        return False
    # With no time beside it, "01.02" is a number, and "01-02" may be two hours.
    doubtful = dated or re.fullmatch(r"\d+\.\d+", sample[0]) or split_range(column)[1] is not None
    return bool(np.isfinite(fields["clock"]).any()) or not doubtful


def _placed_in_year(table: Table) -> tuple[int, Table]:
    if (year := table.options.year) is None:
        raise InputError(f"{table.source}: its dates have no year, as in a typical year. Pass --year.")
    table.notes.append(f"its dates have no year, and are placed in {year} (--year).")
    return year, replace(table, typical_year=year)


def _column(name: str, cells: Iterable[str]) -> Column:
    codes, values = pd.factorize(np.array(list(cells), dtype=object))
    return Column(name, codes, values)


def _from_parts(table: Table, year: Column | None, month: Column, day: Column) -> Table:
    if year is None:
        typical, table = _placed_in_year(table)
    years = year.values[year.codes] if year else [str(typical)] * len(table)
    parts = zip(years, month.values[month.codes], day.values[day.codes], strict=True)
    made, used = [_column("date", map("-".join, parts))], [year, month, day]
    hours, minutes = (table.matching((name,)) for name in (rf"^({HOUR_WORDS})$", r"^min(ut[eo]s?)?$"))
    if hours and minutes and len(minutes[0].values) > 1:
        hour, minute = (np.nan_to_num(read_numbers(table, c[0], {})[0], nan=9999) for c in (hours, minutes))
        into_day = (60 * (hour - (hour.min() == 1)) + minute).clip(0, 9999).astype(int)
        name = "interval end" if minute.min() > 0 else "interval start"
        made.append(_column(name, (f"{each // 60}:{each % 60:02}" for each in into_day)))
        used += [hours[0], minutes[0]]
    return replace(table, columns=(*made, *(column for column in table.columns if column not in used)))


def _from_row_order(table: Table) -> Table:
    """Rows with no dates are a typical year if there are as many as a year has, or they count its hours."""
    whole = (rate for rate in _ROWS_AN_HOUR if len(table) in (8760 * rate, 8784 * rate))
    counters = [
        c for c in table.matching((HOUR_WORDS,)) if counts_rows_or_flags_them(c) and c.cell(0) in ("0", "1")
    ]
    rate = next(whole, 1 if counters and len(counters[0].values) == len(table) > 25 else None)
    if rate is None:
        return table
    year, table = _placed_in_year(table)
    times = np.datetime64(f"{year}-01-01T00:00") + np.arange(len(table)) * (60 // rate)
    if calendar.isleap(year) and len(table) == 8760 * rate:
        times[59 * 24 * rate :] += 24 * 60
    table.notes.append(f"its rows are read as one every {60 // rate} minutes from 1 January.")
    return replace(table, columns=(_column("interval start", times.astype(str)), *table.columns))
