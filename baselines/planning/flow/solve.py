"""Whole plans from the flow, with the first window's power spread evenly on request."""

from typing import NamedTuple

import numpy as np

from dlsdc_gym.base.jit import compiled, int64, internal

from ..budget import QUICK, Budget
from ..problem import Problem, audit_cars
from .costs import cap_costs
from .fill import Flow, fill_in_order, rank_windows, window_rooms
from .network import DEAD, FlowNetwork, augment, build, clear, fill_window, read_levels
from .search import Search


class FlowPlan(NamedTuple):
    levels: np.ndarray
    load: np.ndarray
    objective: float
    """As audited."""
    bound: float
    """No plan is better than this."""
    exact: bool
    """Whether the plan is proven best. If not, the budget ran out."""


def solve_flow(problem: Problem, spread: bool, budget: Budget = QUICK) -> FlowPlan:
    """The best plan that can be found within a budget, for a problem without a battery.

    `spread` evens out the first window's power, where the plan allows and each window has one value.
    """
    first = FlowPlan(*_solve_at_lowest_caps(problem, spread))
    if first.exact:
        return first
    search, open_bound = Search(flow := Flow(problem)), None
    if not search.branch_and_bound(budget):
        from .cuts import CuttingPlanes  # Few problems need it, and it imports HiGHS.

        open_bound = CuttingPlanes(search, budget).run()
    bound = search.finish()
    if open_bound is not None:
        bound = open_bound + search.curves.nudge * int(search.curves.corners[:, -1].sum())
    if spread and flow.windows.even:
        _spread_first_window(flow.network)
    levels = read_levels(flow.network, len(problem.cars))
    return FlowPlan(levels, *audit_cars(problem, levels), bound + problem.terms.paid, open_bound is None)


@compiled
def _solve_at_lowest_caps(
    problem: Problem, spread: bool
) -> tuple[np.ndarray, np.ndarray, float, float, bool]:
    """The plan that raises no peak, as the fields of a `FlowPlan`. They hold only if it is exact.

    For a controller it nearly always is, so this case takes one call from Python and no search.
    """
    windows = rank_windows(problem)
    if not windows.even:
        return np.zeros(0, np.int32), np.zeros(0, np.int64), np.nan, np.inf, False
    network, curves = build(problem), cap_costs(problem, windows, int64(0))
    peaks, corners = curves.corners.shape
    caps, slopes, prices = np.zeros(peaks, np.int64), np.zeros(peaks), np.zeros(len(windows.values))
    for peak in range(peaks):
        caps[peak] = curves.corners[peak, 0]
    rooms, binding = window_rooms(problem, caps)
    clear(network, problem.cars)
    bound = problem.terms.paid + fill_in_order(network, windows.values, windows.order, rooms, prices)
    for window in windows.order:
        if binding[window] >= 0:
            slopes[binding[window]] += prices[window]
    exact = True
    for peak in range(peaks):
        bound -= curves.costs[peak, 0] - curves.nudge * caps[peak]
        for corner in range(corners):
            most_won = slopes[peak] * (curves.corners[peak, corner] - caps[peak])
            exact &= most_won <= curves.costs[peak, corner] - curves.costs[peak, 0]
    if spread and exact:
        _spread_first_window(network)
    levels = read_levels(network, len(problem.cars))
    load, objective = audit_cars(problem, levels)
    return levels, load, objective, bound, exact


def spread_plan(problem: Problem, load: np.ndarray) -> np.ndarray:
    """Levels with the same window totals as a load, and the first window's spread evenly."""
    network = build(problem)
    totals = np.bincount(problem.terms.window_of(len(load)), load).astype(np.int64)
    _fill_to_totals(network, problem.cars, totals)
    _spread_first_window(network)
    return read_levels(network, len(problem.cars))


@compiled
def _fill_to_totals(network: FlowNetwork, cars: np.ndarray, totals: np.ndarray) -> None:
    clear(network, cars)
    for window in range(len(totals)):
        fill_window(network, window, totals[window], 0.0)


@compiled
def _spread_first_window(network: FlowNetwork) -> None:
    """Empty the first window, then refill its stages in turn. The result depends on window totals alone."""
    head, twin, residual = network.head, network.twin, network.residual
    stages = np.int64(network.first[1])
    if stages == 1:
        return
    # Even shares nearly always fit. Where they do not, the stages take one quantum at a time.
    total = _empty_first_window(network)
    for shares in (True, False):
        left, moved = total, True
        while left > 0 and moved:
            moved = False
            for down in range(stages):
                ask = (total + stages - 1 - down) // stages if shares else min(left, 1)
                given = augment(network, int64(head[down]), int64(min(ask, residual[down])), 0.0)
                residual[down] -= given
                residual[twin[down]] += given
                left -= given
                moved |= given > 0 and not shares
        if left == 0:
            return
        _empty_first_window(network)


@internal
def _empty_first_window(network: FlowNetwork) -> int:
    first, head, twin, capacity = network.first, network.head, network.twin, network.capacity
    residual, owed, stamp = network.residual, network.owed, network.stamp
    total = 0
    for down in range(first[1]):
        stage = head[down]
        for arc in range(first[stage] + 1, first[stage + 1]):
            owed[head[arc]] += residual[twin[arc]]
            total += residual[twin[arc]]
            residual[arc], residual[twin[arc]] = capacity[arc], 0
        residual[down], residual[twin[down]] = capacity[down], 0
    for node in range(len(owed)):
        stamp[node] = 0
    stamp[0] = DEAD  # No path may move power between the window's own stages.
    return total
