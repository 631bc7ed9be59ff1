"""Sharing a stage's power among cars whose needs are known, so that a shortfall is spread."""

import numpy as np

from dlsdc_gym.base.jit import compiled, int64
from dlsdc_gym.simulation.priority import llf_key, ration, sort_key

from ..observed import LEAD, REMAINING, TOP
from ..planning import problem

_FINE = 2**15 - 1


@compiled
def share_fairly(chargers: np.ndarray, present: np.ndarray, total: int, least: int) -> np.ndarray:
    """Levels that give out `total` power steps, by least laxity first as far as the order matters.

    A car that cannot wait loses a quantum for good for each one that it misses now. Among such cars every
    order earns the same, so the one that is headed for the smallest share of its need goes first.
    `present` holds each charger's car as it came, and `least` is the lowest level that a charger can offer.
    """
    size = chargers.shape[1]
    levels, keys, count = np.zeros(size, np.int32), np.empty(size, np.int64), 0
    due, due_keys, urgent, all_due = np.zeros(size, np.int32), np.empty(size, np.int64), 0, 0
    for i in range(size):
        remaining, lead, top = chargers[REMAINING, i], chargers[LEAD, i], int64(chargers[TOP, i])
        levels[i] = min(remaining, top)
        if levels[i] > 0:
            keys[count], count = llf_key(remaining, lead, chargers[TOP, i], i), count + 1
            lost_by_waiting = remaining - top * (lead - 1)
            if lost_by_waiting > 0:
                due[i] = min(max(lost_by_waiting, least), levels[i])
                share_lost = min(lost_by_waiting / present[i, problem.ENERGY], 1.0)
                due_keys[urgent] = sort_key(0, int64(share_lost * _FINE), 0, i)
                urgent, all_due = urgent + 1, all_due + due[i]
    if all_due >= total:
        ration(due_keys, urgent, due, total)
        return due
    for i in range(size):
        levels[i] -= due[i]
    ration(keys, count, levels, total - all_due)
    for i in range(size):
        levels[i] += due[i]
    return levels
