"""The MPCs on sites that are not ideal, and in a user's own loop."""

from dataclasses import replace

import numpy as np
import pytest
from small_cases import plain_site, scenario_of

from dlsdc_gym import InputError, load_scenario, make_policy
from dlsdc_gym.env import ChargingEnv
from dlsdc_gym.policy import context_for
from dlsdc_gym.study.episode import play

MPCS = ["nmpc", "bmpc", "empc", "amortized-mpc"]


@pytest.mark.parametrize("first", [1, 101, 290])
@pytest.mark.parametrize("spec", [*MPCS, "bmpc,forecast=perfect,peak_guess=oracle"])
def test_an_mpc_takes_over_at_any_stage(spec, first):
    scenario = load_scenario("workplace", days=1.5)
    env, policy = ChargingEnv(scenario), make_policy(spec)
    observation, _ = env.reset(seed=0)
    for _ in range(first):
        observation = env.step(np.zeros(52))[0]
    policy.reset(context_for(scenario, env.site, 0, policy.clairvoyant))
    for _ in range(first, 432):
        observation = env.step(policy.act(observation))[0]
    whole = play(scenario, make_policy(spec), 0).load_steps
    assert env.load_steps[300:].sum() == pytest.approx(whole[300:].sum(), rel=0.25)


def test_bmpc_counts_what_the_open_window_has_drawn_and_is_in_step_from_the_next():
    scenario = scenario_of(plain_site(9, rate=100.0), [(0, 9, 9, 1)] * 3)
    env, policy = ChargingEnv(scenario), make_policy("bmpc,peak_guess=20")  # Five quanta a window.
    env.reset(seed=0)
    observation = env.step(np.ones(3))[0]
    policy.reset(context_for(scenario, env.site, 0))
    for _ in range(8):
        observation = env.step(policy.act(observation))[0]
    assert env.load_steps.tolist() == [3, 1, 1, 2, 2, 1, 2, 2, 1]
    assert policy.diagnostics()["decisions"] == 3


@pytest.mark.parametrize("spec", [*MPCS, "bmpc,forecast=perfect,peak_guess=oracle"])
def test_real_chargers_cost_an_mpc_little_energy(spec):
    ideal, real = (
        load_scenario("workplace", days=2, **more) for more in ({}, {"min_kw": 1.248, "taper_kwh": 3})
    )
    first, second = (play(each, make_policy(spec), 0).accounts for each in (ideal, real))
    assert second.unmet_kwh < first.unmet_kwh + 0.002 * first.delivered_kwh


def test_bmpc_serves_a_car_whose_even_share_is_under_the_least_power():
    site = plain_site(levels=8, limit=24, min_steps=4)
    assert play(scenario_of(site, [(0, 3, 6, 8)]), make_policy("bmpc"), 0).accounts.unmet_kwh == 0


@pytest.mark.parametrize("spec", MPCS)
def test_a_car_that_states_nothing_is_served_in_every_stage(spec):
    scenario = scenario_of(replace(plain_site(), driver_info="none"), [(0, 6, 6, 1)])
    assert play(scenario, make_policy(spec), 0).accounts.unmet_kwh == 0


@pytest.mark.parametrize("name", MPCS)
def test_estimates_let_an_mpc_wait_for_cheaper_hours(name):
    scenario = load_scenario("workplace", days=2, driver_info="none", demand_charge=0)
    shown, estimated = (
        play(scenario, make_policy(f"{name},drivers={source}"), 0) for source in ("shown", "estimated")
    )
    prices = [episode.accounts.energy_cost / episode.accounts.delivered_kwh for episode in (shown, estimated)]
    assert prices[1] < prices[0]
    assert estimated.accounts.delivered_kwh > 0.9 * shown.accounts.delivered_kwh


def test_the_option_for_drivers_is_checked():
    with pytest.raises(InputError, match="drivers"):
        make_policy("bmpc,drivers=guessed")


@pytest.mark.parametrize("name", ["bmpc,peak_guess=48", "amortized-mpc"])
def test_a_hidden_building_is_followed_as_it_shows_itself(name):
    site = plain_site(12, window=1, limit=9, rate=100.0, base_steps=np.full(12, 3), prior_peak_kw=48.0)
    scenario = scenario_of(replace(site, base_load_info="past"), [(0, 12, 12, 1)] * 3)
    assert play(scenario, make_policy(name), 0).load_steps.tolist() == [1] * 12
