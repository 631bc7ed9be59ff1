"""The time that each row of a price or load file covers."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from dlsdc_gym.base.errors import InputError

from ..tables.names import squash
from ..tables.numbers import is_numeric, read_numbers
from ..tables.read_report import ReadReport
from ..tables.table import Column, Table
from ..tables.times import DAY, Stamps, kind_of, read_dates, with_time_of_day, with_zone_column

_ENDS = r"(?<!week)end|^he$|bis$|^to$|(date|time|valid)to$|stop|until|^fin|settlementdate$"
_STARTS = r"start|begin|from|von$|^hb$"
_ANY = r"time|date|datum|mtu|period|interval|hour|^day$|^ts$|^dt$|zeit|oprdt|utc|^$|^he$|^hb$"
_NOT_A_TIME = r"zone|publish|updat|creat|modif|revis|flag|repeat|duration|length"
_HOUR = (r"^(delivery|trading|opr|market)?(hour|hr|stunde|hora|ora|heure)(end|begin|start|of|num|$)|^h[eb]$",)
# Only North American markets use these words, and they write the month first.
_MONTH_FIRST = r"lbmp|lmp|pnode|settlementpoint|hourending"
_RANGE = re.compile(r"(.*\d:\d\d.*?) (?:[-–]|to|bis) (\d.*)", re.I)
_HOUR_RANGE = re.compile(r"(\d\d?)\s?[-–]\s?(\d\d?)")
_CLOSE_RANGE = re.compile(r"(.*\d:\d\d)[-–](\d\d?:\d\d(?::\d\d)?)")


@dataclass(frozen=True, eq=False)
class Intervals:
    start: np.ndarray
    """Unix time; NaN where a row has none."""
    seconds: np.ndarray | None
    """Each row's length, where the file states it."""
    again: np.ndarray
    """When a row's wall-clock time came a second time, in a file with no row for that pass; else NaN."""
    skipped: np.ndarray
    """Rows whose wall-clock time never was."""
    columns: list[Column]
    ending: bool
    """Whether the file's times mark the ends."""


def read_intervals(table: Table, reading: ReadReport, zone: str, kind: str) -> Intervals:
    """`kind` is "price" or "load", the first word of the roles that a user can name."""
    date, clock, ending, end = _time_columns(table, kind)
    used = [column for column in (date, clock, end) if column is not None]
    date, date_end = _split_range(date)
    clock, clock_end = _split_range(clock) if clock else (None, None)
    american = bool(table.matching((_MONTH_FIRST,)))
    end = end or date_end
    dated_end = end is not None and kind_of(end) != "clock"
    stamps, *ends = read_dates(
        table, [date, end] if end and dated_end else [date], "mdy" if american else None, True
    )
    seconds = None
    if clock is not None and kind_of(clock) != "clock" and is_numeric(clock):
        stamps, seconds = _numbered(table, stamps, clock, ending, zone)
        how, ending = "numbered periods", False
    else:
        stamps = with_time_of_day(stamps, clock) if clock else stamps
        if clock is not None and ending is None:
            ending = any(value.startswith("24:00") for value in clock.values)
        how = "the end of each interval" if ending else "the start of each interval"
        if (until := clock_end or (None if dated_end else end)) is not None:
            seconds = (with_time_of_day(stamps, until).wall - stamps.wall) % DAY
        elif ends and kind_of(date) == kind_of(end or date):
            seconds = ends[0].wall - stamps.wall - np.nan_to_num(ends[0].offset - stamps.offset)
    zones = table.matching((r"timezone|^tz$",))
    stamps = with_zone_column(table, stamps, zones[0]) if zones else stamps
    reading.use("time", *used, unit=how)
    reading.clock = stamps.clock(zone)
    flags = table.matching((r"repeat|dstflag",))
    if not ending:
        start, again = _in_order(stamps, zone, flags)
    else:
        # Files differ on whether the hour that ends at a clock change is named by the old or the new clock.
        step = usual_step(stamps.wall, table.source)
        by_start, by_end = _in_order(stamps.shifted(-step), zone, flags), _in_order(stamps, zone, flags)
        ways = [by_start, (by_end[0] - step, by_end[1] - step)]
        start, again = max(ways, key=lambda way: len(np.unique(way[0][np.isfinite(way[0])])))
    return Intervals(start, seconds, again, np.isnan(start) & np.isfinite(stamps.wall), used, bool(ending))


def usual_step(times: np.ndarray, source: str) -> float:
    """The commonest distance between one time and the next."""
    steps, counts = np.unique(np.diff(np.unique(times[np.isfinite(times)])), return_counts=True)
    if not len(steps):
        raise InputError(
            f"{source}: a series needs at least two rows with different, readable times. Add rows."
        )
    return float(steps[np.argmax(counts)])


def _time_columns(table: Table, kind: str) -> tuple[Column, Column | None, bool | None, Column | None]:
    """The date or moment, the time of day if apart, whether they mark the end, and a column of ends."""
    named, role = table.named(f"{kind}_time", f"{kind}_time_ending")
    named_date = table.named(f"{kind}_date")[0]
    patterns = (
        rf"^(?=.*(utc|gmt))(?=.*({_STARTS}))",
        _STARTS,
        "utc|gmt",
        rf"^(?!.*({_ENDS}))(?=.*({_ANY}))",
        _ENDS,
    )
    candidates = [*table.matching(patterns, _NOT_A_TIME), table.columns[0]]
    kinds = {column: kind_of(_split_range(column)[0]) for column in candidates}
    moments, dates, clocks = ([c for c in kinds if kinds[c] == k] for k in ("moment", "date", "clock"))
    clocks += [
        c for c in table.matching((*_HOUR, r"^(settlement|trading)?period$"), _NOT_A_TIME) if is_numeric(c)
    ]
    if named is not None and not named_date and kind_of(_split_range(named)[0]) in ("moment", "date"):
        return named, None, role.endswith("ending"), None
    if named is None and not named_date and moments:
        date, clock, others = moments[0], None, moments[1:]
    elif first := named_date or next(iter(dates + moments), None):
        date, clock, others = first, named or next(iter(clocks), None), clocks[1:] if clocks else dates[1:]
    else:
        raise table.missing("dates and times", f"{kind}_time")
    name = squash((clock or date).name)
    ending = True if re.search(_ENDS, name) else False if re.search(_STARTS, name) else None
    ending = role.endswith("ending") if named else ending
    ends = [
        c
        for c in others
        if re.search(_ENDS, squash(c.name)) and _same_clock(c, clock or date) and kinds.get(c)
    ]
    return date, clock, ending, None if ending or not ends else ends[0]


def _same_clock(one: Column, other: Column) -> bool:
    return len({re.search("utc|gmt", squash(column.name)) is None for column in (one, other)}) == 1


def _split_range(column: Column) -> tuple[Column, Column | None]:
    """The two ends of values such as "01.01.2019 00:00 - 01.01.2019 01:00", "00:00-00:15" or "00 - 01"."""
    if "hour" in squash(column.name) and all(map(_HOUR_RANGE.fullmatch, column.sample(50))):
        clocks = [_HOUR_RANGE.sub(r"\1:00 - \2:00", value) for value in column.values]
        column = Column(column.name, column.codes, np.array(clocks, dtype=object))
    sample = [value[:120] for value in column.sample(50)]
    close = [match for match in map(_CLOSE_RANGE.fullmatch, sample) if match]
    if any(map(_RANGE.fullmatch, sample)):
        pattern = _RANGE
    # "2019-11-03 01:00-05:00" ends in an offset, of which a file has one or two.
    elif len({match[2] for match in close}) > 2:
        pattern = _CLOSE_RANGE
    else:
        return column, None
    matches = [pattern.fullmatch(value[:120]) for value in column.values]
    starts = [match[1] if match else value for match, value in zip(matches, column.values, strict=True)]
    ends = [match[2] if match else "" for match in matches]
    first, last = (Column(column.name, column.codes, np.array(each, dtype=object)) for each in (starts, ends))
    return first, last


def _numbered(
    table: Table, dates: Stamps, column: Column, ending: bool | None, zone: str
) -> tuple[Stamps, np.ndarray]:
    """Days cut into numbered hours, half hours or quarters, counted from 0 or from 1."""
    number = read_numbers(table, column, {})[0]
    most = np.nanmax(number, initial=0)
    length = 3600.0 if most <= 25 else 1800.0 if most <= 50 else 900.0
    from_one = ending if ending is not None else not (number == 0).any()
    into_day = (number - from_one) * length
    # When clocks change, some markets count on (1 to 23, or to 25) and others keep the clock's hours.
    midnight = dates.wall // DAY * DAY
    begins, ends = (Stamps(midnight + days, dates.offset, dates.zone).moments(zone)[0] for days in (0, DAY))
    last = pd.Series(into_day).groupby(midnight, dropna=False).transform("max").to_numpy() + length
    counted = (last != DAY) & (last == ends - begins)
    if parts := [c for c in table.matching((r"^(delivery)?interval$",)) if is_numeric(c)]:
        part = read_numbers(table, parts[0], {})[0]
        length /= np.nanmax(part, initial=1)
        into_day = into_day + (part - 1) * length
    offset = np.where(counted, midnight - begins, dates.offset)
    return Stamps(midnight + into_day, offset, dates.zone), np.full(len(number), length)


def _in_order(stamps: Stamps, zone: str, flags: list[Column]) -> tuple[np.ndarray, np.ndarray]:
    """Unix times, with the two passes of the repeated hour told apart by a flag or by the rows' order."""
    first, last = stamps.moments(zone)
    twice, again = np.flatnonzero(last > first), np.full(len(first), np.nan)
    if flags:
        marked = np.array([squash(value) in ("y", "yes", "true", "1") for value in flags[0].values])
        second = marked[flags[0].codes][twice]
        if second.any() and not second.all():
            first[twice[second]] = last[twice[second]]
            return first, again
    passes = pd.Series(twice).groupby(first[twice])
    backwards = np.nansum(np.sign(np.diff(stamps.wall))) < -0.8 * len(first)
    second = passes.cumcount(ascending=not backwards).to_numpy() % 2 == 1
    if not flags:
        once = twice[passes.transform("size").to_numpy() == 1]
        again[once] = last[once]
    first[twice[second]] = last[twice[second]]
    return first, again
