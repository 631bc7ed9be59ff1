"""One number for an action: the site's power, shared out by LLF-LD."""

from typing import Any

import numpy as np
from gymnasium import spaces

from dlsdc_gym.base.checks import at, choice, whole
from dlsdc_gym.base.errors import InputError
from dlsdc_gym.base.jit import compiled
from dlsdc_gym.simulation.priority import ration, sort_key

from .counts import LAXITY, LEAD, REMAINING, WANTED
from .dispatch import actions_at, cars_totals, split_action, station_actions, totals_at
from .expectations import Expectations
from .transform import AnyEnv, Snapshot, Transform
from .wrap import wrap

UNITS = ("share", "kw")
_ENDLESS = 2**30


def site_power_action(env: AnyEnv, unit: str = "share", choices: int | None = None) -> Any:
    """Make the action one number, the cars' total power, which LLF-LD shares out among them.

    The action is a `Box` from −1 (no power) to 1 (the most). With a battery it is the power of the cars and
    the battery together: −1 is full discharge, and −0.5 is no power. The battery stores what the cars cannot
    take, and gives out what the building and the cars with no laxity need beyond the action.

    Args:
        env: `DLSDC-EV-v0`, single or vector, with its own observation.
        unit: What "the most" is. With `"kw"` it is what the chargers and the site limit permit. With
            `"share"` it is what is left of the open window's budget, which is the higher of the peak so far
            and the peak that earlier months lead one to expect. The budget is then never overrun. Within it,
            if `driver_info` is `exact`, the cars with no laxity are served whatever the action.
        choices: Makes the action `Discrete`, with this many evenly spaced values.

    Example:
        >>> import gymnasium as gym
        >>> site_power_action(gym.make("DLSDC-EV-v0", days=1), "kw", choices=5).action_space
        Discrete(5)
    """
    return wrap(env, SitePower, unit=unit, choices=choices)


class SitePower(Transform):
    def __init__(self, expectations: Expectations, unit: str, choices: int | None) -> None:
        super().__init__(expectations)
        with at("action"):
            unit = choice(unit, among=UNITS)
        with at("choices"):
            self._choices = None if choices is None else whole(choices, least=2)
        self._of_budget = unit == "share"
        self._range = (-1, 1) if self._choices is None else (0, self._choices - 1)
        space: Any = (
            spaces.Box(-1, 1, (1,), np.float32) if self._choices is None else spaces.Discrete(self._choices)
        )
        space.unit = unit  # A saved model keeps its spaces, so `SB3Policy` can tell the unit from this.
        self.action_space = space

    def action(self, actions: np.ndarray, snapshot: Snapshot) -> np.ndarray:
        expectations, cars, most = self.expectations, snapshot.cars, self._most_steps(snapshot)
        totals = totals_at(self._checked(actions, len(most)), *self._range, most, expectations.battery_steps)
        if self._of_budget and expectations.battery_steps:
            totals = np.minimum(totals, snapshot.budget_left)
        for_cars = cars_totals(totals, snapshot, expectations, serve_urgent=self._of_budget)
        if not expectations.battery_steps:  # The step would make the same cut, but has to rank every car.
            for_cars = np.minimum(for_cars, snapshot.room)
        levels = _share_out(cars.chargers, cars.wanted_under, expectations.site_arrays.spans, for_cars)
        return station_actions(levels, totals, snapshot, expectations)

    def nearest(self, levels: np.ndarray, snapshot: Snapshot) -> np.ndarray:
        totals = split_action(levels, snapshot, self.expectations)[1]
        actions = actions_at(
            totals, *self._range, self._most_steps(snapshot), self.expectations.battery_steps
        )
        return np.rint(actions).astype(np.int64) if self._choices else actions.astype(np.float32)[:, None]

    def _most_steps(self, snapshot: Snapshot) -> np.ndarray:
        if self._of_budget:
            return snapshot.budget_left
        return np.full(len(snapshot.stage), self.expectations.most_room_steps)

    def _checked(self, actions: Any, size: int) -> np.ndarray:
        try:
            values = np.array(actions, np.float64).reshape(size)
        except (TypeError, ValueError):
            raise InputError("the action must be one number for each station: its power.") from None
        if self._choices is None:
            if np.count_nonzero(np.isnan(values)):
                raise InputError("the action is NaN; it must be a number from -1 to 1.")
        elif (bad := values != np.rint(values).clip(*self._range)).any():
            top = self._choices - 1
            raise InputError(f"the action is {values[bad][0]:g}; it must be a whole number from 0 to {top}.")
        return values


@compiled
def _share_out(
    chargers: np.ndarray, wanted_under: np.ndarray, spans: np.ndarray, totals: np.ndarray
) -> np.ndarray:
    """The levels that give each station's total to its cars in LLF-LD order.

    The sums by span tell between which two laxities the power runs out. The cars under that band get all that
    they want and those above it get nothing, so only the few inside it have to be ranked.
    """
    stations, _, width = chargers.shape
    levels, keys = np.empty((stations, width), np.int32), np.empty(width + 1, np.int64)
    for station in range(stations):
        band = 0
        for k in range(len(spans)):
            band += wanted_under[station, k] <= totals[station]
        lowest = spans[band - 1] if band else -_ENDLESS
        above = np.int32(spans[band] if band < len(spans) else _ENDLESS)
        for i in range(width):
            levels[station, i] = chargers[station, WANTED, i] * (chargers[station, LAXITY, i] < above)
        inside = 0
        for i in range(width):
            keys[inside] = i
            inside += (levels[station, i] > 0) & (chargers[station, LAXITY, i] >= lowest)
        for place in range(inside):
            i = keys[place]
            keys[place] = sort_key(
                chargers[station, LAXITY, i], chargers[station, LEAD, i], chargers[station, REMAINING, i], i
            )
        served = wanted_under[station, band - 1] if band else 0
        ration(keys, inside, levels[station], totals[station] - served)
    return levels
