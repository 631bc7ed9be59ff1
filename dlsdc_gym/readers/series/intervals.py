"""The time that each row of a price or load file covers."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..tables.read_report import ReadReport
from ..tables.table import Column, Table
from ..tables.times import DAY, Stamps, kind_of, on_clock, read_dates, with_time_of_day, with_zone_column
from ..tables.zones import clock_in_title, clock_words, offsets_at, spoken, standard_offset
from .clock_changes import Placed, placed, runs_backwards
from .lengths import lengths_before, usual_step
from .numbered_periods import numbered_starts
from .ranges import split_range
from .time_columns import TimeColumns, is_numbered, time_columns

# Only North American markets use these words, and they write the month first.
_MONTH_FIRST = r"lbmp|lmp|pnode|settlementpoint|hourending"
_TITLE_SAYS_ENDS = (
    r"(?i)\b(time|stamp|reading|value)\w*\b.{0,30}\bend of (the|each|every)? ?\S* ?(interval|period|hour)"
)


@dataclass(frozen=True, eq=False)
class Intervals:
    """When each row of a table starts, and how long it lasts."""

    start: np.ndarray
    """Unix time; NaN where a row has none."""
    seconds: np.ndarray | None
    """Each row's length, where the file states it."""
    again: np.ndarray
    """When a row's wall-clock time came a second time, in a file with no row for that pass; else NaN."""
    skipped: np.ndarray
    """Rows whose wall-clock time never was."""
    column: Column
    """The column to quote when a row's time is at fault."""
    ending: bool
    """Whether the file's times mark the ends."""
    zone: str
    """The clock on which times with no offset were read."""


def read_intervals(
    table: Table,
    reading: ReadReport,
    zone: str,
    kind: str,
    filled: np.ndarray,
    channel: np.ndarray | None = None,
) -> Intervals:
    """Find and read the times of a series, and record in `reading` how they were taken.

    Args:
        table: A row for each interval.
        reading: The account of the file's reading.
        zone: The site's clock, for files that state none and whose publisher is unknown.
        kind: "price" or "load", the first word of the roles that a user can name.
        filled: Which rows have a value.
        channel: A number for each row, where a meter has several rows for one time.
    """
    columns = time_columns(table, kind)
    stamps, seconds, ending = _as_written(table, reading, columns, zone, filled)
    zone = stamps.zone or zone
    channel = np.zeros(len(table), dtype=int) if channel is None else channel
    rows = _starts(table, stamps, zone, ending, channel, filled)
    skipped = np.isnan(rows.time) & np.isfinite(stamps.wall)
    if table.typical_year and ((skipped & filled).any() or np.isfinite(rows.again).any()):
        stamps = Stamps(stamps.wall, np.full(len(table), standard_offset(zone, table.typical_year)))
        rows, skipped = _starts(table, stamps, zone, ending, channel, filled), np.zeros_like(skipped)
        reading.clock = f"the standard time of {zone}"
        reading.notes.append(f"every day has 24 hours, so the year is read on {reading.clock}.")
    if rows.moved.any():
        reading.notes.append(
            "it lists the hour that the clocks skipped, and not the hour after it, so those rows are read "
            f"as the hour from {spoken(rows.time[rows.moved].min(), zone)}."
        )
    start, again = rows.time, rows.again
    if ending and (step := usual_step(stamps.wall, table.source)) < DAY - 3600:
        seconds = lengths_before(start + step, table.source)
        start, again = start + step - seconds, again + step - seconds
    elif seconds is not None:
        # A long period by the wall clock may have a clock change inside it.
        long = (seconds > 7200) & np.isnan(stamps.offset) & np.isfinite(start)
        seconds[long] -= offsets_at((start + seconds)[long], zone) - offsets_at(start[long], zone)
    elif ending is None:
        _warn_if_stamps_seem_to_end(reading, stamps, kind)
    return Intervals(start, seconds, again, skipped, columns.date, bool(ending), zone)


def trial_starts(table: Table, zone: str, kind: str, filled: np.ndarray) -> np.ndarray:
    """Each row's start in Unix time, to see which rows share one. Nothing is told to the user."""
    scratch = replace(table, notes=[])
    return read_intervals(scratch, ReadReport.of(scratch), zone, kind, filled).start


def differ_at_one_time(start: np.ndarray, codes: np.ndarray) -> bool:
    """Whether any rows that start together have different codes."""
    return bool((pd.Series(codes).groupby(start).nunique() > 1).any())


def _as_written(
    table: Table, reading: ReadReport, columns: TimeColumns, zone: str, filled: np.ndarray
) -> tuple[Stamps, np.ndarray | None, bool | None]:
    """The times on the file's clock, the lengths if it states them, and whether the times are ends."""
    publisher, ending = table.publisher, columns.ending
    date, end = split_range(columns.date)
    clock, end_clock = split_range(columns.clock) if columns.clock else (None, None)
    end, end_clock = columns.end_date or end, columns.end_clock or end_clock
    if end is not None and kind_of(end) == "clock":
        end, end_clock = None, end
    order = publisher.date_order or ("mdy" if table.matching((_MONTH_FIRST,)) else None)
    stamps, *ends = read_dates(table, [date, end] if end else [date], order, unbroken=True)
    numbered = clock is not None and kind_of(clock) != "clock" and is_numbered(clock)
    if clock is not None and not numbered:
        stamps = with_time_of_day(stamps, clock)
    stamps = _on_its_clock(table, reading, stamps, zone)
    seconds = None
    if clock is not None and numbered:
        ending = True if ending is None and publisher.stamps_end_up_to_minutes else ending
        stamps, seconds = numbered_starts(table, stamps, clock, ending, zone, filled)
        how, ending = "numbered periods", False
    else:
        if end_clock is not None:
            seconds = with_time_of_day(ends[0] if ends else stamps, end_clock).wall - stamps.wall
            seconds = np.where(seconds > 0, seconds, seconds % DAY)
        elif ends:
            seconds = ends[0].wall - stamps.wall - np.nan_to_num(ends[0].offset - stamps.offset)
        elif ending is not False:
            stamps, ending = _with_ends_found(table, stamps, clock or date, ending)
        how = "the end of each interval" if ending else "the start of each interval"
    reading.use("time", columns.date, columns.clock, columns.end_date, columns.end_clock, unit=how)
    return stamps, seconds, ending


def _on_its_clock(table: Table, reading: ReadReport, stamps: Stamps, zone: str) -> Stamps:
    """What the rows say of their clock comes first, then its publisher's clock, then its title's."""
    if zones := table.matching((r"timezone|^tz$",)):
        stamps = with_zone_column(table, stamps, zones[0])
    reading.clock, publisher = stamps.clock(zone), table.publisher
    if publisher.zone and not stamps.zone and np.isnan(stamps.offset[np.isfinite(stamps.wall)]).any():
        reading.clock = f"{clock_words(publisher.zone)}, the clock of {publisher.name}"
        reading.notes.append(
            f"it has the layout of {publisher.name}, so its times are read on {clock_words(publisher.zone)}."
        )
        return replace(stamps, zone=publisher.zone)
    if (
        not stamps.zone
        and np.isnan(stamps.offset).all()
        and (clock := clock_in_title(table.title)) is not None
    ):
        stamps = on_clock(stamps, clock)
        reading.clock = stamps.clock(zone)
        reading.notes.append(f"its title names the clock of its times: {reading.clock}.")
    return stamps


def _with_ends_found(
    table: Table, stamps: Stamps, column: Column, ending: bool | None
) -> tuple[Stamps, bool | None]:
    """Tell ends from the publisher or the times themselves, and date the midnight that ends a day."""
    publisher, wall = table.publisher, stamps.wall
    if ending is None and 0 < usual_step(wall, table.source) <= 60 * publisher.stamps_end_up_to_minutes:
        table.notes.append(f"it has the layout of {publisher.name}, whose times mark the ends of intervals.")
        ending = True
    if ending is None and re.search(_TITLE_SAYS_ENDS, table.title):
        table.notes.append("its title says that the times mark the ends of intervals.")
        ending = True
    if any(value.startswith("24:00") or " 24:00" in value or "T24:00" in value for value in column.values):
        return stamps, True
    # A day that opens after midnight and closes with it has its last row under its own date.
    days = pd.Series(wall % DAY).groupby(wall // DAY, dropna=False)
    opens, closes = (days.transform(edge).to_numpy() for edge in ("first", "last"))
    if runs_backwards(wall):
        opens, closes = closes, opens
    late = (opens > 0) & (closes == 0)
    if late.sum() > 0.6 * len(wall) and np.nanmedian(opens) == usual_step(wall, table.source):
        table.notes.append("each day closes with a row for 00:00, which is read as the end of that day.")
        return stamps.shifted(DAY * (late & (wall % DAY == 0))), True
    return stamps, ending


def _starts(
    table: Table, stamps: Stamps, zone: str, ending: bool | None, channel: np.ndarray, filled: np.ndarray
) -> Placed:
    flags = table.matching((r"repeat|dstflag",))
    if not ending:
        return placed(stamps, zone, flags, channel, filled)
    # Files differ on whether the hour that ends at a clock change is named by the old or the new clock.
    step = usual_step(stamps.wall, table.source)
    by_start, by_end = (
        placed(each, zone, flags, channel, filled) for each in (stamps.shifted(-step), stamps)
    )
    by_end = by_end._replace(time=by_end.time - step, again=by_end.again - step)

    def fit(way: Placed) -> tuple[int, int]:
        return len(np.unique(way.time[np.isfinite(way.time) & filled])), -int(way.moved.sum())

    return max(by_start, by_end, key=fit)


def _warn_if_stamps_seem_to_end(reading: ReadReport, stamps: Stamps, kind: str) -> None:
    times = np.unique(stamps.wall[np.isfinite(stamps.wall)])
    if len(times) >= 24 and times[-1] % DAY == 0 and 0 < times[0] % DAY == times[1] - times[0] <= 3600:
        reading.warnings.append(
            "its times run from one interval after midnight up to midnight, as ends would, but are read as "
            f"starts. If they are ends, pass --columns {kind}_time_ending=NAME; if not, {kind}_time=NAME."
        )
