"""A quantity over time, such as a price or a load, and its values on an episode's stages."""

from dataclasses import dataclass

import numpy as np

from dlsdc_gym.base.errors import InputError

from ..tables.read_report import ReadReport
from ..tables.table import Column, Table
from ..tables.times import DAY
from ..tables.zones import spoken
from .intervals import Intervals, usual_step


@dataclass(frozen=True, eq=False)
class Series:
    """Values on intervals of Unix time that are in order and do not overlap."""

    start: np.ndarray
    end: np.ndarray
    value: np.ndarray
    zone: str
    reading: ReadReport
    clashes: np.ndarray
    """The starts for which the file has two different values."""
    choices: tuple[str, ...] = ()
    """The nodes that the file offers."""

    def span(self) -> str:
        return f"{spoken(self.start[0], self.zone)} to {spoken(self.end[-1], self.zone)}"

    def gaps(self, begin: float, end: float) -> list[tuple[float, float]]:
        """The stretches between two moments that have no value."""
        opens = np.maximum(np.concatenate([[begin], self.end]), begin)
        closes = np.minimum(np.concatenate([self.start, [end]]), end)
        return list(zip(opens[opens < closes].tolist(), closes[opens < closes].tolist(), strict=True))

    def spoken_gaps(self, gaps: list[tuple[float, float]]) -> str:
        named = "; ".join(f"{spoken(a, self.zone)} to {spoken(b, self.zone)}" for a, b in gaps[:5])
        return named + (f"; and {len(gaps) - 5:,} more" if len(gaps) > 5 else "")

    def on_stages(self, edges: np.ndarray, what: str) -> np.ndarray:
        """The mean over each stage, given the stages' edges in Unix time."""
        self._check_cover(float(edges[0]), float(edges[-1]), what)
        first = np.searchsorted(self.start, edges[:-1], side="right") - 1
        last = np.searchsorted(self.start, edges[1:], side="left") - 1
        # A stage inside one interval takes its value as it is: solvers compare prices for equality.
        values = self.value[first]
        if (mixed := first != last).any():
            rows = slice(first[0], last[-1] + 1)
            knots = np.append(self.start[rows], self.end[last[-1]])
            area = np.append(0, np.cumsum(self.value[rows] * np.diff(knots)))
            values[mixed] = np.round(np.diff(np.interp(edges, knots, area)) / np.diff(edges), 9)[mixed]
        return values

    def where_given(self, edges: np.ndarray, lowest: bool = False) -> np.ndarray:
        """The value in each stage, for a series whose gaps are allowed.

        Args:
            edges: The stages' edges in Unix seconds.
            lowest: Give the lowest value that touches a stage, as a limit needs, in place of the mean
                over the part of the stage that the series covers.

        Returns:
            A value for each stage. It is NaN in gaps, and before and after the series.
        """
        self._check_clashes(float(edges[0]), float(edges[-1]))
        first = np.searchsorted(self.end, edges[:-1], side="right")
        stop = np.searchsorted(self.start, edges[1:], side="left")
        values = np.where(stop > first, self.value[first.clip(max=len(self.value) - 1)], np.nan)
        for stage in np.flatnonzero(stop > first + 1):
            rows = slice(first[stage], stop[stage])
            seconds = self.end[rows].clip(max=edges[stage + 1]) - self.start[rows].clip(min=edges[stage])
            touching = self.value[rows]
            values[stage] = touching.min() if lowest else round(touching @ seconds / seconds.sum(), 9)
        return values

    def _check_cover(self, begin: float, end: float, what: str) -> None:
        source, zone = self.reading.source, self.zone
        if begin >= self.end[-1] or end <= self.start[0]:
            raise InputError(
                f"{source}: the {what} does not cover the month: it runs from {self.span()}, and the episode "
                f"from {spoken(begin, zone)} to {spoken(end, zone)}. Pass another --month, or another file."
            )
        clock = f"If the file is not on the clock of {zone}, pass --timezone."
        if gaps := self.gaps(begin, end):
            if gaps == [(begin, begin + self.end[0] - self.start[0])]:
                role = "load" if "load" in self.reading.columns else "price"
                clock = f"If its times mark the end of each interval, pass --columns {role}_time_ending=NAME."
            left_out = f" Rows left out: {self.reading.reasons()}." if self.reading.left_out else ""
            raise InputError(
                f"{source}: the {what} does not cover the month: a gap from "
                f"{self.spoken_gaps(gaps)}.{left_out} "
                f"Add the missing rows, or choose a time that they cover. {clock}"
            )
        self._check_clashes(begin, end)

    def _check_clashes(self, begin: float, end: float) -> None:
        source, zone = self.reading.source, self.zone
        if len(clashes := self.clashes[(self.clashes >= begin) & (self.clashes < end)]):
            raise InputError(
                f"{source}: two different values for {spoken(clashes[0], zone)} "
                f"({len(clashes):,} such times). Keep one meter or node, with one row for each time. "
                f"If the file is not on the clock of {zone}, pass --timezone."
            )


def series_of(
    table: Table,
    reading: ReadReport,
    intervals: Intervals,
    column: Column,
    values: np.ndarray,
    zone: str,
    choices: tuple[str, ...] = (),
) -> Series:
    """Put the usable rows in order. A row with no value leaves a gap."""
    keep, start, time = np.ones(len(table), dtype=bool), intervals.start, intervals.columns[0]
    reading.leave_out(table, keep, "with more cells than the header", table.overfull)
    reading.leave_out(table, keep, f"at a time that the clocks of {zone} skipped", intervals.skipped, time)
    reading.leave_out(table, keep, "whose time cannot be read", np.isnan(start), time)
    timed = keep.copy()
    if (intervals.skipped & ~np.isnan(values)).any():
        reading.warnings.append(
            f"it has values at times that the clocks of {zone} skipped, so it may be on another clock. "
            "Check --timezone, or put the file's zone in its time column's name, like \"time (CET)\"."
        )
    reading.leave_out(table, keep, "with no value", column.empty)
    reading.leave_out(table, keep, "whose value is not a number", np.isnan(values), column)
    if not keep.any():
        raise reading.nothing_left()
    rows = np.flatnonzero(keep)[np.argsort(start[keep], kind="stable")]
    repeat = np.append(False, np.diff(start[rows]) == 0)
    clashes = np.unique(start[rows][repeat & (np.append(0, np.diff(values[rows])) != 0)])
    reading.leave_out(table, keep, "that repeat a time", np.isin(np.arange(len(keep)), rows[repeat]), time)
    rows = rows[~repeat]
    starts = start[rows]
    if len(doubled := rows[np.isfinite(intervals.again[rows])]):
        reading.notes.append(
            f"the hour from {spoken(start[doubled[0]], zone)} came twice but is in the file "
            "once; it serves for both."
        )
        starts, rows = np.append(starts, intervals.again[doubled]), np.append(rows, doubled)
        starts, order = np.unique(starts, return_index=True)
        rows = rows[order]
    known = np.union1d(start[timed], starts)
    if intervals.seconds is None:
        seconds = _lengths(known, table.source)[np.searchsorted(known, starts)]
    else:
        seconds = _stated_lengths(intervals.seconds[rows], starts, known, table.source)
    ends = np.minimum(starts + seconds, np.append(starts[1:], np.inf))
    return Series(starts, ends, values[rows], zone, reading, clashes, choices)


def _lengths(starts: np.ndarray, source: str) -> np.ndarray:
    """A row lasts until the next if that is as far as usual, or as far as in a long run around it."""
    step, ahead = usual_step(starts, source), np.diff(starts)
    run = np.cumsum(np.append(0, np.diff(ahead) != 0))
    # Days differ by an hour at clock changes, and months by three days.
    slack = 3 * DAY + 3600 if step >= 28 * DAY else 3600 if step >= DAY - 3600 else 0
    regular = (np.bincount(run)[run] >= 24) | (np.abs(ahead - step) <= slack) | (ahead < step)
    latest = np.maximum.accumulate(np.where(regular, np.arange(len(ahead)), -1))
    lengths = np.where(latest >= 0, ahead[latest], step)
    lengths = np.where(regular | (np.bincount(run)[run][latest] >= 24), lengths, step)
    return np.append(lengths, 31 * DAY + 3600 if step >= 28 * DAY else lengths[-1])


def _stated_lengths(seconds: np.ndarray, starts: np.ndarray, known: np.ndarray, source: str) -> np.ndarray:
    seconds = np.where(seconds % 60 == 59, seconds + 1, seconds)  # An end written as 00:14:59
    seconds = np.where(seconds % 300 == 240, seconds + 60, seconds)  # or as 00:14.
    if len(known) == 1 and seconds[0] > 0:
        return seconds
    inferred = _lengths(known, source)[np.searchsorted(known, starts)]
    # A wall-clock end is an hour off where the interval touches a clock change.
    return np.where(
        ~(seconds > 0) | ((np.abs(seconds - inferred) == 3600) & (inferred != 7200)), inferred, seconds
    )
