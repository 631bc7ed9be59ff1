"""How `adaptive-mpc` weighs caps when it is told each car's true departure and need: by exact plans."""

import numpy as np

from dlsdc_gym.base.jit import compiled
from dlsdc_gym.policy import Context
from dlsdc_gym.simulation.observation import Observation

from .. import observed
from ..mpc.lookahead import plan_cars
from ..mpc.present import allowing_for_taper
from ..peak_guess import history_peaks_kw
from ..planning.flow.curve import value_under_caps
from ..planning.flow.solve import solve_flow
from ..planning.meter import Meter, MeterReading
from ..planning.problem import (
    CHARGER,
    ENERGY,
    START,
    STOP,
    TOP,
    WIDTH,
    Problem,
    month_problem,
    quantum_values,
    window_averages_kw,
)
from .battery_jobs import with_refill_jobs
from .day_value import NO_CAP
from .past_days import PastDays
from .peak_target import NetTiers

_SAMPLES = 7
_HURRIED_MINUTES = 10
_CARS_A_WINDOW_SKIPPED = 100
_CURVE_TOLERANCE = 3e-4
# A curve assumes hindsight. With none, more energy goes unmet, and a kilowatt saves about this much more.
_WITHOUT_HINDSIGHT = 0.2


class KnownCars:
    """Records the cars as they come, and plans with the flow. `horizon` is the look-ahead in stages."""

    def __init__(self, context: Context, meter: Meter, horizon: int) -> None:
        self._context, self._site, self._meter, self._horizon = context, context.site, meter, horizon
        self._value = quantum_values(context.site)
        self._premium = _WITHOUT_HINDSIGHT * max(np.median(self._value), 0)
        self.present = np.zeros((context.site.station.chargers, WIDTH), np.int32)
        """The last car to come to each charger, as it was when it came."""
        self.arrivals, self.stored_kwh = 0, 0.0
        self._arrived = [self.present[:0].copy()]
        self.past = PastDays(context.site.clock, [cars.table() for cars in context.history], self)

    def watch(self, observation: Observation, chargers: np.ndarray, stage: int) -> np.ndarray:
        """Note the cars that came in this stage. Returns `chargers` as they should be planned."""
        if len(cars := _new_cars(chargers, self.present, stage)):
            self._arrived.append(cars)
            self.arrivals += len(cars)
        return allowing_for_taper(self._site, chargers) if self._site.taper_quanta else chargers

    def hurried_steps(self, chargers: np.ndarray, stage: int) -> int:
        """The power that the cars with only a few minutes of laxity can take now, if serving them pays."""
        remaining, lead, top = chargers[observed.REMAINING], chargers[observed.LEAD], chargers[observed.TOP]
        hurried = remaining > top * (lead - 1 - _HURRIED_MINUTES // self._site.clock.stage_minutes)
        return int(np.minimum(remaining, top)[hurried].sum()) if self._value[stage] > 0 else 0

    def sessions_since(self, stage: int) -> np.ndarray:
        """The cars that came at `stage` or later. None is given twice."""
        cars, self._arrived = np.concatenate(self._arrived), self._arrived[:1]
        return cars[cars[:, START] >= stage]

    def usual_caps(self, floor: np.ndarray) -> np.ndarray:
        """The optimum's peaks in the earlier months. With one charged peak they are never used."""
        if self._meter.charges.charged.sum() < 2:
            return np.full(len(floor), NO_CAP)
        site, history = self._site, self._context.history
        if site.battery is None or not history:
            usual_kw = history_peaks_kw(self._context)
        else:
            months = (with_refill_jobs(month_problem(site, cars), site) for cars in history)
            usual_kw = np.median([_best_peaks_kw(month) for month in months], axis=0)
        usual = floor if usual_kw is None else np.rint(usual_kw / self._site.peak_step_kw).astype(np.int64)
        return np.maximum(usual, floor)

    def curve(self, index: int, problem: Problem, caps: np.ndarray, peak: int) -> np.ndarray:
        """The most that a day's cars can earn under each cap."""
        problem = problem._replace(value=problem.value + self._premium)
        return value_under_caps(with_refill_jobs(problem, self._site), caps, peak, _CURVE_TOLERANCE)

    def best_peaks_kw(
        self, floor: MeterReading, chargers: np.ndarray, tiers: NetTiers
    ) -> tuple[np.ndarray, int]:
        """The median of the best peaks over samples of the rest of today."""
        past = self.past
        rests = [past.moved(day, past.today)[came:] for day, came in past.like_today(floor.stage, _SAMPLES)]
        rests = rests or self._arrived[:1]
        found, unmoved = [], 0
        for coming in rests:
            found.append(self._planned_peaks_kw(floor, chargers, coming, tiers))
            unmoved += bool((found[-1] <= floor.peak_kw + 1e-9).all())
            if unmoved > len(rests) // 2:  # The rest cannot move the median.
                break
        # Where many cars are still to come, one window tells little, and each sample costs more.
        windows = 1 + max(map(len, rests)) // _CARS_A_WINDOW_SKIPPED
        return np.sort(found, axis=0)[len(rests) // 2], windows

    def _planned_peaks_kw(
        self, floor: MeterReading, chargers: np.ndarray, coming: np.ndarray, tiers: NetTiers
    ) -> np.ndarray:
        site, start, past = self._site, floor.stage, self.past
        last_departure = max(start + chargers[observed.LEAD].max(), coming[:, STOP].max(initial=0))
        stop = int(min(last_departure, past.starts[past.today + 1] + self._horizon, site.clock.stages))
        terms = self._meter.terms(floor, stop)._replace(tier_limits_kw=tiers[0], tier_rates=tiers[1])
        cars = plan_cars(chargers, coming, start, stop)
        problem = Problem(
            cars, self._value[start:stop], site.room_steps[start:stop], site.station.step_kw, terms
        )
        return _best_peaks_kw(with_refill_jobs(problem, site, self.stored_kwh))


def _best_peaks_kw(problem: Problem) -> np.ndarray:
    return problem.terms.peaks_kw(window_averages_kw(problem, solve_flow(problem, False).load))


@compiled
def _new_cars(chargers: np.ndarray, present: np.ndarray, stage: int) -> np.ndarray:
    """The cars on chargers whose last car has left. It brings `present` up to date."""
    cars, count = np.empty((len(present), WIDTH), np.int32), 0
    for i in range(len(present)):
        if present[i, STOP] <= stage and chargers[observed.LEAD, i] > 0:
            car = present[i]
            car[START], car[STOP], car[CHARGER] = stage, stage + chargers[observed.LEAD, i], i
            car[ENERGY], car[TOP] = chargers[observed.REMAINING, i], chargers[observed.TOP, i]
            for column in range(WIDTH):
                cars[count, column] = car[column]
            count += 1
    return cars[:count].copy()
