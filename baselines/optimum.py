"""The best schedule for a month known in advance."""

import hashlib
from collections import OrderedDict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from dlsdc_gym.model.demand.cars import Cars
from dlsdc_gym.model.site import Site
from dlsdc_gym.policy import Context, future_of
from dlsdc_gym.simulation.observation import Observation

from .observed import ObservationReader
from .planning.month import Optimum, best_month
from .planning.problem import CHARGER, TOP, Plan, Problem, entries, month_problem
from .planning.real_chargers import feasible_plan
from .planning.solver import SOLVER_OPTIONS, Solver

# A study asks for the same months again and again: for gaps, peak guesses and references.
_recent: OrderedDict[bytes, Plan] = OrderedDict()
_MOST_ENTRIES, _MOST_BYTES = 256, 2**26


def optimum(site: Site, cars: Cars, solver: Solver) -> Optimum:
    """A month's best plan, as if its chargers had no least power and no taper."""
    budget = solver.budget.within(solver.time_limit_s)
    return best_month(site, cars, lambda problem: _solved(problem, solver), budget)


def _solved(problem: Problem, solver: Solver) -> Plan:
    digest = hashlib.sha1(repr(solver).encode())
    for part in _arrays(problem):
        digest.update(part.tobytes() + b"|")
    key = digest.digest()
    if key not in _recent:
        plan = solver.solve(problem)
        smallest = np.min_scalar_type(problem.cars[:, TOP].max(initial=0))
        _recent[key] = plan._replace(levels=plan.levels.astype(smallest))
    _recent.move_to_end(key)
    while len(_recent) > _MOST_ENTRIES or (
        len(_recent) > 1 and sum(kept.levels.nbytes for kept in _recent.values()) > _MOST_BYTES
    ):
        _recent.popitem(last=False)
    return _recent[key]


def _arrays(fields: tuple[Any, ...]) -> Iterator[np.ndarray]:
    """Every number and array in nested tuples."""
    for field in fields:
        if isinstance(field, tuple):
            yield from _arrays(field)
        elif field is not None:
            yield np.asarray(field)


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
    """The best schedule for the whole month, known in advance. Gaps are measured against it.

    It follows the cars' truth, whatever `driver_info` shows. Where its plan is not proven best, as with a
    battery, a least power or a taper, its diagnostics give a `profit_bound`, and gaps are measured from it.
    """

    clairvoyant = True
    options = SOLVER_OPTIONS

    def __init__(self, solver: str = "auto", time_limit_s: float | None = None) -> None:
        self._solver = Solver.from_options(solver, time_limit_s)

    def reset(self, context: Context) -> None:
        self._reader, self._cars, self._started = ObservationReader(context.site), future_of(context), False
        self._solver.prepare(context.site)
        self._plan_month(context.site)

    def act(self, observation: Observation) -> np.ndarray:
        reader, stage = self._reader, self._reader.stage(observation)
        if not self._started:
            self._started, peak_kw = True, reader.peak_kw(observation)
            if (
                peak_kw > reader.site.first_peaks_kw
            ).any():  # The episode starts with peaks already paid for.
                self._plan_month(replace(reader.site, peak_floors_kw=peak_kw))
        if self._battery is None:
            return self._actions[stage]
        return reader.with_battery(self._actions[stage], int(self._battery[stage]))

    def diagnostics(self) -> dict[str, Any]:
        return dict(self._diagnostics)

    def _plan_month(self, site: Site) -> None:
        best = optimum(site, self._cars, self._solver)
        plan, bound, levels = best.plan, best.profit_bound, best.plan.levels
        if site.has_real_chargers:
            bound = best.profit if bound is None else bound
            added_kwh = float(plan.load.sum()) * site.quantum_kwh
            priced = (
                site.under(site.marginal_piece(added_kwh, best.peaks_kw[0])) if site.settles_late else site
            )
            plan = feasible_plan(month_problem(priced, self._cars), plan, site.physics)
            # A car that draws less than the least power, as it fills, must still be offered that.
            levels = np.where(plan.levels > 0, np.maximum(plan.levels, site.min_steps), 0)
        self._actions = schedule(self._cars.table(), levels, site.clock.stages, site.station.chargers)
        self._battery = plan.battery
        self._diagnostics: dict[str, Any] = {"limit_stops": 1} if best.plan.stopped else {}
        self._diagnostics |= {} if bound is None else {"profit_bound": bound}
