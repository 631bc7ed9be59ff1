"""Which columns of a price or load file give its times, and whether they start or end its intervals."""

import re
from typing import NamedTuple

import numpy as np

from ..tables.candidates import counts_rows_or_flags_them, is_label, only_one, times_agree
from ..tables.header import HOUR_WORDS
from ..tables.names import squash, words
from ..tables.numbers import is_numeric
from ..tables.spellings import split_times
from ..tables.table import Column, Table
from ..tables.times import DAY, kind_of
from .ranges import split_range

_ENDS = (
    r"(?<!week)(?<!cal)(?<!kal)end|^he$|bis$|^to$|(date|time|valid|period)to$|^to(date|time)|stop|until|^fin(?!al)"
    r"|fine?$|eind|slut|hasta|koniec|settlementdate$"
)
_STARTS = r"start|begin|from|von$|^hb$|anfang|debut|inici|inizio|desde|poczat"
# Words too short to look for inside other words.
_END_WORDS, _START_WORDS = {"to", "bis", "tot", "til", "till", "fin", "fim"}, {"von", "van", "fra", "ab"}
_ANY = (
    rf"time|date|datum|mtu|period|interval|{HOUR_WORDS}|^day$|^ts$|^dt$|zeit|oprdt|fecha|^dat[ao]$|^$|^h[eb]$"
    r"|unix|epoch|stamp"
)
_NOT_A_TIME = (
    r"zone|publish|updat|creat|modif|revis|changed|flag|repeat|duration|length|offset|resolution|dauer|duree"
    r"|download|generated|(export|extract|report|retriev|insert)\w*(date|time|at$|on$)"
)
_NUMBERED = (
    rf"^(delivery|trading|opr|market|local)?({HOUR_WORDS})s?(end|begin|start|of|num|no$|nr$|id$|index$|$)|^h[eb]$",
    r"^(settlement|trading|delivery)?(period[eo]?|interval|halfhour|quarter(hour)?)(num(ber)?|no|nr|id|index)?$",
)
# The hour that repeats in autumn may be marked, as in "02X", "3B" or "2*".
PERIOD_NUMBER = re.compile(r"(?:h[eb]? ?)?([0-9]{1,3})(?:\.0)? ?[abx*]?", re.I)


class TimeColumns(NamedTuple):
    """The columns that place a row in time."""

    date: Column
    """A date, or a date with a time of day."""
    clock: Column | None
    """A time of day or the number of a period, where that has a column of its own."""
    ending: bool | None
    """Whether those mark the interval's end; None where nothing says."""
    end_date: Column | None = None
    end_clock: Column | None = None


def time_kind(column: Column) -> str | None:
    """As `kind_of`, but a range counts as its start."""
    return kind_of(split_range(column)[0])


def written_times(table: Table) -> dict[Column, str]:
    """The columns whose cells are plainly dates or times of day, in whatever language, with their kinds."""
    columns = (c for c in table.matching(("",), _NOT_A_TIME) if not is_label(c))
    spelled = (c for c in columns if not is_numeric(c) or re.fullmatch(r"20[0-9]{6,12}", c.sample(1)[0]))
    return {column: kind for column in spelled if (kind := time_kind(column))}


def time_columns(table: Table, kind: str) -> TimeColumns:
    """Find the time columns. `kind` is "price" or "load", the first word of their roles."""
    named, role = table.named(f"{kind}_time", f"{kind}_time_ending")
    named_date = table.named(f"{kind}_date")[0]
    kinds = _candidates(table)
    moments, dates, clocks = ([c for c in kinds if kinds[c] == k] for k in ("moment", "date", "clock"))
    numbered = [c for c in table.matching(_NUMBERED, _NOT_A_TIME) if is_numbered(c)]
    if named is not None and not named_date and time_kind(named) in ("moment", "date"):
        return TimeColumns(named, None, role.endswith("ending"))
    if dates and (clocks or numbered):
        # A moment that says no more than the date is something else, such as when the row was made.
        moments = [column for column in moments if len(column.distinct) > len(dates[0].distinct) * 1.5]
    elif moments:
        moments += [column for column in dates if ":" in column.sample(1)[0]]  # All at midnight.
        most = max(len(column.distinct) for column in moments)
        moments = sorted((c for c in moments if 2 * len(c.distinct) >= most), key=_rank)
    if moments and named is None and not named_date:
        start, end, ending = _start_and_end(moments)
        rivals = [c for c in moments if _rank(c) == _rank(start) and c is not end and not split_range(c)[1]]
        if len(rivals) > 1 and start in rivals and end is None:
            way_out = f"--columns {kind}_time=NAME"
            start = only_one(table, rivals, times_agree, "the time", way_out, "^(date)?(time(stamp)?)?$")
        return TimeColumns(start, None, ending, end)
    date = named_date or next(iter(dates + moments), None)
    if date is None:
        raise table.missing("dates and times", f"{kind}_time")
    end_date = next((c for c in dates if c is not date and _side(c) and _same_clock(c, date)), None)
    if named is not None:
        return TimeColumns(date, named, role.endswith("ending"))
    if clocks:
        start, end, ending = _start_and_end(
            [c for c in clocks if len(c.distinct) > 1 and len(c.codes) > 9] or clocks
        )
        if ending and end_date:
            return TimeColumns(end_date, start, True)
        return TimeColumns(date, start, ending, end and end_date, end)
    if numbered:
        return TimeColumns(date, numbered[0], _side(numbered[0]))
    return TimeColumns(date, None, _side(date), None if _side(date) else end_date)


def is_numbered(column: Column) -> bool:
    """Whether a column numbers the periods of a day."""
    numbers = [int(match[1]) for match in map(PERIOD_NUMBER.fullmatch, column.sample()) if match]
    constant = len(set(numbers)) == 1 and len(column.codes) > 1 and "interval" in squash(column.name)
    return 2 * len(numbers) > len(column.sample()) and max(numbers) <= 300 and not constant


def names_an_edge(column: Column) -> bool:
    """Whether a column is named as a start or an end, and not as "Hour ending" is, for a numbered period."""
    return _side(column) is not None and not any(re.search(each, squash(column.name)) for each in _NUMBERED)


def _candidates(table: Table) -> dict[Column, str]:
    """The columns of times, the likeliest first. Bare numbers count only by name, or in first place."""
    written = written_times(table)
    by_name = [c for c in table.matching(("",), _NOT_A_TIME) if _rank(c) < 5 or c is table.columns[0]]
    bare = {c: kind for c in by_name if c not in written and not is_label(c) and (kind := time_kind(c))}
    # Beside written times, a bare number is a time only if its name says so and it does not count the rows.
    for column, kind in bare.items():
        alike = [each for each in written.values() if (each == "clock") == (kind == "clock")]
        doubtful = (
            _rank(column) == 5 or kind == "clock" or (kind == "date" and counts_rows_or_flags_them(column))
        )
        if not (alike and doubtful):
            written = written | {column: kind}
    if not written and (kind := time_kind(table.columns[0])) and not is_numeric(table.columns[0]):
        return {table.columns[0]: kind}
    order = sorted(written, key=lambda column: (_rank(column), table.columns.index(column)))
    return {column: written[column] for column in order}


def _rank(column: Column) -> int:
    """Starts come before ends, and UTC before a local clock, which repeats an hour."""
    utc, side = re.search("utc|gmt", squash(column.name)), _side(column)
    if side is False:
        return 0 if utc else 1
    if utc:
        return 2
    return 4 if side else 3 if re.search(_ANY, squash(column.name)) else 5


def _side(column: Column) -> bool | None:
    """True if a column's name says that it ends an interval, False if that it starts one."""
    name, own = squash(column.name), set(words(column.name).split())
    starts = re.search(_STARTS, name) or own & _START_WORDS
    if split_range(column)[1] is not None:
        return False
    return True if re.search(_ENDS, name) or (own & _END_WORDS and not starts) else False if starts else None


def _start_and_end(columns: list[Column]) -> tuple[Column, Column | None, bool | None]:
    """The column to go by, that with the ends of its intervals, and whether it is itself an end."""
    first = columns[0]
    others = [column for column in columns[1:] if _same_clock(column, first)]
    for other in others:
        # Whatever they are called, one column starts and the other ends where each row meets the next.
        if _side(first) is not False and _side(other) is not True and _follows(first, other):
            return other, first, False
        if _side(first) is not True and (_side(other) or (_side(other) is None and _follows(other, first))):
            return first, other, False
    return first, None, _side(first)


def _follows(end: Column, start: Column) -> bool:
    """Whether the times of day in one column are mostly those in another, one interval later."""
    ends, starts = (split_times(list(c.values[c.codes[:500]]))["clock"] for c in (end, start))
    known = np.isfinite(ends) & np.isfinite(starts)
    steps, apart = np.diff(np.unique(starts[known])), (ends[known] - starts[known]) % DAY
    return len(steps) > 0 and bool(np.mean(np.abs(apart - np.median(steps)) <= 60) > 0.8)


def _same_clock(one: Column, other: Column) -> bool:
    return len({re.search("utc|gmt", squash(column.name)) is None for column in (one, other)}) == 1
