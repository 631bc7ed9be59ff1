"""Bringing the many layouts of price and load files to one: a row for each interval, with its date."""

from ..tables.table import Table
from .blocks import with_dates_from_headings, without_headings
from .day_columns import with_dates_filled_down, with_plain_clocks
from .day_rows import unfolded
from .typical_year import with_whole_dates

# In order. Each takes a table, and gives it back as it is unless it has the layout that the step mends.
STEPS = (
    without_headings,
    unfolded,
    with_whole_dates,
    with_dates_from_headings,
    with_dates_filled_down,
    with_plain_clocks,
)


def row_for_each_interval(table: Table) -> Table:
    """Apply each step that the table needs."""
    for step in STEPS:
        table = step(table)
    return table
