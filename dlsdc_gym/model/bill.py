"""The one bill: how energy and peaks are priced, for rewards, plans, results and statements alike."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from dlsdc_gym.base.jit import inlined

Tiers = Sequence[tuple[float, float]]
"""(upper limit, rate) pairs in rising order of limit. The last limit is taken as infinite."""


@inlined
def tiered_cost(amount: float, limits: np.ndarray, rates: np.ndarray) -> float:
    """C(amount): each tier's rate on the part of the amount that falls in it."""
    cost, below = 0.0, 0.0
    for tier in range(len(rates)):
        if amount > below:
            cost += rates[tier] * (min(amount, limits[tier]) - below)
        below = limits[tier]
    return cost


@inlined
def marginal_rate(amount: float, limits: np.ndarray, rates: np.ndarray) -> float:
    """The rate on the next unit above an amount."""
    tier = 0
    while tier < len(rates) - 1 and amount >= limits[tier]:
        tier += 1
    return rates[tier]


def tier_table(rows: Sequence[Tiers]) -> tuple[np.ndarray, np.ndarray]:
    """Limits and rates as two rectangles, a row for each list of tiers. Short rows repeat their last rate."""
    width = max((len(tiers) for tiers in rows), default=1)
    limits, rates = np.full((len(rows), width), np.inf), np.zeros((len(rows), width))
    for row, tiers in enumerate(rows):
        limits[row, : len(tiers) - 1] = [limit for limit, _ in tiers[:-1]]
        rates[row] = tiers[-1][1]
        rates[row, : len(tiers)] = [rate for _, rate in tiers]
    return limits, rates


def window_averages(load_kw: np.ndarray, window_stages: int) -> np.ndarray:
    """Each window's energy over its length. A last window that is cut short counts as idle for the rest."""
    return np.add.reduceat(load_kw, np.arange(0, len(load_kw), window_stages)) / window_stages


@dataclass(frozen=True, eq=False)
class DemandCharges:
    """A month's demand charges: for each peak φ, the windows it watches and its tiers. Peak 0 watches all."""

    names: tuple[str, ...]
    active: np.ndarray
    """(peaks, windows), true where a window counts toward a peak."""
    tier_limits_kw: np.ndarray
    """(peaks, tiers)"""
    tier_rates: np.ndarray
    """(peaks, tiers), per kW. None is negative, so a higher peak never costs less."""
    credit_rates: np.ndarray | None = None
    """(peaks, tiers): what is paid back per kW where an adjustment takes a rate below 0. None if nowhere."""

    @classmethod
    def of(cls, periods: Sequence[tuple[str, np.ndarray, Tiers]]) -> "DemandCharges":
        """From a (name, windows in force, tiers) triple for each peak."""
        names, active, tiers = zip(*periods, strict=True)
        limits, rates = tier_table(tiers)
        credits = np.maximum(-rates, 0) if rates.min() < 0 else None
        return cls(names, np.array(active, dtype=bool), limits, np.maximum(rates, 0), credits)

    @classmethod
    def flat(cls, rate: float, windows: int) -> "DemandCharges":
        """The paper's demand charge, C(φ) = π^d φ."""
        return cls.of([("all hours", np.ones(windows, dtype=bool), [(np.inf, rate)])])

    @property
    def charged(self) -> np.ndarray:
        """For each peak, whether any tier has a rate."""
        return np.asarray(self.tier_rates.any(axis=1))

    def with_flat_rate(self, rate: float) -> "DemandCharges":
        """The charges with one rate per kW in place of the first peak's tiers."""
        limits, rates = self.tier_limits_kw.copy(), self.tier_rates.copy()
        limits[0], rates[0] = np.inf, rate
        credits = None
        if self.credit_rates is not None and self.credit_rates[1:].any():
            credits = self.credit_rates.copy()
            credits[0] = 0
        return replace(self, tier_limits_kw=limits, tier_rates=rates, credit_rates=credits)

    def scaled(self, share: float) -> "DemandCharges":
        """The charges for a share of the month."""
        credits = None if self.credit_rates is None else self.credit_rates * share
        return replace(self, tier_rates=self.tier_rates * share, credit_rates=credits)

    def peaks_kw(self, window_kw: np.ndarray, prior_peak_kw: float | np.ndarray = 0.0) -> np.ndarray:
        """Each φ at the month's end, from the meter's average power in every window."""
        return np.maximum(
            np.where(self.active, window_kw, -np.inf).max(axis=1, initial=-np.inf), prior_peak_kw
        )

    def costs(self, peaks_kw: np.ndarray) -> np.ndarray:
        """C(φ) for each peak."""
        rows = zip(peaks_kw, self.tier_limits_kw, self.tier_rates, strict=True)
        return np.array([tiered_cost(float(peak), limits, rates) for peak, limits, rates in rows])

    def credit(self, peaks_kw: np.ndarray) -> float:
        """What negative rates take off the sum of `costs`."""
        if self.credit_rates is None:
            return 0.0
        return float(replace(self, tier_rates=self.credit_rates).costs(peaks_kw).sum())
