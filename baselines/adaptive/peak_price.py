"""What a rise of the peak today really costs, given the days that are left.

The demand charge is paid once a month, but a higher peak serves every day that follows. So one more
kilowatt costs less than its rate: the later days win part of it back. Against that, buying it today gives
up the choice of buying it later, when more is known, or never.
"""

from typing import NamedTuple

import numpy as np

from dlsdc_gym.base.jit import compiled
from dlsdc_gym.model.bill import tier_table
from dlsdc_gym.model.site import Site

from .day_value import DayValues
from .past_days import PastDays

_GRID_POINTS = 200
# With no day like today seen yet, a rise costs at least this share of its rate. The more a controller knows
# of the cars present, the more it puts off, and the higher the peak that it asks for when further cars come.
_FIRST_DAY_SHARE = {"exact": 0.11, "stated": 0.09, "none": 0.04}
_ABOVE_USUAL_SHARE = 0.15  # With several peaks, a rise above the usual caps costs at least this share.
_IGNORED_DOUBT = 0.05  # With known cars, a steady site is taken at face value.
# A plan is slow with 200 tiers, so net costs are merged into bands that end at these shares of the rate.
_BAND_SHARES = np.array([0.003, 0.01, 0.02, 0.04, 0.07, 0.12, 0.2, 0.3, 0.45, 0.6, 0.8, 0.99])


class LaterDays(NamedTuple):
    """What the rest of the month makes of a kilowatt.

    Each array has a column for each slice of the peak, from the lowest up. Row 0 counts the days from
    tomorrow, row 1 those from the day after, and so on to a last row of zeros.
    """

    if_owned: np.ndarray
    """What the kilowatt is expected to win, if it is already paid for."""
    if_not_owned: np.ndarray
    """The worth of still being free to buy it on the best day, or never."""


@compiled
def later_days(gains: np.ndarray, chances: np.ndarray, rates: np.ndarray) -> LaterDays:
    """Solve each kilowatt's stopping problem, going back from the month's last day.

    Args:
        gains: What each slice of the peak won on each past day, per kW: (past days, slices).
        chances: How likely each later day is to be like each past day: (later days, past days).
        rates: What each slice costs per kW if it is bought on each day: (later days + 1, slices).
    """
    if_owned, if_not_owned = np.zeros(rates.shape), np.zeros(rates.shape)
    for day in range(len(chances) - 1, -1, -1):
        for like in range(len(gains)):
            for part in range(gains.shape[1]):
                owning = gains[like, part] + if_owned[day + 1, part]
                if_owned[day, part] += chances[day, like] * owning
                # Once the day shows which past day it is like, the better of buying and waiting is taken.
                buying, waiting = owning - rates[day + 1, part], if_not_owned[day + 1, part]
                if_not_owned[day, part] += chances[day, like] * max(buying, waiting)
    return LaterDays(if_owned, if_not_owned)


class PeakPricer:
    """Turns the tariff's demand charges into the net ones that weigh on today's plans."""

    def __init__(self, site: Site, past: PastDays, values: DayValues) -> None:
        self._charges, self._step_kw, self._past, self._values = site.charges, site.peak_step_kw, past, values
        self._guessing = site.driver_info != "exact"
        self._first_day_share = _FIRST_DAY_SHARE[site.driver_info]

    def net_tiers(self) -> tuple[np.ndarray, np.ndarray]:
        """The limits (kW) and rates (per kW) of each peak's tiers, as they weigh on a rise today."""
        charges, past = self._charges, self._past
        days_left = len(past.weekdays) - past.today
        seen, share = past.seen_like_today, self._first_day_share
        if not seen or days_left == 1 or not charges.charged.any():
            # Too high a peak is paid for all month, while too low a one costs a single day.
            return charges.tier_limits_kw, charges.tier_rates * max(1 / days_left, share)
        curves = self._values.curves()
        highest = max(caps[np.argmax(earnings)] for of_peak in curves.values() for caps, earnings in of_peak)
        doubt = past.doubt if self._guessing else max(past.doubt - _IGNORED_DOUBT, 0)
        edges = np.unique(np.linspace(0, highest * (1 + doubt) + 1, _GRID_POINTS).round())
        edges_kw = edges * self._step_kw
        earnings = {peak: np.array([np.interp(edges, *each) for each in curves[peak]]) for peak in curves}
        gains = {peak: np.diff(earnings[peak]) / np.diff(edges_kw) for peak in curves}

        # The month may prove quieter or busier than the days seen, the more so the fewer they are.
        costs = [self._net_costs(_scaled(gains, edges_kw, 1 + side * doubt), edges_kw) for side in (-1, 0, 1)]
        tiers = [[(np.inf, 0.0)] for _ in charges.names]
        for peak in curves:
            net_cost = np.mean([each[peak] for each in costs], axis=0)
            # A rush gives no warning, so what a day like this one pays for on average is bought at its start.
            net_cost[net_cost <= past.weights[past.weekdays[past.today]] @ gains[peak]] = 0
            tier = np.searchsorted(charges.tier_limits_kw[peak], edges_kw[:-1], side="right")
            if len(curves) > 1 and (self._guessing or past.days[0].months_ago):
                # Each curve lets one peak rise alone, so above the usual caps they all claim the same energy.
                # For known cars, those caps come from the earlier months, if there are any.
                least = _ABOVE_USUAL_SHARE * charges.tier_rates[peak, tier]
                net_cost = np.maximum(net_cost, least * (edges[:-1] >= self._values.usual[peak]))
            if (dearest := max(1 / days_left, share * seen**2)) < 1:
                # The first days seen may have been holidays, so they cannot yet rule out a higher peak.
                net_cost = np.minimum(net_cost, dearest * charges.tier_rates[peak, tier])
            band = np.searchsorted(_BAND_SHARES * charges.tier_rates[peak, tier].max(), net_cost)
            tiers[peak] = _merged(edges_kw, net_cost, band + (len(_BAND_SHARES) + 1) * tier)
        return tier_table(tiers)

    def _net_costs(self, gains: dict[int, np.ndarray], edges_kw: np.ndarray) -> dict[int, np.ndarray]:
        """For each peak, what each slice costs per kW today, if the days left are like the past ones."""
        charges, past = self._charges, self._past
        chances = past.weights[past.weekdays[past.today + 1 :]]
        costs, other_choices = {}, np.zeros((len(chances) + 1, len(edges_kw) - 1))
        for peak in sorted(gains, reverse=True):  # Peak 0 needs the others' results, so it is last.
            tier = np.searchsorted(charges.tier_limits_kw[peak], edges_kw[:-1], side="right")
            # Peak 0 watches every window, so its kilowatt also opens the way to buying the others'.
            rates = charges.tier_rates[peak, tier] - other_choices * (peak == 0)
            later = later_days(gains[peak], chances, rates)
            other_choices += later.if_not_owned
            costs[peak] = (rates[0] - later.if_owned[0] + later.if_not_owned[0]).clip(0)
        return costs


def _scaled(gains: dict[int, np.ndarray], edges_kw: np.ndarray, scale: float) -> dict[int, np.ndarray]:
    """The gains at a site `scale` times as busy, where a slice wins what the one at 1 / `scale` of it did."""
    middles_kw = (edges_kw[1:] + edges_kw[:-1]) / 2
    source = np.searchsorted(edges_kw[1:-1], middles_kw / scale)
    return {peak: np.ascontiguousarray(of_peak[:, source]) for peak, of_peak in gains.items()}


def _merged(edges_kw: np.ndarray, cost: np.ndarray, band: np.ndarray) -> list[tuple[float, float]]:
    """A tier for each run of slices that stays in one band, at their mean cost."""
    firsts = np.flatnonzero(np.diff(band, prepend=-1))
    widths_kw = np.add.reduceat(np.diff(edges_kw), firsts)
    rates = np.add.reduceat(cost * np.diff(edges_kw), firsts) / widths_kw
    return list(zip(np.cumsum(widths_kw), rates, strict=True))
