import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from stable_baselines3 import PPO
from stable_baselines3.common.logger import configure
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv

from dlsdc_gym import InputError, load_scenario
from dlsdc_gym.agents import SB3VecEnv
from dlsdc_gym.base import seeds

RAW, AGGREGATE = "DLSDC-EV-v0", "DLSDC-EV-Aggregate-v0"
SEED = seeds.VALIDATION[0]


@pytest.fixture(scope="module")
def short():
    return load_scenario(days=0.25)


@pytest.mark.parametrize("env_id", [RAW, AGGREGATE])
def test_the_adapter_equals_single_environments_across_resets(short, env_id):
    ours = SB3VecEnv(gym.make_vec(env_id, 3, scenario=short))
    theirs = DummyVecEnv([lambda: Monitor(gym.make(env_id, scenario=short))] * 3)
    for env in (ours, theirs):
        env.seed(4)
        env.set_options([{"demand_charge": 6}, {"peak_kw": 900}, {"demand_charge": 0}])
    plain = lambda seen: dict(seen) if isinstance(seen, dict) else seen  # noqa: E731
    assert data_equivalence(plain(ours.reset()), plain(theirs.reset()), exact=True)
    ours.action_space.seed(0)
    endings = 0
    for _ in range(2 * 72 + 5):
        actions = np.array([ours.action_space.sample() for _ in range(3)])
        (seen, *rest), (their_seen, *their_rest) = ours.step(actions), theirs.step(actions)
        assert data_equivalence(plain(seen), plain(their_seen), exact=True)
        for info in (*rest[2], *their_rest[2]):
            info.get("episode", {}).pop("t", None)
        np.testing.assert_equal(ours.reset_infos, theirs.reset_infos)
        np.testing.assert_equal(rest, their_rest)
        endings += sum("terminal_observation" in info for info in rest[2])
    assert endings == 6


def test_staggered_stations_are_spread_through_the_month(short):
    env = SB3VecEnv(gym.make_vec(RAW, 4, scenario=short), stagger=True)
    env.seed(SEED)
    assert env.reset()["stages_left"].ravel().tolist() == [72, 54, 36, 18]
    # With no power given, a station owes what its month's later cars asked for.
    steps = [env.step(np.zeros((4, 50))) for _ in range(18)]
    cars = short.demand.cars(SEED + 3)
    owed_kwh = cars.energy[cars.arrival >= 54].sum() * short.site.quantum_kwh
    assert sum(infos[3]["unmet_kwh"] for *_, infos in steps) == pytest.approx(owed_kwh)
    assert steps[-1][2].tolist() == [False, False, False, True]


def test_wrappers_see_where_staggered_stations_are(short):
    env = SB3VecEnv(gym.make_vec(AGGREGATE, 4, scenario=short), stagger=True)
    sine_of_hour = env.reset()[:, 43]
    assert sine_of_hour == pytest.approx(np.sin(2 * np.pi * np.array([0, 1.5, 3, 4.5]) / 24), abs=1e-6)


def test_training_logs_the_mean_return_of_truncated_episodes(short, tmp_path):
    stations = gym.make_vec(RAW, 2, scenario=short, max_episode_steps=20)
    stations = SB3VecEnv(gym.wrappers.vector.RecordEpisodeStatistics(stations))
    model = PPO("MultiInputPolicy", stations, n_steps=32, n_epochs=1)
    model.set_logger(configure(str(tmp_path), ["csv"]))
    model.learn(1)
    assert [episode["l"] for episode in model.ep_info_buffer] == [20, 20]
    assert "rollout/ep_rew_mean" in (tmp_path / "progress.csv").read_text()


def test_indices_choose_the_stations(short):
    env = SB3VecEnv(gym.make_vec(RAW, 3, scenario=short, render_mode="ansi"))
    env.seed(SEED)
    env.set_options([{"demand_charge": rate} for rate in (1, 2, 3)])
    env.reset()
    assert [site.demand_charge for site in env.get_attr("site", [2, 0])] == [3, 1]
    assert [context.site.demand_charge for context in env.env_method("context", indices=1)] == [2]
    assert np.array_equal(env.env_method("action_masks", indices=-1), env.env.action_masks()[2:])
    assert env.env_method("render", indices=1) == [env.get_images()[1]]
    assert env.get_attr("action_space", 0) == [env.action_space]

    env.set_attr("tag", "all")
    env.set_attr("tag", "one", indices=1)
    assert env.get_attr("tag") == env.env_method("get_wrapper_attr", "tag") == ["all", "one", "all"]
    assert not env.has_attr("nothing")

    env.step(np.ones((3, 50)))
    [(observation, _)] = env.env_method("reset", seed=5, indices=1)
    assert data_equivalence(observation, gym.make(RAW, scenario=short).reset(seed=5)[0], exact=True)
    assert [len(load) for load in env.get_attr("load_steps")] == [1, 0, 1]


def test_what_cannot_be_done_to_one_station_is_refused(short):
    env = SB3VecEnv(gym.make_vec(RAW, 2, scenario=short))
    with pytest.raises(InputError, match="share one render_mode"):
        env.set_attr("render_mode", "ansi", indices=0)
    with pytest.raises(InputError, match="all the stations at once"):
        env.env_method("close", indices=0)
    with pytest.raises(InputError, match="autoreset_mode"):
        SB3VecEnv(gym.make_vec(RAW, 2, scenario=short, autoreset_mode="SameStep"))


def test_it_needs_no_tensorboard():
    code = "import sys; sys.modules['tensorboard'] = None; from dlsdc_gym.agents import SB3VecEnv"
    subprocess.run([sys.executable, "-c", code], check=True)
