"""The demand charge C as a function of each peak's cap, over the caps that are worth trying."""

from typing import NamedTuple

import numpy as np

from dlsdc_gym.base.jit import compiled, internal
from dlsdc_gym.model.bill import tiered_cost

from ..problem import START, STOP, TOP, Problem
from .fill import NO_CAP, Windows

_NUDGE = 1e-7  # As a share of the best window's value.


class CapCosts(NamedTuple):
    """C for each peak, as straight lines between corners. The arrays are (peaks, corners)."""

    corners: np.ndarray
    """Caps that never fall along a row, from the lowest worth trying to the highest that can bind."""
    costs: np.ndarray
    nudge: float
    """The costs include this trifle for each quantum of cap, which settles ties for the lower peak."""

    def true_costs(self) -> np.ndarray:
        """The costs without the nudge."""
        return np.asarray(self.costs - self.nudge * self.corners)


@compiled
def cap_costs(problem: Problem, windows: Windows, swing: int) -> CapCosts:
    """The demand charges on the caps that could be best. A battery moves a window by up to `swing` quanta."""
    terms = problem.terms
    nudge = _NUDGE * (windows.values[windows.order[0]] if len(windows.order) else 1.0)
    unit_kw = problem.step_kw / terms.window_stages
    # The most that the cars could draw in each window.
    drawn, most = np.zeros(len(problem.value) + 1, np.int64), np.zeros(len(terms.offset_kw), np.int64)
    for car in range(len(problem.cars)):
        drawn[problem.cars[car, START]] += problem.cars[car, TOP]
        drawn[problem.cars[car, STOP]] -= problem.cars[car, TOP]
    for stage in range(len(problem.value)):
        most[(stage + terms.phase) // terms.window_stages] += min(drawn[stage], problem.room[stage])
        drawn[stage + 1] += drawn[stage]

    peaks, tiers = terms.tier_rates.shape
    corners, costs = np.zeros((peaks, 2 * tiers + 1), np.int64), np.zeros((peaks, 2 * tiers + 1))
    for peak in range(peaks):
        floor_kw, limits_kw, rates = terms.floor_kw[peak], terms.tier_limits_kw[peak], terms.tier_rates[peak]
        low = high = int(min(floor_kw / unit_kw + 1e-6, NO_CAP / 2))
        for window in range(len(most)):
            if terms.active[window, peak]:
                offset = round(terms.offset_kw[window] / unit_kw)
                low, high = max(low, offset - swing), max(high, offset + most[window] + swing)
        # C bends at the floor and at each tier's limit. A bend lies between two whole caps.
        cap = low
        for corner in range(2 * tiers + 1):
            if corner == 1:
                cap = min(low + 1, high)
            elif corner > 1:
                bend = min(limits_kw[corner // 2 - 1] / unit_kw, float(high))
                cap = max(cap, min(int(bend) + corner % 2, high))
            corners[peak, corner] = cap
            costs[peak, corner] = tiered_cost(max(cap * unit_kw, floor_kw), limits_kw, rates)
        free = costs[peak, 0] == costs[peak, -1]
        for corner in range(2 * tiers + 1):
            if free:
                corners[peak, corner], costs[peak, corner] = high, costs[peak, -1]
            costs[peak, corner] += nudge * corners[peak, corner]
    return CapCosts(corners, costs, nudge)


@internal
def cap_cost(curves: CapCosts, peak: int, cap: int) -> float:
    """C at one peak's cap."""
    corners, costs = curves.corners, curves.costs
    for right in range(1, corners.shape[1]):
        if cap < corners[peak, right]:
            share = (cap - corners[peak, right - 1]) / (corners[peak, right] - corners[peak, right - 1])
            return float(costs[peak, right - 1] + share * (costs[peak, right] - costs[peak, right - 1]))
    return float(costs[peak, -1])
