"""Searches over caps, where all that can be done with a set of caps is to replay days under it."""

from collections.abc import Callable

import numpy as np

_FINEST_SHARE = 0.01  # Caps are not told apart more finely than this share of the highest.


def traced(earnings: Callable[[int], float], highest: int, tolerance: float) -> np.ndarray:
    """A row of caps from 0 to `highest`, and a row of the earnings under each.

    A span is halved while its middle lies off the chord by more than `tolerance` times the whole rise.
    """
    found = {0: earnings(0), highest: earnings(highest)}
    error = tolerance * abs(found[highest] - found[0])
    spans = [(0, highest)] if error else []
    while spans:
        low, high = spans.pop()
        if high - low > max(1, _FINEST_SHARE * highest):
            middle = (low + high) // 2
            found[middle] = earnings(middle)
            chord = found[low] + (found[high] - found[low]) * (middle - low) / (high - low)
            if abs(found[middle] - chord) > error:
                spans += [(low, middle), (middle, high)]
    caps = sorted(found)
    return np.array([caps, np.maximum.accumulate([found[cap] for cap in caps])], float)


def directions(in_force: np.ndarray) -> np.ndarray:
    """The sets of peaks that are worth moving together: all, those that share a window, and each alone.

    `in_force` has a row for each window, which marks its charged peaks.
    """
    used = in_force.any(axis=0)
    sets = np.vstack((used, in_force, np.diag(used)))
    distinct = {row.tobytes(): row for row in sets if row.any()}
    return np.array(list(distinct.values()), np.int64).reshape(-1, in_force.shape[1])


def climb(
    profit: Callable[[np.ndarray], float], start: np.ndarray, floor: np.ndarray, moves: np.ndarray, step: int
) -> np.ndarray:
    """The best caps found by following each move while it pays, with ever shorter steps."""
    caps, best = start, profit(start)

    def follow(move: np.ndarray) -> None:
        nonlocal caps, best
        while ((tried := np.maximum(caps + step * move, floor)) != caps).any():
            if (earned := profit(tried)) <= best + 1e-9:
                return
            caps, best = tried, earned

    while True:
        for move in (*moves, *-moves[::-1]):
            follow(move)
        if len(moves) > 1:  # The caps that share the top hold each other there.
            for sign in (1, -1):
                follow(sign * (caps > caps.max() - step))
        step //= 2
        if step < max(_FINEST_SHARE * caps.max(), 1):
            return caps
