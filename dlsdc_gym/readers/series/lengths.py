"""How long each row of a series lasts, from the distances between rows or from the ends that they state."""

import numpy as np

from dlsdc_gym.base.errors import InputError

from ..tables.times import DAY
from ..tables.zones import offsets_at


def usual_step(times: np.ndarray, source: str) -> float:
    """The commonest distance between one time and the next."""
    steps, counts = np.unique(np.diff(np.unique(times[np.isfinite(times)])), return_counts=True)
    if not len(steps):
        raise InputError(
            f"{source}: a series needs at least two rows with different, readable times. Add rows."
        )
    return float(steps[np.argmax(counts)])


def lengths_after(starts: np.ndarray, source: str) -> np.ndarray:
    """A row lasts until the next if that is as far as usual, or as far as in a long run around it.

    `starts` are distinct and in order.
    """
    step, ahead = usual_step(starts, source), np.diff(starts)
    run = np.cumsum(np.append(0, np.diff(ahead) != 0))
    # Days differ by an hour at clock changes, and months by three days.
    slack = 3 * DAY + 3600 if step >= 28 * DAY else 3600 if step >= DAY - 3600 else 0
    regular = (np.bincount(run)[run] >= 24) | (np.abs(ahead - step) <= slack) | (ahead < step)
    latest = np.maximum.accumulate(np.where(regular, np.arange(len(ahead)), -1))
    lengths = np.where(latest >= 0, ahead[latest], step)
    lengths = np.where(regular | (np.bincount(run)[run][latest] >= 24), lengths, step)
    return np.append(lengths, 31 * DAY + 3600 if step >= 28 * DAY else lengths[-1])


def lengths_before(ends: np.ndarray, source: str) -> np.ndarray:
    """The same rule backwards in time, for rows in any order that are named by their ends."""
    mirrored = np.unique(-ends[np.isfinite(ends)])
    return lengths_after(mirrored, source)[np.searchsorted(mirrored, -ends).clip(max=len(mirrored) - 1)]


def stated_lengths(
    seconds: np.ndarray, starts: np.ndarray, known: np.ndarray, zone: str, source: str
) -> np.ndarray:
    """The lengths that rows state, mended where they cannot be meant. `known` has every row's start."""
    seconds = np.where(seconds % 60 == 59, seconds + 1, seconds)  # An end written as 00:14:59
    seconds = np.where(seconds % 300 == 240, seconds + 60, seconds)  # or as 00:14.
    if len(known) == 1 and seconds[0] > 0:
        return seconds
    inferred = lengths_after(known, source)[np.searchsorted(known, starts)]
    # A wall-clock end is an hour off where the interval touches a clock change.
    at_change = offsets_at(starts - 3600, zone) != offsets_at(starts + inferred + 3600, zone)
    off = (
        at_change
        & (inferred != 7200)
        & ((np.abs(seconds - inferred) == 3600) | (seconds - inferred >= DAY - 3600))
    )
    return np.where(~(seconds > 0) | off, inferred, seconds)
