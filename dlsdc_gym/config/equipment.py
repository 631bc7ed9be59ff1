"""The site's hardware in whole power steps: its station, its chargers' physics and its battery."""

import math

from dlsdc_gym.base import limits
from dlsdc_gym.base.errors import InputError
from dlsdc_gym.base.remarks import Remarks
from dlsdc_gym.model.battery import Battery
from dlsdc_gym.model.chargers import ChargerPhysics
from dlsdc_gym.model.site import Station

from .settings import Settings

_SLACK = 1e-9  # 343.2 / 6.6 is 52, whatever floating point says.


def station_of(settings: Settings) -> Station:
    step_kw = settings.charger_kw / settings.power_levels
    steps = settings.site_limit_kw / step_kw + _SLACK
    if steps < 1:
        raise InputError(
            f"site_limit_kw: {settings.site_limit_kw:g} is below one power step, {step_kw:g} kW."
        )
    steps = min(steps, limits.MAX_CHARGERS * limits.MAX_POWER_LEVELS)
    return Station(settings.chargers, settings.charger_kw, settings.power_levels, math.floor(steps))


def physics_of(settings: Settings, station: Station, remarks: Remarks) -> ChargerPhysics:
    """A least power or a taper that changes no level is left out, so that the optimum stays exact."""
    min_steps = math.ceil((settings.min_kw or 0) / station.step_kw - _SLACK)
    if min_steps > station.power_levels:
        raise InputError(f"min_kw: {settings.min_kw:g} is more than a charger's {station.charger_kw:g} kW.")
    if min_steps > station.limit_steps:
        raise InputError(f"min_kw: {settings.min_kw:g} is more than the site limit, so no car could charge.")
    taper_kwh = settings.taper_kwh or 0.0
    if station.power_levels == 1 and (min_steps or taper_kwh):
        remarks.notes.append(
            "The chargers are on or off, so min_kw and taper_kwh change nothing. See --power-levels."
        )
        taper_kwh = 0.0
    car_quantum_kwh = station.step_kw * settings.stage_minutes / 60 * settings.charger_efficiency
    return ChargerPhysics(
        min_steps if min_steps > 1 else 0, taper_kwh / car_quantum_kwh, settings.charger_efficiency
    )


def battery_of(settings: Settings, station: Station, remarks: Remarks) -> Battery | None:
    if not settings.battery_kwh:
        if settings.battery_kw and settings.battery_kwh is None:
            remarks.warnings.append("--battery-kw does nothing without --battery-kwh.")
        return None
    asked_kw = settings.battery_kwh / 2 if settings.battery_kw is None else settings.battery_kw
    steps = math.floor(asked_kw / station.step_kw + _SLACK)
    finer = "Pass more --power-levels for finer steps"
    if steps < 1:
        raise InputError(
            f"battery_kw: {asked_kw:g} is below one power step, {station.step_kw:g} kW. {finer}."
        )
    if steps > limits.MAX_COUNT:
        raise InputError(f"battery_kw: {asked_kw:g} is over the limit of {limits.MAX_COUNT:,} power steps.")
    quantum_kwh = station.step_kw * settings.stage_minutes / 60
    if settings.battery_kwh * settings.battery_efficiency**0.5 < 2 * quantum_kwh:
        raise InputError(
            f"battery_kwh: half of {settings.battery_kwh:g} does not last one stage at one power step, "
            f"{station.step_kw:g} kW. {finer}, or fewer --stage-minutes."
        )
    if (lost := 1 - steps * station.step_kw / asked_kw) > 1e-6:
        told = (
            f"The battery's {asked_kw:g} kW is rounded down to whole steps, {steps * station.step_kw:.4g} kW."
        )
        if lost > 0.1:
            remarks.warnings.append(f"{told} {finer}.")
        else:
            remarks.notes.append(told)
    return Battery(settings.battery_kwh, steps, settings.battery_efficiency, settings.battery_wear)
