import copy
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from small_cases import plain_site, random_rows, scenario_of

from dlsdc_gym.env import ChargingEnv
from dlsdc_gym.model.battery import Battery
from dlsdc_gym.simulation.observation import highest_levels


def by_entry(env):
    return np.split(env.action_masks(), (highest_levels(env.site) + 1).cumsum()[:-1])


def applied(env, action):
    return copy.deepcopy(env).step(action)[4]["applied_action"]


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(("least", "battery"), [(0, None), (2, Battery(7.3, 3, 0.81, 0.02))])
def test_the_allowed_levels_are_those_that_the_step_can_carry_out(seed, least, battery):
    rng = np.random.default_rng(seed)
    site = plain_site(12, chargers=2, levels=4, limit=4, min_steps=least, battery=battery)
    site = replace(site, base_steps=rng.integers(-1, 5, 12))
    rows = [(*row[:3], max(row[3], least)) for row in random_rows(rng, site, 8, 5)]
    env = ChargingEnv(scenario_of(site, rows))
    env.reset(seed=0), env.action_space.seed(seed)
    for _ in range(12):
        masks = by_entry(env)
        for charger in range(2):  # It is alone, and a battery gives it all the room that it can.
            action, drawn = np.zeros(len(masks), int), []
            for action[charger] in range(5):
                drawn.append(applied(env, action)[charger])
            # Each power that the car can draw has one allowed level: the lowest that gives it.
            assert masks[charger].nonzero()[0].tolist() == sorted(map(drawn.index, set(drawn)))
        if battery:
            reached = {applied(env, [level, level, entry])[2] for level in (0, 4) for entry in range(7)}
            assert reached <= set(masks[2].nonzero()[0])
            assert masks[2][3:].nonzero()[0].max() + 3 == max(reached)
        env.step(env.action_space.sample())


def test_a_battery_is_masked_when_empty_and_when_nothing_would_use_its_power():
    site = plain_site(chargers=1, levels=2, min_steps=2, battery=Battery(4.0, 2, 1.0, 0.0))
    env = ChargingEnv(scenario_of(site, [(1, 6, 9, 2)]))
    env.reset(seed=0)
    assert by_entry(env)[1].tolist() == [False, False, True, True, True]
    env.step([0, 2])
    assert by_entry(env)[1].all()
    env.step([2, 0])
    assert by_entry(env)[1].tolist() == [False, False, True, True, True]


@pytest.mark.parametrize("driver_info", ["stated", "none"])
def test_the_masks_do_not_tell_a_hidden_need(driver_info):
    site = plain_site(chargers=1, levels=4, limit=4, driver_info=driver_info)
    envs = [
        ChargingEnv(scenario_of(site, [(0, leaves, need, 4, 5, 9)])) for leaves, need in ((2, 1), (6, 20))
    ]
    for env in envs:
        env.reset(seed=0)
    assert envs[0].action_masks().tolist() == envs[1].action_masks().tolist() == [True] * 5


def test_a_vector_environment_has_a_row_for_each_station():
    settings = {"days": 0.1, "power_levels": 4, "min_kw": 120, "battery_kwh": 240}
    native, singles = (gym.make_vec("DLSDC-EV-v0", 3, mode, **settings) for mode in (None, "sync"))
    with pytest.raises(gym.error.ResetNeeded):
        native.action_masks()
    native.reset(seed=0), singles.reset(seed=0), native.action_space.seed(0)
    for _ in range(40):
        actions = native.action_space.sample()
        native.step(actions), singles.step(actions)
        assert np.array_equal(native.action_masks(), singles.call("action_masks"))
