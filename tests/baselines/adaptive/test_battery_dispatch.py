"""How `adaptive-mpc` runs a battery."""

from dataclasses import replace

import numpy as np
import pytest
from small_cases import plain_site, scenario_of

from dlsdc_gym import load_scenario, make_policy
from dlsdc_gym.baselines.adaptive.building_peaks import building_peaks_kw
from dlsdc_gym.baselines.planning.meter import Meter
from dlsdc_gym.model.battery import Battery
from dlsdc_gym.study.episode import play

SHOP = {"load_kw": [20] * 12 + [60, 60] + [20] * 10}


def played(scenario, spec="adaptive-mpc"):
    return play(scenario, make_policy(spec), 20_000)


@pytest.mark.parametrize(("capacity_kwh", "steps", "peak_kw"), [(100, 2, 48), (100, 9, 0), (13, 9, 24)])
def test_the_building_is_shaved_as_far_as_power_and_energy_allow(capacity_kwh, steps, peak_kw):
    base = np.array([0, 0, 0, 6, 6, 6])
    site = plain_site(rate=1.0, base_steps=base, battery=Battery(capacity_kwh, steps, 1.0, 0.0))
    meter = Meter.of(site)
    assert building_peaks_kw(site, meter.terms(meter.first_reading(), 6), capacity_kwh / 2) == [peak_kw]


@pytest.mark.parametrize("base_load_info", ["exact", "past"])
def test_it_shaves_a_building_that_has_no_cars(base_load_info):
    settings = {"days": 3, "arrivals_per_hour": 0, "power_levels": 120, "base_load": SHOP, "battery_kwh": 80}
    scenario = load_scenario(base_load_info=base_load_info, **settings)
    idle, best, ours = (played(scenario, spec).accounts for spec in ("llf-ld", "optimal", "adaptive-mpc"))
    assert idle.peaks_kw[0] == 60
    assert ours.profit - idle.profit > 0.6 * (best.profit - idle.profit) > 0


@pytest.mark.parametrize("rush", [False, True])
def test_it_sells_at_a_dear_hour_unless_past_days_had_a_rush_after_it(rush):
    price = np.where((np.arange(288) >= 120) & (np.arange(288) < 144), 0.3, 0.1)
    site = plain_site(288, chargers=2, levels=2, limit=2, energy_price=price, base_steps=np.full(288, 2))
    site = replace(
        site,
        battery=Battery(24.0, 2, 1.0, 0.0),
        varying_limit_steps=np.where(np.arange(288) // 60 == 2, 2, 4),
    )
    rows = [(150, 162, 24, 2)] if rush else [(10, 12, 1, 1)]
    episode = played(scenario_of(site, rows, rows))
    assert episode.battery_kwh[143] == (24 if rush else 0)
    assert episode.accounts.unmet_kwh == 0


@pytest.mark.parametrize("driver_info", ["exact", "none"])
def test_a_battery_raises_its_profit_at_the_hub(driver_info):
    hub = {"scenario": "fast-hub", "days": 7, "driver_info": driver_info}
    without, with_one = (played(load_scenario(**hub, battery_kwh=kwh)).accounts for kwh in (0, 500))
    assert with_one.profit > without.profit + 300


def test_it_keeps_its_energy_for_cars_where_the_building_alone_passes_a_limit():
    # The limit holds only cars and battery back, so to cover the building in stages 12 to 35 earns nothing.
    limit = np.where((np.arange(96) >= 12) & (np.arange(96) < 36), 0, 2)
    site = plain_site(96, chargers=2, levels=2, limit=2, base_steps=np.full(96, 2))
    site = replace(site, battery=Battery(24.0, 2, 1.0, 0.01), varying_limit_steps=limit)
    rows = [(40, 46, 12, 2)]
    episode = played(scenario_of(site, rows, rows))
    assert not episode.battery_steps[12:36].any()


def test_a_battery_beside_a_hidden_building_sets_no_higher_peak_than_the_building():
    # On a dull day, the missing sun added to the usual afternoon would be a load that never comes.
    building = {
        "load_kw": [8] * 8 + [22] * 10 + [8] * 6,
        "solar_kw": [0] * 11 + [35] * 3 + [0] * 10,
        "solar_by_day": [1, 0.2],
    }
    station = {"chargers": 8, "charger_kw": 7.2, "power_levels": 8, "site_limit_kw": 60, "battery_kwh": 40}
    clock = {"month": "2025-04", "days": 5, "stage_minutes": 15, "window_minutes": 30}
    scenario = load_scenario(
        base_load=building, base_load_info="past", arrivals_per_hour=0, charging_price=0.3, **station, **clock
    )
    idle, run = (play(scenario, make_policy(spec), 0).accounts for spec in ("edf", "adaptive-mpc"))
    assert run.peaks_kw[0] <= idle.peaks_kw[0]
