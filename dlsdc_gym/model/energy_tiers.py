"""Energy tiers: what a month's energy costs beyond the price of each period's first tier."""

import math
from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from .bill import tiered_cost
from .clock import Clock
from .tariff import Tariff, Tiers, local_times


@dataclass(frozen=True)
class TierLadder:
    """One period's tiers in one month. Each but the last ends at the lower of its two limits."""

    extra_rates: tuple[float, ...]
    """Each tier's rate less the first's, per kWh."""
    limits_kwh: tuple[float, ...]
    limits_kwh_per_kw: tuple[float, ...]

    @classmethod
    def of(cls, tiers: Tiers, clock: Clock) -> "TierLadder":
        """The limits for the clock's days. A tier in kWh nests in the next block in kWh/kW."""
        if len({tier.rate for tier in tiers}) == 1:
            return cls((0.0,), (), ())
        limits_kwh: list[float] = []
        limits_per_kw: list[float] = []
        block = math.inf
        for tier in reversed(tiers[:-1]):
            limit = tier.up_to * (clock.month_days if "daily" in tier.unit else 1) * clock.share
            block = limit if tier.per_kw else block
            limits_kwh.insert(0, math.inf if tier.per_kw else limit)
            limits_per_kw.insert(0, block)
        # Rounding lets periods whose rates differ by a constant share one ladder.
        extra_rates = tuple(round(tier.rate - tiers[0].rate, 13) for tier in tiers)
        return cls(extra_rates, tuple(limits_kwh), tuple(limits_per_kw))

    def ends_kwh(self, billed_kw: float) -> np.ndarray:
        """Where each tier but the last ends, at a billed peak. A tier that ends where it starts is empty."""
        limits = zip(self.limits_kwh, self.limits_kwh_per_kw, strict=True)
        ends = (kwh if math.isinf(per_kw) else min(kwh, per_kw * billed_kw) for kwh, per_kw in limits)
        return np.array(list(accumulate(ends, max)), dtype=float)

    def extra_cost(self, total_kwh: float, billed_kw: float) -> float:
        """What the tiers add to the first one's price, if all the month's energy falls in this period."""
        return tiered_cost(total_kwh, np.append(self.ends_kwh(billed_kw), np.inf), np.array(self.extra_rates))


@dataclass(frozen=True, eq=False)
class EnergyTiers:
    """Tiers that count a month's whole energy, and each period bears them by its share."""

    ladders: tuple[TierLadder, ...]
    """The different ones that are in force. There are several only where time of use and tiers meet."""
    ladder_of_stage: np.ndarray

    @classmethod
    def of(cls, tariff: Tariff, clock: Clock) -> "EnergyTiers | None":
        """A tariff's tiers on a clock, or None if none is in force."""
        if tariff.energy is None or not tariff.tiered_periods:
            return None
        periods, period_of_stage = np.unique(tariff.energy.period_at(local_times(clock)), return_inverse=True)
        by_period = [TierLadder.of(tariff.energy.periods[period], clock) for period in periods]
        ladders = tuple(dict.fromkeys(by_period))
        if not any(ladder.limits_kwh for ladder in ladders):
            return None
        return cls(ladders, np.array([ladders.index(ladder) for ladder in by_period])[period_of_stage])

    def by_ladder(self, energy_kwh: np.ndarray) -> np.ndarray:
        """The energy under each ladder, from that of each stage."""
        return np.bincount(self.ladder_of_stage, energy_kwh, len(self.ladders))

    def extra_cost(self, energy_kwh: np.ndarray, billed_kw: float) -> float:
        """What tiers add to first-tier prices, from the meter's energy in each stage and its billed peak."""
        total_kwh = float(energy_kwh.sum())
        if total_kwh <= 0:
            return 0.0
        costs = [ladder.extra_cost(total_kwh, float(billed_kw)) for ladder in self.ladders]
        return float(self.by_ladder(energy_kwh) @ costs) / total_kwh
