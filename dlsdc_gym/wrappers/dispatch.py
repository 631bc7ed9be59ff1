"""From one number, the power that a station adds to its building's, to the environment's action.

With a battery that number may be negative. The battery stores what the cars cannot take of it, and gives out
what the cars with no laxity and the building need beyond it. In between, it stays idle.
"""

import numpy as np

from dlsdc_gym.base.jit import compiled
from dlsdc_gym.model.battery import Battery, most_discharge
from dlsdc_gym.simulation.priority import make_offers

from .counts import REMAINING, TOP, WANTED
from .expectations import Expectations
from .transform import Snapshot

_DISCHARGING = 0.25
"""With a battery, this lowest share of the action's range runs from full discharge to no power."""


@compiled
def totals_at(actions: np.ndarray, low: int, high: int, most: np.ndarray, battery_steps: int) -> np.ndarray:
    """The power in steps that each action means, from the least at `low` to its `most` at `high`."""
    totals = np.empty(len(actions), np.int64)
    for station in range(len(totals)):
        fraction = (min(max(actions[station], low), high) - low) / (high - low)
        steps = fraction * max(most[station], 0)
        if battery_steps and fraction < _DISCHARGING:
            steps = (fraction / _DISCHARGING - 1) * battery_steps
        elif battery_steps:
            steps = (fraction - _DISCHARGING) / (1 - _DISCHARGING) * max(most[station], 0)
        totals[station] = np.floor(steps + 0.5)
    return totals


def actions_at(totals: np.ndarray, low: int, high: int, most: np.ndarray, battery_steps: int) -> np.ndarray:
    """The reverse of `totals_at`."""
    fractions = np.minimum(totals / np.maximum(most, 1), 1)
    if battery_steps:
        giving = _DISCHARGING * (1 + totals / battery_steps)
        fractions = np.where(totals < 0, giving, _DISCHARGING + (1 - _DISCHARGING) * fractions)
    return low + fractions * (high - low)


def split_action(
    levels: np.ndarray, snapshot: Snapshot, expectations: Expectations
) -> tuple[np.ndarray, np.ndarray]:
    """What each car draws under an action of the environment, and the total with the battery's power."""
    chargers = expectations.site.station.chargers
    drawn = np.minimum(levels[:, :chargers], snapshot.cars.chargers[:, WANTED, :chargers])
    battery = levels[:, chargers] - expectations.battery_steps if levels.shape[1] > chargers else 0
    return drawn, drawn.sum(axis=1) + battery


def cars_totals(
    totals: np.ndarray, snapshot: Snapshot, expectations: Expectations, serve_urgent: bool
) -> np.ndarray:
    """The cars' part of each total.

    With `serve_urgent`, the cars that are known to have no laxity get their power as far as the budget goes,
    whatever the total. A statement does not make that known: under `none`, every car looks so.
    """
    site, urgent, left = expectations.site, snapshot.cars.urgent, snapshot.budget_left
    if site.battery is not None:
        stored = _dischargeable(site.battery, snapshot.observation["battery_kwh"], site.quantum_kwh)
        totals = np.maximum(totals, np.minimum(urgent, totals + stored)).clip(0, snapshot.cars.wanted)
        left = left + stored
    if serve_urgent and site.driver_info == "exact":
        return np.maximum(totals, np.minimum(urgent, left))
    return totals


def station_actions(
    levels: np.ndarray, totals: np.ndarray, snapshot: Snapshot, expectations: Expectations
) -> np.ndarray:
    """The actions that make the cars draw these padded levels, and a battery make up each total."""
    site, most = expectations.site, expectations.battery_steps
    if site.min_steps:
        _offer(snapshot.cars.chargers, levels, site.min_steps)
    levels = levels[:, : site.station.chargers]
    if site.battery is None:
        return levels
    battery = totals - split_action(levels, snapshot, expectations)[1]
    return np.column_stack((levels, most + battery.clip(-most, most)))


@compiled
def _offer(chargers: np.ndarray, levels: np.ndarray, least: int) -> None:
    for station in range(len(levels)):
        make_offers(chargers[station, REMAINING], chargers[station, TOP], levels[station], least)


@compiled
def _dischargeable(battery: Battery, stored_kwh: np.ndarray, quantum_kwh: float) -> np.ndarray:
    steps = np.empty(len(stored_kwh), np.int64)
    for station in range(len(steps)):
        # The observation is float32, and must not be rounded up to a step that the battery lacks.
        steps[station] = most_discharge(battery, stored_kwh[station, 0] * (1 - 1e-6), quantum_kwh)
    return steps
