"""Finding the header among the titles, export details and rows of units above a table's data."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from .names import squash

SEARCHED_ROWS = 100
HOUR_WORDS = r"hour|^hr$|stunde|hora|^ora$|heure|^uur$|timm[ae]|godzina|tunti"

_TIME_OF_DAY = re.compile(
    r"(?i)(?:(?:[km]?wh?|he|hour ending|hour)\W{0,3})?(\d\d?:\d\d(?::00)?(?: ?[ap]m)?)"
    r"(?: ?[-–(\[].{0,16}| [km]?wh?)?"
)
_HOUR_RANGE = re.compile(r"(?i)([0-9][0-9]?) ?h? ?[-–] ?[0-9][0-9]? ?(?:h|uhr)?")
# "HE 1", "Hour 3A", "Hour 1 Q2", "KWH_48" or "7".
_NUMBERED = re.compile(
    r"(?i)(?P<word>h[ebhr]?|hour(?:[ _]?(?:end|begin)\w*?)?|stunde|h?ora|heure|uur|periodo?"
    r"|interval|int|[pqtv]|value|price|lmp|[km]?wh?|)[ _.#-]?(?P<number>[0-9]{1,4})"
    r"(?:[ _]?[abx*h])?(?:[ _]?q(?P<quarter>[1-4]))?(?: ?[(\[].{0,16})?"
)
_PERIODS_A_DAY = (24, 25, 48, 50, 96, 100, 144, 288, 300)
_USUAL_WORDS = re.compile(
    r"time|date|datum|hour|start|end|stop|begin|arriv|depart|connect|plug|duration|session|site|station"
    r"|energ|kw|mw|power|load|usage|demand|pri[cjs]|preis|prix|lmp|node|point|mtu|interval|value"
    r"|zeit|fecha|hora|heure|tijd|debut|conso|verbr[au]|dato"
)
_DATA = re.compile(r"[-+$€£]?\s?[.,]?\d[\d\s.,:/+TZ-]*$|.{0,12}\d{1,4}[-./ ]\w{1,9}[-./ ,]+\d{2,4}")
_UNITS = re.compile(
    r"(\w{0,5}per|[a-z]{0,4})([km]?wh?r?)|h|hours|min|minutes|s|hhmm(ss)?|utc|usd|eur|gbp|units?|[$€£]"
)


class Header(NamedTuple):
    """A table's column names, and where they and the data are among its first rows."""

    names: list[str]
    row: int
    first_data_row: int


def periods_of_day(names: Sequence[str]) -> dict[int, str]:
    """Where column names go round the clock, the time of day or period's number of each, by its place."""
    if len(names) < 24:
        return {}
    clocks = {i: match[1] for i, name in enumerate(names) if (match := _TIME_OF_DAY.fullmatch(name))}
    clocks = clocks or {
        i: f"{match[1]}:00" for i, name in enumerate(names) if (match := _HOUR_RANGE.fullmatch(name))
    }
    if len(set(clocks.values())) >= 24:
        return clocks
    found = {i: match for i, name in enumerate(names) if (match := _NUMBERED.fullmatch(name))}
    if len({match["word"].lower() for match in found.values()}) != 1:
        return {}
    numbers = {i: int(match["number"]) for i, match in found.items()}
    distinct = sorted(set(numbers.values()))
    if (
        len(distinct) >= 24
        and all(len(match["number"]) == 4 for match in found.values())
        and distinct[-1] >= 2300
    ):
        fits = all(number % 100 in (0, 15, 30, 45) and number <= 2400 for number in distinct)
        return {i: f"{number // 100}:{number % 100:02}" for i, number in numbers.items()} if fits else {}
    if len(distinct) not in _PERIODS_A_DAY or distinct[0] > 1 or distinct[-1] - distinct[0] >= len(distinct):
        return {}
    if all(match["quarter"] for match in found.values()):
        return {i: f"{numbers[i] - distinct[0]}:{15 * (int(m['quarter']) - 1):02}" for i, m in found.items()}
    return {i: str(number) for i, number in numbers.items()}


def header_score(row: Sequence[str], named: set[str]) -> tuple[int, int, int]:
    """How much a row is like a header: names that the user gave, usual words, then any text."""
    cells = [cell.strip() for cell in row if cell.strip()]
    if periods_of_day(cells):
        return len(named), len(cells), len(cells)
    names = {squash(cell[:200]) for cell in cells if not _DATA.match(cell[:40])}
    data = len(cells) - sum(not _DATA.match(cell[:40]) for cell in cells)
    # A table saved with its index has no name for its first column.
    unnamed = len(row) == 2 and not row[0]
    if len(cells) + unnamed < 2 or (data and data * 4 >= len(cells) and not names & named):
        return 0, 0, 0
    usual = sum(_USUAL_WORDS.search(name) is not None for name in names)
    return len(names & named), max(usual - data, 0), len(names)


def find_header(rows: Sequence[Sequence[str]], named: set[str]) -> Header | None:
    """The row that is most like a header, with the units of the row below it, if that has them."""
    scores = [header_score(row, named) for row in rows[:SEARCHED_ROWS]]
    if not any(map(any, scores)):
        # A typical year may be one column of numbers under a name.
        cells = [[cell.strip() for cell in row if cell.strip()] for row in rows]
        alone = len(cells) > 24 and len(cells[0]) == 1 and _USUAL_WORDS.search(squash(cells[0][0]))
        return (
            Header(list(rows[0]), 0, 1)
            if alone and all(_DATA.match("".join(row)) for row in cells[1:25])
            else None
        )
    best = scores.index(max(scores))
    # Facts about the export may stand as a table of one row, right above a narrower one that has the data.
    after = [len([cell for cell in row if cell.strip()]) for row in rows[best + 1 : best + 6]]
    if len(after) == 5 and scores[best + 2 : best + 3] > [(0, 0, 0)] and after[0] > 2 * max(after[1:]):
        best += 2
    # A later block of a file may have a better header than the first, whose rows must not be lost.
    earlier = (i for i in range(best - 3) if any(scores[i]) and not any(scores[i + 1]))
    index = next((i for i in earlier if _alike(rows[i], rows[best])), best)
    names = [" ".join(cell.split()) for cell in rows[index]]
    below = [cell.strip(" ()[]") for cell in rows[index + 1]] if index + 1 < len(rows) else []
    units = [cell for cell in below if cell not in names and _UNITS.fullmatch(squash(cell) or cell)]
    described = below[:1] == [""] and any(re.search(r"(?i)/ ?[km]wh\b", cell) for cell in below)
    if described or (units and not re.search(r"\d", "".join(below))):
        pairs = zip(names, below + [""] * len(names), strict=False)
        return Header([f"{name} ({unit})" if unit else name for name, unit in pairs], index, index + 2)
    return Header(names, index, index + 1)


def _alike(one: Sequence[str], other: Sequence[str]) -> bool:
    """Whether two rows have as many names, and some of the same in the same places."""
    ones, others = ([squash(cell) for cell in row if cell.strip()] for row in (one, other))
    return len(ones) == len(others) and 3 * sum(map(str.__eq__, ones, others)) >= len(ones)
