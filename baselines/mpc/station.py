"""The paper's three MPCs as policies: the EV station in the receding-horizon loop."""

from typing import Any

import numpy as np

from dlsdc_gym.base.checks import at, choice, number
from dlsdc_gym.base.errors import InputError
from dlsdc_gym.base.jit import compiled
from dlsdc_gym.model.demand.cars import Cars
from dlsdc_gym.model.site import Site
from dlsdc_gym.policy import Context
from dlsdc_gym.simulation.observation import Observation

from ..observed import ObservationReader, share_llf
from ..peak_guess import PEAK_GUESS_OPTION, PeakGuess, parse_peak_guess
from ..planning.meter import Meter, MeterReading, PeakTerms
from ..planning.problem import CHARGER, START, STOP, Plan, Problem
from ..planning.solver import SOLVER_OPTIONS, Solver
from . import receding
from .lookahead import Lookahead, horizon_stages
from .reference import Reference

HORIZON_OPTION = {"horizon_hours": "the look-ahead W; auto covers most stays, 3 to 24"}
_OPTIONS = {"forecast": "mean or perfect (clairvoyant)", **HORIZON_OPTION, **SOLVER_OPTIONS}


class StationMPC:
    """What the MPCs share. Each gives its method, and may give a peak guess or its own way to plan."""

    options = _OPTIONS

    def __init__(
        self,
        forecast: str = "mean",
        horizon_hours: float | None = None,
        solver: str = "auto",
        time_limit_s: float | None = None,
    ) -> None:
        with at("forecast"):
            self._perfect = self.clairvoyant = choice(forecast, among=("mean", "perfect")) == "perfect"
        with at("horizon_hours"):
            self._hours = (
                None if horizon_hours in (None, "auto") else number(horizon_hours, above=0, most=1e4)
            )
        self._solver = Solver.from_options(solver, time_limit_s)
        # A plan for the real cars is followed car by car. Any other commits each stage's total power.
        self._by_car = self._perfect

    def check(self, site: Site) -> None:
        self._solver.check(site)

    def reset(self, context: Context) -> None:
        self._site = site = context.site
        self._solver.prepare(site)
        forecast = context.future if self._perfect else context.expected
        assert forecast is not None
        self._reader, self._meter, self._lookahead = (
            ObservationReader(site),
            Meter.of(site),
            Lookahead(site, forecast),
        )
        self._guess: PeakGuess | None = None
        self._counts = {"limit_stops": 0, "fallbacks": 0}
        self._last: tuple[np.ndarray, int] | None = None
        self._horizon = horizon_stages(site, forecast, self._hours)
        method = self._method(context, forecast)
        self._block = method.block
        self._loop = receding.Loop(method, self._controls, self._horizon, self._meter)

    def act(self, observation: Observation) -> np.ndarray:
        stage, chargers = self._reader.stage(observation), self._reader.chargers(observation)
        control = self._loop.control(stage, chargers, lambda: self._read(observation, chargers, stage))
        levels = control if self._by_car else share_llf(chargers, control)
        self._last = levels, stage
        return levels

    def diagnostics(self) -> dict[str, Any]:
        return {"decisions": self._loop.decisions, **self._counts}

    def _method(self, context: Context, forecast: Cars) -> receding.Method:
        raise NotImplementedError

    def _read(self, observation: Observation, chargers: np.ndarray, stage: int) -> MeterReading:
        peak_kw = self._reader.peak_kw(observation)
        if self._guess is not None:
            peak_kw = self._guess.floor_kw(peak_kw, chargers, stage)
        return self._reader.reading(observation, peak_kw)

    def _controls(self, chargers: np.ndarray, start: int, stop: int, terms: PeakTerms) -> np.ndarray:
        problem = self._lookahead.problem(chargers, start, stop, terms)
        plan = self._plan(problem, chargers, start, stop)
        self._counts["limit_stops"] += plan.bound is not None
        return (
            _first_block(problem.cars, plan.levels, self._block, chargers.shape[1])
            if self._by_car
            else plan.load
        )

    def _plan(self, problem: Problem, chargers: np.ndarray, start: int, stop: int) -> Plan:
        return self._solver.solve(problem, spread=not self._by_car)


@compiled
def _first_block(cars: np.ndarray, levels: np.ndarray, block: int, chargers: int) -> np.ndarray:
    actions, entry = np.zeros((block, chargers), np.int32), 0
    for car in range(len(cars)):
        start, stop = cars[car, START], cars[car, STOP]
        for stage in range(start, min(stop, block)):
            actions[stage, cars[car, CHARGER]] = levels[entry + stage - start]
        entry += stop - start
    return actions


class NMPC(StationMPC):
    """Nominal MPC: plans every stage, blind to the demand charge."""

    uses_demand_charge = False

    def _method(self, context: Context, forecast: Cars) -> receding.Method:
        return receding.nmpc(self._meter)


class BMPC(StationMPC):
    """Block MPC: plans once a demand window, and pays for any rise of the peak."""

    options = _OPTIONS | PEAK_GUESS_OPTION | {"terminal_cost": "increment, full or prorated"}

    def __init__(
        self,
        forecast: str = "mean",
        peak_guess: str | float = "history",
        terminal_cost: str = "increment",
        horizon_hours: float | None = None,
        solver: str = "auto",
        time_limit_s: float | None = None,
    ) -> None:
        super().__init__(forecast, horizon_hours, solver, time_limit_s)
        self._kind = parse_peak_guess(peak_guess)
        self.clairvoyant |= self._kind == "oracle"
        with at("terminal_cost"):
            self._terminal_cost = choice(terminal_cost, among=receding.TERMINAL_COSTS)

    def _method(self, context: Context, forecast: Cars) -> receding.Method:
        self._guess = PeakGuess(self._kind, context)
        return receding.bmpc(self._meter, self._terminal_cost)


class EMPC(StationMPC):
    """Economic MPC: plans every stage along a reference, the optimum of the forecast month."""

    options = _OPTIONS | {"terminal": "soft (a shortfall pays the penalty) or hard (the paper's equality)"}

    def __init__(
        self,
        forecast: str = "mean",
        terminal: str = "soft",
        horizon_hours: float | None = None,
        solver: str = "auto",
        time_limit_s: float | None = None,
    ) -> None:
        super().__init__(forecast, horizon_hours, solver, time_limit_s)
        with at("terminal"):
            self._hard = choice(terminal, among=("soft", "hard")) == "hard"
        if self._hard and self._solver.name == "flow":
            raise InputError("terminal=hard goes through CVXPY, so it cannot have solver=flow.")

    def _method(self, context: Context, forecast: Cars) -> receding.Method:
        self._reference = Reference(context.site, forecast, self._solver, knows_present=self._perfect)
        self._counts["limit_stops"] += self._reference.stopped
        if not self._perfect and not context.history:
            self._guess = PeakGuess("history", context)  # An empty reference has no peak to plan from.
        return receding.empc(self._meter, self._reference.load_kw)

    def _read(self, observation: Observation, chargers: np.ndarray, stage: int) -> MeterReading:
        reading = super()._read(observation, chargers, stage)
        if self._last is None:
            return reading
        levels, before = self._last
        last_kw = (sum(levels.tolist()) + self._site.base_steps[before]) * self._site.station.step_kw
        return MeterReading(stage, reading.peak_kw, reading.window_kw, last_kw)

    def _plan(self, problem: Problem, chargers: np.ndarray, start: int, stop: int) -> Plan:
        coming = self._lookahead.coming(start, stop)
        outlasting = self._reference.steer(problem.cars, chargers, coming, start, stop)
        if self._hard and outlasting.any():
            if (plan := self._solver.solve_convex(problem, spread=False, exact=outlasting)) is not None:
                return plan
            self._counts["fallbacks"] += 1
        return super()._plan(problem, chargers, start, stop)
