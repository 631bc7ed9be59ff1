"""When each session of a log began and ended, and the signs that a log's dates are damaged."""

import re

import numpy as np
import pandas as pd

from dlsdc_gym.base.errors import InputError

from ..tables.names import shown, squash
from ..tables.numbers import read_numbers
from ..tables.read_report import ReadReport
from ..tables.swapped_dates import swapped_back
from ..tables.table import Column, Table
from ..tables.times import DAY, Stamps, read_dates, with_time_of_day, with_zone_column
from .columns import SessionColumns, When

MAX_STAY_DAYS = 21

_SECONDS = {"h": 3600.0, "min": 60.0, "s": 1.0, "ms": 1e-3}
_AS_CLOCK = re.compile(r"(?:(\d+)(?: days?,? |d ?|[.:](?=\d+:\d+:)))?(\d+):(\d\d?)(?::(\d\d?(?:\.\d+)?))?")
_IN_WORDS = re.compile(
    r"(?=.*\d)p?(?:(\d+) ?d[a-z]*?,? ?)?t?"
    r"(?:(\d+) ?h[a-z]*,? ?)?(?:(\d+) ?m(?!s)[a-z]*,? ?)?(?:(\d+) ?s[a-z]*)?"
)


def read_stays(
    table: Table, reading: ReadReport, layout: SessionColumns, zone: str, keep: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Arrivals and departures in Unix time, and the offsets that the log states. Bad rows leave `keep`."""
    comes, leaves = layout.arrival, layout.departure
    dates = read_dates(table, [when.date for when in (comes, leaves) if when and when.date])
    start = _stamps(table, reading, "arrival", comes, dates[0])
    reading.clock = start.clock(zone)
    assert comes.date is not None
    at_midnight = np.isfinite(start.wall).any() and not np.nan_to_num(start.wall % DAY).any()
    if at_midnight and not comes.clock and not any(":" in value for value in comes.date.sample()):
        raise InputError(
            f"{table.source}: {reading.columns['arrival']} has dates but no times of day. "
            "Name both columns with --columns arrival_date=NAME,arrival=NAME."
        )
    if at_midnight and len(start.wall) > 100:
        reading.warnings.append(
            "every session arrives at midnight. Name the time of day with --columns arrival=NAME."
        )
    arrival, _, skipped = _moments(start, zone)
    _leave_out_unread(table, reading, keep, "arrival", [comes.date, comes.clock], arrival)
    if leaves is None:
        assert layout.duration is not None
        departure = arrival + read_durations(
            table, reading, "duration", layout.duration, layout.duration_unit
        )
        _leave_out_unread(table, reading, keep, "duration", [layout.duration], departure)
    else:
        end = _stamps(table, reading, "departure", leaves, dates[-1])
        if leaves.date is None:  # With only a time of day, an earlier one is on the next day.
            end = end.shifted(DAY * (end.wall < start.wall))
        first, last, skipped_end = _moments(end, zone)
        departure, skipped = np.where(first <= arrival, last, first), skipped | skipped_end
        _leave_out_unread(table, reading, keep, "departure", [leaves.date, leaves.clock], departure)
        _warn_of_swapped_dates(table, reading, start.wall, end.wall, keep)
    stay = departure - arrival
    reading.leave_out(table, keep, "that end before they start", stay < 0)
    reading.leave_out(table, keep, f"that last over {MAX_STAY_DAYS} days", stay > MAX_STAY_DAYS * DAY)
    if (skipped := skipped & keep).any():
        reading.warnings.append(
            f"{skipped.sum():,} sessions (first at {table.place(int(np.argmax(skipped)))}) "
            f"have a time that the clocks of {zone} skipped, and are read as an hour later. "
            "Check --timezone."
        )
    return arrival, departure, start.offset


def _stamps(table: Table, reading: ReadReport, role: str, when: When, dates: Stamps) -> Stamps:
    reading.use(role, when.date, when.clock, when.zone)
    stamps = with_time_of_day(dates, when.clock) if when.clock else dates
    return with_zone_column(table, stamps, when.zone) if when.zone else stamps


def _moments(stamps: Stamps, zone: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    first, last = stamps.moments(zone)
    skipped = np.isnan(first) & np.isfinite(stamps.wall)
    if skipped.any():
        first[skipped] = last[skipped] = stamps.shifted(3600.0).moments(zone)[0][skipped]
    return first, last, skipped


def _leave_out_unread(
    table: Table,
    reading: ReadReport,
    keep: np.ndarray,
    role: str,
    given: list[Column | None],
    times: np.ndarray,
) -> None:
    columns = [column for column in given if column is not None]
    reading.leave_out(table, keep, f"with no {role}", np.logical_or.reduce([c.empty for c in columns]))
    reading.leave_out(table, keep, f"whose {role} cannot be read", np.isnan(times), columns[0])


def read_durations(
    table: Table, reading: ReadReport, role: str, column: Column, unit: str | None
) -> np.ndarray:
    """Lengths of time in seconds, from numbers, from "2:30:00" or from "2h 30m"."""
    minutes_first = re.search(r"(?<!hh)mmss", squash(column.name)) is not None
    spelled = np.full(len(column.values), np.nan)
    for index, value in enumerate(column.values):
        if match := _AS_CLOCK.fullmatch(value[:40]) or _IN_WORDS.fullmatch(value[:40].lower()):
            seconds = np.dot([float(part or 0) for part in match.groups()], (DAY, 3600, 60, 1))
            spelled[index] = seconds / 60 if minutes_first and value.count(":") == 1 else seconds
    spelled = spelled[column.codes]
    numbers, unit = read_numbers(table, column, _SECONDS, unit)
    if re.search("charg|lade", squash(column.name)):
        reading.warnings.append(
            f"stays come from {shown(column.name)}. If that leaves out the time that cars stood full, "
            "scheduling has less room here than at the site."
        )
    if np.isfinite(spelled).sum() >= np.isfinite(numbers).sum():
        reading.use(role, column)
        return np.where(np.isnan(spelled), numbers * _SECONDS.get(unit or "", np.nan), spelled)
    if unit is None:
        flag = role.replace(" ", "_")
        raise InputError(
            f"{table.source}: column {shown(column.name)} has no unit. Pass --columns "
            f"{flag}_hours={shown(column.name)}, or {flag}_minutes."
        )
    reading.use(role, column, unit=unit)
    return np.where(np.isnan(spelled), np.round(numbers * _SECONDS[unit]), spelled)


def _warn_of_swapped_dates(
    table: Table, reading: ReadReport, start: np.ndarray, end: np.ndarray, keep: np.ndarray
) -> None:
    """A spreadsheet set to another country swaps day and month wherever it can: days 1 to 12.

    An overnight stay then lasts a month or ends before it starts, and swapping back mends it.
    """
    odd = np.flatnonzero(keep & ((end - start < -DAY) | (end - start > MAX_STAY_DAYS * DAY)))
    stay = swapped_back(end[odd]) - swapped_back(start[odd])
    mended = odd[(stay >= 0) & (stay < 3 * DAY)]
    if len(mended) < max(2, len(odd) / 2):
        return
    row = int(mended[0])
    written = pd.to_datetime([start[row], end[row]], unit="s").strftime("%Y-%m-%d")
    meant = pd.to_datetime(swapped_back(np.array([start[row], end[row]])), unit="s").strftime("%Y-%m-%d")
    reading.warnings.append(
        f"day and month look swapped in the dates whose day is 12 or less: {len(mended):,} impossible stays "
        f"become ordinary when they are swapped back ({table.place(row)} runs from "
        f"{written[0]} to {written[1]}, probably {meant[0]} to {meant[1]}). "
        "The dates are read as written, so sessions of days 1 to 12 "
        "land in the wrong months. Pass --date-order swapped to repair them."
    )
