"""The observation: its entries, their bounds, and their places in the row that the dynamics write."""

import numpy as np
from gymnasium import spaces

from dlsdc_gym.base.limits import MAX_COUNT, MAX_DEMAND_CHARGE
from dlsdc_gym.model.clock import MINUTES_A_DAY
from dlsdc_gym.model.site import Site

Observation = dict[str, np.ndarray]

OUTLOOK_HOURS = 24


def calendar_entries(site: Site) -> Observation:
    """The entries that depend on the stage alone, with a row for each stage and one for the end."""
    clock = site.clock
    stage = np.arange(clock.stages + 1)[:, None]
    minutes = clock.local_minutes[:, None]
    ahead = np.minimum(stage + np.arange(OUTLOOK_HOURS) * 60 // clock.stage_minutes, clock.stages - 1)
    return {
        "window_stage": stage % clock.window_stages,
        "hour": minutes % MINUTES_A_DAY / 60,
        "weekday": (minutes // MINUTES_A_DAY + clock.start.weekday()) % 7,
        "stages_left": clock.stages - stage,
        "peak_active": site.charges.active.T[ahead[:, 0] // clock.window_stages],
        "price_per_kwh": site.energy_price[ahead],
        "base_load_kw": site.base_steps[ahead] * site.station.step_kw,
    }


def _bounds(site: Site) -> dict[str, tuple[int, float, float]]:
    """Size, least and greatest value of each entry, in the order of the row."""
    clock, station, peaks = site.clock, site.station, len(site.charges.names)
    base_kw = site.base_steps * station.step_kw
    low_kw = min(base_kw.min(), 0)
    high_kw = max(base_kw.max(), station.limit_steps * station.step_kw, site.prior_peak_kw) + station.step_kw
    window_hours = clock.window_stages * clock.stage_hours
    return {
        "remaining_kwh": (station.chargers, 0, MAX_COUNT * site.quantum_kwh),
        "lead_minutes": (station.chargers, 0, clock.stages * clock.stage_minutes),
        "max_kw": (station.chargers, 0, station.step_kw * station.power_levels),
        "peak_kw": (peaks, 0, high_kw),
        "demand_rate": (peaks, 0, MAX_DEMAND_CHARGE),
        "window_kwh": (1, low_kw * window_hours, high_kw * window_hours),
        "window_stage": (1, 0, clock.window_stages),
        "hour": (1, 0, 24),
        "weekday": (1, 0, 6),
        "stages_left": (1, 0, clock.stages),
        "peak_active": (peaks, 0, 1),
        "price_per_kwh": (OUTLOOK_HOURS, min(site.energy_price.min(), 0), max(site.energy_price.max(), 1)),
        "base_load_kw": (OUTLOOK_HOURS, low_kw, high_kw),
    }


def observation_space(site: Site) -> spaces.Dict:
    boxes: dict[str, spaces.Space] = {
        name: spaces.Box(np.float32(low), np.float32(high), (size,))
        for name, (size, low, high) in _bounds(site).items()
    }
    return spaces.Dict(boxes)


def action_space(site: Site) -> spaces.Space:
    station = site.station
    if station.power_levels == 1:
        return spaces.MultiBinary(station.chargers)
    return spaces.MultiDiscrete(np.full(station.chargers, station.power_levels + 1))


def places(site: Site) -> dict[str, slice]:
    """Where each entry lies in the row."""
    found, start = {}, 0
    for name, (size, _, _) in _bounds(site).items():
        found[name] = slice(start, start + size)
        start += size
    return found
