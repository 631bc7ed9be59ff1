"""An episode's stages and demand windows on the site's calendar."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import cached_property
from zoneinfo import ZoneInfo

import numpy as np

MINUTES_A_DAY = 24 * 60


@dataclass(frozen=True)
class Clock:
    """One calendar month in the site's time zone, or its first `days`, cut into stages of Δ minutes."""

    month: str
    """Such as "2019-11"."""
    timezone: str
    stage_minutes: int
    window_stages: int
    """ℓ, the stages in a demand window."""
    days: float | None = None

    @cached_property
    def start(self) -> datetime:
        """The month's first midnight, local."""
        return datetime.strptime(self.month, "%Y-%m").replace(tzinfo=ZoneInfo(self.timezone))

    @cached_property
    def month_days(self) -> int:
        return ((self.start + timedelta(days=31)).replace(day=1) - self.start).days

    @cached_property
    def month_stages(self) -> int:
        return self._stages_in(self.month_days)

    @cached_property
    def stages(self) -> int:
        """T, the length of an episode."""
        return self.month_stages if self.days is None else self._stages_in(self.days)

    @property
    def windows(self) -> int:
        return -(-self.stages // self.window_stages)

    @property
    def stage_hours(self) -> float:
        return self.stage_minutes / 60

    @property
    def share(self) -> float:
        """The episode's share of the month, by which demand and fixed charges are scaled."""
        return self.stages / self.month_stages

    @cached_property
    def utc_seconds(self) -> np.ndarray:
        """Unix time at the start of each stage, and at the episode's end: T + 1 values."""
        return int(self.start.timestamp()) + 60 * self.stage_minutes * np.arange(self.stages + 1)

    @cached_property
    def local_minutes(self) -> np.ndarray:
        """Wall-clock minutes since the month's first midnight, at the same T + 1 moments."""
        zone, midnight = self.start.tzinfo, self.start.replace(tzinfo=None)
        walls = (datetime.fromtimestamp(s, zone).replace(tzinfo=None) for s in self.utc_seconds.tolist())
        return np.array([(wall - midnight) // timedelta(minutes=1) for wall in walls])

    @cached_property
    def day(self) -> np.ndarray:
        """Each stage's day of the month, from 0."""
        return self.local_minutes[:-1] // MINUTES_A_DAY

    @cached_property
    def weekday(self) -> np.ndarray:
        """Each stage's day of the week; Monday is 0."""
        return (self.start.weekday() + self.day) % 7

    @cached_property
    def hour(self) -> np.ndarray:
        """Each stage's hour of the day, 0 to 23."""
        return self.local_minutes[:-1] % MINUTES_A_DAY // 60

    def _stages_in(self, days: float) -> int:
        end = self.start + timedelta(days=days)  # On the wall clock: a day may have 23 or 25 hours.
        return (end.astimezone(UTC) - self.start.astimezone(UTC)) // timedelta(minutes=self.stage_minutes)
