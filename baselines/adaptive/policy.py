"""`adaptive-mpc`: a causal controller that keeps revising the month's peak, and plans with a reserve.

Its constants, here and in the modules it draws on, were chosen on validation seeds, on JPL's May to August
2019, and on other logs. docs/results/adaptive-mpc.md says which, and where a reported month had a part.
"""

from statistics import NormalDist
from typing import Any

import numpy as np

from dlsdc_gym.base.jit import compiled
from dlsdc_gym.model.demand.cars import Cars
from dlsdc_gym.policy import Context
from dlsdc_gym.simulation.observation import Observation

from .. import observed
from ..mpc import receding
from ..mpc.controller import StationMPC
from ..planning.meter import MeterReading, PeakTerms
from ..planning.problem import Plan, Problem, quantum_values
from .battery_dispatch import Allowance, BatteryDispatch
from .day_value import NO_CAP
from .guessed_cars import GuessedCars
from .known_cars import KnownCars
from .peak_target import PeakTarget
from .sharing import share_fairly

# The reserve covers every stretch of the horizon at once, so each needs less than its own quantile.
_RESERVE = 0.8
_LEAST_RISK = 0.006


class AdaptiveMPC(StationMPC):
    """Revises the month's peak from the days seen so far, and learns its drivers where they are hidden.

    It has no options. In each stage, `_caps` chooses the peaks to keep under and `_levels` serves the cars.

    Example:
        >>> import dlsdc_gym
        >>> policy = dlsdc_gym.make_policy("adaptive-mpc")
    """

    options = {}  # noqa: RUF012
    plans_battery = False  # `BatteryDispatch` runs it beside the plans.

    def __init__(self) -> None:
        super().__init__()  # None of its arguments is an option here.

    def act(self, observation: Observation) -> np.ndarray:
        reader, cars = self._reader, self._cars
        self._watch_building(observation)
        if self._dispatch is not None:
            cars.stored_kwh = reader.battery_kwh(observation)
        stage, shown = reader.stage(observation), reader.chargers(observation)
        if cars.past.turn_day(stage):
            self._target.begin_day(reader.reading(observation, reader.peak_kw(observation)))
        chargers = cars.watch(observation, shown, stage)
        if self._dispatch is not None:
            caps = self._dispatch.caps(self._caps(observation, chargers), cars.stored_kwh)
            allowance = self._dispatch.allowance(caps, cars.stored_kwh)
            levels = self._levels_beside_battery(chargers, caps, allowance)
            return reader.with_battery(
                reader.offers(shown, levels), self._dispatch.steps(allowance, int(levels.sum()))
            )
        if not chargers[observed.REMAINING].any():
            return np.zeros(chargers.shape[1], np.int32)
        return reader.offers(shown, self._levels(chargers, self._caps(observation, chargers)))

    def diagnostics(self) -> dict[str, Any]:
        return super().diagnostics() | {"decisions": self._decisions}

    def _caps(self, observation: Observation, chargers: np.ndarray) -> MeterReading:
        """The meter now, with each φ raised to the cap that this stage must keep under."""
        reading = self._reader.reading(observation, self._reader.peak_kw(observation))
        return MeterReading(reading.stage, self._target.peaks_kw(reading, chargers), reading.window_kw)

    def _levels(self, chargers: np.ndarray, caps: MeterReading) -> np.ndarray:
        """The cars' levels in this stage."""
        self._decisions += 1
        if isinstance(self._cars, GuessedCars):
            budget = _left_in_window(self._terms(caps, caps.stage + 1), self._site.station.step_kw)
            return self._cars.levels(chargers, caps.stage, budget)
        total = self._loop.control(caps.stage, chargers, lambda: caps)
        return share_fairly(chargers, self._cars.present, total, self._site.min_steps)

    def _levels_beside_battery(
        self, chargers: np.ndarray, caps: MeterReading, allowance: Allowance
    ) -> np.ndarray:
        """The cars' levels where a battery can add to what the caps allow, for cars that should not wait."""
        cars, stage = self._cars, caps.stage
        if not chargers[observed.REMAINING].any():
            return np.zeros(chargers.shape[1], np.int32)
        from_grid = min(int(self._levels(chargers, caps).sum()), max(allowance.most - allowance.refill, 0))
        if isinstance(cars, GuessedCars):
            hurried = int(cars.most_urgent(chargers, stage, allowance.for_cars, allowance.premium).sum())
            return cars.most_urgent(chargers, stage, max(from_grid, hurried))
        # Were it kept for cars with no laxity at all, they would pile up beyond the battery's power.
        total = max(from_grid, min(cars.hurried_steps(chargers, stage), allowance.for_cars))
        return share_fairly(chargers, cars.present, total, self._site.min_steps)

    def _method(self, context: Context, forecast: Cars) -> receding.Method:
        site, meter = context.site, self._meter
        known = site.driver_info == "exact"
        self._cars = KnownCars(context, meter, self._horizon) if known else GuessedCars(context, meter)
        self._target, self._decisions = PeakTarget(site, meter, self._cars), 0
        self._dispatch = BatteryDispatch(site, meter, context.history) if site.battery else None
        # The target alone decides on a rise, so to a plan one costs more than it could ever win.
        dear = 2 * meter.stages * max(quantum_values(site).max(), 1e-3) / site.peak_step_kw
        self._dear_rates = dear * meter.charges.charged[:, None] * np.ones_like(meter.charges.tier_rates)
        return receding.Method(1, self._terms)

    def _terms(self, caps: MeterReading, stop: int) -> PeakTerms:
        return self._meter.terms(caps, stop)._replace(tier_rates=self._dear_rates)

    def _plan(self, problem: Problem, chargers: np.ndarray, start: int, stop: int) -> Plan:
        coming = self._lookahead.coming(start, stop)
        cars = _with_reserve(problem.cars, coming.stop - coming.start, _deviations(problem.value, chargers))
        plan = super()._plan(problem._replace(cars=cars), chargers, start, stop)
        # To the plan a forecast car is as good as a real one. One that cannot wait gets its power first.
        if problem.value[0] > 0:
            most = min(_left_in_window(problem.terms, problem.step_kw), problem.room[0])
            plan.load[0] = min(max(plan.load[0], observed.due_within(chargers, 1)), most)
        return plan


def _deviations(value: np.ndarray, chargers: np.ndarray) -> float:
    """The reserve in standard deviations. As for a newsvendor, the less that waiting saves, the greater."""
    best = value[: max(chargers[observed.LEAD].max(), 1)].max()
    risk = (best - value[0]) / best if best > 0 else 0.5
    return -_RESERVE * NormalDist().inv_cdf(min(max(risk, _LEAST_RISK), 0.5))


@compiled
def _with_reserve(cars: np.ndarray, coming: int, deviations: float) -> np.ndarray:
    """Double some of the last `coming` cars, so that the first n of them become n + deviations × √n."""
    extra = int(deviations * coming**0.5)
    more = np.empty((len(cars) + extra, cars.shape[1]), np.int32)
    for car in range(len(more)):
        twin = (
            car if car < len(cars) else len(cars) - coming + int(((car - len(cars) + 0.5) / deviations) ** 2)
        )
        for column in range(cars.shape[1]):
            more[car, column] = cars[twin, column]
    return more


@compiled
def _left_in_window(terms: PeakTerms, step_kw: float) -> int:
    """The quanta that every charged peak leaves for cars in the open window."""
    most = float(NO_CAP)
    for peak in range(len(terms.floor_kw)):
        if terms.active[0, peak] and terms.tier_rates[peak, 0] > 0:
            most = min(most, (terms.floor_kw[peak] - terms.offset_kw[0]) * terms.window_stages / step_kw)
    return max(int(most + 1e-6), 0)
