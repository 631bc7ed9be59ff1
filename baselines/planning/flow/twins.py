"""Cars with the same stay, energy and top level, solved as one. At a large station many are alike."""

import numpy as np

from dlsdc_gym.base.jit import compiled

from ..problem import ENERGY, START, STOP, TOP


def merge_twins(cars: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A car for each kind, with the energy and power of all its twins, and the kind of each car."""
    keys = np.ravel_multi_index(cars[:, : TOP + 1].T, cars[:, : TOP + 1].max(axis=0) + 1)
    _, first, kind, count = np.unique(keys, return_index=True, return_inverse=True, return_counts=True)
    if (cars[first, ENERGY] * count).max() >= 2**31:
        return cars, np.arange(len(cars))
    merged = cars[first]
    merged[:, ENERGY : TOP + 1] *= count[:, None]
    return merged, kind


@compiled
def deal_to_twins(merged: np.ndarray, kind: np.ndarray, merged_levels: np.ndarray) -> np.ndarray:
    """Each car's levels. A kind's quanta are dealt round its twins, so none gets more than it can take."""
    first, twins = np.zeros(len(merged) + 1, np.int64), np.zeros(len(merged), np.int64)
    size = 0
    for own in kind:
        twins[own] += 1
        size += merged[own, STOP] - merged[own, START]
    for own in range(len(merged)):
        first[own + 1] = first[own] + merged[own, STOP] - merged[own, START]
    levels, seat, entry = np.empty(size, np.int32), np.zeros(len(merged), np.int64), 0
    for own in kind:
        dealt = seat[own]
        for place in range(first[own], first[own + 1]):
            levels[entry] = (dealt + merged_levels[place]) // twins[own] - dealt // twins[own]
            dealt += merged_levels[place]
            entry += 1
        seat[own] += 1
    return levels
