"""The account of one file's reading: the columns used, and every row left out, by reason."""

from dataclasses import dataclass, field

import numpy as np

from dlsdc_gym.base.errors import InputError

from .names import shown
from .table import Column, Table


@dataclass
class ReadReport:
    """What `dlsdc inspect` shows of a file, and what a scenario's notes say of it."""

    source: str
    form: str
    rows: int
    columns: dict[str, str] = field(default_factory=dict)
    """For each role, the column's name and unit."""
    clock: str = ""
    left_out: dict[str, tuple[int, str]] = field(default_factory=dict)
    """For each reason, how many rows, and where the first is."""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, table: Table) -> "ReadReport":
        return cls(table.source, table.form, len(table), notes=table.notes)

    @property
    def used(self) -> int:
        return self.rows - sum(count for count, _ in self.left_out.values())

    def use(self, role: str, *columns: Column | None, unit: str = "") -> None:
        if names := " + ".join(shown(column.name) for column in columns if column is not None):
            self.columns[role] = f"{names}, {unit}" if unit else names

    def leave_out(
        self, table: Table, keep: np.ndarray, reason: str, rows: np.ndarray, column: Column | None = None
    ) -> None:
        """Take rows out of `keep`. A row counts under the first reason that applies to it."""
        if (rows := rows & keep).any():
            row = int(np.argmax(rows))
            cell = f": {shown(column.cell(row))}" if column is not None and column.cell(row) else ""
            earlier, place = self.left_out.get(reason, (0, table.place(row) + cell))
            self.left_out[reason] = earlier + int(rows.sum()), place
            keep &= ~rows

    def without(self, table: Table, reason: str, rows: np.ndarray, column: Column | None = None) -> Table:
        """The table without these rows, which count as left out."""
        keep = np.ones(len(table), dtype=bool)
        self.leave_out(table, keep, reason, rows, column)
        return table if keep.all() else table.take(keep)

    def reasons(self) -> str:
        return "; ".join(
            f"{count:,} {reason} (first at {place})" for reason, (count, place) in self.left_out.items()
        )

    def nothing_left(self) -> InputError:
        used = "; ".join(f"{role} = {column}" for role, column in self.columns.items())
        return InputError(
            f"{self.source}: no row can be used: {self.reasons()}. The columns were taken as {used}. "
            "If that is wrong, name them with --columns."
        )

    def told(self) -> tuple[list[str], list[str]]:
        """Notes and warnings, each naming the file."""
        notes = list(dict.fromkeys(self.notes))
        if self.left_out:
            notes.append(f"{self.rows - self.used:,} of {self.rows:,} rows left out: {self.reasons()}.")
        return [f"{self.source}: {n}" for n in notes], [f"{self.source}: {w}" for w in self.warnings]
