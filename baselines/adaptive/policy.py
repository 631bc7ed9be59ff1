"""`adaptive-mpc`: a causal controller that keeps revising the month's peak, and plans with a reserve.

Its constants, here and in the modules it draws on, were chosen on validation seeds and on JPL's summer.
"""

from statistics import NormalDist

import numpy as np

from dlsdc_gym.base.jit import compiled
from dlsdc_gym.model.demand.cars import Cars
from dlsdc_gym.policy import Context
from dlsdc_gym.simulation.observation import Observation

from .. import observed
from ..mpc import receding
from ..mpc.station import StationMPC
from ..planning.meter import MeterReading
from ..planning.problem import Plan, Problem, quantum_values
from ..planning.solver import Solver
from .peak_target import PeakTarget

# The reserve covers every stretch of the horizon at once, so each needs less than its own quantile.
_RESERVE = 0.8
_LEAST_RISK = 0.006


class AdaptiveMPC(StationMPC):
    """Revises the month's peak from the days seen so far, and plans every stage with a reserve."""

    options = {}  # noqa: RUF012

    def __init__(self) -> None:
        super().__init__()
        self._solver = Solver("flow", inexact=True)

    def _method(self, context: Context, forecast: Cars) -> receding.Method:
        site, meter = context.site, self._meter
        self._target = PeakTarget(context, meter, self._horizon)
        # The target alone decides on a rise, so to a plan one costs more than it could ever win.
        dear = 2 * meter.stages * max(quantum_values(site).max(), 1e-3) / site.peak_step_kw
        rates = dear * meter.charges.charged[:, None] * np.ones_like(meter.charges.tier_rates)
        return receding.Method(1, lambda reading, stop: meter.terms(reading, stop)._replace(tier_rates=rates))

    def _read(self, observation: Observation, chargers: np.ndarray, stage: int) -> MeterReading:
        reading = super()._read(observation, chargers, stage)
        return MeterReading(stage, self._target.peaks_kw(reading, chargers), reading.window_kw)

    def _plan(self, problem: Problem, chargers: np.ndarray, start: int, stop: int) -> Plan:
        coming = self._lookahead.coming(start, stop)
        cars = _with_reserve(problem.cars, coming.stop - coming.start, _deviations(problem.value, chargers))
        plan = super()._plan(problem._replace(cars=cars), chargers, start, stop)
        # To the plan a forecast car is as good as a real one. One that cannot wait gets its power first.
        if problem.value[0] > 0:
            plan.load[0] = min(max(plan.load[0], observed.due_within(chargers, 1)), _most_now(problem))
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
def _most_now(problem: Problem) -> int:
    """The power steps that the site limit and every charged peak leave in the first stage."""
    terms, most = problem.terms, float(problem.room[0])
    for peak in range(len(terms.floor_kw)):
        if terms.active[0, peak] and terms.tier_rates[peak, 0] > 0:
            most = min(
                most, (terms.floor_kw[peak] - terms.offset_kw[0]) * terms.window_stages / problem.step_kw
            )
    return max(int(most + 1e-6), 0)
