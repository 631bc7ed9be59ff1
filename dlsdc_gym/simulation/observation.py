"""The observation: its entries, their bounds, and their places in the row that the dynamics write."""

import numpy as np
from gymnasium import spaces

from dlsdc_gym.base.limits import MAX_COUNT, MAX_DEMAND_CHARGE
from dlsdc_gym.model.building import LoadForecast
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
    entries = {
        "window_stage": stage % clock.window_stages,
        "hour": minutes % MINUTES_A_DAY / 60,
        "weekday": (minutes // MINUTES_A_DAY + clock.start.weekday()) % 7,
        "stages_left": clock.stages - stage,
        "peak_active": site.charges.active.T[ahead[:, 0] // clock.window_stages],
        "price_per_kwh": site.energy_price[ahead],
        "base_load_kw": _base_load_ahead(site, ahead) * site.station.step_kw,
    }
    if site.varying_limit_steps is not None:
        entries["site_limit_kw"] = _limits_ahead(site, ahead) * site.station.step_kw
    return entries


def _base_load_ahead(site: Site, ahead: np.ndarray) -> np.ndarray:
    """The building's load in each row's stages: the truth, or the present load and then a forecast."""
    if site.base_load_info == "exact":
        return site.base_steps[ahead]
    forecast, rows = LoadForecast(site.clock, site.earlier_base_steps), np.empty_like(ahead)
    for row, stages in enumerate(ahead):
        forecast.observe(stages[0], site.base_steps[stages[0]])
        rows[row] = forecast.at(stages)
    return rows


def _limits_ahead(site: Site, ahead: np.ndarray) -> np.ndarray:
    """The limit now, and then the lowest in each coming hour, so that no short event goes unseen."""
    an_hour = 60 // site.clock.stage_minutes
    padded = np.pad(site.limit_steps, (an_hour - 1, 0), mode="edge")
    lowest = np.lib.stride_tricks.sliding_window_view(padded, an_hour).min(axis=1)
    return np.hstack((site.limit_steps[ahead[:, :1]], lowest[ahead[:, 1:]]))


def _bounds(site: Site) -> dict[str, tuple[int, float, float]]:
    """Size, least and greatest value of each entry, in the order of the row."""
    clock, station, peaks = site.clock, site.station, len(site.charges.names)
    base_kw = site.base_steps * station.step_kw
    if site.base_load_info == "past":  # The bounds must not give the building's future away.
        base_kw = np.array([-3, 3]) * MAX_COUNT * station.step_kw  # A forecast is a mean plus a difference.
    low_kw = min(base_kw.min(), 0)
    high_kw = (
        max(base_kw.max(), station.limit_steps * station.step_kw, *site.first_peaks_kw) + station.step_kw
    )
    window_hours = clock.window_stages * clock.stage_hours
    bounds = {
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
    if site.varying_limit_steps is not None:
        bounds["site_limit_kw"] = (OUTLOOK_HOURS, 0, (station.limit_steps + 1) * station.step_kw)
    if site.driver_info != "exact":
        bounds["delivered_kwh"] = bounds["remaining_kwh"]
        bounds["plugged_minutes"] = bounds["lead_minutes"]
        bounds["has_statement"] = (station.chargers, 0, 1)
    if site.battery is not None:
        bounds["battery_kwh"] = (1, 0, site.battery.capacity_kwh)
    return bounds


def observation_space(site: Site) -> spaces.Dict:
    boxes: dict[str, spaces.Space] = {
        name: spaces.Box(np.float32(low), np.float32(high), (size,))
        for name, (size, low, high) in _bounds(site).items()
    }
    return spaces.Dict(boxes)


def highest_levels(site: Site) -> np.ndarray:
    """The highest value of each entry of the action: one for each charger, then the battery's if any."""
    levels = np.full(site.station.chargers, site.station.power_levels)
    return levels if site.battery is None else np.append(levels, 2 * site.battery.steps)


def action_space(site: Site) -> spaces.Space:
    if site.station.power_levels == 1 and site.battery is None:
        return spaces.MultiBinary(site.station.chargers)
    return spaces.MultiDiscrete(highest_levels(site) + 1)


def places(site: Site) -> dict[str, slice]:
    """Where each entry lies in the row."""
    found, start = {}, 0
    for name, (size, _, _) in _bounds(site).items():
        found[name] = slice(start, start + size)
        start += size
    return found
