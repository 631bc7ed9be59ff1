"""Filling the few gaps that can be filled safely. Each filling is told to the user."""

from dataclasses import replace

import numpy as np

from ..tables.times import DAY
from ..tables.zones import clock_words, offsets_at
from .series import Series

LONGEST_FILLED_SECONDS = 2 * 3600
MOST_FILLED_SHARE = 0.02


def with_small_gaps_filled(series: Series) -> Series:
    """Fill each gap of up to two hours along a straight line between its neighbours, and say so in a note.

    Nothing is filled where such gaps make up 2% of the file or more. Longer gaps are always left.
    """
    missing = series.start[1:] - series.end[:-1]
    before = np.flatnonzero((missing > 0) & (missing <= LONGEST_FILLED_SECONDS))
    if not len(before):
        return series
    share = missing[before].sum() / (series.end[-1] - series.start[0])
    if share >= MOST_FILLED_SHARE:
        series.reading.warnings.append(
            f"its short gaps are not filled, as they make up {share:.1%} of the file, and the limit is "
            f"{MOST_FILLED_SHARE:.0%}."
        )
        return series
    # A gap is cut into intervals like the one before it, but none shorter than a second.
    counts = np.round(missing[before] / (series.end - series.start)[before].clip(1)).clip(1).astype(int)
    row, count = np.repeat(before, counts), np.repeat(counts, counts)
    place = np.arange(len(row)) - np.repeat(np.cumsum(counts) - counts, counts)
    start, end = (series.end[row] + missing[row] * edge / count for edge in (place, place + 1))
    value = series.value[row] + (series.value[row + 1] - series.value[row]) * (place + 1) / (count + 1)
    gaps = list(zip(series.end[before].tolist(), series.start[before + 1].tolist(), strict=True))
    series.reading.notes.append(
        f"{missing[before].sum() / 60:,.0f} missing minutes are filled from the values on either side: "
        f"the gap{'s' * (len(gaps) > 1)} from {series.spoken_gaps(gaps)}."
    )
    return replace(
        series,
        start=np.insert(series.start, row + 1, start),
        end=np.insert(series.end, row + 1, end),
        value=np.insert(series.value, row + 1, value),
    )


def with_edges_borrowed(series: Series, begin: float, end: float) -> Series:
    """Let a publisher's file for a month serve for that month at a site on another clock.

    The site's month then starts or ends a few hours outside the file. Those hours take the values of the
    same hours on the nearest day, with a warning. `begin` and `end` are the episode's, in Unix seconds.
    """
    if series.publisher_zone is None:
        return series
    edges = np.array([begin, end])
    ahead = offsets_at(edges, series.zone) - offsets_at(edges, series.publisher_zone)
    for gap, most, shift in (
        ((begin, series.start[0]), ahead[0], DAY),
        ((series.end[-1], end), -ahead[1], -DAY),
    ):
        if 0 < gap[1] - gap[0] <= most and not series.gaps(gap[0] + shift, gap[1] + shift):
            warning = (
                f"it is on {clock_words(series.publisher_zone)}, so it lacks {series.spoken_gaps([gap])}. "
                f"The same hours of the day {'after' if shift > 0 else 'before'} serve. To avoid this, add "
                "the neighbouring day to the file."
            )
            reading = replace(series.reading, warnings=[*series.reading.warnings, warning])
            series = replace(with_copy(series, gap[0], gap[1], shift), reading=reading)
    return series


def with_copy(series: Series, begin: float, end: float, shift: float) -> Series:
    """Fill the gap from `begin` to `end` with the values that come `shift` seconds later."""
    part, row = series.between(begin + shift, end + shift), np.searchsorted(series.start, begin)
    return replace(
        series,
        start=np.insert(series.start, row, part.start - shift),
        end=np.insert(series.end, row, part.end - shift),
        value=np.insert(series.value, row, part.value),
    )
