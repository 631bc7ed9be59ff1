"""The one table reader: CSV, workbooks and JSON, packed or not, as named columns of text."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from dlsdc_gym.base.errors import InputError

from ..options import ReadOptions
from ..tariffs.urdb_fields import tariff_records
from .grids import Grid, csv_grid, json_grid, workbook_grids
from .header import header_score
from .json_text import looks_like_json, parse_json
from .names import listed, shown, squash
from .text import decode, is_workbook, read_bytes

_NO_VALUE = {"", "-", "--", "–", "na", "n/a", "n/e", "nan", "nat", "null", "none", "#n/a"}
_NO_VALUE |= {word.upper() for word in _NO_VALUE} | {"NaN", "NaT", "None", "Null"}


@dataclass(frozen=True, eq=False)
class Column:
    """Row i holds `values[codes[i]]`, so a value is parsed once however often it occurs."""

    name: str
    codes: np.ndarray
    values: np.ndarray
    """Trimmed text; "" for every spelling of a missing value."""

    @property
    def empty(self) -> np.ndarray:
        return (self.values == "")[self.codes]

    def cell(self, row: int) -> str:
        return str(self.values[self.codes[row]])

    def sample(self, size: int = 200) -> list[str]:
        """Distinct values from all over the column."""
        filled = self.values[self.values != ""]
        if len(filled) <= size:
            return list(filled)
        # Even steps through a series could land on midnight every time.
        return list(filled[np.random.default_rng(0).choice(len(filled), size, replace=False)])

    def take(self, rows: np.ndarray) -> "Column":
        codes, used = pd.factorize(self.codes[rows])
        return Column(self.name, codes, self.values[used])


@dataclass(frozen=True, eq=False)
class Table:
    source: str
    form: str
    """Such as "CSV with semicolons"."""
    columns: tuple[Column, ...]
    lines: np.ndarray
    """Where each row is in its file or sheet, from 1."""
    parts: np.ndarray
    part_names: tuple[str, ...]
    """What to call a line of each part of the file: "line", 'sheet "Jan", row' or "record"."""
    overfull: np.ndarray
    """Rows with more cells than the header, whose values may be in the wrong columns."""
    options: ReadOptions
    notes: list[str] = field(default_factory=list)
    """What was skipped or assumed. Readers add to it."""

    def __len__(self) -> int:
        return len(self.lines)

    def place(self, row: int) -> str:
        return f"{self.part_names[self.parts[row]]} {self.lines[row]}"

    def take(self, rows: np.ndarray) -> "Table":
        columns = tuple(column.take(rows) for column in self.columns)
        return replace(
            self,
            columns=columns,
            lines=self.lines[rows],
            parts=self.parts[rows],
            overfull=self.overfull[rows],
        )

    def named(self, *roles: str) -> tuple[Column | None, str]:
        """The column that the user named for the first of these roles, and that role."""
        for role in roles:
            if (name := self.options.columns.get(role)) is None:
                continue
            exact = [column for column in self.columns if column.name == name]
            for column in exact or [c for c in self.columns if squash(c.name) == squash(name)]:
                return column, role
            raise InputError(
                f"{self.source}: no column {shown(name)} for {role}. Pass --columns {role}=NAME with one of "
                f"{listed([column.name for column in self.columns])}."
            )
        return None, ""

    def matching(self, patterns: Sequence[str], unless: str = "$^") -> list[Column]:
        """Columns with values whose squashed name matches a pattern, those of earlier patterns first."""
        usable = [c for c in self.columns if not re.search(unless, squash(c.name)) and c.values.any()]
        found = [c for pattern in patterns for c in usable if re.search(pattern, squash(c.name))]
        return list(dict.fromkeys(found))

    def missing(self, what: str, role: str) -> InputError:
        names = [c.name if c.values.any() else f"{c.name} (empty)" for c in self.columns]
        return InputError(
            f"{self.source}: found no column with {what} among {listed(names)}. "
            f"Name it with --columns {role}=NAME."
        )


def read_table(path: Path, options: ReadOptions) -> Table:
    """A file's table. Its form is told by its content, not by its name."""
    data, source, notes = read_bytes(path), str(path), []
    named = {squash(name) for name in options.columns.values()}
    if is_workbook(data):
        form, grids = "workbook", workbook_grids(data, source, named)
    else:
        text, guess = decode(data, source, options.encoding)
        del data
        notes += [guess] if guess else []
        if text[:200].lstrip().startswith("<"):
            raise InputError(f"{source}: this is a web page or XML, not a table. Export it as CSV or xlsx.")
        if looks_like_json(text):
            form, grids = "JSON", [_records(text, source)]
        else:
            form, grid = csv_grid(text, source, named)
            grids = [grid]
        del text
    grids = [grid for grid in grids if len(grid.lines)]
    if not grids:
        raise InputError(f"{source}: there are no rows of data below the header. Export it again.")
    return _joined(grids, source, form, options, notes, named)


def _records(text: str, source: str) -> Grid:
    document = parse_json(text, source)
    if tariff_records(document):
        raise InputError(f"{source}: this is a tariff, not a table. Pass it with --tariff.")
    return json_grid(document, source)


def _joined(
    grids: list[Grid], source: str, form: str, options: ReadOptions, notes: list[str], named: set[str]
) -> Table:
    """Sheets with the same columns make one table, as in a workbook with a sheet a month."""
    header = max(grids, key=lambda grid: (header_score(grid.header, named)[:2], len(grid.lines))).header
    keys = [squash(name) for name in header]
    alike = [grid for grid in grids if sorted(map(squash, grid.header)) == sorted(keys)]
    notes += [
        f"{grid.label.removesuffix(', row')} has other columns and was not read."
        for grid in grids
        if grid not in alike
    ]
    columns = []
    for index, name in enumerate(header):
        own = [list(map(squash, grid.header)) for grid in alike]
        places = [index if names == keys else names.index(keys[index]) for names in own]
        chunks = [chunk for grid, place in zip(alike, places, strict=True) for chunk in grid.chunks[place]]
        columns.append(_column(name, chunks))
    table = Table(
        source,
        form,
        tuple(columns),
        lines=np.concatenate([grid.lines for grid in alike]),
        parts=np.repeat(np.arange(len(alike)), [len(grid.lines) for grid in alike]),
        part_names=tuple(grid.label for grid in alike),
        overfull=np.concatenate([grid.overfull for grid in alike]),
        options=options,
        notes=notes,
    )
    # Files that were pasted together repeat their header.
    repeats = np.logical_and.reduce([(c.values == c.name)[c.codes] for c in columns if c.name])
    return table.take(~repeats) if repeats.any() and not repeats.all() else table


def _column(name: str, chunks: Iterable[np.ndarray]) -> Column:
    codes, raw = pd.factorize(np.concatenate(list(chunks)))
    values = np.array(["" if (text := cell.strip()) in _NO_VALUE else text for cell in raw], dtype=object)
    return Column(name, codes.astype(np.int32), values)
