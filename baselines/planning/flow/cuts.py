"""Cutting planes: the search for the caps where there are too many peaks for branch and bound.

Every fill gives a plane above F. A small program finds the caps that would be best if F were as high as all
these planes allow. Its objective is a true bound, and its caps are the next to be filled.
"""

import numpy as np

from ..budget import PROVEN_GAP, Budget
from ..highs import LinearProgram
from .cap_columns import add_caps
from .search import Search

# On a program this small, these parts of HiGHS cost far more than they save.
_OPTIONS = {"presolve": "off", "mip_pscost_minreliable": 0, "mip_heuristic_effort": 0.0} | {
    f"mip_heuristic_run_{name}": False for name in ("feasibility_jump", "rins", "rens", "root_reduced_cost")
}


class CuttingPlanes:
    """It goes on with a search that branch and bound has not finished."""

    def __init__(self, search: Search, budget: Budget) -> None:
        self._search, self._budget, self._most_fills = search, budget, search.fills + budget.rounds
        self._tried = {tuple(caps) for caps in search.planes.caps[: search.fills].tolist()}
        self._program = program = LinearProgram(**_OPTIONS)
        self._caps, self._switches = add_caps(program, search.curves)
        self._value = program.columns(1, -np.inf, np.inf, gain=1.0)
        for plane in range(search.fills):
            self._add_plane(search.planes.intercepts[plane], self._caps, search.planes.slopes[plane])
        # Windows that the same peaks watch form a group, with one cap below all of theirs. Planes over the
        # groups' caps are tighter than planes over the peaks', which must blame one peak for a full window.
        self._watchers, self._group_of = np.unique(
            search.flow.problem.terms.active, axis=0, return_inverse=True
        )
        self._group_caps = program.columns(len(self._watchers), 0, np.inf)
        group, peak = np.nonzero(self._watchers)
        rows = np.arange(len(group))
        program.rows(len(rows), -np.inf, 0, (rows, self._group_caps[group], 1), (rows, self._caps[peak], -1))

    def run(self) -> float | None:
        """Returns a bound on F − C, or None once the best caps are proven."""
        search, program, switches = self._search, self._program, self._switches
        bound = min(search.first_bound(), self._linear_rounds(search.best_caps))
        # The choices of tier become integer first, and the caps too once that finds nothing new.
        integers = switches if len(switches) else self._caps
        for _ in range(self._budget.integer_rounds):
            if bound <= search.best + PROVEN_GAP or self._spent:
                break
            program.make_integer(integers)
            found = program.solve(self._budget)
            program.make_integer(integers, False)
            if found is None:
                break
            bound, caps = min(bound, found.bound), found.values[self._caps]
            if self._try(caps) is None:
                if integers is not switches:
                    break
                integers = np.concatenate((switches, self._caps))
            elif integers is switches:  # Linear rounds are far cheaper, so they explore this choice of tiers.
                program.limit(switches, found.values[switches].round(), found.values[switches].round())
                self._linear_rounds(caps)
                program.limit(switches, 0, 1)
        return None if bound <= search.best + PROVEN_GAP else bound

    @property
    def _spent(self) -> bool:
        return self._search.fills >= self._most_fills or self._search.out_of_time(self._budget)

    def _linear_rounds(self, centre: np.ndarray) -> float:
        """Add planes until the linear program has no new caps to offer. Returns its last bound."""
        bound, best = np.inf, -np.inf
        while (found := self._program.solve(self._budget._replace(deadline=np.inf))) is not None:
            bound, aim = found.bound, found.values[self._caps]
            if bound <= self._search.best + PROVEN_GAP or self._spent:
                break
            # The program's own caps jump about, so those halfway from the best so far teach it more.
            for caps in ((aim + centre) / 2, aim):
                if (net := self._try(caps)) is not None:
                    break
            if net is None:
                break
            if net > best:
                best, centre = net, caps
        return bound

    def _try(self, near: np.ndarray) -> float | None:
        """Fill under the nearest whole caps and add the plane. Returns F − C, or None if they are not new."""
        caps = np.rint(near).astype(np.int64)
        if tuple(caps.tolist()) in self._tried:
            return None
        self._tried.add(tuple(caps.tolist()))
        value, net = self._search.try_caps(caps)
        slopes = np.bincount(self._group_of.ravel(), self._search.flow.prices, len(self._watchers))
        lowest = np.where(self._watchers, caps, caps.max()).min(axis=1)
        self._add_plane(value - slopes @ lowest, self._group_caps, slopes)
        return net

    def _add_plane(self, intercept: float, columns: np.ndarray, slopes: np.ndarray) -> None:
        self._program.rows(1, -np.inf, intercept, (0, self._value, 1), (0, columns, -slopes))
