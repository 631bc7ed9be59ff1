"""Mending the columns beside a column of dates: odd spellings of the time, and dates given once a day."""

import re
from dataclasses import replace

import numpy as np

from ..tables.table import Column, Table
from .time_columns import names_an_edge, written_times

# "06.15", "6h15" or "615". A spreadsheet turns 06.30 into 6.3.
_ODD_CLOCK = re.compile(r"([0-9][0-9]?)(?:[.,h]([0-9]{0,2}))?", re.I)
_MOST_TIMES = 1500


def with_plain_clocks(table: Table) -> Table:
    """Where no column has times of day, rewrite those whose numbers go evenly round the clock."""
    if set(written_times(table).values()) != {"date"}:
        return table
    return replace(table, columns=tuple(_as_clock(column) or column for column in table.columns))


def with_dates_filled_down(table: Table) -> Table:
    """A spreadsheet's merged cell gives the date only in the first row of its day."""
    for column, kind in written_times(table).items():
        dated = np.flatnonzero(~column.empty)
        if kind == "date" and dated[0] == 0 and 12 * len(dated) <= len(table):
            filled = replace(column, codes=np.repeat(column.codes[dated], np.diff(dated, append=len(table))))
            table.notes.append("a row with no date takes that of the row above it.")
            return replace(table, columns=tuple(filled if each is column else each for each in table.columns))
    return table


def _as_clock(column: Column) -> Column | None:
    if len(column.values) > _MOST_TIMES:
        return None
    numbers = [value.removesuffix(".0") for value in column.values]
    whole = all(re.fullmatch(r"[0-9]{0,4}", number) for number in numbers)
    if whole and any(len(number) > 2 for number in numbers):
        column = column.with_values(n and f"{int(n) // 100}.{int(n) % 100:02}" for n in numbers)
    elif whole and not names_an_edge(column):  # These number the day's periods.
        return None
    matches = [_ODD_CLOCK.fullmatch(value) for value in column.values]
    minutes = {int(match[1]) * 60 + int((match[2] or "").ljust(2, "0")) for match in matches if match}
    steps = np.diff(sorted(minutes))
    if len(minutes) < 23 or not 1380 <= max(minutes) <= 1440:
        return None
    # The day on which clocks change lacks an hour.
    if 60 % steps.min() or (steps != steps.min()).sum() > 1:
        return None
    return column.with_values(f"{m[1]}:{(m[2] or '').ljust(2, '0')}" if m else "" for m in matches)
