"""Which levels are worth choosing in a stage. They follow from the observation, so they reveal nothing."""

import numpy as np

from dlsdc_gym.model.battery import Battery, most_charge, most_discharge
from dlsdc_gym.model.site import Site

from .observation import Observation


def action_masks(site: Site, observation: Observation) -> np.ndarray:
    """For each entry of the action in turn, whether each of its levels is allowed, as sb3-contrib reads it.

    A level is masked where it would be repaired whatever the other entries are. With a least power, a car
    that can take less than that must be offered it, so that level stays allowed. The observation may be of
    one station, or have a first axis of stations, which the masks then have too.
    """
    station, step_kw = site.station, site.station.step_kw
    takes = np.minimum(
        _whole(observation["remaining_kwh"], site.car_quantum_kwh), _whole(observation["max_kw"], step_kw)
    )
    base = _whole(observation["base_load_kw"][..., :1], step_kw)
    stage = np.minimum(site.clock.stages - _whole(observation["stages_left"], 1), site.clock.stages - 1)
    room = site.limit_steps[stage] - base
    if site.battery is None:
        return _charger_masks(takes, room, site.min_steps, station.power_levels)

    charge, discharge = _battery_range(site.battery, observation["battery_kwh"], site.quantum_kwh)
    chargers = _charger_masks(takes, room + discharge, site.min_steps, station.power_levels)
    # The battery never charges past the site limit, and never gives out more than the site can use.
    used = np.maximum(base, 0) + takes.sum(axis=-1, keepdims=True)
    steps = np.arange(-site.battery.steps, site.battery.steps + 1)
    battery = (steps >= -np.minimum(discharge, used)) & (steps <= np.minimum(charge, np.maximum(room, 0)))
    return np.concatenate((chargers, battery), axis=-1)


def _whole(values: np.ndarray, unit: float) -> np.ndarray:
    return np.rint(np.asarray(values, np.float64) / unit).astype(np.int64)


def _charger_masks(takes: np.ndarray, room: np.ndarray, least: int, power_levels: int) -> np.ndarray:
    highest = np.where(takes <= room, np.maximum(takes, least) * (takes > 0), room)
    levels = np.arange(power_levels + 1)
    allowed = (levels == 0) | ((levels >= least) & (levels <= highest[..., None]))
    return allowed.reshape(*takes.shape[:-1], -1)


def _battery_range(battery: Battery, stored_kwh: np.ndarray, quantum_kwh: float) -> tuple[np.ndarray, ...]:
    """The most steps of charge and of discharge. The observation's rounding never hides the last one."""
    rounding_kwh = battery.capacity_kwh * float(np.finfo(np.float32).eps)
    stored = stored_kwh.ravel().tolist()
    charge = [most_charge(battery, kwh - rounding_kwh, quantum_kwh) for kwh in stored]
    discharge = [most_discharge(battery, kwh + rounding_kwh, quantum_kwh) for kwh in stored]
    return np.reshape(charge, stored_kwh.shape), np.reshape(discharge, stored_kwh.shape)
