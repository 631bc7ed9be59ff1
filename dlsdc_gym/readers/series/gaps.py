"""Filling the short gaps that meters leave when they miss a few readings."""

from dataclasses import replace

import numpy as np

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
