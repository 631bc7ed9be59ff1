"""From a file to a table: the one place that tells the formats apart, by content and not by name."""

from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path

from dlsdc_gym.base.errors import InputError

from .formats import aemo_report, green_button, nem12
from .formats.delimited import csv_rows
from .formats.json_records import json_grid
from .formats.workbook import sheets
from .formats.xml_text import looks_like_xml, parse_xml
from .options import LABEL_ROLES, ReadOptions
from .tables.grids import Grid, Row, grid_below_header
from .tables.header import SEARCHED_ROWS
from .tables.json_text import looks_like_json, parse_json
from .tables.names import shown, squash
from .tables.table import Table, table_of
from .tables.text import decode, is_workbook, read_bytes
from .tariffs.urdb_fields import tariff_records

# Formats whose rows are records of several types, under no single header. Each is a module with
# `fits(first_rows)` and `grid(rows, label, source)`. They are read from CSV and from workbooks alike.
RECORD_FORMATS = (nem12, aemo_report)


def read_table(path: Path, options: ReadOptions) -> Table:
    """Read a CSV, workbook, JSON or Green Button file, packed or not, as named columns of text."""
    data, source, notes = read_bytes(path), str(path), []
    named = {squash(name) for role, name in options.columns.items() if role not in LABEL_ROLES}
    if is_workbook(data):
        form, grids = "workbook", _workbook(data, source, named)
    else:
        text, guess = decode(data, source, options.encoding)
        del data  # A large log should be in memory only once.
        notes += [guess] if guess else []
        form, grid = _text(text, source, named)
        grids = [grid]
        del text
    grids = [grid for grid in grids if len(grid.lines)]
    if not grids:
        raise InputError(f"{source}: there are no rows of data below the header. Export it again.")
    return table_of(grids, source, form, options, notes, named)


def _text(text: str, source: str, named: set[str]) -> tuple[str, Grid]:
    if looks_like_xml(text):
        return "Green Button XML", green_button.grid(parse_xml(text, source), source)
    if looks_like_json(text):
        document = parse_json(text, source)
        if tariff_records(document):
            raise InputError(f"{source}: this is a tariff, not a table. Pass it with --tariff.")
        return "JSON", json_grid(document, source)
    form, rows = csv_rows(text, source, named, lambda first: any(each.fits(first) for each in RECORD_FORMATS))
    if grid := _grid(rows, "line", source, named):
        return form, grid
    raise InputError(
        f"{source}: found no header in the first {SEARCHED_ROWS} lines (it starts "
        f"{shown(text[:200].partition(chr(10))[0])}). "
        "The table needs a row of column names, with commas, semicolons or tabs between them."
    )


def _workbook(data: bytes, source: str, named: set[str]) -> list[Grid]:
    grids = [
        _grid(rows, f"sheet {shown(name)}, row", source, named, name) for name, rows in sheets(data, source)
    ]
    if not any(grids):
        raise InputError(f"{source}: no sheet has a row of column names. Add one above the data.")
    return [grid for grid in grids if grid]


def _grid(rows: Iterator[Row], label: str, source: str, named: set[str], sheet: str = "") -> Grid | None:
    head = list(islice(rows, SEARCHED_ROWS))
    first_rows = [[cell.strip() for cell in row] for _, row in head if any(map(str.strip, row))]
    for record_format in RECORD_FORMATS:
        if record_format.fits(first_rows):
            return record_format.grid(chain(head, rows), label, source)
    return grid_below_header(chain(head, rows), label, source, named, sheet)
