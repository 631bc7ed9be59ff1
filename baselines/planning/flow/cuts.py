"""Cutting planes: the search for the caps where there are too many peaks for branch and bound.

Every fill gives a plane above F. A small linear program finds the caps that would be best if F were as high
as all these planes allow. Its objective is a true bound, and its caps are the next to be filled.
"""

import numpy as np

from ..budget import Budget
from ..highs import LinearProgram
from .cap_columns import add_caps
from .search import Search

_PROVEN = 1e-4  # A gap of this much money counts as none.


def cutting_planes(search: Search, budget: Budget) -> float | None:
    """Go on with a search. Returns a bound on F − C, or None once the best caps are proven."""
    program = LinearProgram(presolve="off")
    caps, switches = add_caps(program, search.curves)
    flow_value = program.columns(1, -np.inf, np.inf, gain=1.0)
    # Windows that the same peaks watch form a group, with one cap below all of theirs. Planes over the
    # groups' caps are tighter than planes over the peaks', which must blame one peak for each full window.
    watchers, group_of = np.unique(search.flow.problem.terms.active, axis=0, return_inverse=True)
    group, peak = np.nonzero(watchers)
    group_caps, rows = program.columns(len(watchers), 0, np.inf), np.arange(len(group))
    program.rows(len(rows), -np.inf, 0, (rows, group_caps[group], 1), (rows, caps[peak], -1))
    for plane in range(search.fills):
        slopes, intercept = search.planes.slopes[plane], search.planes.intercepts[plane]
        program.rows(1, -np.inf, intercept, (0, flow_value, 1), (0, caps, -slopes))

    # First the program is linear. Then the choices of tier become integer, and last the caps.
    to_be_integer = [columns for columns in (switches, caps) if len(columns)]
    tried = {tuple(row) for row in search.planes.caps[: search.fills].tolist()}
    bound, integer_rounds, linear = search.first_bound(), 0, True
    for _ in range(budget.rounds):
        integer_rounds += not linear
        if integer_rounds > budget.integer_rounds:
            break
        if (solution := program.solve(budget._replace(deadline=np.inf) if linear else budget)) is None:
            break
        bound = min(bound, solution.bound)
        if bound <= search.best + _PROVEN:
            return None
        # The program's own caps jump about, so those halfway from the best so far teach it more.
        aim = solution.values[caps]
        choices = [(aim + search.best_caps) / 2, aim] if linear else [aim]
        fresh = [point for point in np.rint(choices).astype(np.int64) if tuple(point.tolist()) not in tried]
        if search.out_of_time(budget) or not (fresh or to_be_integer):
            break
        if not fresh:
            program.make_integer(to_be_integer.pop(0))
            linear = False
            continue
        tried.add(tuple(fresh[0].tolist()))
        value = search.try_caps(fresh[0]).value
        slopes = np.bincount(group_of.ravel(), search.flow.prices, len(watchers))
        lowest = np.where(watchers, fresh[0], fresh[0].max()).min(axis=1)
        program.rows(1, -np.inf, value - slopes @ lowest, (0, flow_value, 1), (0, group_caps, -slopes))
    return bound
