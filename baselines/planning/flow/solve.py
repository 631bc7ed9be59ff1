"""Whole plans from the flow, with the first window's power spread evenly on request."""

import numpy as np

from dlsdc_gym.base.jit import compiled, int64, internal

from ..problem import Problem, audit
from .network import DEAD, FlowNetwork, augment, build, clear, fill_window, read_levels
from .search import search, window_values


@compiled
def solve_flow(problem: Problem, spread: bool) -> tuple[np.ndarray, np.ndarray, float, float, bool]:
    """Levels, load, audited objective, an upper bound, and whether the plan is exact.

    Where values change within a window, the plan is only feasible.
    """
    network = build(problem)
    values, exact = window_values(problem)
    bound = search(problem, network, values)
    if spread and exact:
        _spread_first_window(network)
    levels = read_levels(network, len(problem.cars))
    load, objective = audit(problem, levels)
    return levels, load, objective, bound, exact


@compiled
def spread_plan(problem: Problem, load: np.ndarray) -> np.ndarray:
    """Levels with the same window totals as a load, and the first window's spread evenly."""
    terms, network = problem.terms, build(problem)
    clear(network, problem.cars)
    totals = np.zeros(len(terms.offset_kw), np.int64)
    for stage in range(len(load)):
        totals[(stage + terms.phase) // terms.window_stages] += load[stage]
    for window in range(len(totals)):
        fill_window(network, window, totals[window], 0.0)
    _spread_first_window(network)
    return read_levels(network, len(problem.cars))


@internal
def _spread_first_window(network: FlowNetwork) -> None:
    """Empty the first window, then refill its stages in turn. The result depends on window totals alone."""
    first, head, twin, _, residual = network[:5]
    stages = np.int64(first[1])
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
    first, head, twin, capacity, residual, owed, stamp = network[:7]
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
