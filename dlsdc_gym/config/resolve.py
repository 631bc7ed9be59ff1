"""From a scenario's name, files and settings to a checked `Scenario`."""

import hashlib
import math
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from dlsdc_gym.base import limits
from dlsdc_gym.base.errors import InputError
from dlsdc_gym.base.read_once import read_once
from dlsdc_gym.base.remarks import Remarks
from dlsdc_gym.model.bill import DemandCharges
from dlsdc_gym.model.chargers import ChargerPhysics
from dlsdc_gym.model.clock import Clock
from dlsdc_gym.model.demand.cars import Demand
from dlsdc_gym.model.demand.drawn import BusyDays, DrawnDemand, DriverGroup
from dlsdc_gym.model.site import Site, Station

from .equipment import battery_of, physics_of, station_of
from .grid_inputs import earlier_base_steps, varying_limit_steps
from .inputs import base_load_steps, energy_prices
from .scenario import Scenario
from .settings import SETTINGS, Settings, parse_setting
from .settings_file import built_in, layers
from .tariff_inputs import remark_on_earlier_peaks, scenario_tariff

# A setting on the left takes the place of these in the layers below it.
_REPLACES = {
    "tariff": ("prices", "price_node", "demand_charge", "tariff_name"),
    "prices": ("price_node", "price_unit"),
    "drivers": ("arrivals_per_hour", "max_energy_kwh", "max_stay_minutes", "sessions"),
}
_DRAWN_ONLY = ("arrivals_per_hour", "max_energy_kwh", "max_stay_minutes", "drivers", "busy_days")
_LOGGED_ONLY = ("site", "resample_days")


def load_scenario(scenario: str | os.PathLike[str] | Scenario = "paper", **settings: Any) -> Scenario:
    """Build a scenario from a built-in name or a TOML file, with settings that override it.

    Args:
        scenario: A built-in name such as "workplace", the path of a scenario file, or a built `Scenario`,
            of which only `demand_charge` can be changed.
        **settings: Any of the settings in the manual. Power is in kW, energy in kWh, and prices are per
            kWh, or per kW and month for a demand charge. A setting that is None is left as it is.

    Returns:
        The checked scenario. Pass it as `scenario=` to `gym.make` or `compare`, to read its files only once.

    Raises:
        InputError: If a setting or a file cannot be used.

    Example:
        >>> import dlsdc_gym
        >>> scenario = dlsdc_gym.load_scenario("workplace", chargers=20, days=7)
        >>> scenario.site.clock.stages
        2016
    """
    overrides = _checked(settings)
    if isinstance(scenario, Scenario):
        return _with_overrides(scenario, overrides)
    files = layers(scenario)
    own_files = [path for path, _ in files if path not in built_in().values()]
    return _build(files[-1][0].stem, *_merged(files, overrides), own_files)


def chosen_settings(scenario: str | os.PathLike[str] = "paper", **settings: Any) -> tuple[Settings, set[str]]:
    """The settings that `load_scenario` would build from, and the names of those that the user chose.

    Only the scenario's own TOML files are read.
    """
    overrides = _checked(settings)
    return _merged(layers(scenario), overrides)


def _checked(settings: dict[str, Any]) -> dict[str, Any]:
    return {k: parse_setting(k, v) for k, v in settings.items() if v is not None or k not in SETTINGS}


def _merged(files: list[tuple[Path, dict[str, Any]]], overrides: dict[str, Any]) -> tuple[Settings, set[str]]:
    values: dict[str, Any] = {}
    for layer in [*(layer for _, layer in files), overrides]:
        replaced = {old for new in layer for old in _REPLACES.get(new, ())}
        values = {name: value for name, value in values.items() if name not in replaced} | layer
    own_layers = [layer for path, layer in files if path not in built_in().values()]
    return Settings(**values), {name for layer in (*own_layers, overrides) for name in layer}


def _with_overrides(scenario: Scenario, overrides: dict[str, Any]) -> Scenario:
    if others := overrides.keys() - {"demand_charge"}:
        raise InputError(f"{min(others)}: a built Scenario is frozen. Pass this setting to load_scenario.")
    if not overrides:
        return scenario
    site = scenario.site.with_demand_charge(overrides["demand_charge"])
    return replace(scenario, settings=replace(scenario.settings, **overrides), site=site)


def _build(name: str, settings: Settings, given: set[str], scenario_files: list[Path]) -> Scenario:
    """`given` holds the settings that the user chose; the others are a built-in scenario's."""
    remarks = Remarks()
    tariff, settings = scenario_tariff(settings, given, remarks)
    station = station_of(settings)
    physics = physics_of(settings, station, remarks)
    demand: Demand
    if settings.sessions:
        from .log_inputs import logged_demand, read_log  # This loads pandas.

        log, settings = read_log(settings, given, remarks)
        clock = _clock(settings)
        demand = logged_demand(log, settings, given, clock, station, physics, remarks)
        unused = [name for name in _DRAWN_ONLY if name in given and getattr(settings, name)]
    else:
        clock = _clock(settings)
        demand = _drawn_demand(settings, clock, station, physics, remarks)
        unused = [name for name in _LOGGED_ONLY if getattr(settings, name)]
    if unused:
        why = "the cars come from the log" if settings.sessions else "there is no log (--sessions)"
        remarks.warnings.append(f"Not used, as {why}: {', '.join(unused)}.")

    charges = tariff.demand_charges(clock) if tariff else DemandCharges.flat(0.0, clock.windows)
    if settings.demand_charge is not None:
        charges = charges.with_flat_rate(settings.demand_charge)
    remark_on_earlier_peaks(tariff, clock.month, settings.earlier_peaks_kw, remarks)
    site = Site(
        clock=clock,
        station=station,
        charging_price=settings.charging_price,
        unmet_penalty=settings.unmet_penalty,
        energy_price=energy_prices(settings, tariff, clock, remarks),
        base_steps=base_load_steps(settings, tariff, clock, station, remarks),
        monthly_charges=charges,
        monthly_fixed_cost=tariff.fixed_cost(clock.month_days) if tariff else 0.0,
        prior_peak_kw=settings.prior_peak_kw,
        driver_info=settings.driver_info,
        min_steps=physics.min_steps,
        taper_quanta=physics.taper_quanta,
        efficiency=physics.efficiency,
        battery=battery_of(settings, station, remarks),
        varying_limit_steps=varying_limit_steps(settings, clock, station, remarks),
        base_load_info="exact" if settings.base_load is None else settings.base_load_info,
        earlier_base_steps=earlier_base_steps(settings, clock, station, remarks),
        tariff=tariff,
    ).after(settings.earlier_peaks_kw or {})
    files = [
        *scenario_files,
        *settings.sessions,
        settings.prices,
        settings.tariff,
        settings.base_load,
        settings.site_limits,
    ]
    checksums = {str(file): _checksum(file) for file in files if isinstance(file, Path)}
    return Scenario(name, settings, site, demand, tuple(remarks.notes), tuple(remarks.warnings), checksums)


def _clock(settings: Settings) -> Clock:
    stage, window = settings.stage_minutes, settings.window_minutes
    if window % stage:
        raise InputError(f"window_minutes: {window} is not a multiple of stage_minutes, {stage}.")
    if 60 % stage:
        raise InputError(f"stage_minutes: {stage} does not divide an hour. Try 1, 5, 15 or 60.")
    clock = Clock(settings.month, settings.timezone, stage, window // stage, settings.days)
    if (settings.days or 0) > clock.month_days:
        raise InputError(
            f"days: {settings.days:g} is more than the {clock.month_days} days of {clock.month}."
        )
    if clock.stages < clock.window_stages:
        raise InputError(f"days: {settings.days:g} is shorter than one demand window.")
    return clock


def _drawn_demand(
    settings: Settings, clock: Clock, station: Station, physics: ChargerPhysics, remarks: Remarks
) -> DrawnDemand:
    """The paper's steady, uniform demand, or a profile, which the same three settings scale and cap."""
    most_kwh, longest = settings.max_energy_kwh or math.inf, settings.max_stay_minutes or math.inf
    groups = settings.drivers or (DriverGroup((1.0,) * 24, (0.0, most_kwh), (0.0, longest)),)
    mean = sum(np.mean(group.per_hour) * np.mean(group.by_weekday) for group in groups)
    scale = 1.0 if settings.arrivals_per_hour is None or not mean else settings.arrivals_per_hour / mean
    groups = tuple(
        replace(
            group,
            per_hour=tuple(rate * scale for rate in group.per_hour),
            energy_kwh=tuple(min(kwh, most_kwh) for kwh in group.energy_kwh),
            stay_minutes=tuple(min(minutes, longest) for minutes in group.stay_minutes),
        )
        for group in groups
    )
    busy_days = settings.busy_days or BusyDays()
    cars = mean * scale * max(busy_days.factor, 1) * clock.stages * clock.stage_hours
    if cars > limits.MAX_CARS:
        raise InputError(f"arrivals_per_hour: that is {cars:,.0f} cars. The limit is {limits.MAX_CARS:,}.")
    if (
        max(max(group.energy_kwh) for group in groups)
        > limits.MAX_COUNT * station.step_kw * clock.stage_hours * physics.efficiency
    ):
        raise InputError(f"max_energy_kwh: a car may ask for at most {limits.MAX_COUNT:,} quanta.")
    described = any(group.describes_statements for group in groups)
    if settings.driver_info == "stated" and not described:
        remarks.warnings.append(
            "No [[drivers]] group says how its statements err, so every driver states the truth. "
            "The scenario workplace-real has real errors, and --driver-info none hides the truth."
        )
    with_statements = described or settings.driver_info == "stated"
    return DrawnDemand(clock, station, groups, busy_days, settings.short_stay, physics, with_statements)


@read_once
def _checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
