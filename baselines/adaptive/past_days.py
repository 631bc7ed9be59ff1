"""The days that a policy has seen, in history and this month, as examples of days to come."""

from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple, Protocol

import numpy as np

from dlsdc_gym.model.clock import Clock

from ..planning.problem import ENERGY, START, STOP

# A day counts half as much after so many days. A site that is changing is best foretold by a short memory.
_HALF_LIVES = np.array([1.5, 5.0, 15.0, 60.0])
_HALF_LIFE_ODDS = np.array([0.02, 0.05, 0.2, 1.0])  # Before any evidence.
_TESTED_DAYS = 14
_REAL_CHANGE = 0.1  # A shorter memory counts only if it foretells a week that differs by this share.
_SHUT_DAYS = 6  # So many days in a row with no car mean that the site was shut, or not yet open.
_USUAL_SPREAD, _MOST_DOUBT = 0.25, 0.5  # Days are taken to differ by the first share, until more are seen.
_SAME_WEEKDAY = 2.0
_OTHER_KIND = 1e-3  # A weekend day stands for a working day, or the reverse, only when nothing else does.


class Day(NamedTuple):
    cars: np.ndarray
    """Those that arrived in it, with stages counted from the month's start."""
    place: int
    """Its day on this month's calendar, from 0."""
    months_ago: int


class Arrivals(Protocol):
    """A record of this month's cars."""

    arrivals: int
    """How many have come so far."""

    def sessions_since(self, stage: int) -> np.ndarray:
        """A table of those that came at `stage` or later, in order."""


class PastDays:
    """`history` holds a table of cars for each earlier month, the latest first."""

    def __init__(self, clock: Clock, history: Sequence[np.ndarray], record: Arrivals) -> None:
        self.starts = np.searchsorted(np.maximum.accumulate(clock.day), np.arange(clock.day[-1] + 2)).tolist()
        """The first stage of each day, then the episode's end."""
        self.weekdays = (clock.start.weekday() + np.arange(len(self.starts) - 1)) % 7
        self.today = -1
        self.days: list[Day] = []
        self._open_days: list[Day] = []
        self._energy: np.ndarray = np.empty(0)
        self.weights = np.empty((7, 0))
        """For each weekday, how well each of `days` stands for it. A row sums to 1."""
        self._record, self._before_today = record, 0
        self._arrivals = np.empty((0, np.diff(self.starts).max()), np.int64)
        for months_ago, table in enumerate(history, 1):
            by_day = np.split(table, np.searchsorted(table[:, START], self.starts[1:-1]))
            self._file([Day(part, place, months_ago) for place, part in enumerate(by_day)])

    @property
    def seen_like_today(self) -> int:
        """How many days of this kind, working days or weekends, were seen. A few idle ones count as none."""
        weekend = self.weekdays >= 5
        alike = [day for day in self._open_days if weekend[day.place] == weekend[self.today]]
        return len(alike) if len(alike) >= _SHUT_DAYS else sum(len(day.cars) > 0 for day in alike)

    @property
    def doubt(self) -> float:
        """By what share the days to come may differ from those seen: the standard error of their energy."""
        weights = self.weights[self.weekdays].mean(axis=0) * self._energy
        if not weights.any():
            return _MOST_DOUBT
        weights /= weights.sum()  # The busy days matter, since they set the peak.
        days, mean = 1 / (weights**2).sum(), weights @ self._energy
        variance = weights @ (self._energy / mean - 1) ** 2 + _USUAL_SPREAD**2 / days
        return min(float(np.sqrt(variance / days)), _MOST_DOUBT)

    def turn_day(self, stage: int) -> bool:
        """Whether a day begins in this stage, or play does. If a day has just ended, it is filed."""
        if stage < self.starts[self.today + 1]:
            return False
        if self.today >= 0:
            cars = self._record.sessions_since(self.starts[self.today])
            self._file([Day(cars, self.today, 0)])
        self.today = int(np.searchsorted(self.starts, stage, side="right")) - 1
        self._before_today = self._record.arrivals
        return True

    def typical(self, count: int) -> list[int]:
        """The indices of `count` days that stand for the whole month. A day may come more than once."""
        return _evenly(self.weights[self.weekdays].sum(axis=0), count)

    def like_today(self, stage: int, count: int) -> list[tuple[int, int]]:
        """`count` days that began like today: the index of each, and how many of its cars had come by now."""
        if not self.days:
            return []
        ours = self._record.arrivals - self._before_today
        theirs = self._arrivals[:, stage - self.starts[self.today]]
        # Two Poisson counts of one rate differ with a variance of about their sum.
        misfit = (theirs - ours) ** 2 / (2 * (theirs + ours + 1))
        weights = self.weights[self.weekdays[self.today]] * np.exp(misfit.min() - misfit)
        return [(index, int(theirs[index])) for index in _evenly(weights, count)]

    def moved(self, index: int, place: int) -> np.ndarray:
        """A past day's cars at the same times of another day of this month, as far as that day goes."""
        cars = self.days[index].cars.copy()
        cars[:, START : STOP + 1] += self.starts[place] - self.starts[self.days[index].place]
        return cars[: np.searchsorted(cars[:, START], self.starts[place + 1])]

    def _file(self, days: list[Day]) -> None:
        self.days += days
        stages = np.arange(self._arrivals.shape[1])
        so_far = [
            np.searchsorted(d.cars[:, START], self.starts[d.place] + stages, side="right") for d in days
        ]
        self._arrivals = np.vstack((self._arrivals, so_far))

        place, months_ago = np.array([(day.place, day.months_ago) for day in self.days]).T
        weekdays, dates = self.weekdays[place], place - 31 * months_ago
        kinship = np.where((weekdays >= 5) == (np.arange(7)[:, None] >= 5), 1.0, _OTHER_KIND)
        kinship[weekdays == np.arange(7)[:, None]] = _SAME_WEEKDAY
        self._energy = energy = np.array([day.cars[:, ENERGY].sum() for day in self.days])
        # The days on which the site was shut neither count nor let the others age.
        is_open = np.empty(len(dates), bool)
        order = np.argsort(dates)
        is_open[order] = ~_in_long_run(energy[order] == 0)
        self._open_days = list(compress(self.days, is_open))
        ages = np.empty(len(dates))
        ages[order] = is_open.sum() - np.cumsum(is_open[order])
        # (half-lives, weekdays, days)
        weights = kinship * np.where(is_open, 0.5 ** (ages / _HALF_LIVES[:, None, None]), 1e-30)
        odds = _HALF_LIFE_ODDS * _likelihoods(
            weights[:, :, is_open], weekdays[is_open], dates[is_open], np.sqrt(energy[is_open])
        )
        weights /= weights.sum(axis=2, keepdims=True)
        week = (weights @ energy).sum(axis=1)
        odds[:-1] *= abs(week[:-1] - week[-1]) >= _REAL_CHANGE * week[-1]
        self.weights = np.tensordot(odds / odds.sum(), weights, 1)


def _in_long_run(idle: np.ndarray) -> np.ndarray:
    """Which days belong to a run of at least `_SHUT_DAYS` idle ones."""
    run = np.cumsum(~idle)
    return np.asarray(idle & (np.bincount(run, idle)[run] >= _SHUT_DAYS))


def _likelihoods(
    weights: np.ndarray, weekdays: np.ndarray, dates: np.ndarray, sizes: np.ndarray
) -> np.ndarray:
    """For each half-life, how well it foretold the size of the latest days, each from those before it."""
    tested = np.argsort(dates)[1:][-_TESTED_DAYS:]
    earlier = weights[:, weekdays[tested]] * (dates < dates[tested, None])
    errors = earlier @ sizes / earlier.sum(axis=2) - sizes[tested]
    squares = (errors**2).sum(axis=1) + 1e-9
    return np.asarray((squares.min() / squares) ** (len(tested) / 2))


def _evenly(weights: np.ndarray, count: int) -> list[int]:
    """`count` indices, each as often as its weight deserves, with no randomness."""
    reached = np.cumsum(weights)
    return list(np.searchsorted(reached, (np.arange(count) + 0.5) / count * reached[-1]).tolist())
