"""What a rise of the peak today really costs, given the days that are left.

The demand charge is paid once a month, but a higher peak serves every day that follows. So one more
kilowatt costs less than its rate: the later days win part of it back. Against that, buying it today gives
up the choice of buying it later, when more is known, or never.
"""

from typing import NamedTuple

import numpy as np

from dlsdc_gym.model.bill import tier_table
from dlsdc_gym.policy import Context

from ..planning.meter import Meter
from .day_value import DayValues
from .past_days import PastDays

_GRID_POINTS = 400
# A plan is slow with 400 tiers, so net costs are merged into bands that end at these shares of the rate.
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


def later_days(gains: np.ndarray, chances: np.ndarray, rates: np.ndarray) -> LaterDays:
    """Solve each kilowatt's stopping problem, going back from the month's last day.

    Args:
        gains: What each slice of the peak won on each past day, per kW: (past days, slices).
        chances: How likely each later day is to be like each past day: (later days, past days).
        rates: What each slice costs per kW if it is bought on each day: (later days + 1, slices).
    """
    if_owned, if_not_owned = np.zeros_like(rates), np.zeros_like(rates)
    for day in reversed(range(len(chances))):
        # Once the day shows which past day it is like, the better of buying and waiting is taken.
        buying = gains + if_owned[day + 1] - rates[day + 1]
        if_not_owned[day] = chances[day] @ np.maximum(if_not_owned[day + 1], buying)
        if_owned[day] = if_owned[day + 1] + chances[day] @ gains
    return LaterDays(if_owned, if_not_owned)


class PeakPricer:
    """Turns the tariff's demand charges into the net ones that weigh on today's plans."""

    def __init__(self, context: Context, meter: Meter, past: PastDays) -> None:
        self._charges, self._past, self._values = meter.charges, past, DayValues(context, meter)
        self._step_kw = context.site.peak_step_kw
        charged = np.flatnonzero(meter.charges.charged).tolist()
        self._curves: dict[int, list[np.ndarray]] = {peak: [] for peak in charged}

    def net_tiers(self) -> tuple[np.ndarray, np.ndarray]:
        """The limits (kW) and rates (per kW) of each peak's tiers, as they weigh on a rise today."""
        charges, past = self._charges, self._past
        later_weekdays = past.weekdays[past.today + 1 :]
        if not past.knows_today or not len(later_weekdays) or not self._curves:
            # With no such day seen yet, every day is taken to be like today.
            return charges.tier_limits_kw, charges.tier_rates / (1 + len(later_weekdays))
        self._value_new_days()
        edges = self._slice_edges()
        edges_kw = edges * self._step_kw
        chances, chances_today = past.weights[later_weekdays], past.weights[past.weekdays[past.today]]

        tiers = [[(np.inf, 0.0)] for _ in charges.names]
        other_choices = np.zeros((len(later_weekdays) + 1, len(edges) - 1))
        for peak in sorted(self._curves, reverse=True):  # Peak 0 needs the others' results, so it is last.
            earnings = [np.interp(edges, *curve) for curve in self._curves[peak]]
            gains = np.diff(earnings) / np.diff(edges_kw)
            tier = np.searchsorted(charges.tier_limits_kw[peak], edges_kw[:-1], side="right")
            rate = charges.tier_rates[peak, tier]
            # Peak 0 watches every window, so its kilowatt also opens the way to buying the others'.
            rates = rate - other_choices * (peak == 0)
            later = later_days(gains, chances, rates)
            other_choices += later.if_not_owned

            net_cost = (rates[0] - later.if_owned[0] + later.if_not_owned[0]).clip(0)
            # A rush gives no warning, so what a day like this one pays for on average is bought at its start.
            net_cost[net_cost <= chances_today @ gains] = 0
            band = np.searchsorted(_BAND_SHARES * rate.max(), net_cost) + (len(_BAND_SHARES) + 1) * tier
            tiers[peak] = _merged(edges_kw, net_cost, band)
        return tier_table(tiers)

    def _value_new_days(self) -> None:
        """Work out, once for each past day, what it earns under every cap on each peak."""
        for peak, curves in self._curves.items():
            curves += [self._values.curve(day, peak) for day in self._past.days[len(curves) :]]

    def _slice_edges(self) -> np.ndarray:
        """Caps in quanta a window, from 0 to just above the highest that any past day could use."""
        curves = [curve for of_peak in self._curves.values() for curve in of_peak]
        highest = max(caps[np.argmax(earnings)] for caps, earnings in curves)
        return np.unique(np.linspace(0, highest + 1, _GRID_POINTS).round())


def _merged(edges_kw: np.ndarray, cost: np.ndarray, band: np.ndarray) -> list[tuple[float, float]]:
    """A tier for each run of slices that stays in one band, at their mean cost."""
    firsts = np.flatnonzero(np.diff(band, prepend=-1))
    widths_kw = np.add.reduceat(np.diff(edges_kw), firsts)
    rates = np.add.reduceat(cost * np.diff(edges_kw), firsts) / widths_kw
    return list(zip(np.cumsum(widths_kw), rates, strict=True))
