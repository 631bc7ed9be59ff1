"""Demand from a log: one month replayed, with earlier days as its history and mean forecast."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dlsdc_gym.base import seeds
from ..clock import MINUTES_A_DAY, Clock
from ..site import Station
from .cars import Cars, admit, carried_counts

HISTORY_MONTHS = 3

# Steps of this share of a circle leave no gaps and no clusters, however many are taken.
_GOLDEN = (5**0.5 - 1) / 2


class Sessions(NamedTuple):
    """Logged sessions in the units of the dynamics, in order of arrival."""

    arrival: np.ndarray
    """Stages from the month's start; negative in earlier months."""
    stay: np.ndarray
    energy: np.ndarray
    top: np.ndarray
    day: np.ndarray
    """The local date of arrival, in days from 1970."""
    slot: np.ndarray
    """The arrival's stage of that day, by the wall clock."""

    def take(self, rows: np.ndarray) -> "Sessions":
        return Sessions(*(column[rows] for column in self))


def weekday(day: np.ndarray) -> np.ndarray:
    """Monday is 0; 1970 began on a Thursday."""
    return (day + 3) % 7


def month_of(day: np.ndarray) -> np.ndarray:
    return day.astype("datetime64[D]").astype("datetime64[M]")


def nearest(amount: np.ndarray) -> np.ndarray:
    """Halves go up, as 0.825 kWh does in quanta of 0.55, where floating point gives 1.4999…"""
    return np.floor(amount + 0.5 + 1e-9).astype(np.int64)


@dataclass(frozen=True, eq=False)
class LoggedDemand:
    clock: Clock
    station: Station
    month: Sessions
    """The sessions of the episode."""
    others: Sessions
    """The sessions of the days below, in order of day."""
    history_days: tuple[np.ndarray, ...]
    """The covered days of each earlier month, the latest month first. Each has every weekday."""
    resampled_days: np.ndarray | None = None
    """The days from which each seed draws a new month, in place of the replay."""

    @property
    def replayed(self) -> bool:
        return self.resampled_days is None

    def cars(self, seed: int) -> Cars:
        rng = np.random.default_rng(seed)
        if self.resampled_days is None:
            return self._admit(self.month.arrival, self.month, rng)
        alike = [self.resampled_days[weekday(self.resampled_days) == each] for each in range(7)]
        return self._laid(np.array([rng.choice(alike[each]) for each in self._weekdays()]), rng)

    def history(self) -> tuple[Cars, ...]:
        months = []
        for days, seed in zip(self.history_days, seeds.HISTORY, strict=False):
            day_of_month = days - month_of(days).astype("datetime64[D]").astype(np.int64)
            distance = np.abs(day_of_month - np.arange(self.clock.month_days)[:, None]).astype(float)
            distance[weekday(days) != self._weekdays()[:, None]] = np.inf
            months.append(self._laid(days[distance.argmin(axis=1)], np.random.default_rng(seed)))
        return tuple(months)

    def expected(self) -> Cars:
        clock, rng = self.clock, np.random.default_rng(seeds.HISTORY[0])
        days = np.concatenate([np.empty(0, dtype=np.int64), *self.history_days])
        past = self.others.take(np.isin(self.others.day, days))
        a_day = MINUTES_A_DAY // clock.stage_minutes
        past_slot = (weekday(past.day) * a_day + past.slot) % (7 * a_day)
        weight = 1 / np.bincount(weekday(days), minlength=7)[weekday(past.day)]
        slot = clock.weekday * a_day + clock.local_minutes[:-1] % MINUTES_A_DAY // clock.stage_minutes
        counts = carried_counts(np.bincount(past_slot, weight, 7 * a_day)[slot])
        arrival = np.repeat(np.arange(clock.stages), counts)

        def hour_of(week_slot: np.ndarray) -> np.ndarray:
            """The hour of the day, with the weekend's apart from the working week's."""
            return week_slot % a_day * 24 // a_day + 24 * (week_slot >= 5 * a_day)

        dealt = np.zeros(len(arrival), dtype=np.int64)
        past_hour, hour = hour_of(past_slot), hour_of(slot[arrival])
        for each in np.unique(hour):
            kinds, cars = np.flatnonzero(past_hour == each), np.flatnonzero(hour == each)
            kinds = kinds[np.lexsort((past.stay[kinds], past.energy[kinds]))]
            share = (0.5 + _GOLDEN * np.arange(len(cars))) % 1
            dealt[cars] = kinds[(share * len(kinds)).astype(np.int64)]
        return self._admit(arrival, past.take(dealt), rng)

    def _weekdays(self) -> np.ndarray:
        return (self.clock.start.weekday() + np.arange(self.clock.month_days)) % 7

    def _laid(self, days: np.ndarray, rng: np.random.Generator) -> Cars:
        """A month in which each day has the sessions of a logged day, at the same wall-clock times."""
        first, after = (np.searchsorted(self.others.day, days, side) for side in ("left", "right"))
        laid = self.others.take(np.concatenate([np.arange(a, b) for a, b in zip(first, after, strict=True)]))
        minute = np.repeat(np.arange(len(days)), after - first) * MINUTES_A_DAY
        minute += laid.slot * self.clock.stage_minutes
        arrival = np.searchsorted(np.maximum.accumulate(self.clock.local_minutes), minute)
        order = np.argsort(arrival, kind="stable")
        order = order[arrival[order] < self.clock.stages]
        return self._admit(arrival[order], laid.take(order), rng)

    def _admit(self, arrival: np.ndarray, kinds: Sessions, rng: np.random.Generator) -> Cars:
        columns = arrival, arrival + kinds.stay, kinds.energy, kinds.top
        return admit(*columns, chargers=self.station.chargers, stages=self.clock.stages, rng=rng)
