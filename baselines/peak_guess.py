"""Guesses of the month's peak. A controller plans from max(φ, guess); the bill still uses the true φ."""

from dataclasses import replace

import numpy as np

from dlsdc_gym.base.checks import at, choice, number
from dlsdc_gym.base.errors import InputError
from dlsdc_gym.base.jit import compiled
from dlsdc_gym.policy import Context, future_of

from .observed import LEAD, due_within
from .optimum import optimum
from .planning.budget import GUESS
from .planning.solver import Solver

PEAK_GUESS_OPTION = {"peak_guess": "history, oracle (clairvoyant) or a number of kW"}


def parse_peak_guess(value: str | float) -> str | float:
    """Check the option `peak_guess`."""
    with at("peak_guess"):
        try:
            float(value)
        except (TypeError, ValueError):
            try:
                return choice(value, among=("history", "oracle"))
            except InputError as error:
                raise InputError(f"{error} A number of kW also serves.") from None
        return number(value, least=0)


def history_optima_kw(context: Context, months: int = 3) -> np.ndarray:
    """The optimum's peaks in each earlier month under this month's rates, the latest first."""
    solver = Solver(budget=GUESS)
    return np.array([optimum(context.site, cars, solver).peaks_kw for cars in context.history[:months]])


def history_peaks_kw(context: Context) -> np.ndarray | None:
    """For each peak, the median of the optimum over the earlier months. None if there are none."""
    return np.median(history_optima_kw(context), axis=0) if context.history else None


def at_marginal_prices(context: Context) -> Context:
    """The context with its energy tiers replaced by the prices at the margin of the month that it expects."""
    site = context.site
    if not site.settles_late:
        return context
    cars = context.expected if context.future is None else context.future
    peak_kw = optimum(site, cars, Solver(budget=GUESS)).peaks_kw[0]
    piece = site.marginal_piece(float(cars.energy.sum()) * site.quantum_kwh, float(peak_kw))
    return replace(context, site=site.under(piece))


@compiled
def steady_need(chargers: np.ndarray, base_steps: np.ndarray) -> int:
    """The lowest steady power at the meter, in steps, that serves the cars present. Base load starts now."""
    need, base = 0.0, 0
    for stages in range(1, chargers[LEAD].max() + 1):
        base += base_steps[stages - 1]
        need = max(need, (due_within(chargers, stages) + base) / stages)
    return int(np.ceil(need))


class PeakGuess:
    """One month's guess. With no history to draw on, it is the lowest power that serves the cars present."""

    def __init__(self, kind: str | float, context: Context, solver: Solver | None = None) -> None:
        self._site = site = context.site
        peaks = len(site.charges.names)
        guess_kw: np.ndarray | None
        if kind == "oracle":
            guess_kw = optimum(site, future_of(context), solver or Solver()).peaks_kw
        else:
            guess_kw = history_peaks_kw(context) if kind == "history" else np.full(peaks, float(kind))
        self._running = guess_kw is None
        self._guess_kw = np.zeros(peaks) if guess_kw is None else guess_kw

    def floor_kw(self, peak_kw: np.ndarray, chargers: np.ndarray, stage: int) -> np.ndarray:
        """max(φ, guess)"""
        if self._running:
            site = self._site
            need_kw = steady_need(chargers, site.base_steps[stage:]) * site.station.step_kw
            in_force = site.charges.active[:, stage // site.clock.window_stages]
            self._guess_kw = np.maximum(self._guess_kw, need_kw * in_force)
        return np.maximum(peak_kw, self._guess_kw)
