"""A forecast of the building's load that is made from its past alone."""

import numpy as np

from .clock import MINUTES_A_DAY, Clock

EARLIER_DAYS = 28
"""How many days before the month a forecast looks at."""

_HALF_LIFE_DAYS = 7
_OTHER_KIND = 1e-3  # A weekend day stands for a working day, or the reverse, only when nothing else does.
_SURPRISE_HALF_LIFE_HOURS = 2


def slots_of(clock: Clock) -> np.ndarray:
    """Each stage's slot: its place in the day by the wall clock, from 0."""
    return clock.local_minutes[:-1] % MINUTES_A_DAY // clock.stage_minutes


class LoadForecast:
    """Expects the usual load for the time of day, plus a present departure from it that fades.

    The usual load is a mean over past days of the same kind, working day or weekend, in which recent days
    count most. At a time of day that has not been seen yet, the present load is taken to go on. No forecast
    is above the highest load seen, since a controller would treat that peak as paid for, and use it.

    Args:
        clock: The month to forecast.
        earlier_steps: The load in power steps before the month: a row for each day up to the month's eve,
            and a column for each slot. It is NaN where it is not known.
    """

    def __init__(self, clock: Clock, earlier_steps: np.ndarray | None) -> None:
        slots = MINUTES_A_DAY // clock.stage_minutes
        earlier = np.empty((0, slots)) if earlier_steps is None else earlier_steps
        self._seen = np.vstack((earlier, np.full((clock.month_days, slots), np.nan)))
        self._weekend = (clock.start.weekday() + np.arange(-len(earlier), clock.month_days)) % 7 >= 5
        self._row, self._slot = clock.day + len(earlier), slots_of(clock)
        self._fading = 0.5 ** (np.arange(clock.stages) * clock.stage_hours / _SURPRISE_HALF_LIFE_HOURS)
        self._today = len(earlier)
        self._usual = self._usual_load()
        self._stage, self._present, self._surprise = 0, 0.0, 0.0
        self._highest = float(earlier[np.isfinite(earlier)].max(initial=-np.inf))

    def observe(self, stage: int, steps: float) -> None:
        """Take in the load of the present stage."""
        if self._row[stage] != self._today:
            self._today = self._row[stage]
            self._usual = self._usual_load()
        self._seen[self._today, self._slot[stage]] = steps
        self._highest, usual = max(self._highest, steps), self._usual[stage]
        self._stage, self._present, self._surprise = stage, steps, 0.0 if np.isnan(usual) else steps - usual

    def at(self, stages: np.ndarray) -> np.ndarray:
        """The load to expect in these stages, from the present one on, in whole power steps."""
        expected = self._usual[stages] + self._surprise * self._fading[stages - self._stage]
        expected = np.where(np.isnan(expected), self._present, np.minimum(expected, self._highest))
        return np.rint(expected).astype(np.int64)

    def _usual_load(self) -> np.ndarray:
        """The usual load in each stage of the month, by the days before today."""
        past, past_weekend = self._seen[: self._today], self._weekend[: self._today]
        recency = 0.5 ** (np.arange(len(past))[::-1] / _HALF_LIFE_DAYS)
        weights = recency * np.where(past_weekend == np.array([[False], [True]]), 1.0, _OTHER_KIND)
        with np.errstate(invalid="ignore"):  # A slot with no past gives NaN.
            by_kind = (weights @ np.nan_to_num(past)) / (weights @ np.isfinite(past))
        return np.asarray(by_kind[self._weekend[self._row].astype(int), self._slot])
