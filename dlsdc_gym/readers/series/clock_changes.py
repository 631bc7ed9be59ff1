"""From a series' wall-clock times to Unix time, through the hours that clocks skip and repeat."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..tables.names import squash
from ..tables.table import Column
from ..tables.times import Stamps


class Placed(NamedTuple):
    """Rows in Unix time."""

    time: np.ndarray
    """NaN where a row has no time, or one that never was."""
    again: np.ndarray
    """When a row's wall-clock time came a second time, in a file with no row for that pass; else NaN."""
    moved: np.ndarray
    """Rows that name the hour which spring skips, and stand for the hour after it."""


def placed(stamps: Stamps, zone: str, flags: list[Column], channel: np.ndarray, filled: np.ndarray) -> Placed:
    """Place each row in time. Each `channel` has its own row for a time, and `filled` rows have a value."""
    first, last = stamps.moments(zone)
    again = _tell_passes_apart(first, last, stamps.wall, flags, channel, filled)
    moved = np.isnan(first) & np.isfinite(stamps.wall) & filled
    if moved.any():
        later = stamps.shifted(3600.0).moments(zone)[0]
        taken = pd.MultiIndex.from_arrays([channel[filled], first[filled]])
        moved[moved] = ~pd.MultiIndex.from_arrays([channel[moved], later[moved]]).isin(taken)
        first[moved] = later[moved]
    return Placed(first, again, moved)


def _tell_passes_apart(
    first: np.ndarray,
    last: np.ndarray,
    wall: np.ndarray,
    flags: list[Column],
    channel: np.ndarray,
    filled: np.ndarray,
) -> np.ndarray:
    """Move the repeated hour's second pass to its time in `first`, by a flag or by the order of the rows."""
    twice, again = np.flatnonzero((last > first) & filled), np.full(len(first), np.nan)
    if flags:
        marked = np.array([squash(value) in ("y", "yes", "true", "1") for value in flags[0].values])
        second = marked[flags[0].codes][twice]
        if second.any() and not second.all():
            first[twice[second]] = last[twice[second]]
            return again
    passes = pd.Series(twice).groupby([first[twice], channel[twice]])
    second = passes.cumcount(ascending=not runs_backwards(wall)).to_numpy() % 2 == 1
    if not flags:
        once = twice[passes.transform("size").to_numpy() == 1]
        again[once] = last[once]
    first[twice[second]] = last[twice[second]]
    return again


def runs_backwards(wall: np.ndarray) -> bool:
    """Whether the latest row comes first."""
    steps = np.sign(np.diff(wall[np.isfinite(wall)]))
    return bool(steps.sum() < -0.8 * np.abs(steps).sum())
