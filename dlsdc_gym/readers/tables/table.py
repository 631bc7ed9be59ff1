"""A table is named columns of text. The readers of sessions, prices and loads see nothing else of a file."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from dlsdc_gym.base.errors import InputError

from ..options import ReadOptions
from ..publishers import Publisher, publisher_of
from .grids import Grid
from .header import header_score
from .names import listed, shown, squash

_NO_VALUE = {"", "-", "--", "–", "na", "n/a", "n/e", "nan", "nat", "null", "none", "#n/a"}
_NO_VALUE |= {word.upper() for word in _NO_VALUE} | {"NaN", "NaT", "None", "Null"}

_TOTALS = [
    spelled(word) + colon
    for word in ("total", "totals", "subtotal", "grand total", "sum", "summe", "gesamt", "totaal", "totale")
    for spelled in (str.lower, str.upper, str.title, str.capitalize)
    for colon in ("", ":")
]
# No-break and other odd spaces count as spaces, and those of no width as nothing.
_SPACES = dict.fromkeys([0xA0, 0x202F, *range(0x2000, 0x200B)], " ") | dict.fromkeys(
    [0x200B, 0x200E, 0x200F, 0xFEFF], ""
)


@dataclass(frozen=True, eq=False)
class Column:
    """Row i holds `values[codes[i]]`, so a value is parsed once however often it occurs."""

    name: str
    codes: np.ndarray
    values: np.ndarray
    """Trimmed text; "" for every spelling of a missing value."""

    @cached_property
    def empty(self) -> np.ndarray:
        """Which rows have no value."""
        return (self.values == "")[self.codes]

    @cached_property
    def distinct(self) -> np.ndarray:
        """The values that are not empty."""
        given = self.values != ""
        return self.values if given.all() else self.values[given]

    def cell(self, row: int) -> str:
        return str(self.values[self.codes[row]])

    def sample(self, size: int = 200) -> list[str]:
        """Distinct values from all over the column."""
        filled = self.distinct
        if len(filled) <= size:
            return list(filled)
        # Even steps through a series could land on midnight every time.
        return list(filled[np.random.default_rng(0).choice(len(filled), size, replace=False)])

    def with_values(self, values: Iterable[str]) -> "Column":
        """The same rows, with each distinct value rewritten."""
        return Column(self.name, self.codes, np.array(list(values), dtype=object))

    def take(self, rows: np.ndarray) -> "Column":
        codes, used = pd.factorize(self.codes[rows])
        return Column(self.name, codes, self.values[used])


@dataclass(frozen=True, eq=False)
class Table:
    """A file's rows, each with its place in the file, and what is known of the file as a whole."""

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
    titles: tuple[str, ...]
    """For each part, the text above its header."""
    publisher: Publisher
    options: ReadOptions
    heading: Column | None = None
    """In a series that comes in blocks, the titles above each row's block."""
    typical_year: int | None = None
    """The year that was given to dates with none."""
    notes: list[str] = field(default_factory=list)
    """What was skipped or assumed. Readers add to it."""

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def title(self) -> str:
        return self.titles[0]

    def header_rows(self) -> np.ndarray:
        """Rows that repeat the header, as in files that were pasted together."""
        rows = np.ones(len(self), dtype=bool)
        for column in filter(lambda column: column.name, self.columns):
            if not (rows := rows & (column.values == column.name)[column.codes]).any():
                break
        return rows & ~rows.all()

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
            heading=self.heading and self.heading.take(rows),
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
        usable = [c for c in self.columns if not re.search(unless, squash(c.name)) and len(c.distinct)]
        found = [c for pattern in patterns for c in usable if re.search(pattern, squash(c.name))]
        return list(dict.fromkeys(found))

    def missing(self, what: str, role: str) -> InputError:
        names = [c.name if c.values.any() else f"{c.name} (empty)" for c in self.columns]
        return InputError(
            f"{self.source}: found no column with {what} among {listed(names)}. "
            f"Name it with --columns {role}=NAME."
        )


def total_rows(column: Column) -> np.ndarray:
    """The rows that this column marks as the sum of others."""
    return pd.Index(column.values, dtype=object).isin(_TOTALS)[column.codes]


def table_of(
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
    return Table(
        source,
        form,
        tuple(columns),
        lines=np.concatenate([grid.lines for grid in alike]),
        parts=np.repeat(np.arange(len(alike)), [len(grid.lines) for grid in alike]),
        part_names=tuple(grid.label for grid in alike),
        overfull=np.concatenate([grid.overfull for grid in alike]),
        titles=tuple(grid.title for grid in alike),
        publisher=publisher_of(keys, squash(alike[0].title)),
        options=options,
        notes=notes + alike[0].notes,
    )


def _column(name: str, chunks: Iterable[np.ndarray]) -> Column:
    codes, raw = pd.factorize(np.concatenate(list(chunks)))
    texts = raw if "".join(raw).isascii() else (cell.translate(_SPACES) for cell in raw)
    values = np.array(["" if (text := cell.strip()) in _NO_VALUE else text for cell in texts], dtype=object)
    return Column(name, codes.astype(np.int32), values)
