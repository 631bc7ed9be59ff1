"""A grid is what every file format is turned into: a header, and columns of text."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import timedelta
from itertools import chain, islice
from typing import Any

import numpy as np
import pandas as pd

from dlsdc_gym.base.errors import InputError
from dlsdc_gym.base.limits import MAX_CELLS, MAX_COLUMNS, MAX_ROWS

from .header import SEARCHED_ROWS, find_header

Row = tuple[int, list[str]]
"""A row's line in its file, from 1, and its cells."""


@dataclass(frozen=True, eq=False)
class Grid:
    """What one sheet or text file holds, whatever its format."""

    label: str
    """What to call one of its rows: "line", 'sheet "Jan", row' or "record"."""
    header: list[str]
    chunks: list[list[np.ndarray]]
    """Each column's cells, in pieces."""
    lines: np.ndarray
    overfull: np.ndarray
    title: str = ""
    """The text above the header."""
    notes: list[str] = field(default_factory=list)


def grid_below_header(
    rows: Iterator[Row], label: str, source: str, named: set[str], sheet: str = ""
) -> Grid | None:
    """Find the header among the first rows, and take the rest as data. None where there is no header."""
    head = list(islice(rows, SEARCHED_ROWS + 1))
    check_size(1, max((len(row) for _, row in head), default=0), source)
    if (header := find_header([row for _, row in head], named)) is None:
        return None
    above = (" ".join(" ".join(row).split())[:500] for _, row in head[: header.row])
    title = "\n".join(filter(None, [sheet, *above]))
    return filled_grid(header.names, chain(head[header.first_data_row :], rows), label, source, title)


def filled_grid(header: list[str], rows: Iterable[Row], label: str, source: str, title: str = "") -> Grid:
    """A grid of the rows that are not empty, within the limits on a table's size."""
    width = len(header)
    chunks: list[list[np.ndarray]] = [[] for _ in header]
    # Arrays and small batches: the garbage collector would walk a growing list again and again.
    lines, overfull, count = [np.empty(0, dtype=np.int64)], [np.empty(0, dtype=bool)], 0
    filled = (pair for pair in rows if any(map(str.strip, pair[1])))
    while batch := list(islice(filled, min(2_000, 1 + 200_000 // max(width, 1)))):
        check_size(count := count + len(batch), width, source)
        lines.append(np.array([line for line, _ in batch]))
        overfull.append(np.array([len(row) > width and any(map(str.strip, row[width:])) for _, row in batch]))
        even = [row if len(row) == width else (row + [""] * width)[:width] for _, row in batch]
        for column, cells in zip(chunks, np.array(even, dtype=object).T, strict=True):
            codes, values = pd.factorize(cells)
            column.append(values[codes])  # Equal cells now share one string.
    return Grid(label, header, chunks, np.concatenate(lines), np.concatenate(overfull), title)


def check_size(rows: int, columns: int, source: str) -> None:
    """Refuse a table that is past the limits."""
    for count, limit, what in (
        (columns, MAX_COLUMNS, "columns"),
        (rows, MAX_ROWS, "rows"),
        (rows * columns, MAX_CELLS, "cells"),
    ):
        if count > limit:
            raise InputError(f"{source}: more than the limit of {limit:,} {what}. Export a smaller table.")


def cell_text(cell: Any) -> str:
    """A stored value as text that reads back as the same value."""
    if isinstance(cell, str):
        return cell
    if isinstance(cell, float):
        if cell.is_integer():
            return str(int(cell))
        # A stored number is never ambiguous, so 1.234 must not look like a thousand and more.
        text = repr(cell)
        return text + "0" if text[-4:-3] == "." and "e" not in text else text
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return "" if cell is None or isinstance(cell, list) else str(cell)
