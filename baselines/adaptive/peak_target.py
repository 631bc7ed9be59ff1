"""The peaks that `adaptive-mpc` keeps under, revised whenever the cars present could use more."""

from typing import Protocol

import numpy as np

from dlsdc_gym.model.site import Site

from .. import observed
from ..planning.meter import Meter, MeterReading
from .building_peaks import building_peaks_kw
from .day_value import DayPlayer, DayValues
from .past_days import PastDays
from .peak_price import PeakPricer

_FREE_SHARE = 0.003  # Below this share of its rate, a kilowatt counts as paid for by the days to come.

NetTiers = tuple[np.ndarray, np.ndarray]


class CarModel(DayPlayer, Protocol):
    """What the policy knows of its cars, and how it plays them: `KnownCars` or `GuessedCars`."""

    past: PastDays
    stored_kwh: float
    """The energy in the battery now, if there is one."""

    def best_peaks_kw(
        self, floor: MeterReading, chargers: np.ndarray, tiers: NetTiers
    ) -> tuple[np.ndarray, int]:
        """The best peaks for the rest of today at these net tiers, and for how many windows they stand."""


class PeakTarget:
    """The one place where the caps are chosen."""

    def __init__(self, site: Site, meter: Meter, cars: CarModel) -> None:
        self._site, self._meter, self._cars = site, meter, cars
        self._values = DayValues(site, meter, cars.past, cars)
        self._pricer = PeakPricer(site, cars.past, self._values)
        self._charged = meter.charges.charged

    def begin_day(self, reading: MeterReading) -> None:
        """Price a rise of each peak for today. What costs nothing is the day's first target."""
        meter = self._meter
        # The building's own peak is paid for whatever the cars do.
        sunk_kw = building_peaks_kw(self._site, meter.terms(reading, meter.stages), self._cars.stored_kwh)
        self._values.keep_up(sunk_kw)
        self._tiers = limits_kw, rates = self._pricer.net_tiers()
        free = (rates[:, 0] < _FREE_SHARE * meter.charges.tier_rates[:, 0]) & np.isfinite(limits_kw[:, 0])
        self._target_kw = self._free_kw = np.maximum(sunk_kw, np.where(free, limits_kw[:, 0], 0))
        self._next_revision = 0

    def peaks_kw(self, reading: MeterReading, chargers: np.ndarray) -> np.ndarray:
        """The cap on each peak in this stage: the higher of φ and the target."""
        if reading.stage >= self._next_revision and self._binds(reading, chargers):
            floor = reading._replace(peak_kw=np.maximum(reading.peak_kw, self._free_kw))
            self._target_kw, windows = self._cars.best_peaks_kw(floor, chargers, self._tiers)
            length = self._meter.window_stages
            self._next_revision = (reading.stage // length + windows) * length
        return np.maximum(reading.peak_kw, self._target_kw)

    def _binds(self, reading: MeterReading, chargers: np.ndarray) -> bool:
        """Whether the cars present could take the open window above φ."""
        terms = self._meter.terms(reading, reading.stage + 1)
        wanted = observed.most_within(chargers, terms.window_stages - terms.phase)
        peak_kw = np.maximum(reading.peak_kw, self._free_kw)[terms.active[0] & self._charged]
        window_kw = terms.offset_kw[0] + wanted * self._site.peak_step_kw
        return bool(wanted and len(peak_kw) and window_kw > peak_kw.min() + 1e-9)
