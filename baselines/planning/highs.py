"""Linear programs handed straight to HiGHS, without the cost of building them in CVXPY."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import highspy
import numpy as np

from .budget import Budget

_WHOLE = 1e-7  # A value this near a whole number counts as whole.


@contextmanager
def own_thread_pool() -> Iterator[None]:
    """Let HiGHS solve on one thread, whatever else the process does with it before or after.

    HiGHS fixes its pool of threads at the first solve, and fails when a later one asks for another size.
    """
    highspy.Highs.resetGlobalScheduler(True)
    try:
        yield
    finally:
        highspy.Highs.resetGlobalScheduler(True)


class Solution(NamedTuple):
    values: np.ndarray
    """One for each column."""
    bound: float
    """No solution is better. Unless a limit stopped the solver, it is this one's objective."""


class _Branch(NamedTuple):
    """A solution, and the bounds on the switches under which it was found."""

    found: Solution
    low: np.ndarray
    high: np.ndarray


class LinearProgram:
    """A maximisation that can be extended and solved again. Columns are named by their numbers."""

    def __init__(self, **options: Any) -> None:
        self._highs, self._integer = highspy.Highs(), False
        for name, value in ({"output_flag": False, "threads": 1, "mip_rel_gap": 0.0} | options).items():
            self._highs.setOptionValue(name, value)
        self._highs.changeObjectiveSense(highspy.ObjSense.kMaximize)

    def columns(self, count: int, low: Any, high: Any, gain: Any = 0.0) -> np.ndarray:
        """Add variables between bounds, each unit of which adds `gain` to the objective."""
        first, none = self._highs.getNumCol(), np.empty(0, np.int32)
        gain, low, high = (np.full(count, numbers, float) for numbers in (gain, low, high))
        self._highs.addCols(count, gain, low, high, 0, none, none, np.empty(0))
        return np.arange(first, first + count, dtype=np.int32)

    def rows(self, count: int, low: Any, high: Any, *terms: tuple[Any, Any, Any]) -> None:
        """Add constraints low ≤ sum ≤ high. A term is (rows, columns, coefficients), with rows from 0."""
        row, column, coefficient = (
            np.concatenate([np.full(len(term[1]), term[part]) for term in terms]) for part in range(3)
        )
        order = row.argsort(kind="stable")
        starts = np.searchsorted(row[order], np.arange(count)).astype(np.int32)
        low, high = np.full(count, low, float), np.full(count, high, float)
        self._highs.addRows(
            count, low, high, len(row), starts, column[order].astype(np.int32), coefficient[order] * 1.0
        )

    def limit(self, columns: np.ndarray, low: Any, high: Any) -> None:
        """Give some variables new bounds."""
        count = len(columns)
        self._highs.changeColsBounds(count, columns, np.full(count, low, float), np.full(count, high, float))

    def make_integer(self, columns: np.ndarray, integer: bool = True) -> None:
        self._integer = integer
        self._highs.changeColsIntegrality(len(columns), columns, np.full(len(columns), integer, np.uint8))

    def solve(self, budget: Budget) -> Solution | None:
        """The best solution found within the budget, or None if there is none."""
        highs = self._highs
        highs.setOptionValue("mip_max_nodes", budget.nodes)
        highs.setOptionValue("simplex_iteration_limit", budget.iterations)
        # For linear programs, HiGHS's clock runs on from one solve to the next.
        highs.setOptionValue("time_limit", budget.seconds_left + (0 if self._integer else highs.getRunTime()))
        with own_thread_pool():
            highs.run()
        info = highs.getInfo()
        if self._integer and info.primal_solution_status == highspy.kSolutionStatusFeasible:
            return Solution(np.array(highs.getSolution().col_value), info.mip_dual_bound)
        if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
            return Solution(np.array(highs.getSolution().col_value), info.objective_function_value)
        return None

    def solve_by_branching(self, switches: np.ndarray, budget: Budget) -> Solution | None:
        """The best solution in which a few variables are each 0 or 1, or at the budget's end the nearest.

        Each branch starts from the last solution. On a large program, HiGHS's own search takes minutes.
        """
        stopped = False

        def solved(low: np.ndarray, high: np.ndarray) -> list[_Branch]:
            nonlocal stopped
            self.limit(switches, low, high)
            if (found := self.solve(budget)) is not None:
                return [_Branch(found, low, high)]
            stopped |= self._highs.getModelStatus() != highspy.HighsModelStatus.kInfeasible
            return []

        def undecided(branch: _Branch) -> np.ndarray:
            return np.asarray(0.5 - abs(branch.found.values[switches] - 0.5))

        def highest(branches: list[_Branch]) -> _Branch:
            return max(branches, key=lambda branch: branch.found.bound)

        branches = solved(np.zeros(len(switches)), np.ones(len(switches)))
        if not branches:
            return None
        for _ in range(budget.branchings):
            parent = highest(branches)
            if not (undecided(parent) > _WHOLE).any():
                break
            chosen = np.arange(len(switches)) == undecided(parent).argmax()
            halves = solved(parent.low, parent.high - chosen) + solved(parent.low + chosen, parent.high)
            if stopped or not halves:
                break
            branches = [branch for branch in branches if branch is not parent] + halves
        self.limit(switches, 0, 1)
        decided = [branch for branch in branches if not (undecided(branch) > _WHOLE).any()]
        return highest(decided or branches).found._replace(bound=highest(branches).found.bound)
