"""The best schedule for a month known in advance."""

import hashlib
from collections import OrderedDict
from typing import Any, NamedTuple

import numpy as np

from dlsdc_gym.model.accounts import settle
from dlsdc_gym.model.demand.cars import Cars
from dlsdc_gym.model.site import Site
from dlsdc_gym.policy import Context
from dlsdc_gym.simulation.observation import Observation

from .planning.problem import CHARGER, Plan, entries, month_problem
from .planning.solver import SOLVER_OPTIONS, Solver


class Optimum(NamedTuple):
    plan: Plan
    peaks_kw: np.ndarray
    profit_bound: float | None
    """Set only where the solver stopped before it proved the plan best."""


# A study asks for the same months again and again: for gaps, peak guesses and references.
_recent: OrderedDict[bytes, Optimum] = OrderedDict()
_MOST_ENTRIES, _MOST_BYTES = 256, 2**26


def optimum(site: Site, cars: Cars, solver: Solver) -> Optimum:
    problem = month_problem(site, cars)
    digest = hashlib.sha1(repr((solver, site.unmet_penalty, site.car_quantum_kwh, site.fixed_cost)).encode())
    for part in (problem.cars, problem.value, problem.room, problem.step_kw, *problem.terms):
        digest.update(np.ascontiguousarray(part).tobytes() + b"|")
    key = digest.digest()
    if key not in _recent:
        plan = solver.solve(problem)
        accounts = settle(site, plan.load, int(cars.energy.sum()))
        bound = None if plan.bound is None else accounts.profit + max(plan.bound - plan.objective, 0.0)
        plan = plan._replace(levels=plan.levels.astype(np.min_scalar_type(site.station.power_levels)))
        _recent[key] = Optimum(plan, np.array(accounts.peaks_kw), bound)
    _recent.move_to_end(key)
    while len(_recent) > _MOST_ENTRIES or (
        len(_recent) > 1 and sum(kept.plan.levels.nbytes for kept in _recent.values()) > _MOST_BYTES
    ):
        _recent.popitem(last=False)
    return _recent[key]


def forget() -> None:
    """Drop the months solved so far."""
    _recent.clear()


def schedule(cars: np.ndarray, levels: np.ndarray, stages: int, chargers: int) -> np.ndarray:
    """A plan's first stages as actions, a row a stage."""
    actions = np.zeros((stages, chargers), levels.dtype)
    car, stage = entries(cars)
    actions[stage, cars[car, CHARGER]] = levels
    return actions


class Optimal:
    """The best schedule for the whole month, known in advance. Gaps are measured against it."""

    clairvoyant = True
    options = SOLVER_OPTIONS

    def __init__(self, solver: str = "auto", time_limit_s: float | None = None) -> None:
        self._solver = Solver.from_options(solver, time_limit_s)

    def check(self, site: Site) -> None:
        self._solver.check(site)

    def reset(self, context: Context) -> None:
        site, cars = context.site, context.future
        assert cars is not None
        self._solver.prepare(site)
        best = optimum(site, cars, self._solver)
        self._bound = best.profit_bound
        self._actions = schedule(cars.table(), best.plan.levels, site.clock.stages, site.station.chargers)

    def act(self, observation: Observation) -> np.ndarray:
        return self._actions[-int(observation["stages_left"][0])]

    def diagnostics(self) -> dict[str, Any]:
        return {} if self._bound is None else {"limit_stops": 1, "profit_bound": self._bound}
