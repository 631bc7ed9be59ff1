"""A digest of the problem that a scenario poses, which also covers a Scenario made by hand."""

import hashlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from dlsdc_gym.config.scenario import Scenario
from dlsdc_gym.model.demand.cars import Cars
from dlsdc_gym.model.site import Site


def problem_checksum(scenario: Scenario) -> str:
    """A digest of the station, the prices and one month's cars.

    A feature adds to it only while it is in use, so a folder from before that feature still resumes.
    """
    site, cars = scenario.site, scenario.demand.cars(0)
    station, charges = site.station, site.monthly_charges
    digest = hashlib.sha256()
    for array in (
        [site.charging_price, site.unmet_penalty, site.monthly_fixed_cost, site.prior_peak_kw],
        [station.chargers, station.charger_kw, station.power_levels, station.limit_steps],
        *(site.energy_price, site.base_steps, charges.active, charges.tier_limits_kw, charges.tier_rates),
        *cars.columns(),
    ):
        digest.update(_bytes(array))
    for name, array in _features_in_use(site, cars):
        digest.update(name.encode() + _bytes(array))
    return digest.hexdigest()


def _bytes(array: Any) -> bytes:
    return np.asarray(array, "<f8").round(9).tobytes()


def _features_in_use(site: Site, cars: Cars) -> Iterator[tuple[str, Any]]:
    if site.driver_info != "exact":
        yield f"driver_info {site.driver_info}", ()
        shown = (
            ("driver", "stated_departure", "stated_energy") if site.driver_info == "stated" else ("driver",)
        )
        yield from ((name, column) for name in shown if (column := getattr(cars, name)) is not None)
    if (chargers := (site.min_steps, site.taper_quanta, site.efficiency)) != (0, 0, 1):
        yield "chargers", chargers
    if site.battery is not None:
        yield "battery", site.battery
    if (site.limit_steps != site.station.limit_steps).any():
        yield "site limits", site.limit_steps
    if site.base_load_info != "exact":
        yield "base load forecast", site.as_known().base_steps
    yield from (("tariff", array) for array in site.tariff_arrays())
