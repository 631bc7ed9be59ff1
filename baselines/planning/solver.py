"""Choosing a solver for the EV problem, and checking each plan before it is used."""

import importlib
import math
from dataclasses import dataclass

import numpy as np

from dlsdc_gym.base.checks import at, choice, number
from dlsdc_gym.model.site import Site

from .budget import THOROUGH, Budget
from .flow.fill import rank_windows
from .flow.solve import solve_flow, spread_plan
from .flow.twins import deal_to_twins, merge_twins
from .problem import Plan, Problem, audit

SOLVER_OPTIONS = {
    "solver": "auto or flow (the fast path), or scip or highs (through CVXPY)",
    "time_limit_s": "seconds for each solve, after which its best plan so far is used",
}
_CROWDED_CARS_A_STAGE = 15  # With fewer, or in a short plan, looking for twins costs more than it saves.


@dataclass(frozen=True)
class Solver:
    """A way to solve planning problems: the fast path, or SCIP or HiGHS through CVXPY."""

    name: str = "auto"
    time_limit_s: float | None = None
    budget: Budget = THOROUGH

    @classmethod
    def from_options(cls, solver: str, time_limit_s: float | None, budget: Budget = THOROUGH) -> "Solver":
        """Check a user's options."""
        with at("solver"):
            solver = choice(solver, among=("auto", "flow", "scip", "highs"))
        with at("time_limit_s"):
            seconds = None if time_limit_s is None else number(time_limit_s, above=0, most=1e9)
        return cls(solver, seconds, budget=budget)

    def prepare(self, site: Site) -> None:
        """Import now what the site's plans will need, so that no decision is timed with that."""
        if self.name in ("scip", "highs"):
            importlib.import_module(".ev_model", __package__)
        if site.battery is not None:
            importlib.import_module(".battery_lp", __package__)

    def solve(self, problem: Problem, spread: bool = False) -> Plan:
        """The best plan within the budget. `spread` evens out the first window's power where it can."""
        if self.name in ("auto", "flow") or not len(problem.cars):
            return _fast_plan(problem, spread, self.budget.within(self.time_limit_s))
        found = self.solve_convex(problem, spread)
        assert found is not None, "delivering nothing is always feasible"
        return found

    def solve_convex(self, problem: Problem, spread: bool, exact: np.ndarray | None = None) -> Plan | None:
        """The best plan through CVXPY, or None if the cars marked `exact` cannot all get their energy."""
        from .ev_model import solve_convex

        name = "highs" if self.name == "highs" else "scip"
        status, plan = solve_convex(problem, name, self.time_limit_s, exact)
        if status == "infeasible" and exact is not None:
            return None
        if plan is None or math.isnan(plan.objective) or status != "optimal":
            # A solver that stopped may hold no plan, a broken one, or one that is sound but empty.
            fast = _fast_plan(problem, spread, self.budget)
            better = plan if plan is not None and plan.objective > fast.objective else fast
            return better._replace(bound=fast.objective if fast.bound is None else fast.bound, stopped=True)
        if spread and exact is None and problem.battery is None and rank_windows(problem).even:
            levels = spread_plan(problem, plan.load)
            return _checked(Plan(levels, *audit(problem, levels)), plan.objective)
        return plan


def _fast_plan(problem: Problem, spread: bool, budget: Budget) -> Plan:
    if len(problem.cars) > _CROWDED_CARS_A_STAGE * max(len(problem.value), 100):
        merged, kind = merge_twins(problem.cars)
        plan = _plan_as_given(problem._replace(cars=merged), spread, budget)
        levels = deal_to_twins(merged, kind, plan.levels)
        load, objective = audit(problem, levels, plan.battery)
        return _checked(plan._replace(levels=levels, load=load, objective=objective), plan.objective)
    return _plan_as_given(problem, spread, budget)


def _plan_as_given(problem: Problem, spread: bool, budget: Budget) -> Plan:
    if problem.battery is not None:
        from .battery_lp import solve_with_battery

        return solve_with_battery(problem, spread, budget)
    levels, load, objective, bound, exact = solve_flow(problem, spread, budget)
    if exact:
        return _checked(Plan(levels, load, objective), bound)
    return _checked(Plan(levels, load, objective, bound, stopped=True), -math.inf)


def _checked(plan: Plan, promised: float) -> Plan:
    if not plan.objective >= promised - 1e-6 * (1 + abs(promised)):
        raise RuntimeError(f"a plan failed its check: it is worth {plan.objective}, not {promised}.")
    return plan
