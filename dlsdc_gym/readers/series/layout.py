"""Bringing the many layouts of price and load files to one: a row for each interval, with its date."""

from ..tables.table import Table
from .blocks import with_dates_from_headings, without_headings
from .day_rows import unfolded
from .typical_year import with_whole_dates


def row_for_each_interval(table: Table) -> Table:
    """Apply each step that the table needs. A step leaves any other table as it is."""
    for step in (without_headings, unfolded, with_whole_dates, with_dates_from_headings):
        table = step(table)
    return table
