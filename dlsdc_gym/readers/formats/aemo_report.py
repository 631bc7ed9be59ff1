"""AEMO's market reports, which hold several tables: an I row is a header, and D rows are its data."""

import itertools
from collections.abc import Iterable

from dlsdc_gym.base.errors import InputError

from ..tables.grids import Grid, Row, filled_grid

# A row's type, and the report, table and version that it belongs to.
_LEADING_CELLS = 4


def fits(first_rows: list[list[str]]) -> bool:
    """Whether a file starts as a report does, with a header that is followed by data of the same table."""
    pairs = itertools.pairwise(first_rows)
    return any((head[0], row[0]) == ("I", "D") and head[1:3] == row[1:3] != [] for head, row in pairs)


def grid(rows: Iterable[Row], label: str, source: str) -> Grid:
    """The first table with a regional reference price (RRP), from wherever in the file its rows are."""
    remaining = iter(rows)
    header = next((row for _, row in remaining if row[:1] == ["I"] and "RRP" in row), None)
    if header is None:
        raise InputError(f"{source}: no table of this AEMO report has prices (RRP). Download a price report.")
    start = ["D", *header[1:_LEADING_CELLS]]
    data = ((line, row[_LEADING_CELLS:]) for line, row in remaining if row[:_LEADING_CELLS] == start)
    return filled_grid(header[_LEADING_CELLS:], data, label, source)
