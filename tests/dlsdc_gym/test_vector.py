import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode

from dlsdc_gym import InputError, load_scenario
from dlsdc_gym.vector import ChargingVectorEnv

SHORT = {"days": 0.125, "site_limit_kw": 3000}
STAGES = 36


def both(env_id, **options):
    """The native vector environment, and Gymnasium's own made of single ones."""
    return [gym.make_vec(env_id, 3, vectorization_mode=mode, **options) for mode in (None, "sync")]


def assert_same(first, second):
    assert data_equivalence(first, second, exact=True)


@pytest.mark.parametrize(
    ("env_id", "options"),
    [
        ("DLSDC-EV-v0", {}),
        ("DLSDC-EV-v0", {"power_levels": 4, "prior_peak_kw": 500}),
        ("DLSDC-EV-Aggregate-v0", {}),
        ("DLSDC-EV-Aggregate-v0", {"action": "kw", "choices": 5, "power_levels": 4}),
        ("DLSDC-EV-Aggregate-v0", {"training": False}),
    ],
)
def test_it_equals_single_environments_across_resets(env_id, options):
    native, singles = both(env_id, scenario=load_scenario(**SHORT, **settings_in(options)), **own_in(options))
    assert isinstance(native.unwrapped, ChargingVectorEnv)
    assert (native.observation_space, native.action_space) == (
        singles.observation_space,
        singles.action_space,
    )
    native.action_space.seed(0)
    start = {"seed": 7, "options": {"demand_charge": 6}}
    assert_same(native.reset(**start), singles.reset(**start))
    endings = 0
    for step in range(3 * STAGES + 20):
        if step == 10:  # From here on, the stations end at different steps.
            mask = np.array([False, True, False])
            assert_same(*(env.reset(options={"reset_mask": mask}) for env in (native, singles)))
        actions = native.action_space.sample()
        ours, theirs = native.step(actions), singles.step(actions)
        assert_same(ours[:4], theirs[:4])
        assert theirs[4].keys() == ours[4].keys()
        for name, column in theirs[4].items():
            np.testing.assert_array_equal(ours[4][name], column)
        endings += ours[2].sum()
    assert endings == 9


@pytest.mark.parametrize("env_id", ["DLSDC-EV-v0", "DLSDC-EV-Aggregate-v0"])
@pytest.mark.parametrize("limit", [None, 10, STAGES])
@pytest.mark.parametrize("mode", AutoresetMode)
def test_step_limits_and_autoreset_modes_are_gymnasium_s(env_id, limit, mode):
    options = {"scenario": load_scenario(**SHORT), "max_episode_steps": limit}
    native = gym.make_vec(env_id, 3, autoreset_mode=mode.value, **options)
    singles = gym.make_vec(env_id, 3, "sync", {"autoreset_mode": mode}, **options)
    assert native.metadata["autoreset_mode"] is mode
    assert_same(native.reset(seed=7), singles.reset(seed=7))
    native.action_space.seed(0)
    to_reset, endings = np.array([False, True, False]), 0
    for step in range(2 * STAGES + 8):
        if step == 3 or (step > 3 and mode is AutoresetMode.DISABLED and to_reset.any()):
            assert_same(*(env.reset(options={"reset_mask": to_reset}) for env in (native, singles)))
        actions = native.action_space.sample()
        ours, theirs = native.step(actions), singles.step(actions)
        assert_same(ours[:4], theirs[:4])
        for info in (ours[4], theirs[4]):
            info["final_obs"] = list(info.get("final_obs", []))
        np.testing.assert_equal(ours[4], theirs[4])
        to_reset = ours[2] | ours[3] if step >= 3 else to_reset
        endings += (ours[2] | ours[3]).sum()
    assert endings >= 6


@pytest.mark.parametrize("env_id", ["DLSDC-EV-v0", "DLSDC-EV-Aggregate-v0"])
def test_without_autoreset_a_finished_station_must_be_reset(env_id):
    env = gym.make_vec(env_id, 2, max_episode_steps=1, autoreset_mode="disabled", **SHORT)
    env.reset(seed=0)
    env.step(env.action_space.sample())
    env.reset(options={"reset_mask": np.array([True, False])})
    with pytest.raises(gym.error.ResetNeeded, match="Station 1"):
        env.step(env.action_space.sample())


def settings_in(options):
    return {name: value for name, value in options.items() if name in ("power_levels", "prior_peak_kw")}


def own_in(options):
    return {name: value for name, value in options.items() if name not in settings_in(options)}


def test_each_station_takes_its_own_seed_and_demand_charge():
    env = gym.make_vec("DLSDC-EV-v0", 2, **SHORT)
    observation, _ = env.reset(seed=[5, 2], options={"demand_charge": [0, 21]})
    for station, (seed, rate) in enumerate([(5, 0), (2, 21)]):
        single, _ = gym.make("DLSDC-EV-v0", **SHORT).reset(seed=seed, options={"demand_charge": rate})
        assert_same({name: entry[station] for name, entry in observation.items()}, single)


def test_what_was_returned_is_never_overwritten():
    env = gym.make_vec("DLSDC-EV-v0", 2, **SHORT)
    env.reset(seed=0)
    observation = env.step(np.ones((2, 50)))[0]
    kept = {name: entry.copy() for name, entry in observation.items()}
    env.reset(options={"reset_mask": np.array([True, False])})
    env.step(np.ones((2, 50)))
    assert_same(observation, kept)


def test_a_refused_action_changes_nothing():
    env, twin = (gym.make_vec("DLSDC-EV-v0", 2, **SHORT) for _ in range(2))
    env.reset(seed=0), twin.reset(seed=0)
    actions = np.ones((2, 50))
    with pytest.raises(InputError, match=r"action\[1, 3\] is 2"):
        env.step(actions + (np.arange(100).reshape(2, 50) == 53))
    with pytest.raises(InputError, match=r"needs \(2, 50\)"):
        env.step(actions[0])
    assert_same(env.step(actions), twin.step(actions))


def test_misuse_is_named():
    with pytest.raises(InputError, match="num_envs"):
        gym.make_vec("DLSDC-EV-v0", 0)
    with pytest.raises(InputError, match="max_episode_steps: 0 is too low"):
        gym.make_vec("DLSDC-EV-v0", 2, max_episode_steps=0)
    with pytest.raises(InputError, match="unknown autoreset_mode"):
        gym.make_vec("DLSDC-EV-v0", 2, autoreset_mode="never")
    env = gym.make_vec("DLSDC-EV-v0", 2, **SHORT)
    with pytest.raises(gym.error.ResetNeeded):
        env.step(np.ones((2, 50)))
    with pytest.raises(gym.error.ResetNeeded):
        env.reset(options={"reset_mask": np.array([True, False])})
    with pytest.raises(InputError, match="demand_charge: it has 3 values"):
        env.reset(options={"demand_charge": [1, 2, 3]})
    with pytest.raises(InputError, match='Did you mean "demand_charge"'):
        env.reset(options={"demandcharge": 3})


def test_it_renders_each_station_as_a_single_one_does():
    native, singles = both("DLSDC-EV-v0", render_mode="ansi", **SHORT)
    for env in (native, singles):
        env.reset(seed=0)
        env.step(np.ones((3, 50), np.int8))
    assert native.render() == singles.render()
