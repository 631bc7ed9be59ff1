"""The wrappers with hidden drivers, real chargers, a battery, a varying limit and a hidden building."""

from dataclasses import replace
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from small_cases import plain_site, random_rows, random_site, scenario_of

from dlsdc_gym import load_scenario, wrappers
from dlsdc_gym.agents.cars.choice import CarChoice
from dlsdc_gym.env import ChargingEnv
from dlsdc_gym.model.battery import Battery
from dlsdc_gym.wrappers.expectations import Expectations
from dlsdc_gym.wrappers.wrap import wrap

BATTERY = Battery(12.0, 2, 0.81, 0.01)
STACKS = {
    "share": lambda env: wrappers.aggregate_observation(wrappers.site_power_action(env)),
    "kw": lambda env: wrappers.aggregate_observation(wrappers.site_power_action(env, "kw")),
    "cars": lambda env: wrap(env, CarChoice),
}


def played(scenario, stack, actions):
    """For each stage: the observation acted on, the training reward, and the step's `info`."""
    env = STACKS[stack](wrappers.training_reward(ChargingEnv(scenario)))
    observation, _ = env.reset(seed=0)
    stages = []
    for action in actions:
        assert env.observation_space.contains(observation)
        seen = gym.spaces.flatten(env.observation_space, observation).tolist()
        observation, reward, *_, info = env.step(np.resize(action, env.action_space.shape))
        stages.append((seen, reward, {name: np.asarray(value).tolist() for name, value in info.items()}))
    return stages


def assert_same_until(stage, first, second):
    assert first[:stage] == second[:stage]
    assert first[stage][0] == second[stage][0]


@settings(max_examples=40)
@given(
    st.integers(0, 10**6), st.sampled_from(list(STACKS)), st.sampled_from(["stated", "none"]), st.booleans()
)
def test_no_feature_or_reward_follows_a_hidden_truth(seed, stack, mode, history):
    rng = np.random.default_rng(seed)
    site = replace(random_site(rng, 24, 4), driver_info=mode)
    others = [(*row, row[0] + 5, 6) for row in random_rows(rng, site, 10, 10)]
    # The first car can neither leave nor fill before stage 7. In the second month it stays and needs more.
    first, second = ([(0, departure, need, 1, 4, 3), *others] for departure, need in ((7, 7), (12, 11)))
    actions = rng.uniform(-1, 1, (8, 5))
    first, second = (
        played(scenario_of(site, rows, others * history), stack, actions) for rows in (first, second)
    )
    assert_same_until(6, first, second)
    assert first[6] != second[6] or first[7] != second[7]


@pytest.mark.parametrize("stack", STACKS)
@pytest.mark.parametrize("earlier_days", [0, 7])
def test_no_feature_or_reward_follows_a_hidden_building(stack, earlier_days):
    rng = np.random.default_rng(3)
    site = plain_site(24, chargers=4, limit=9, rate=0.05, base_load_info="past", battery=BATTERY)
    site = replace(site, earlier_base_steps=rng.random((earlier_days, 288)) * 3)
    rows, earlier = (random_rows(rng, site, 12, 10) for _ in range(2))
    load, actions = rng.integers(-1, 4, 24), rng.uniform(-1, 1, (24, 5))
    first, second = (
        played(scenario_of(replace(site, base_steps=each), rows, earlier), stack, actions)
        for each in (load, np.where(np.arange(24) < 13, load, load + 4))
    )
    assert_same_until(12, first, second)
    assert first[13][0] != second[13][0]


def test_the_budget_sets_aside_the_load_that_a_hidden_building_shows():
    site = plain_site(6, chargers=4, limit=9, rate=9.0, prior_peak_kw=48.0, base_load_info="past")
    site = replace(site, base_steps=np.full(6, 3), earlier_base_steps=np.zeros((7, 288)))
    rows = [(0, 6, 6, 1)] * 4
    stages = played(scenario_of(site, rows, [(0, 6, 1, 1)]), "share", np.ones((6, 1)))
    assert sum(info["delivered_kwh"] for *_, info in stages) == 6  # One step of the peak's four is left.


@pytest.mark.parametrize(
    "features",
    [
        {"driver_info": "stated", "min_kw": 1.248, "taper_kwh": 3, "charger_efficiency": 0.9},
        {"driver_info": "none", "battery_kwh": 60},
        {"taper_kwh": 3, "charger_efficiency": 0.9, "site_limits": [{"kw": 60, "hours": [9, 11]}]},
        {"battery_kwh": 60, "charger_efficiency": 0.8},
        {
            "tariff": Path(__file__).parents[3] / "examples/tiered_tariffs.json",
            "tariff_name": "example-medium",
        },
    ],
    ids=["stated", "none, battery", "taper, limits", "battery", "late costs"],
)
def test_the_training_reward_is_the_profit_plus_a_constant(features):
    scenario = load_scenario("workplace", days=1, **features)
    env = wrappers.site_power_action(wrappers.training_reward(ChargingEnv(scenario)), "kw")
    reward, rng, profits, constants = env.env.transform, np.random.default_rng(0), [], []
    for low, high in ((-1, -0.7), (-1, 0), (0, 1)):
        env.reset(seed=20_000)
        steps = [env.step(rng.uniform(low, high, 1)) for _ in range(scenario.site.clock.stages)]
        peak_kw, charges = steps[-1][0]["peak_kw"].astype(float), scenario.site.charges
        prepaid_kw = np.maximum(peak_kw, reward.expectations.guess_kw(scenario.site))
        profits.append(steps[-1][-1]["profit"])
        unreached = (charges.costs(prepaid_kw) - charges.costs(peak_kw)).sum()
        constants.append(sum(step[1] for step in steps) * reward.unit_usd - (profits[-1] - unreached))
    assert np.ptp(profits) > 20
    assert np.ptp(constants) < 0.01


def test_a_car_that_is_finishing_is_offered_the_least_power():
    site = plain_site(3, chargers=1, levels=4, limit=4, min_steps=3)
    stages = played(scenario_of(site, [(0, 3, 5, 4)]), "kw", np.ones((3, 1)))
    assert [info["delivered_kwh"] for *_, info in stages] == [4, 1, 0]


@pytest.mark.parametrize(("mode", "delivered"), [("exact", 3), ("stated", 0), ("none", 0)])
def test_only_a_car_known_to_have_no_laxity_is_served_against_the_action(mode, delivered):
    scenario = scenario_of(plain_site(3, driver_info=mode), [(0, 3, 3, 1, 3, 3)])
    assert sum(info["delivered_kwh"] for *_, info in played(scenario, "share", -np.ones((3, 1)))) == delivered


@pytest.mark.parametrize(
    ("action", "rows", "cars_kw", "battery_kw"),
    [
        (-1, [], 0, -24),  # It shaves the building.
        (-0.5, [], 0, 0),
        (1, [], 0, 24),
        (-0.5, [(0, 6, 1, 1)], 0, 0),  # A car that can wait takes nothing from it.
        (-0.5, [(0, 1, 1, 1)], 12, -12),
        (0.1, [(0, 6, 1, 1)], 12, 12),  # Two steps of five: it stores what the car leaves.
    ],
)
def test_the_site_power_action_covers_the_battery(action, rows, cars_kw, battery_kw):
    site = plain_site(limit=9, battery=BATTERY, base_steps=np.full(6, 3))
    [(seen, _, info)] = played(scenario_of(site, rows), "kw", [[action]])
    assert (info["delivered_kwh"] * 12, info["battery_kw"]) == (cars_kw, battery_kw)
    assert seen[len(wrappers.FEATURE_NAMES) :] == [0]  # Half full.


@pytest.mark.parametrize("stack", ["share", "cars"])
def test_a_battery_keeps_a_building_with_no_cars_within_the_budget(stack, monkeypatch):
    monkeypatch.setattr(Expectations, "guess_kw", lambda *_: np.array([28.0]))
    site = plain_site(12, limit=9, rate=1.0, battery=BATTERY, base_steps=np.repeat([1, 1, 4, 1], 3))
    scenario = scenario_of(site, [], [(0, 1, 1, 1)])
    stages = played(scenario, stack, np.ones((12, 1)))
    meter_kw = 12 * site.base_steps + [info["battery_kw"] for *_, info in stages]
    assert meter_kw.reshape(4, 3).mean(axis=1).max() == 28  # The building alone reaches 48.
    assert len({seen[-1] for seen, *_ in stages}) > 2  # The charge is the last feature.
