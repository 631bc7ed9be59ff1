"""The paper's three MPCs as policies: nominal, block and economic."""

from dataclasses import replace

import numpy as np

from dlsdc_gym.base.checks import at, choice
from dlsdc_gym.base.errors import InputError
from dlsdc_gym.model.demand.cars import Cars
from dlsdc_gym.policy import Context
from dlsdc_gym.simulation.observation import Observation

from ..peak_guess import PEAK_GUESS_OPTION, PeakGuess, parse_peak_guess
from ..planning.budget import THOROUGH
from ..planning.meter import MeterReading
from ..planning.problem import Plan, Problem
from . import receding
from .controller import StationMPC
from .reference import Reference


class NMPC(StationMPC):
    """Nominal MPC: plans every stage, blind to the demand charge."""

    uses_demand_charge = False

    def _method(self, context: Context, forecast: Cars) -> receding.Method:
        return receding.nmpc(self._meter)


class BMPC(StationMPC):
    """Block MPC: plans once a demand window, and pays for any rise of the peak."""

    options = StationMPC.options | PEAK_GUESS_OPTION | {"terminal_cost": "increment, full or prorated"}

    def __init__(
        self,
        forecast: str = "mean",
        peak_guess: str | float = "history",
        terminal_cost: str = "increment",
        horizon_hours: float | None = None,
        solver: str = "auto",
        time_limit_s: float | None = None,
        drivers: str = "shown",
    ) -> None:
        super().__init__(forecast, horizon_hours, solver, time_limit_s, drivers)
        self._kind = parse_peak_guess(peak_guess)
        self.clairvoyant |= self._kind == "oracle"
        with at("terminal_cost"):
            self._terminal_cost = choice(terminal_cost, among=receding.TERMINAL_COSTS)

    def _method(self, context: Context, forecast: Cars) -> receding.Method:
        self._guess = PeakGuess(self._kind, self._context)
        return receding.bmpc(self._meter, self._terminal_cost)


class EMPC(StationMPC):
    """Economic MPC: plans every stage along a reference, the optimum of the forecast month."""

    options = StationMPC.options | {
        "terminal": "soft (a shortfall pays the penalty) or hard (the paper's equality)"
    }

    def __init__(
        self,
        forecast: str = "mean",
        terminal: str = "soft",
        horizon_hours: float | None = None,
        solver: str = "auto",
        time_limit_s: float | None = None,
        drivers: str = "shown",
    ) -> None:
        super().__init__(forecast, horizon_hours, solver, time_limit_s, drivers)
        with at("terminal"):
            self._hard = choice(terminal, among=("soft", "hard")) == "hard"
        if self._hard and self._solver.name == "flow":
            raise InputError("terminal=hard goes through CVXPY, so it cannot have solver=flow.")

    def _method(self, context: Context, forecast: Cars) -> receding.Method:
        site, solver = context.site, replace(self._solver, budget=THOROUGH)
        self._reference = Reference(self._context.site, forecast, solver, knows_present=self._perfect)
        self._last_kw = 0.0
        if (
            self._battery is not None
            and site.battery is not None
            and self._reference.battery_steps is not None
        ):
            self._battery.target_kwh = site.battery.stored_kwh(
                self._reference.battery_steps, site.quantum_kwh
            )
        self._counts["limit_stops"] += self._reference.stopped
        if not self._perfect and not context.history:
            self._guess = PeakGuess("history", context)  # An empty reference has no peak to plan from.
        return receding.empc(self._meter, self._reference.load_kw)

    def act(self, observation: Observation) -> np.ndarray:
        action, site = super().act(observation), self._site
        steps = sum(self._levels.tolist()) + site.base_steps[self._reader.stage(observation)]
        self._last_kw = (steps + self._battery_steps) * site.station.step_kw
        return action

    def _read(self, observation: Observation, chargers: np.ndarray, stage: int) -> MeterReading:
        reading = super()._read(observation, chargers, stage)
        return MeterReading(stage, reading.peak_kw, reading.window_kw, self._last_kw)

    def _plan(self, problem: Problem, chargers: np.ndarray, start: int, stop: int) -> Plan:
        coming = self._lookahead.coming(start, stop)
        outlasting = self._reference.steer(problem.cars, chargers, coming, start, stop)
        if self._hard and outlasting.any():
            if (plan := self._solver.solve_convex(problem, spread=False, exact=outlasting)) is not None:
                return plan
            self._counts["fallbacks"] += 1
        return super()._plan(problem, chargers, start, stop)
