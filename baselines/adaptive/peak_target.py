"""The peaks that `adaptive-mpc` keeps under, revised whenever the cars present could use more."""

import numpy as np

from dlsdc_gym.policy import Context

from .. import observed
from ..mpc.lookahead import plan_cars
from ..planning.flow.solve import solve_flow
from ..planning.meter import Meter, MeterReading
from ..planning.problem import STOP, Problem, quantum_values
from .past_days import PastDays
from .peak_price import PeakPricer

_SAMPLES = 7
_CARS_A_WINDOW_SKIPPED = 100
_FREE_SHARE = 0.003  # Below this share of its rate, a kilowatt counts as paid for by the days to come.


class PeakTarget:
    def __init__(self, context: Context, meter: Meter, horizon_stages: int) -> None:
        self._site, self._meter, self._horizon = context.site, meter, horizon_stages
        self._value, self._past = quantum_values(context.site), PastDays(context)
        self._pricer = PeakPricer(context, meter, self._past)
        self._charged = meter.charges.charged
        # The building's own peak is paid for whatever the cars do.
        self._sunk_kw = meter.charges.peaks_kw(meter.averages_kw(np.zeros(meter.stages)), meter.prior_peak_kw)
        self._priced_day, self._next_revision = -1, 0

    def peaks_kw(self, reading: MeterReading, chargers: np.ndarray) -> np.ndarray:
        """max(φ, target). It must be asked in every stage, since it also watches the arrivals."""
        self._past.watch(chargers, reading.stage)
        if self._priced_day != self._past.today:
            self._price_today()
        if reading.stage >= self._next_revision and self._binds(reading, chargers):
            self._revise(reading, chargers)
        return np.maximum(reading.peak_kw, self._target_kw)

    def _binds(self, reading: MeterReading, chargers: np.ndarray) -> bool:
        """Whether the cars present could take the open window above φ."""
        terms = self._meter.terms(reading, reading.stage + 1)
        wanted_kw = (
            observed.most_within(chargers, terms.window_stages - terms.phase) * self._site.peak_step_kw
        )
        peak_kw = np.maximum(reading.peak_kw, self._free_kw)[terms.active[0] & self._charged]
        return bool(wanted_kw and len(peak_kw) and terms.offset_kw[0] + wanted_kw > peak_kw.min() + 1e-9)

    def _revise(self, reading: MeterReading, chargers: np.ndarray) -> None:
        """Take the median of the best peaks over samples of the rest of today."""
        floor = reading._replace(peak_kw=np.maximum(reading.peak_kw, self._free_kw))
        found, unmoved, cars = [], 0, 0
        for coming in self._past.rests_of_today(reading.stage, _SAMPLES):
            found.append(self._best_peaks_kw(floor, chargers, coming))
            unmoved += bool((found[-1] <= floor.peak_kw + 1e-9).all())
            cars = max(cars, len(coming))
            if unmoved > _SAMPLES // 2:  # The rest cannot move the median.
                break
        self._target_kw = np.sort(found, axis=0)[_SAMPLES // 2]
        # Where many cars are still to come, one window tells little, and each sample costs more.
        length = self._meter.window_stages
        self._next_revision = (reading.stage // length + 1 + cars // _CARS_A_WINDOW_SKIPPED) * length

    def _price_today(self) -> None:
        self._priced_day, self._next_revision = self._past.today, 0
        self._limits_kw, self._rates = self._pricer.net_tiers()
        free = self._rates[:, 0] < _FREE_SHARE * self._meter.charges.tier_rates[:, 0]
        free &= np.isfinite(self._limits_kw[:, 0])
        self._target_kw = self._free_kw = np.maximum(self._sunk_kw, np.where(free, self._limits_kw[:, 0], 0))

    def _best_peaks_kw(self, reading: MeterReading, chargers: np.ndarray, coming: np.ndarray) -> np.ndarray:
        site, start = self._site, reading.stage
        last_departure = max(start + chargers[observed.LEAD].max(), coming[:, STOP].max(initial=0))
        stop = int(
            min(last_departure, self._past.starts[self._past.today + 1] + self._horizon, site.clock.stages)
        )
        terms = self._meter.terms(reading, stop)._replace(
            tier_limits_kw=self._limits_kw, tier_rates=self._rates
        )
        cars = plan_cars(chargers, coming, start, stop)
        problem = Problem(
            cars, self._value[start:stop], site.room_steps[start:stop], site.station.step_kw, terms
        )
        load = solve_flow(problem, False)[1]
        window_kw = terms.offset_kw + np.bincount(terms.window_of(len(load)), load) * site.peak_step_kw
        return np.maximum((window_kw[:, None] * terms.active).max(axis=0), reading.peak_kw)
