"""The best caps on the peaks, proven by branch and bound.

The search maximises F(K) − C(K): what the flow earns under the caps K, less the demand charge. Each fill
gives a tangent plane above F. A box of caps is dropped once some plane, less C, cannot beat the best plan
anywhere in it. Any other box is tried at one point and then split there. C need not be convex.
"""

from typing import NamedTuple

import numpy as np

from dlsdc_gym.base.jit import compiled, internal

from ..budget import Budget
from .costs import CapCosts, cap_cost, cap_costs
from .fill import Flow

_MOST_FREE_PEAKS = 4  # With more peaks that can rise, no budget would see the boxes through.
_FEWEST_FILLS = 6
_HALVINGS = 32  # No side of a box can be halved more often.


class Planes(NamedTuple):
    """The tangent planes so far, a row a fill: F(K) ≤ intercept + slopes · K, with equality at `caps`."""

    caps: np.ndarray
    slopes: np.ndarray
    intercepts: np.ndarray


class Boxes(NamedTuple):
    """A stack of boxes that may still hold better caps: a row of lowest caps and one of highest for each."""

    low: np.ndarray
    high: np.ndarray


class Search:
    """The fills made so far, and the best of them. It starts at the lowest caps."""

    def __init__(self, flow: Flow) -> None:
        self.flow, self.curves = flow, cap_costs(flow.problem, flow.windows, 0)
        shape = (16, len(self.curves.corners))
        self.planes, self.fills = Planes(np.zeros(shape, np.int64), np.zeros(shape), np.zeros(shape[0])), 0
        self.best, self._holds_best = -np.inf, False
        self.try_caps(self.curves.corners[:, 0].copy())

    def try_caps(self, caps: np.ndarray) -> tuple[float, float]:
        """Fill the network under some caps, and note the outcome. Returns F, and F − C."""
        if self._holds_best:
            self.flow.keep()
        if self.fills == len(self.planes.intercepts):
            self.planes = Planes(*(np.concatenate((rows, rows)) for rows in self.planes))
        tangent = self.flow.fill(caps)
        net = _add_plane(self.curves, self.planes, self.fills, caps, tangent.value, tangent.slopes)
        self.fills, self._holds_best = self.fills + 1, net > self.best
        if self._holds_best:
            self.best, self.best_caps = net, caps
        return tangent.value, net

    def out_of_time(self, budget: Budget) -> bool:
        """Whether a user's time limit has passed. It never stops the search before it has a useful plan."""
        return self.fills >= _FEWEST_FILLS and not budget.seconds_left

    def first_bound(self) -> float:
        """The bound on F − C that the first plane gives."""
        gains = self.planes.slopes[0][:, None] * self.curves.corners - self.curves.costs
        return float(self.planes.intercepts[0] + gains.max(axis=1).sum())

    def branch_and_bound(self, budget: Budget) -> bool:
        """Try caps until no box can hold better ones. Returns whether the budget was enough for that."""
        lowest, highest = self.curves.corners[:, 0], self.curves.corners[:, -1]
        shape = (_HALVINGS * (len(lowest) + 1), len(lowest))
        boxes = Boxes(np.empty(shape, np.int64), np.empty(shape, np.int64))
        boxes.low[0], boxes.high[0] = lowest, highest
        # Among many peaks, one step still shows whether the first plane settles the matter.
        few = np.count_nonzero(lowest < highest) <= _MOST_FREE_PEAKS
        count, steps_left = 1, budget.boxes if few else 1
        caps, tried = np.zeros(len(lowest), np.int64), False
        while True:
            goal = self.best + self.curves.nudge / 2
            count, steps_left = _advance(
                self.curves, self.planes, self.fills, goal, boxes, count, steps_left, caps, tried
            )
            if not count:
                return True
            if not steps_left or self.fills >= budget.fills or self.out_of_time(budget):
                return False
            self.try_caps(caps.copy())
            tried = True

    def finish(self) -> float:
        """Leave the best plan in the network, and return its F − C without the nudge."""
        if not self._holds_best:
            self.flow.restore()
        return float(self.best + self.curves.nudge * sum(self.best_caps.tolist()))


@compiled
def _add_plane(
    curves: CapCosts, planes: Planes, row: int, caps: np.ndarray, value: float, slopes: np.ndarray
) -> float:
    """Write a fill's plane to a row. Returns F − C at its caps."""
    net = planes.intercepts[row] = value
    for peak in range(len(caps)):
        planes.caps[row, peak], planes.slopes[row, peak] = caps[peak], slopes[peak]
        planes.intercepts[row] -= slopes[peak] * caps[peak]
        net -= cap_cost(curves, peak, caps[peak])
    return net


@compiled
def _advance(
    curves: CapCosts,
    planes: Planes,
    fills: int,
    goal: float,
    boxes: Boxes,
    count: int,
    steps_left: int,
    caps: np.ndarray,
    tried: bool,
) -> tuple[int, int]:
    """Work through the stack until it finds caps that could beat `goal`, and write them to `caps`.

    Returns how many boxes are open, the top one around those caps, and how many steps are left. `tried` says
    that the caps found by the call before have been filled since, so the top box is split at them first.
    """
    low, high = boxes
    while count and steps_left:
        top, steps_left = count - 1, steps_left - 1
        if not tried:
            if _ceiling(curves, planes, fills, low[top], high[top], goal) <= goal:
                count -= 1
                continue
            for peak in range(len(caps)):
                caps[peak] = (low[top, peak] + high[top, peak]) // 2
            if len(caps) == 1 and count < _HALVINGS:
                caps[0] = _aim(curves, planes, fills, low[top, 0], high[top, 0])
            if _ceiling(curves, planes, fills, caps, caps, goal) > goal:
                break
        tried, widest = False, 0
        for peak in range(len(caps)):
            low[count, peak], high[count, peak] = low[top, peak], high[top, peak]
            if high[top, peak] - low[top, peak] > high[top, widest] - low[top, widest]:
                widest = peak
        if low[top, widest] == high[top, widest]:
            count -= 1
            continue
        # Split the widest side, and leave the more promising half on top.
        high[top, widest], low[count, widest] = caps[widest], caps[widest] + 1
        below = _ceiling(curves, planes, fills, low[top], high[top], goal)
        if below >= _ceiling(curves, planes, fills, low[count], high[count], goal):
            low[top, widest], low[count, widest] = low[count, widest], low[top, widest]
            high[top, widest], high[count, widest] = high[count, widest], high[top, widest]
        count += 1
    return count, steps_left


@internal
def _ceiling(
    curves: CapCosts, planes: Planes, fills: int, low: np.ndarray, high: np.ndarray, goal: float
) -> float:
    """An upper bound on F − C in a box. It stops at the first plane that brings it down to `goal`."""
    low_costs, high_costs = np.zeros(len(low)), np.zeros(len(low))
    for peak in range(len(low)):
        low_costs[peak], high_costs[peak] = (
            cap_cost(curves, peak, low[peak]),
            cap_cost(curves, peak, high[peak]),
        )
    ceiling = np.inf
    for plane in range(fills - 1, -1, -1):
        height = planes.intercepts[plane]
        for peak in range(len(low)):
            # Along each side, a plane less C is highest at an end of the box or at a corner of C.
            slope = planes.slopes[plane, peak]
            most = max(slope * low[peak] - low_costs[peak], slope * high[peak] - high_costs[peak])
            for corner in range(curves.corners.shape[1]):
                if low[peak] < curves.corners[peak, corner] < high[peak]:
                    most = max(most, slope * curves.corners[peak, corner] - curves.costs[peak, corner])
            height += most
        ceiling = min(ceiling, height)
        if ceiling <= goal:
            break
    return float(ceiling)


@internal
def _aim(curves: CapCosts, planes: Planes, fills: int, low: int, high: int) -> int:
    """Where to try a lone peak next: between the latest fills on either side of the best cap, if any.

    Fills are slowest near the best cap, and there, as in a queue, 1 / slope is about linear in the cap.
    """
    middle, only_peak = (low + high) // 2, len(curves.corners) - 1
    rate = cap_cost(curves, only_peak, middle + 1) - cap_cost(curves, only_peak, middle)
    cap_below, slope_below, cap_above, slope_above = 0, 0.0, 0, 0.0
    for plane in range(fills):
        cap, slope = planes.caps[plane, 0], planes.slopes[plane, 0]
        if slope < rate:
            cap_above, slope_above = cap, slope
        else:
            cap_below, slope_below = cap, slope
    if not 0 < slope_above < rate < slope_below:
        return middle
    share = (1 / rate - 1 / slope_below) / (1 / slope_above - 1 / slope_below)
    aimed = int(cap_below + min(max(share, 0.15), 0.85) * (cap_above - cap_below) + 0.5)
    return aimed if low <= aimed < high else middle
