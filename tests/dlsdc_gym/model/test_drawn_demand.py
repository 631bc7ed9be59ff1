import hashlib

import numpy as np
import pytest
from scipy import stats

from dlsdc_gym import load_scenario
from dlsdc_gym.config.settings_file import built_in

ROOMY = {"chargers": 200}
# A change to any of these takes a new version of the environment.
PINNED = {
    "fast-hub": "8e67041cd158",
    "paper": "ed8387167773",
    "paper-15min": "a0ecde66ef0d",
    "workplace": "9894f54826ff",
    "workplace-real": "b8ecfa6a4df5",
}


def digest(scenario):
    site, cars = scenario.site, scenario.demand.cars(0)
    parts = (*cars.columns(), site.base_steps, np.rint(site.energy_price * 1e6))
    return hashlib.sha256(np.concatenate(parts).astype("<i8").tobytes()).hexdigest()[:12]


def test_what_a_seed_yields_is_fixed_for_this_version_of_the_environment():
    assert {name: digest(load_scenario(name)) for name in built_in()} == PINNED


def test_the_paper_s_arrivals_are_poisson_and_its_cars_uniform():
    cars = load_scenario(**ROOMY, short_stay="keep").demand.cars(1)
    counts = np.bincount(cars.arrival)
    assert (counts.mean(), counts.var()) == pytest.approx((5, 5), rel=0.04)
    whole = cars.arrival < 8600  # Later stays may be cut at the month's end.
    for values, kinds in ((cars.energy, 6), (cars.departure - cars.arrival, 12)):
        seen = np.bincount(values[whole])[1:]
        assert len(seen) == kinds
        assert stats.chisquare(seen).pvalue > 0.001


def test_a_short_stay_is_extended_clipped_or_kept():
    kept, extended, clipped = (
        load_scenario(**ROOMY, days=1, short_stay=rule).demand.cars(2) for rule in ("keep", "extend", "clip")
    )
    stay, whole = kept.departure - kept.arrival, kept.arrival < 270
    assert (kept.energy > stay).any()
    assert (clipped.energy == np.minimum(kept.energy, stay)).all()
    assert (extended.departure - extended.arrival == np.maximum(kept.energy, stay))[whole].all()


def test_a_charger_holds_one_car_and_the_rest_are_turned_away():
    crowded, roomy = (load_scenario(days=1, chargers=count).demand.cars(3) for count in (10, 200))
    assert crowded.turned_away == len(roomy.arrival) - len(crowded.arrival) > 0
    for charger in range(10):
        own = crowded.charger == charger
        assert (crowded.arrival[own][1:] >= crowded.departure[own][:-1]).all()


def test_the_mean_trajectory_has_the_mean_count_and_mix_in_every_few_hours():
    expected = load_scenario(**ROOMY).expected
    assert set(np.bincount(expected.arrival)) == {5}
    assert expected.energy[:36_000].reshape(-1, 180).mean(axis=1) == pytest.approx(3.5, abs=0.1)


def test_busy_days_come_at_their_chance_and_factor():
    scenario = load_scenario(**ROOMY, arrivals_per_hour=20, busy_days={"chance": 0.25, "factor": 2})
    day = scenario.site.clock.day
    counts = np.concatenate([np.bincount(day[scenario.demand.cars(seed).arrival]) for seed in range(20)])
    busy = counts > 720
    assert busy.mean() == pytest.approx(0.25, abs=0.05)
    assert counts[busy].mean() / counts[~busy].mean() == pytest.approx(2, rel=0.02)


def test_the_workplace_fills_on_weekday_mornings_for_long_stays():
    scenario = load_scenario("workplace")
    cars, clock = scenario.demand.cars(0), scenario.site.clock
    assert (clock.weekday[cars.arrival] < 5).mean() > 0.95
    assert (clock.hour[cars.arrival] < 9).mean() > 0.55
    assert np.median(cars.departure - cars.arrival) * clock.stage_hours > 7


def test_the_hub_has_mixed_cars_solar_exports_and_two_peaks():
    scenario = load_scenario("fast-hub")
    assert len(set(scenario.demand.cars(0).top)) > 10
    assert scenario.site.base_steps.min() < 0 < scenario.site.base_steps.max()
    assert scenario.site.charges.tier_rates.any(axis=1).tolist() == [True, True]


def test_the_synthetic_prices_are_near_the_month_that_they_imitate():
    scenario = load_scenario()
    per_mwh = 1000 * scenario.site.energy_price[::12]
    assert (per_mwh.mean(), np.median(per_mwh)) == pytest.approx((24.0, 20.8), rel=0.03)
    assert (per_mwh > 100).sum() == 5
    assert any("synthetic" in note for note in scenario.notes)
