"""Rounded numbers, and tables of them, which the terminal and the reports both show."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import pandas as pd

# In a terminal, a longer label gets a line of its own, so that it does not push every row off the screen.
_LONGEST_LABEL = 24


class TextTable(NamedTuple):
    """Each row starts with its label."""

    header: list[str]
    rows: Sequence[list[str]]
    rows_apart: Sequence[list[str]] = ()
    """Rows that cannot be ranked with the others. They follow under the heading `why_apart`."""
    why_apart: str = ""
    total: list[str] | None = None


def amount(value: float, ci: float = math.nan, digits: int = 0) -> str:
    """A rounded number, with its interval if it has one."""
    if math.isnan(value):
        return "-"
    return f"{value:z,.{digits}f}" + ("" if math.isnan(ci) or value == ci == 0 else f" ± {ci:,.{digits}f}")


def money(value: float, digits: int = 0) -> str:
    """An amount for a sentence, such as $1,234 or -$5."""
    return "-" * (round(value, digits) < 0) + f"${abs(value):,.{digits}f}"


def money_digits(ranking: pd.DataFrame) -> int:
    """Cents matter at a small site."""
    return 2 if ranking["revenue"].max() < 1000 else 0


def aligned(table: TextTable) -> Iterator[str]:
    rows = [table.header, *table.rows, *table.rows_apart, *([table.total] if table.total else [])]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    widths[0] = max(len(row[0]) for row in rows if len(row[0]) <= _LONGEST_LABEL)
    for number, (label, *cells) in enumerate(rows):
        if table.rows_apart and number == 1 + len(table.rows):
            yield f"-- {table.why_apart}"
        if len(label) > _LONGEST_LABEL:
            yield label
            label = ""
        yield "  ".join([label.ljust(widths[0]), *map(str.rjust, cells, widths[1:])])


def printable(line: str) -> str:
    """A label or an error must not steer the terminal."""
    return "".join(letter if letter.isprintable() else " " for letter in line)
