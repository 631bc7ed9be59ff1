"""Tables with a row for each day and a column for each hour or time of day, as a row for each interval."""

import re
from dataclasses import replace

import numpy as np

from ..tables.candidates import is_label
from ..tables.header import periods_of_day
from ..tables.names import unit_in
from ..tables.numbers import is_numeric
from ..tables.table import Column, Table
from .time_columns import time_kind, written_times

_SUMS = (
    r"(?i)tot|sum|av(era)?g|mean|mittel|moy|min|max|peak|base|daily|pri[cjxs]|preis|cost|[km]w|volume|usage"
)


def unfolded(table: Table) -> Table:
    """The table with a time and a column "value" in place of its periods of the day, if it has them."""
    periods = periods_of_day([column.name for column in table.columns])
    # Where the rows have times of day already, numbered columns are nodes or meters.
    if not periods or any(
        kind != "date" and len(c.values) > len(table) / 2 > 6 for c, kind in written_times(table).items()
    ):
        return table
    timed, times = [table.columns[index] for index in periods], list(periods.values())
    name = "period"
    if ":" in times[0]:
        # A day's intervals that do not open with midnight are named by their ends.
        ending = not _is_midnight(times[0]) and _is_midnight(times[-1])
        name, times = ("interval end", [*times[:-1], "24:00"]) if ending else ("interval start", times)
    # Sums and means of the day are no part of the series, but their names may hold its unit.
    others = [column for column in table.columns if column not in timed]
    sums = [
        c for c in others if is_numeric(c) and re.search(_SUMS, c.name) and not (is_label(c) or time_kind(c))
    ]
    titles = tuple("\n".join([*(column.name for column in sums), title]) for title in table.titles)
    days = replace(table, columns=tuple(column for column in others if column not in sums), titles=titles)
    days = days.take(np.repeat(np.arange(len(table)), len(timed)))
    time = Column(name, np.tile(np.arange(len(timed)), len(table)), np.array(times, dtype=object))
    offsets = np.cumsum([0, *(len(column.values) for column in timed)])[:-1]
    unit = unit_in(timed[0].name, ("kw", "kwh", "w", "wh", "mw", "mwh"))
    value = Column(
        f"value ({unit})" if unit else "value",
        (np.column_stack([column.codes for column in timed]) + offsets).ravel(),
        np.concatenate([column.values for column in timed]),
    )
    table.notes.append(f"each row holds a day, and is read as {len(timed)} rows of one interval.")
    return replace(days, columns=(*days.columns, time, value))


def _is_midnight(time: str) -> bool:
    return re.fullmatch(r"(?i)(0?0|24):00(:00)?|12:00(:00)? ?am", time) is not None
