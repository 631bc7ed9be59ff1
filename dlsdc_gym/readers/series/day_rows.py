"""A meter's export with a row for each day and a column for each time of day, as a row for each interval."""

import re
from dataclasses import replace

import numpy as np

from ..tables.header import TIME_OF_DAY, has_times_of_day
from ..tables.names import unit_in
from ..tables.table import Column, Table


def unfolded(table: Table) -> Table:
    """The table with a time and a column "value" in place of its times of day, if it has such columns."""
    if not has_times_of_day([column.name for column in table.columns]):
        return table
    matches = {column: TIME_OF_DAY.fullmatch(column.name) for column in table.columns}
    timed = {column: match[1] for column, match in matches.items() if match}
    times, first = list(timed.values()), next(iter(timed))
    # A day's intervals that do not open with midnight are named by their ends.
    ending = not _is_midnight(times[0]) and _is_midnight(times[-1])
    if ending:
        times[-1] = "24:00"
    rows = np.repeat(np.arange(len(table)), len(timed))
    others = replace(table, columns=tuple(c for c in table.columns if c not in timed)).take(rows)
    time = Column(
        "interval end" if ending else "interval start",
        np.tile(np.arange(len(timed)), len(table)),
        np.array(times, dtype=object),
    )
    offsets = np.cumsum([0, *(len(column.values) for column in timed)])[:-1]
    unit = unit_in(first.name, ("kw", "kwh", "w", "wh", "mw", "mwh"))
    value = Column(
        f"value ({unit})" if unit else "value",
        (np.column_stack([column.codes for column in timed]) + offsets).ravel(),
        np.concatenate([column.values for column in timed]),
    )
    table.notes.append(f"each row holds a day, and is read as {len(timed)} rows of one interval.")
    return replace(others, columns=(*others.columns, time, value))


def _is_midnight(time: str) -> bool:
    return re.fullmatch(r"(?i)(0?0|24):00(:00)?|12:00(:00)? ?am", time) is not None
