"""What each past day's cars earn under a cap on one of the month's peaks."""

from typing import Protocol

import numpy as np

from dlsdc_gym.model.site import Site

from ..planning.meter import Meter, MeterReading
from ..planning.problem import START, STOP, Problem, quantum_values
from .past_days import Day, PastDays

NO_CAP = 2**30
_OUTGROWN = 0.15  # Days are valued afresh once a peak passes its usual cap by this share of the highest.


class DayPlayer(Protocol):
    """A way to play a past day. Caps are in quanta a window, with an entry for each peak."""

    def usual_caps(self, floor: np.ndarray) -> np.ndarray:
        """The caps that suit the days seen so far, none below `floor`."""

    def curve(self, index: int, problem: Problem, caps: np.ndarray, peak: int) -> np.ndarray:
        """A row of caps on `peak`, and a row of what the past day `index` earns under each."""


def day_problem(site: Site, meter: Meter, day: Day) -> tuple[int, Problem]:
    """A day's cars alone at the site, and the stage at which that problem starts. The day must have cars."""
    start = int(day.cars[0, START]) // meter.window_stages * meter.window_stages
    stop, cars = int(day.cars[:, STOP].max()), day.cars.copy()
    cars[:, [START, STOP]] -= start
    terms = meter.terms(MeterReading(start, np.zeros(len(meter.charges.names))), stop)
    value, room = quantum_values(site)[start:stop], site.room_steps[start:stop]
    return start, Problem(cars, value, room, site.station.step_kw, terms)


class DayValues:
    """Curves of value against cap. While one peak's cap varies, the others stay at their usual caps."""

    def __init__(self, site: Site, meter: Meter, past: PastDays, player: DayPlayer) -> None:
        self._site, self._meter, self._past, self._player = site, meter, past, player
        # Each window goes by one peak: the charged one that watches the fewest.
        watching = meter.charges.active & meter.charges.charged[:, None]
        narrowest = np.where(watching, watching.sum(axis=1)[:, None], np.inf).argmin(axis=0)
        self._ruled = np.ascontiguousarray(watching.T & (narrowest[:, None] == np.arange(len(watching))))
        self._days_valued: int
        self._forget()
        self.usual, self._days_learned = np.zeros(len(watching), np.int64), 0

    def keep_up(self, peak_kw: np.ndarray) -> None:
        """Learn the usual caps again if the days seen have doubled, or the peaks have outgrown them."""
        floor = (peak_kw / self._site.peak_step_kw + 1e-6).astype(np.int64)
        outgrown = (floor > self.usual + _OUTGROWN * self.usual.max() + 1)[self._meter.charges.charged].any()
        days = sum(len(day.cars) > 0 for day in self._past.days)
        if days and (days >= 2 * self._days_learned or outgrown):
            self.usual, self._days_learned = self._player.usual_caps(floor), days
            self._forget()

    def curves(self) -> dict[int, list[np.ndarray]]:
        """For each charged peak and each past day, a row of caps and a row of the earnings under each."""
        for index in range(self._days_valued, len(self._past.days)):
            for peak, curves in self._curves.items():
                curves.append(self._curve(index, peak))
        self._days_valued = len(self._past.days)
        return self._curves

    def _forget(self) -> None:
        charged = np.flatnonzero(self._meter.charges.charged).tolist()
        self._curves: dict[int, list[np.ndarray]] = {peak: [] for peak in charged}
        self._days_valued = 0

    def _curve(self, index: int, peak: int) -> np.ndarray:
        day = self._past.days[index]
        if not len(day.cars):
            return np.zeros((2, 1))
        start, problem = day_problem(self._site, self._meter, day)
        ruled = self._ruled[start // self._meter.window_stages :][: len(problem.terms.active)]
        if not ruled[:, peak].any():
            return np.zeros((2, 1))
        problem = problem._replace(terms=problem.terms._replace(active=ruled))
        return self._player.curve(index, problem, self.usual, peak)
