"""What a rise of the peak today really costs, given the days that are left."""

import numpy as np

from dlsdc_gym.model.bill import tier_table
from dlsdc_gym.policy import Context

from ..planning.meter import Meter
from .day_value import DayValues
from .past_days import PastDays

_GRID_POINTS = 400
# Net costs are merged into tiers that end at these shares of the rate.
_SHARES = np.array([0.003, 0.01, 0.02, 0.04, 0.07, 0.12, 0.2, 0.3, 0.45, 0.6, 0.8, 0.99])


class PeakPricer:
    """Each kilowatt of peak is a stopping problem: buy it today, on a later day that needs it, or never.

    Let g be what it wins on one day, G what it is expected to win on the days after, and W the worth of
    not having bought it yet. Then W = E max(W′, g + G − rate), going back from the month's last day, and
    buying it today costs rate − G + W.
    """

    def __init__(self, context: Context, meter: Meter, past: PastDays) -> None:
        self._charges, self._past, self._values = meter.charges, past, DayValues(context, meter)
        self._step_kw = context.site.peak_step_kw
        charged = np.flatnonzero(meter.charges.charged).tolist()
        self._curves: dict[int, list[np.ndarray]] = {peak: [] for peak in charged}

    def net_tiers(self) -> tuple[np.ndarray, np.ndarray]:
        """The limits and rates of each peak's tiers, as they weigh on a rise today."""
        charges, past = self._charges, self._past
        later = past.weekdays[past.today + 1 :]
        if not past.knows_today or not len(later) or not self._curves:
            # With no such day seen yet, every day is taken to be like today.
            return charges.tier_limits_kw, charges.tier_rates / (1 + len(later))
        for peak, curves in self._curves.items():
            curves += [self._values.curve(day, peak) for day in past.days[len(curves) :]]
        top = max(curve[0, np.argmax(curve[1])] for curves in self._curves.values() for curve in curves) + 1
        grid = np.unique(np.linspace(0, top, _GRID_POINTS).round())
        grid_kw = grid * self._step_kw

        rows = [[(np.inf, 0.0)] for _ in charges.names]
        opened = np.zeros((len(later) + 1, len(grid) - 1))
        for peak in sorted(self._curves, reverse=True):
            gains = np.diff([np.interp(grid, *curve) for curve in self._curves[peak]]) / np.diff(grid_kw)
            tier = np.searchsorted(charges.tier_limits_kw[peak], grid_kw[:-1], side="right")
            rate = charges.tier_rates[peak, tier]
            won, waiting = np.zeros_like(opened), np.zeros_like(opened)
            # Peak 0 watches every window, so its kilowatt also opens the way to the others'.
            price = rate - opened * (peak == 0)
            for day in reversed(range(len(later))):
                weights = past.weights[later[day]]
                waiting[day] = weights @ np.maximum(waiting[day + 1], gains + won[day + 1] - price[day + 1])
                won[day] = won[day + 1] + weights @ gains
            opened += waiting
            cost = (price[0] - won[0] + waiting[0]).clip(0)
            # A rush gives no warning, so what a day like this one pays for on average is bought at its start.
            cost[cost <= past.weights[past.weekdays[past.today]] @ gains] = 0
            band = np.searchsorted(_SHARES * rate.max(), cost) + (len(_SHARES) + 1) * tier
            rows[peak] = _merged(grid_kw, cost, band)
        return tier_table(rows)


def _merged(grid_kw: np.ndarray, cost: np.ndarray, band: np.ndarray) -> list[tuple[float, float]]:
    """A tier for each run of the grid that stays in one band, at its mean cost."""
    firsts = np.flatnonzero(np.diff(band, prepend=-1))
    widths_kw = np.add.reduceat(np.diff(grid_kw), firsts)
    rates = np.add.reduceat(cost * np.diff(grid_kw), firsts) / widths_kw
    return list(zip(np.cumsum(widths_kw), rates, strict=True))
