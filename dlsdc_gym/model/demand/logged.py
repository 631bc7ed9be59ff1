"""Demand from a log: one month replayed, with earlier days as its history and mean forecast."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dlsdc_gym.base import seeds

from ..chargers import ChargerPhysics
from ..clock import MINUTES_A_DAY, Clock
from ..site import Station
from .cars import NOT_GIVEN, Cars, admit, carried_counts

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
    stated_stay: np.ndarray
    """The stay that the driver stated, in stages. This and the next two may be `NOT_GIVEN`."""
    stated_energy: np.ndarray
    driver: np.ndarray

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
    physics: ChargerPhysics = ChargerPhysics()  # noqa: RUF009 (a tuple, which cannot change)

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
        """The mean trajectory: as many arrivals as an average week had, each a copy of a past session."""
        days = np.concatenate([np.empty(0, dtype=np.int64), *self.history_days])
        past = self.others.take(np.isin(self.others.day, days))
        clock = self.clock
        # A slot of the week is a stage's place from Monday's midnight, by the wall clock.
        stages_a_day = MINUTES_A_DAY // clock.stage_minutes
        stage_of_day = clock.local_minutes[:-1] % MINUTES_A_DAY // clock.stage_minutes
        slot_of_stage = clock.weekday * stages_a_day + stage_of_day
        slot_of_session = (weekday(past.day) * stages_a_day + past.slot) % (7 * stages_a_day)

        # If the history has 13 Mondays, each Monday session counts as 1/13 of an arrival.
        weight = 1 / np.bincount(weekday(days), minlength=7)[weekday(past.day)]
        mean_arrivals = np.bincount(slot_of_session, weight, 7 * stages_a_day)[slot_of_stage]
        arrival = np.repeat(np.arange(clock.stages), carried_counts(mean_arrivals))

        copied = _sessions_to_copy(
            past,
            _hour_group(slot_of_session, stages_a_day),
            _hour_group(slot_of_stage[arrival], stages_a_day),
        )
        return self._admit(arrival, past.take(copied), np.random.default_rng(seeds.HISTORY[0]))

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
        return admit(
            arrival,
            arrival + kinds.stay,
            kinds.energy,
            kinds.top,
            chargers=self.station.chargers,
            stages=self.clock.stages,
            rng=rng,
            physics=self.physics,
            stated_departure=np.where(kinds.stated_stay == NOT_GIVEN, NOT_GIVEN, arrival + kinds.stated_stay),
            stated_energy=kinds.stated_energy,
            driver=kinds.driver,
        )


def _hour_group(week_slot: np.ndarray, stages_a_day: int) -> np.ndarray:
    """The hour of the day: 0 to 23 on working days, and 24 to 47 at the weekend."""
    return week_slot % stages_a_day * 24 // stages_a_day + 24 * (week_slot >= 5 * stages_a_day)


def _sessions_to_copy(past: Sessions, session_group: np.ndarray, arrival_group: np.ndarray) -> np.ndarray:
    """For each expected arrival, a past session of its hour group.

    A group's sessions are ranked by energy. Successive arrivals step through that ranking by the golden
    ratio, so that any few of them in a row are a fair mix of small and large needs.
    """
    copied = np.zeros(len(arrival_group), dtype=np.int64)
    for group in np.unique(arrival_group):
        sessions, arrivals = np.flatnonzero(session_group == group), np.flatnonzero(arrival_group == group)
        ranked = sessions[np.lexsort((past.stay[sessions], past.energy[sessions]))]
        share = (0.5 + _GOLDEN * np.arange(len(arrivals))) % 1
        copied[arrivals] = ranked[(share * len(ranked)).astype(np.int64)]
    return copied
