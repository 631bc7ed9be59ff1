import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from pettingzoo.test import parallel_api_test, parallel_seed_test

from dlsdc_gym import InputError
from dlsdc_gym.multiagent import parallel_env

SMALL = {"days": 0.125, "chargers": 4, "site_limit_kw": 720}
EQUIPPED = SMALL | {"power_levels": 4, "min_kw": 120, "battery_kwh": 240, "driver_info": "none"}


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("settings", [SMALL, EQUIPPED], ids=["plain", "battery"])
def test_it_passes_pettingzoo_s_checks(settings):
    parallel_api_test(parallel_env(**settings), num_cycles=100)
    parallel_seed_test(lambda: parallel_env(**settings), num_cycles=100)


@pytest.mark.parametrize("settings", [SMALL, EQUIPPED], ids=["plain", "battery"])
def test_the_agents_together_play_the_single_environment(settings):
    env, single = parallel_env(**settings), gym.make("DLSDC-EV-v0", **settings)
    start = {"seed": 3, "options": {"demand_charge": 6}}
    env.reset(**start), single.reset(**start), single.action_space.seed(0)
    assert (env.agents[-1] == "battery") == ("battery_kwh" in settings)
    while agents := env.agents:
        action = single.action_space.sample()
        seen, rewards, terminations, _, infos = env.step(dict(zip(agents, action, strict=True)))
        whole, reward, terminated, _, info = single.step(action)
        assert sum(rewards.values()) == pytest.approx(reward)
        assert set(terminations.values()) == {terminated}
        assert [infos[agent]["applied_action"] for agent in agents] == info["applied_action"].tolist()
        masks = np.concatenate([infos[agent]["action_mask"] for agent in agents])
        assert np.array_equal(masks, single.unwrapped.action_masks())
        assert seen["charger_2"]["remaining_kwh"] == whole["remaining_kwh"][2]
        assert all(seen[agent] in env.observation_space(agent) for agent in agents)
        assert np.array_equal(env.state(), gym.spaces.flatten(single.observation_space, whole))
    assert env.env.load_steps.sum() > 0


def test_a_charger_or_battery_that_is_left_out_is_idle_and_misuse_is_named():
    env = parallel_env(**EQUIPPED)
    with pytest.raises(gym.error.ResetNeeded):
        env.step({})
    env.reset(seed=0)
    info = env.step({})[4]["battery"]
    assert (info["battery_kw"], info["delivered_kwh"]) == (0, 0)
    with pytest.raises(InputError, match='Did you mean "charger_1"'):
        env.step({"charger1": 1})
    with pytest.raises(InputError, match="charger_0 has shape"):
        env.step({"charger_0": [1, 1]})
    with pytest.raises(InputError, match="dict by agent"):
        env.step([1, 1, 1, 1])


def test_a_plain_import_reaches_it_and_names_the_extra_where_that_is_missing():
    code = "import sys, dlsdc_gym; sys.modules['pettingzoo'] = None; dlsdc_gym.multiagent"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert 'pip install ".[multiagent]"' in done.stderr
