"""The settings that a log and a building decide where the user gave none."""

import math
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np

from dlsdc_gym.base import limits
from dlsdc_gym.base.errors import InputError
from dlsdc_gym.config.log_remarks import fastest_kw, most_at_once
from dlsdc_gym.config.settings import Settings
from dlsdc_gym.readers.sessions.log import SessionLog

# A power step is at most these shares of the building's peak, and, held for a stage, of a usual car's need.
_STEP_OF_BUILDING, _STEP_OF_NEED = 0.01, 0.02
_LEAST_LEVELS, _WHOLE_AMPS_LEVELS = 4, 32
_FASTEST_AC_KW = 25


class Inferred(NamedTuple):
    settings: dict[str, Any]
    reasons: list[str]
    """For each inferred part of the station, its value and where that came from."""
    warnings: list[str]

    @property
    def sentence(self) -> str:
        return f"Inferred from the input: {'; '.join(self.reasons)}." if self.reasons else ""


def infer(log: SessionLog, building_kw: float, settings: Settings, given: Collection[str]) -> Inferred:
    """Fill in the station, and make the controllers' knowledge that of a real site.

    `building_kw` is the most that the building draws or exports, and 0 where there is none.
    """
    inferred = Inferred({}, [], [])

    def choose(name: str, value: Any, reason: str | None = None) -> Any:
        if name in given:
            return getattr(settings, name)
        inferred.settings[name] = value
        if reason:
            inferred.reasons.append(f"{reason.format(value)} (--{name.replace('_', '-')})")
        return value

    most_cars = most_at_once(log.arrival, log.departure)
    chargers = choose("chargers", most_cars, "{:,} chargers, the most cars plugged in at once")
    charger_kw = choose("charger_kw", _rating_kw(log), "{:g} kW a charger, as the fastest sessions show")
    if not charger_kw:
        raise InputError("charger_kw: no stay in the log is long enough to show it. Pass --charger-kw.")
    if "charger_kw" not in given:
        inferred.warnings.extend(_mixed_chargers(log, charger_kw))
    levels = _levels(log, building_kw, charger_kw, settings)
    fits = "the building's load" if building_kw else "the cars' needs"
    levels = choose("power_levels", levels, "{:,} power levels, fine enough for " + fits)
    battery_kw = (settings.battery_kw or settings.battery_kwh / 2) if settings.battery_kwh else 0
    everything_kw = math.ceil(chargers * charger_kw + building_kw + battery_kw + charger_kw / levels)
    choose("site_limit_kw", everything_kw, "a connection of {:,} kW, which never limits")

    has_statements = np.isfinite(log.stated_departure).any() or np.isfinite(log.stated_energy_kwh).any()
    choose("driver_info", "stated" if has_statements else "none")
    if settings.base_load is not None:
        choose("base_load_info", "past")
    choose("charging_price", 0)  # The bill does not depend on it, and the penalty alone values a kWh.
    choose("unmet_penalty", 0)  # Each episode is given its own.
    return inferred


def _rating_kw(log: SessionLog) -> float:
    """The power of the fastest sessions, rounded up to a tenth of a kW."""
    return math.ceil(round(10 * fastest_kw(log), 6)) / 10


def _levels(log: SessionLog, building_kw: float, charger_kw: float, settings: Settings) -> int:
    step_kw = _STEP_OF_NEED * float(np.median(log.energy_kwh)) * 60 / settings.stage_minutes
    if building_kw:
        step_kw = min(step_kw, _STEP_OF_BUILDING * building_kw)
    needs_amps = settings.min_kw or settings.taper_kwh or np.isfinite(log.max_kw).any()
    least = _WHOLE_AMPS_LEVELS if needs_amps else _LEAST_LEVELS
    return min(max(math.ceil(charger_kw / max(step_kw, 1e-9)), least), limits.MAX_POWER_LEVELS)


def _mixed_chargers(log: SessionLog, charger_kw: float) -> list[str]:
    """A warning where a log of fast chargers also seems to hold slow ones."""
    slow = log.energy_kwh < 0.2 * charger_kw * (log.departure - log.arrival) / 3600
    share = log.energy_kwh[slow & np.isnan(log.max_kw)].sum() / log.energy_kwh.sum()
    if charger_kw <= _FASTEST_AC_KW or share < 0.1:
        return []
    return [
        f"Every car is taken to charge at {charger_kw:g} kW, but {share:.0%} of the energy went to "
        "stays that "
        "averaged under a fifth of that. If those used slower chargers, the peak before and the saving are "
        "overstated. Add each session's top power to the log, in a column max_kw."
    ]
