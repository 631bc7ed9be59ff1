"""Finding the header among the titles, export details and rows of units above a table's data."""

import re
from collections.abc import Sequence

from .names import squash

SEARCHED_ROWS = 100
TIME_OF_DAY = re.compile(r"(?i)(?:[km]?wh?\W{0,3})?(\d\d?:\d\d(?::00)?(?: ?[ap]m)?)(?: ?[-–(\[].{0,16})?")

_USUAL_WORDS = re.compile(
    r"time|date|datum|hour|start|end|stop|begin|arriv|depart|connect|plug|duration|session|site|station"
    r"|energ|kw|mw|power|load|usage|demand|pri[cjs]|preis|prix|lmp|node|point|mtu|interval|value"
)
_DATA = re.compile(r"[-+$€£]?\s?[.,]?\d[\d\s.,:/+TZ-]*$|.{0,12}\d{1,4}[-./ ]\w{1,9}[-./ ,]+\d{2,4}")
_UNITS = re.compile(
    r"(\w{0,5}per|[a-z]{0,4})([km]?wh?r?)|h|hours|min|minutes|s|hhmm(ss)?|utc|usd|eur|gbp|units?|[$€£]"
)


def has_times_of_day(names: Sequence[str]) -> bool:
    """Whether these column names go round the clock."""
    return len(names) >= 24 and len(set(filter(TIME_OF_DAY.fullmatch, names))) >= 24


def header_score(row: Sequence[str], named: set[str]) -> tuple[int, int, int]:
    """How much a row is like a header: names that the user gave, usual words, then any text."""
    cells = [cell.strip() for cell in row if cell.strip()]
    if has_times_of_day(cells):
        return len(named), len(cells), len(cells)
    names = {squash(cell[:200]) for cell in cells if not _DATA.match(cell[:40])}
    data = len(cells) - sum(not _DATA.match(cell[:40]) for cell in cells)
    # A table saved with its index has no name for its first column.
    unnamed = len(row) == 2 and not row[0]
    if len(cells) + unnamed < 2 or (data and data * 4 >= len(cells) and not names & named):
        return 0, 0, 0
    usual = sum(_USUAL_WORDS.search(name) is not None for name in names)
    return len(names & named), max(usual - data, 0), len(names)


def find_header(rows: Sequence[Sequence[str]], named: set[str]) -> tuple[list[str], int] | None:
    """The column names, and the index of the first row of data."""
    scores = [header_score(row, named) for row in rows[:SEARCHED_ROWS]]
    if not any(map(any, scores)):
        return None
    index = scores.index(max(scores))
    header = [" ".join(cell.split()) for cell in rows[index]]
    below = [cell.strip(" ()[]") for cell in rows[index + 1]] if index + 1 < len(rows) else []
    if any(_UNITS.fullmatch(squash(cell) or cell) for cell in below) and not re.search(r"\d", "".join(below)):
        units = below + [""] * len(header)
        return [
            f"{name} ({unit})" if unit else name for name, unit in zip(header, units, strict=False)
        ], index + 2
    return header, index + 1
