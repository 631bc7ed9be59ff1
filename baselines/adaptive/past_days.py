"""The days that a policy has seen, in history and this month, as examples of days to come."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dlsdc_gym.base.jit import compiled
from dlsdc_gym.policy import Context

from .. import observed
from ..planning.problem import CHARGER, ENERGY, START, STOP, TOP, WIDTH

_HALF_LIFE_DAYS, _SAME_WEEKDAY = 60, 2.0
_OTHER_KIND = 1e-3  # A weekend day stands for a working day, or the reverse, only when nothing else does.


class Day(NamedTuple):
    cars: np.ndarray
    """Those that arrived in it, with stages counted from the month's start."""
    place: int
    """Its day on this month's calendar, from 0."""
    months_ago: int


class PastDays:
    def __init__(self, context: Context) -> None:
        clock = context.site.clock
        self.starts = np.searchsorted(np.maximum.accumulate(clock.day), np.arange(clock.day[-1] + 2)).tolist()
        """The first stage of each day, then the episode's end."""
        self.weekdays = (clock.start.weekday() + np.arange(len(self.starts) - 1)) % 7
        self.today = 0
        self.days: list[Day] = []
        self.weights = np.empty((7, 0))
        """For each weekday, how well each of `days` stands for it. A row sums to 1."""
        self._arrivals = np.empty((0, np.diff(self.starts).max()), np.int64)
        self._arrived = [np.empty((0, WIDTH), np.int32)]
        self._departure = np.zeros(context.site.station.chargers, np.int32)
        for months_ago, cars in enumerate(context.history, 1):
            table = cars.table()
            by_day = np.split(table, np.searchsorted(table[:, START], self.starts[1:-1]))
            self._file([Day(part, place, months_ago) for place, part in enumerate(by_day)])

    @property
    def knows_today(self) -> bool:
        """Whether a day of today's kind, a working day or a weekend's, has been seen."""
        weekend = self.weekdays >= 5
        return any(weekend[day.place] == weekend[self.today] for day in self.days)

    def watch(self, chargers: np.ndarray, stage: int) -> None:
        """Note the cars that came in this stage, and file the day that ended before it."""
        if stage == self.starts[self.today + 1]:
            self._file([Day(np.concatenate(self._arrived), self.today, 0)])
            self._arrived, self.today = self._arrived[:1], self.today + 1
        if len(cars := _new_cars(chargers, self._departure, stage)):
            self._arrived.append(cars)

    def rests_of_today(self, stage: int, count: int) -> Iterator[np.ndarray]:
        """The cars that came after this time on `count` days like today so far, moved to today."""
        if not self.days:
            yield from self._arrived[:1] * count
            return
        start, end = self.starts[self.today : self.today + 2]
        ours, theirs = sum(map(len, self._arrived)), self._arrivals[:, stage - start]
        # Two Poisson counts of one rate differ with a variance of about their sum.
        misfit = (theirs - ours) ** 2 / (2 * (theirs + ours + 1))
        weights = np.cumsum(self.weights[self.weekdays[self.today]] * np.exp(misfit.min() - misfit))
        for index in np.searchsorted(weights, (np.arange(count) + 0.5) / count * weights[-1]).tolist():
            cars = self.days[index].cars[theirs[index] :].copy()
            cars[:, START : STOP + 1] += start - self.starts[self.days[index].place]
            yield cars[: np.searchsorted(cars[:, START], end)]

    def _file(self, days: list[Day]) -> None:
        self.days += days
        stages = np.arange(self._arrivals.shape[1])
        so_far = [
            np.searchsorted(d.cars[:, START], self.starts[d.place] + stages, side="right") for d in days
        ]
        self._arrivals = np.vstack((self._arrivals, so_far))

        place, months_ago = np.array([(day.place, day.months_ago) for day in self.days]).T
        theirs, ours = self.weekdays[place], np.arange(7)[:, None]
        kinship = np.where((theirs >= 5) == (ours >= 5), 1.0, _OTHER_KIND)
        kinship[theirs == ours] = _SAME_WEEKDAY
        weights = kinship * 0.5 ** ((30 * months_ago - place) / _HALF_LIFE_DAYS)
        self.weights = weights / weights.sum(axis=1, keepdims=True)


@compiled
def _new_cars(chargers: np.ndarray, departure: np.ndarray, stage: int) -> np.ndarray:
    """The cars on chargers whose last car has left. It brings `departure` up to date."""
    cars, count = np.empty((len(departure), WIDTH), np.int32), 0
    for i in range(len(departure)):
        if departure[i] <= stage and chargers[observed.LEAD, i] > 0:
            departure[i] = stage + chargers[observed.LEAD, i]
            cars[count, START], cars[count, STOP], cars[count, CHARGER] = stage, departure[i], i
            cars[count, ENERGY], cars[count, TOP] = chargers[observed.REMAINING, i], chargers[observed.TOP, i]
            count += 1
    return cars[:count].copy()
