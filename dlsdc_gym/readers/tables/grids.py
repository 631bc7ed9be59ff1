"""CSV text, sheets and JSON records as the same thing: a header and columns of text."""

import csv
import io
import re
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import timedelta
from itertools import chain, islice
from typing import Any

import numpy as np
import pandas as pd
from python_calamine import CalamineError, CalamineWorkbook

from dlsdc_gym.base.errors import InputError
from dlsdc_gym.base.limits import MAX_CELLS, MAX_COLUMNS, MAX_LINE_CHARACTERS, MAX_ROWS

from .header import SEARCHED_ROWS, find_header, header_score
from .names import shown

_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
_PAGE_KEYS = ("items", "_items", "data", "results", "records", "sessions")
_Row = tuple[int, list[str]]


@dataclass(frozen=True, eq=False)
class Grid:
    label: str
    header: list[str]
    chunks: list[list[np.ndarray]]
    """Each column's cells, in pieces."""
    lines: np.ndarray
    overfull: np.ndarray


def csv_grid(text: str, source: str, named: set[str]) -> tuple[str, Grid]:
    """The separator is the one that gives the best header."""
    head = [line[:100_000] for line in islice(_lines(text, source), SEARCHED_ROWS)]

    def score(separator: str) -> tuple[int, int, int]:
        return max(header_score(line.split(separator)[:MAX_COLUMNS], named) for line in head)

    separator = max(_SEPARATORS, key=score)
    _check_size(text.count("\n"), 1, source)
    grid = _grid(_csv_rows(text, separator, source), "line", source, named)
    if grid is None:
        raise InputError(
            f"{source}: found no header in the first {SEARCHED_ROWS} lines (it starts {shown(head[0])}). "
            "The table needs a row of column names, with commas, semicolons or tabs between them."
        )
    return f"CSV with {_SEPARATORS[separator]}", grid


def workbook_grids(data: bytes, source: str, named: set[str]) -> list[Grid]:
    """A grid for each sheet that has a header."""
    grids = []
    try:
        _check_sheet_extents(data, source)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        for name in book.sheet_names:
            cells = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            rows = ((line, list(map(_text, row))) for line, row in enumerate(cells, 1))
            grids.append(_grid(rows, f"sheet {shown(name)}, row", source, named))
    except (CalamineError, zipfile.BadZipFile, OSError, OverflowError) as error:
        raise InputError(
            f"{source}: the workbook cannot be read ({error}). Save it again, or as CSV."
        ) from None
    if not any(grids):
        raise InputError(f"{source}: no sheet has a row of column names. Add one above the data.")
    return [grid for grid in grids if grid]


def json_grid(document: Any, source: str) -> Grid:
    """The longest list of records in a document. Nested keys are joined with a dot."""
    records = [_flat(record) for record in max(_record_lists(document), key=len, default=[])]
    if not records:
        raise InputError(
            f'{source}: found no list of records, such as [{{"arrival": …}}, …]. Export it as CSV.'
        )
    header = list(dict.fromkeys(chain.from_iterable(records)))
    _check_size(len(records), len(header), source)
    rows = ((line, [record.get(key, "") for key in header]) for line, record in enumerate(records, 1))
    return _filled(header, rows, "record", source)


def _lines(text: str, source: str) -> Iterator[str]:
    # io.StringIO would copy the text at four bytes a character.
    start = 0
    while start < len(text):
        end = text.find("\n", start) + 1 or len(text)
        if end - start > MAX_LINE_CHARACTERS:
            line = text.count("\n", 0, start) + 1
            raise InputError(
                f"{source}, line {line}: longer than the limit of {MAX_LINE_CHARACTERS:,} characters. "
                "Check that this is the table you meant."
            )
        yield text[start:end]
        start = end


def _csv_rows(text: str, separator: str, source: str) -> Iterator[_Row]:
    reader = csv.reader(_lines(text, source), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for row in reader:
            # A note may span lines. A cell that holds whole rows comes from a quote left open.
            if reader.line_num > line and any(_holds_rows(cell, separator) for cell in row):
                raise csv.Error
            yield line, row
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"{source}, line {line}: a quote is never closed, or a cell is far too long. Mend that line."
        ) from None


def _holds_rows(cell: str, separator: str) -> bool:
    return any(separator in line and re.search(r"\d:\d\d", line) for line in cell.split("\n")[1:])


def _grid(rows: Iterator[_Row], label: str, source: str, named: set[str]) -> Grid | None:
    head = list(islice(rows, SEARCHED_ROWS + 1))
    _check_size(1, max((len(row) for _, row in head), default=0), source)
    found = find_header([row for _, row in head], named)
    return found and _filled(found[0], chain(head[found[1] :], rows), label, source)


def _filled(header: list[str], rows: Iterable[_Row], label: str, source: str) -> Grid:
    width = len(header)
    chunks: list[list[np.ndarray]] = [[] for _ in header]
    # Arrays and small batches: the garbage collector would walk a growing list again and again.
    lines, overfull, count = [np.empty(0, dtype=np.int64)], [np.empty(0, dtype=bool)], 0
    filled = (pair for pair in rows if any(map(str.strip, pair[1])))
    while batch := list(islice(filled, min(2_000, 1 + 200_000 // max(width, 1)))):
        _check_size(count := count + len(batch), width, source)
        lines.append(np.array([line for line, _ in batch]))
        overfull.append(np.array([len(row) > width and any(map(str.strip, row[width:])) for _, row in batch]))
        even = [row if len(row) == width else (row + [""] * width)[:width] for _, row in batch]
        for column, cells in zip(chunks, np.array(even, dtype=object).T, strict=True):
            codes, values = pd.factorize(cells)
            column.append(values[codes])  # Equal cells now share one string.
    return Grid(label, header, chunks, np.concatenate(lines), np.concatenate(overfull))


def _check_size(rows: int, columns: int, source: str) -> None:
    for count, limit, what in (
        (columns, MAX_COLUMNS, "columns"),
        (rows, MAX_ROWS, "rows"),
        (rows * columns, MAX_CELLS, "cells"),
    ):
        if count > limit:
            raise InputError(f"{source}: more than the limit of {limit:,} {what}. Export a smaller table.")


def _check_sheet_extents(data: bytes, source: str) -> None:
    """A sheet is read as a full rectangle, so one stray cell far away could fill the memory."""
    if not data.startswith(b"PK"):
        return
    with zipfile.ZipFile(io.BytesIO(data)) as book:
        for name in book.namelist():
            if name.startswith("xl/worksheets/") and name.endswith(".xml"):
                xml = book.read(name)
                letters = {match[1] for match in re.finditer(rb' r="([A-Z]{2,3})\d', xml)} or {b"Z"}
                last = max(letters, key=lambda column: (len(column), column))
                width = sum((letter - 64) * 26**place for place, letter in enumerate(reversed(last)))
                bottom = re.match(rb' r="[A-Z]*(\d+)', xml[xml.rfind(b' r="') :][:20])
                _check_size(int(bottom[1]) if bottom else 1, width, source)


def _text(cell: Any) -> str:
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


def _flat(record: dict[str, Any], prefix: str = "") -> dict[str, str]:
    cells = {}
    for key, value in record.items():
        if isinstance(value, dict):
            cells.update(_flat(value, f"{prefix}{key}."))
        elif isinstance(value, list) and str(key).lower() == "userinputs":
            cells[f"{prefix}{key}"] = str(value[:1])  # As ACN-Data's CSV exports have it.
        else:
            cells[f"{prefix}{key}"] = _text(value)
    return cells


def _record_lists(node: Any) -> Iterator[list[dict[str, Any]]]:
    if isinstance(node, list) and node:
        if all(isinstance(item, dict) for item in node):
            # Pages of an API's answer, saved one after another, hold their records under such a key.
            key = next(
                (key for key in _PAGE_KEYS if all(isinstance(page.get(key), list) for page in node)), None
            )
            yield from _record_lists([record for page in node for record in page[key]]) if key else [node]
        elif all(isinstance(item, list) for item in node):
            yield [dict(zip(map(str, node[0]), row, strict=False)) for row in node[1:]]
    elif isinstance(node, dict):
        if isinstance(node.get("columns"), list) and isinstance(node.get("data"), list):
            yield from _record_lists([node["columns"], *node["data"]])
            return
        for child in node.values():
            yield from _record_lists(child)
        # A table saved column by column, as pandas does by default.
        columns = [list(c.values()) if isinstance(c, dict) else c for c in node.values()]
        if len(columns) > 1 and all(isinstance(c, list) and len(c) == len(columns[0]) for c in columns):
            yield [dict(zip(node, row, strict=True)) for row in zip(*columns, strict=True)]
