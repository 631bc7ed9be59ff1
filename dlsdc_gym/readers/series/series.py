"""A quantity over time, such as a price or a load, and its values on an episode's stages."""

from dataclasses import dataclass, replace

import numpy as np

from dlsdc_gym.base.errors import InputError

from ..tables.read_report import ReadReport
from ..tables.table import Column, Table
from ..tables.zones import spoken
from .intervals import Intervals
from .lengths import lengths_after, stated_lengths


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
    publisher_zone: str | None = None
    """The clock of the file's publisher, where its layout tells one."""

    def between(self, begin: float, end: float) -> "Series":
        """The part of the series between two moments."""
        rows = (self.end > begin) & (self.start < end)
        start, stop = self.start[rows].clip(min=begin), self.end[rows].clip(max=end)
        return replace(self, start=start, end=stop, value=self.value[rows])

    def span(self) -> str:
        """The first and last moment, in words."""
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
    among: np.ndarray | None = None,
) -> Series:
    """Put the usable rows in order, or those of them in `among`. A row with no value leaves a gap."""
    keep = np.ones(len(table), dtype=bool) if among is None else among.copy()
    start, time, clock = intervals.start, intervals.column, intervals.zone
    reading.leave_out(table, keep, "with more cells than the header", table.overfull)
    lost = keep & intervals.skipped & (np.abs(values) > 0)
    reading.leave_out(table, keep, f"at a time that the clocks of {clock} skipped", intervals.skipped, time)
    reading.leave_out(table, keep, "with no value", column.empty & np.isnan(values))
    reading.leave_out(table, keep, "whose time cannot be read", np.isnan(start), time)
    if 2 * keep.sum() < reading.left_out.get("whose time cannot be read", (0, ""))[0] and keep.any():
        reading.warnings.append("most of its times cannot be read. Name their columns with --columns.")
    if lost.any():
        reading.warnings.append(
            f"it has values at times that the clocks of {clock} skipped, so it may be on another clock. "
            "Check --timezone, or put the file's zone in its time column's name, like \"time (CET)\"."
        )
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
    known = np.union1d(start[np.isfinite(start) & ~table.overfull], starts)
    if among is not None and len(starts) > 24 and np.median(np.diff(starts)) <= 3600:
        known = np.union1d(start[among & np.isfinite(start)], starts)  # A channel may have its own interval.
    if intervals.seconds is None:
        seconds = lengths_after(known, table.source)[np.searchsorted(known, starts)]
    else:
        seconds = stated_lengths(intervals.seconds[rows], starts, known, clock, table.source)
        if (cut_short := np.flatnonzero((starts + seconds)[:-1] > starts[1:] + 60)).size:
            reading.warnings.append(
                f"{cut_short.size:,} rows overlap the next (first at {table.place(rows[cut_short[0]])}), "
                "and are ended where it starts."
            )
    ends = np.minimum(starts + seconds, np.append(starts[1:], np.inf))
    return Series(starts, ends, values[rows], zone, reading, clashes, publisher_zone=table.publisher.zone)
