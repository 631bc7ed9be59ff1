"""CSV, with commas, semicolons, tabs or bars between its cells."""

import csv
import re
from collections.abc import Callable, Iterator
from itertools import islice

from dlsdc_gym.base.errors import InputError
from dlsdc_gym.base.limits import MAX_COLUMNS, MAX_LINE_CHARACTERS

from ..tables.grids import Row, check_size
from ..tables.header import SEARCHED_ROWS, header_score

_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}


def csv_rows(
    text: str, source: str, named: set[str], known: Callable[[list[list[str]]], bool]
) -> tuple[str, Iterator[Row]]:
    """The name of the form, and the rows.

    The separator is the one whose first rows are `known` as a format of their own, or give the best header.
    """
    head = [line[:100_000] for line in islice(_lines(text, source), SEARCHED_ROWS)]

    def score(separator: str) -> tuple[int, ...]:
        rows = [line.replace('"', "").split(separator)[:MAX_COLUMNS] for line in head]
        scores = (header_score(row, named) for row in rows if not any(map(_is_whole_row, row)))
        return known([row for row in rows if len(row) > 1]), *max(scores, default=(0, 0, 0))

    separator = max(_SEPARATORS, key=score)
    check_size(text.count("\n"), 1, source)
    return f"CSV with {_SEPARATORS[separator]}", _csv_rows(text, separator, source)


def _is_whole_row(cell: str) -> bool:
    """Whether a cell holds a time and several separators, as when a row is cut at its decimal comma."""
    return sum(map(cell.count, ";\t|")) > 1 and re.search(r"\d{4}.{0,12}\d:\d\d", cell[:1000]) is not None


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


def _csv_rows(text: str, separator: str, source: str) -> Iterator[Row]:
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
