"""One number for an action: the site's power, shared out by LLF-LD."""

from typing import Any

import numpy as np
from gymnasium import spaces

from dlsdc_gym.base.checks import at, choice, whole
from dlsdc_gym.base.errors import InputError
from dlsdc_gym.base.jit import compiled
from dlsdc_gym.simulation.priority import laxity, serve_llf

from .budget import budget_left, whole_units
from .expectations import Expectations, SiteArrays
from .transform import AnyEnv, Snapshot, Transform, cars_in
from .wrap import wrap

UNITS = ("share", "kw")


def site_power_action(env: AnyEnv, unit: str = "share", choices: int | None = None) -> Any:
    """Make the action the cars' total power, from none to the most that `unit` allows.

    With `unit="kw"` the most is what the chargers and the site limit permit. With `"share"` it is what is
    left of the open window's budget, max(φ, expected peak), so the budget is never overrun; and within it
    the cars with no laxity are served whatever the action.

    The action is a `Box` from −1 (none) to 1 (the most), or one of `choices` evenly spaced amounts.
    """
    return wrap(env, SitePower, unit=unit, choices=choices)


class SitePower(Transform):
    def __init__(self, expectations: Expectations, unit: str, choices: int | None) -> None:
        super().__init__(expectations)
        with at("action"):
            self._of_budget = choice(unit, among=UNITS) == "share"
        with at("choices"):
            self._choices = None if choices is None else whole(choices, least=2)
        self.action_space = (
            spaces.Box(-1, 1, (1,), np.float32) if self._choices is None else spaces.Discrete(self._choices)
        )

    def action(self, actions: np.ndarray, snapshot: Snapshot) -> np.ndarray:
        most = self._most_steps(snapshot)
        totals = np.floor(self._fractions(actions, len(most)) * most + 0.5)
        return _share_out(
            self.expectations.site_arrays, *cars_in(snapshot.observation), totals, most * self._of_budget
        )

    def nearest(self, levels: np.ndarray, snapshot: Snapshot) -> np.ndarray:
        """The actions whose total power is nearest to that of these levels."""
        fractions = np.minimum(levels.sum(axis=1) / np.maximum(self._most_steps(snapshot), 1), 1)
        if self._choices is None:
            return (2 * fractions - 1).astype(np.float32)[:, None]
        return np.rint(fractions * (self._choices - 1)).astype(np.int64)

    def _most_steps(self, snapshot: Snapshot) -> np.ndarray:
        site_arrays, seen = self.expectations.site_arrays, snapshot.observation
        if self._of_budget:
            return budget_left(
                site_arrays, snapshot.stage, seen["peak_kw"], snapshot.guess_kw, seen["window_kwh"]
            )
        return np.full(len(snapshot.stage), site_arrays.room_steps.max())

    def _fractions(self, actions: Any, size: int) -> np.ndarray:
        try:
            values = np.asarray(actions, np.float64).reshape(size)
        except (TypeError, ValueError):
            raise InputError("the action must be one number for each station: its power.") from None
        if self._choices is None:
            if np.isnan(values).any():
                raise InputError("the action is NaN; it must be a number from -1 to 1.")
            return (values.clip(-1, 1) + 1) / 2
        if (bad := values != np.rint(values).clip(0, self._choices - 1)).any():
            top = self._choices - 1
            raise InputError(f"the action is {values[bad][0]:g}; it must be a whole number from 0 to {top}.")
        return values / (self._choices - 1)


@compiled
def _share_out(
    site_arrays: SiteArrays,
    remaining_kwh: np.ndarray,
    lead_minutes: np.ndarray,
    max_kw: np.ndarray,
    totals: np.ndarray,
    urgent_limits: np.ndarray,
) -> np.ndarray:
    """Levels for each total, raised as far as its urgent limit for the cars with no laxity."""
    stations, chargers = remaining_kwh.shape
    levels = np.empty((stations, chargers), np.int64)
    remaining, lead = np.empty(chargers, np.int64), np.empty(chargers, np.int64)
    top, keys = np.empty(chargers, np.int64), np.empty(chargers, np.int64)
    for station in range(stations):
        urgent = 0
        for i in range(chargers):
            remaining[i] = whole_units(remaining_kwh[station, i], site_arrays.quantum_kwh)
            lead[i] = whole_units(lead_minutes[station, i], site_arrays.stage_minutes)
            top[i] = whole_units(max_kw[station, i], site_arrays.step_kw)
            if remaining[i] > 0 and laxity(remaining[i], lead[i], top[i]) <= 0:
                urgent += min(remaining[i], top[i])
        total = max(int(totals[station]), min(urgent, urgent_limits[station]))
        serve_llf(remaining, lead, top, total, levels[station], keys)
    return levels
