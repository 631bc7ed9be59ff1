"""The EV station in the receding-horizon loop: what all MPC policies share."""

from dataclasses import replace
from typing import Any

import numpy as np

from dlsdc_gym.base.checks import at, choice, number
from dlsdc_gym.base.jit import compiled
from dlsdc_gym.model.demand.cars import Cars
from dlsdc_gym.policy import Context, future_of
from dlsdc_gym.simulation.observation import Observation

from ..observed import ObservationReader, due_within, share_llf
from ..peak_guess import PeakGuess, at_marginal_prices
from ..planning.budget import QUICK
from ..planning.meter import Meter, MeterReading, PeakTerms
from ..planning.problem import CHARGER, START, STOP, Plan, Problem
from ..planning.solver import SOLVER_OPTIONS, Solver
from . import receding
from .battery_control import BatteryControl
from .lookahead import Lookahead, horizon_stages
from .present import allowing_for_taper, cars_present

HORIZON_OPTION = {"horizon_hours": "the look-ahead W; auto covers most stays, 3 to 24"}
DRIVERS_OPTION = {"drivers": "shown, or estimated from past sessions, where driver_info hides the truth"}


class StationMPC:
    """What the MPCs share. Each gives its method, and may give a peak guess or its own way to plan."""

    options = {"forecast": "mean or perfect (clairvoyant)"} | HORIZON_OPTION | SOLVER_OPTIONS | DRIVERS_OPTION
    plans_battery = True
    """If false, plans and actions cover the chargers only."""

    def __init__(
        self,
        forecast: str = "mean",
        horizon_hours: float | None = None,
        solver: str = "auto",
        time_limit_s: float | None = None,
        drivers: str = "shown",
    ) -> None:
        with at("forecast"):
            self._perfect = self.clairvoyant = choice(forecast, among=("mean", "perfect")) == "perfect"
        with at("horizon_hours"):
            self._hours = (
                None if horizon_hours in (None, "auto") else number(horizon_hours, above=0, most=1e4)
            )
        with at("drivers"):
            self._drivers = choice(drivers, among=("shown", "estimated"))
        self._solver = Solver.from_options(solver, time_limit_s, QUICK)
        self._plans_real_cars = self._perfect

    def reset(self, context: Context) -> None:
        self._context, context = context, at_marginal_prices(context)
        self._reader = ObservationReader(context.site)
        self._site = site = self._reader.site
        self._solver.prepare(site)
        forecast = future_of(context) if self._perfect else context.expected
        self._meter, self._lookahead = Meter.of(site), Lookahead(site, forecast)
        self._battery = BatteryControl(site) if site.battery is not None and self.plans_battery else None
        # A plan for the real cars on ideal chargers is followed car by car. Any other commits total power.
        self._by_car = self._plans_real_cars and not site.has_real_chargers
        self._guess: PeakGuess | None = None
        self._counts = {"limit_stops": 0, "fallbacks": 0}
        self._unspent = self._battery_steps = 0
        self._horizon = horizon_stages(site, forecast, self._hours)
        method = self._method(replace(context, site=site), forecast)
        self._block = method.block
        self._loop = receding.Loop(method, self._controls, self._horizon, self._meter)
        source = "truth" if self._perfect else self._drivers
        self._cars_present = cars_present(context, self._reader, source, method.block)

    def act(self, observation: Observation) -> np.ndarray:
        reader, site, battery = self._reader, self._site, self._battery
        self._watch_building(observation)
        if battery is not None:
            battery.stored_kwh = reader.battery_kwh(observation)
        stage, chargers = reader.stage(observation), self._cars_present(observation)
        if site.taper_quanta:
            chargers = allowing_for_taper(site, chargers)
        control = self._loop.control(stage, chargers, lambda: self._read(observation, chargers, stage))
        self._levels = levels = control if self._by_car else self._shared(chargers, control, stage)
        if battery is None:
            return reader.offers(chargers, levels)
        self._battery_steps = battery.steps(stage, int(levels.sum()))
        return reader.with_battery(reader.offers(chargers, levels), self._battery_steps)

    def diagnostics(self) -> dict[str, Any]:
        return {"decisions": self._loop.decisions, **self._counts}

    def _method(self, context: Context, forecast: Cars) -> receding.Method:
        """The block length and terminal terms. This context has marginal prices, unlike `_context`."""
        raise NotImplementedError

    def _watch_building(self, observation: Observation) -> None:
        if self._reader.watch_building(observation):
            self._meter.revise_base(self._site.base_steps * self._site.station.step_kw)

    def _read(self, observation: Observation, chargers: np.ndarray, stage: int) -> MeterReading:
        peak_kw = self._reader.peak_kw(observation)
        if self._guess is not None:
            peak_kw = self._guess.floor_kw(peak_kw, chargers, stage)
        return self._reader.reading(observation, peak_kw)

    def _controls(self, chargers: np.ndarray, start: int, stop: int, terms: PeakTerms) -> np.ndarray:
        problem = self._lookahead.problem(chargers, start, stop, terms)
        if self._battery is not None:
            problem = problem._replace(battery=self._battery.terms(start, stop))
        plan = self._plan(problem, chargers, start, stop)
        self._counts["limit_stops"] += plan.stopped
        self._unspent = 0
        if self._battery is not None:
            self._battery.adopt(plan, start)
        if self._by_car:
            return _first_block(problem.cars, plan.levels, self._block, chargers.shape[1])
        return plan.load

    def _plan(self, problem: Problem, chargers: np.ndarray, start: int, stop: int) -> Plan:
        return self._solver.solve(problem, spread=not self._by_car)

    def _shared(self, chargers: np.ndarray, total: int, stage: int) -> np.ndarray:
        """The levels that the cars draw when LLF-LD shares out a stage's planned power."""
        if self._battery is not None:  # It stands in for a forecast that missed cars which cannot wait.
            total = max(total, min(due_within(chargers, 1), self._battery.most_for_cars(stage)))
        if not self._site.min_steps:
            return share_llf(chargers, total)
        # A share under the least power goes unspent. It is saved for the block's next stage.
        shares = share_llf(chargers, total + self._unspent)
        levels = shares * (self._reader.offers(chargers, shares) > 0)
        self._unspent = int((shares - levels).sum())
        return levels


@compiled
def _first_block(cars: np.ndarray, levels: np.ndarray, block: int, chargers: int) -> np.ndarray:
    actions, entry = np.zeros((block, chargers), np.int32), 0
    for car in range(len(cars)):
        start, stop = cars[car, START], cars[car, STOP]
        for stage in range(start, min(stop, block)):
            actions[stage, cars[car, CHARGER]] = levels[entry + stage - start]
        entry += stop - start
    return actions
