"""Choosing a solver for the EV problem, and checking each plan before it is used."""

import importlib
import math
from dataclasses import dataclass

import numpy as np

from dlsdc_gym.base.checks import at, choice, number
from dlsdc_gym.base.errors import InputError
from dlsdc_gym.model.site import Site

from .flow.fill import rank_windows
from .flow.solve import solve_flow, spread_plan
from .flow.twins import deal_to_twins, merge_twins
from .problem import Plan, Problem, audit

SOLVER_OPTIONS = {
    "solver": "auto (flow where it is exact, else scip), flow, scip or highs",
    "time_limit_s": "for each solve by SCIP or HiGHS",
}
_CROWDED_CARS_A_STAGE = 15  # With fewer, or in a short plan, looking for twins costs more than it saves.


def prices_vary_within_windows(site: Site) -> bool:
    starts = np.arange(site.clock.stages) // site.clock.window_stages * site.clock.window_stages
    return bool((site.energy_price != site.energy_price[starts]).any())


@dataclass(frozen=True)
class Solver:
    name: str = "auto"
    time_limit_s: float | None = None
    inexact: bool = False
    """Lets the flow plan where prices change within a window, though its plans may then not be the best."""

    @classmethod
    def from_options(cls, solver: str, time_limit_s: float | None) -> "Solver":
        with at("solver"):
            solver = choice(solver, among=("auto", "flow", "scip", "highs"))
        with at("time_limit_s"):
            return cls(solver, None if time_limit_s is None else number(time_limit_s, above=0, most=1e9))

    def check(self, site: Site) -> None:
        if self.name == "flow" and not self.inexact and prices_vary_within_windows(site):
            raise InputError("solver=flow needs prices that are constant within a window. Use solver=auto.")

    def prepare(self, site: Site) -> None:
        """Check the site, and import CVXPY now if it is needed, so that no decision is timed with that."""
        self.check(site)
        if self.name in ("scip", "highs") or (self.name == "auto" and prices_vary_within_windows(site)):
            importlib.import_module(".ev_model", __package__)

    def solve(self, problem: Problem, spread: bool = False) -> Plan:
        """The best plan. `spread` evens out the first window's power where the plan allows."""
        if self.name in ("auto", "flow") or not len(problem.cars):
            plan, _, exact = _flow_plan(problem, spread)
            if exact or self.name == "flow" or not len(problem.cars):
                return plan
        found = self.solve_convex(problem, spread)
        assert found is not None, "delivering nothing is always feasible"
        return found

    def solve_convex(self, problem: Problem, spread: bool, exact: np.ndarray | None = None) -> Plan | None:
        """The best plan through CVXPY, or None if the cars marked `exact` cannot all get their energy."""
        from .ev_model import solve_convex

        name = "highs" if self.name == "highs" else "scip"
        status, levels = solve_convex(problem, name, self.time_limit_s, exact)
        if status == "infeasible" and exact is not None:
            return None
        plan = None if levels is None else Plan(levels, *audit(problem, levels))
        if plan is None or math.isnan(plan.objective) or status != "optimal":
            # The flow, with each window at its best stage's value, gives a bound and a feasible plan.
            relaxed, bound, _ = _flow_plan(problem, spread)
            return (relaxed if plan is None or math.isnan(plan.objective) else plan)._replace(bound=bound)
        if spread and exact is None and rank_windows(problem).even:
            levels = spread_plan(problem, plan.load)
            return _checked(Plan(levels, *audit(problem, levels)), plan.objective)
        return plan


def _flow_plan(problem: Problem, spread: bool) -> tuple[Plan, float, bool]:
    if len(problem.cars) > _CROWDED_CARS_A_STAGE * max(len(problem.value), 100):
        merged, kind = merge_twins(problem.cars)
        levels, _, _, bound, exact = solve_flow(problem._replace(cars=merged), spread)
        levels = deal_to_twins(merged, kind, levels)
        load, objective = audit(problem, levels)
    else:
        levels, load, objective, bound, exact = solve_flow(problem, spread)
    return _checked(Plan(levels, load, objective), bound if exact else -math.inf), bound, exact


def _checked(plan: Plan, promised: float) -> Plan:
    if not plan.objective >= promised - 1e-6 * (1 + abs(promised)):
        raise RuntimeError(f"a plan failed its check: it is worth {plan.objective}, not {promised}.")
    return plan
