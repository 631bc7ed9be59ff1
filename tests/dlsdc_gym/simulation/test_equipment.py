"""Real chargers, a battery and a limit that varies, in the step and in the accounts."""

from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given
from hypothesis import strategies as st
from small_cases import plain_site, random_rows, random_site, scenario_of

from dlsdc_gym import InputError, load_scenario, make_policy
from dlsdc_gym.env import ChargingEnv
from dlsdc_gym.model.accounts import settle
from dlsdc_gym.model.battery import Battery
from dlsdc_gym.model.chargers import ChargerPhysics, clip_to_taper
from dlsdc_gym.study.episode import play

EVERYTHING = {
    "scenario": "workplace-real",
    "days": 1,
    "charger_efficiency": 0.92,
    "battery_kwh": 40,
    "site_limits": [{"kw": 30, "hours": [8, 12]}],
    "base_load": {"load_kw": list(range(24)), "solar_kw": 8},
    "base_load_info": "past",
}


def applied(site, rows, actions):
    env = ChargingEnv(scenario_of(site, rows))
    env.reset(seed=0)
    return [env.step(action)[4]["applied_action"].tolist() for action in actions]


def test_an_offer_under_the_minimum_is_nothing_but_a_filling_car_draws_less():
    site = plain_site(chargers=1, levels=8, limit=8, min_steps=3)
    assert applied(site, [(0, 6, 5, 8)], [[2], [3], [2], [3]]) == [[0], [3], [0], [2]]


@pytest.mark.parametrize(("limit", "total"), [(10, 8), (11, 11)])
def test_a_cut_that_lands_under_the_minimum_is_nothing(limit, total):
    site = plain_site(chargers=2, levels=8, limit=limit, min_steps=3)
    assert sum(applied(site, [(0, 6, 40, 8), (0, 6, 20, 8)], [[8, 8]])[0]) == total


@pytest.mark.parametrize(("least", "levels"), [(0, [8, 8, 4, 2, 1, 1]), (3, [8, 8, 4, 3, 1, 0])])
def test_a_taper_slows_a_car_and_shows_in_max_kw(least, levels):
    site = plain_site(chargers=1, levels=8, limit=8, taper_quanta=16.0, min_steps=least)
    env = ChargingEnv(scenario_of(site, [(0, 6, 24, 8)]))
    env.reset(seed=0)
    steps = [env.step([8]) for _ in range(6)]
    assert [info["applied_action"][0] for *_, info in steps] == levels
    assert [seen["max_kw"][0] / 12 for seen, *_ in steps[:3]] == levels[1:4]


@given(st.integers(1, 12), st.integers(1, 8), st.integers(0, 4), st.floats(0.5, 40))
def test_a_need_is_clipped_to_the_most_that_full_power_completes(stay, top, least, taper):
    energy = np.array([1000], np.int32)
    clip_to_taper(ChargerPhysics(least, taper), energy, np.array([stay], np.int32), np.array([top], np.int32))
    site = plain_site(12, chargers=1, levels=8, limit=8, taper_quanta=taper, min_steps=least)
    most = int(energy[0])
    assert np.sum(applied(site, [(0, stay, most, top)], [[8]] * stay)) == most
    if stay < 12:  # At the episode's end, a need is cut anyway.
        assert np.sum(applied(site, [(0, stay, most + 1, top)], [[8]] * stay)) <= most


@pytest.mark.parametrize("spec", ["uncontrolled", "edf", "llf-ld", "peak-cap,peak_guess=400"])
def test_the_rules_fill_every_car_of_real_chargers(spec):
    scenario = load_scenario("workplace-real", days=2, driver_info="exact", site_limit_kw=400)
    episode = play(scenario, make_policy(spec), 20_000)
    assert episode.cars > 100
    assert (episode.accounts.unmet_kwh, episode.cars_short) == (0, 0)


def test_losses_are_bought_but_not_sold():
    drivers = [{"per_hour": 1, "energy_kwh": 9, "stay_minutes": 600}]
    settings = {"days": 1, "drivers": drivers, "charger_kw": 12, "tariff": {"energy": [{"rate": 0.2}]}}
    scenario = load_scenario(charger_efficiency=0.9, **settings)
    assert scenario.demand.cars(0).energy[0] == 10  # Quanta of 1 kWh at the meter.
    accounts = play(scenario, make_policy("uncontrolled"), 0).accounts
    assert accounts.revenue == pytest.approx(0.1 * accounts.delivered_kwh)
    assert accounts.energy_cost == pytest.approx(0.2 * accounts.delivered_kwh / 0.9)


def test_short_and_stranded_cars_are_counted():
    class FourStages:
        def reset(self, context):
            pass

        def act(self, observation):
            return np.full(5, 5 * (observation["stages_left"][0] > 2))

    rows = [(0, 6, need, 5) for need in (20, 22, 23, 40, 41)]  # Each gets 20.
    episode = play(scenario_of(plain_site(chargers=5, levels=5, limit=25), rows), FourStages(), 0)
    assert (episode.cars, episode.cars_short, episode.cars_stranded) == (5, 3, 1)


@given(st.integers(0, 10**6))
def test_any_actions_keep_the_energy_balance_and_every_limit(seed):
    rng = np.random.default_rng(seed)
    site = random_site(rng, 24, 4)
    battery = Battery(rng.uniform(2, 12), int(rng.integers(1, 4)), rng.choice([0.64, 0.9, 1]), 0.03)
    limits = rng.integers(0, site.station.limit_steps + 1, 24)
    site = replace(site, battery=battery, varying_limit_steps=limits, efficiency=rng.choice([0.8, 1]))
    scenario = scenario_of(site, random_rows(rng, site, rng.integers(0, 16), 8))
    env, profit, stored = ChargingEnv(scenario), 0.0, battery.capacity_kwh / 2
    env.reset(seed=0)
    for stage, base in enumerate(site.base_steps):
        action = rng.integers(env.action_space.nvec)
        seen, reward, *_, info = env.step(action)
        *cars, entry = info["applied_action"]
        steps, asked = entry - battery.steps, action[-1] - battery.steps
        assert min(asked, 0) <= steps <= max(asked, 0)
        assert info["battery_kw"] == 12 * steps
        stored += steps * battery.efficiency ** (0.5 if steps > 0 else -0.5)  # A step for a stage is 1 kWh.
        assert -1e-5 <= stored <= battery.capacity_kwh + 1e-5
        assert seen["battery_kwh"][0] == pytest.approx(stored, abs=1e-4)
        assert min(base, 0) <= base + sum(cars) + steps <= max(limits[stage], base)
        assert env.observation_space.contains(seen)
        profit += reward
    accounts = settle(site, env.load_steps, int(scenario.demand.cars(0).energy.sum()), env.battery_steps)
    assert profit == pytest.approx(accounts.profit)
    assert info["shortfall_cost"] == pytest.approx(0.75 * max(battery.capacity_kwh / 2 - stored, 0), abs=1e-5)


def test_a_battery_lifts_cars_over_the_limit_and_recharges_only_beneath_it():
    site = plain_site(chargers=1, levels=4, limit=2, battery=Battery(20.0, 2, 1.0, 0.0))
    actions = [[4, 0], [4, 4], [1, 4], [1, 0], [4]]
    assert applied(site, [(0, 6, 24, 4)], actions) == [[4, 0], [2, 2], [1, 3], [1, 1], [2, 2]]


def test_a_bad_battery_entry_is_refused():
    env = ChargingEnv(scenario_of(plain_site(battery=Battery(20.0, 2, 1.0, 0.0)), []))
    env.reset(seed=0)
    with pytest.raises(InputError, match=r"action\[3\] is 5; a level is a whole number from 0 to 4"):
        env.step([0, 0, 0, 5])
    with pytest.raises(InputError, match="then the battery's"):
        env.step([0])


def test_peak_cap_shaves_a_building_with_no_cars():
    base = np.array([1, 1, 1, 5, 5, 5, 1, 1, 1])
    site = plain_site(9, limit=9, rate=1.0, base_steps=base, battery=Battery(12.0, 2, 1.0, 0.0))
    episode = play(scenario_of(site, []), make_policy("peak-cap,peak_guess=36"), 0)
    assert episode.battery_steps.tolist() == [2, 2, 2, -2, -2, -2, 2, 2, 2]
    assert episode.accounts.peaks_kw == (36,)


def test_the_observation_shows_a_short_curtailment_in_its_hour():
    limits = np.where(np.arange(36) == 15, 1, 3)
    env = ChargingEnv(scenario_of(plain_site(36, varying_limit_steps=limits), []))
    assert env.reset(seed=0)[0]["site_limit_kw"][:4].tolist() == [36, 36, 12, 36]


def test_the_vector_environment_equals_single_ones_with_every_feature_on():
    check_env(ChargingEnv(**EVERYTHING), skip_render_check=True)
    native, looped = (gym.make_vec("DLSDC-EV-v0", 2, mode, **EVERYTHING) for mode in (None, "sync"))
    native.action_space.seed(0)
    np.testing.assert_equal(native.reset(seed=20_000)[0], dict(looped.reset(seed=20_000)[0]))
    for _ in range(288):
        action = native.action_space.sample()
        ours, theirs = native.step(action), looped.step(action)
        np.testing.assert_equal((ours[0], ours[1], ours[4]), (dict(theirs[0]), theirs[1], theirs[4]))
