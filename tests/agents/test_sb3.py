import cloudpickle
import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO
from sb3_contrib.common.wrappers import ActionMasker
from stable_baselines3 import A2C, PPO, TD3
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecNormalize

from dlsdc_gym import InputError, compare, load_scenario, wrappers
from dlsdc_gym.agents import SB3Policy, SB3VecEnv, load_agent
from dlsdc_gym.agents.folder import StoredAgent, site_facts, write_agent
from dlsdc_gym.agents.models import export, make_model
from dlsdc_gym.agents.recipe import parse_recipe
from dlsdc_gym.base import seeds
from dlsdc_gym.study.agent import Agent
from dlsdc_gym.study.episode import play

RAW, AGGREGATE = "DLSDC-EV-v0", "DLSDC-EV-Aggregate-v0"
SEED = seeds.VALIDATION[0]


@pytest.fixture(scope="module")
def short():
    return load_scenario(days=0.25)


def load_through(env, model, normalize=lambda observation: observation):
    """The cars' load when a model plays the environment itself."""
    observation, done = env.reset(seed=SEED)[0], False
    while not done:
        observation, _, done, _, _ = env.step(model.predict(normalize(observation), deterministic=True)[0])
    return env.unwrapped.load_steps.tolist()


def shaken(model):
    """An untrained network barely looks at its input, which would make any two of them agree."""
    with torch.no_grad():
        for weights in model.policy.parameters():
            weights += 0.15 * torch.randn_like(weights)
    return model


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("env_id", [RAW, AGGREGATE])
def test_both_environments_pass_sb3s_checks(short, env_id):
    check_env(gym.make(env_id, scenario=short))


def test_ppo_runs_on_the_raw_environment(short):
    model = PPO(
        "MultiInputPolicy", make_vec_env(RAW, 2, env_kwargs={"scenario": short}), n_steps=96, n_epochs=1
    )
    assert [episode["l"] for episode in model.learn(1).ep_info_buffer] == [72, 72]


def test_stock_ppo_learns_the_aggregate_environment_with_no_set_up():
    scenario = load_scenario(days=1)
    model = PPO("MlpPolicy", gym.make(AGGREGATE, scenario=scenario), seed=0)
    before = play(scenario, SB3Policy(model), SEED).accounts
    after = play(scenario, SB3Policy(model.learn(4096)), SEED).accounts
    assert after.profit > before.profit
    assert after.unmet_kwh < 0.8 * before.unmet_kwh


@pytest.mark.parametrize(
    ("algo", "action", "choices", "levels"),
    [
        ("ppo", "share", None, 1),
        ("ppo", "kw", 6, 1),
        ("dqn", "share", None, 1),
        ("sac", "kw", None, 3),
        ("ppo", "chargers", None, 1),
        ("ppo", "chargers", None, 3),
    ],
)
def test_a_stored_agent_acts_as_its_sb3_model_did(tmp_path, algo, action, choices, levels):
    scenario = load_scenario(days=0.25, power_levels=levels)
    recipe = parse_recipe(algo, action, choices, 0, None, None, {"buffer_size": 128} if algo != "ppo" else {})
    model, interface = shaken(make_model(scenario, recipe, 0)), recipe.interface
    write_agent(tmp_path, StoredAgent(interface, export(model), site_facts(scenario.site, interface)), {})
    env = gym.make(RAW, scenario=scenario)
    if interface.aggregate:
        env = gym.make(AGGREGATE, scenario=scenario, action=action, choices=interface.choices, training=False)
    expected = load_through(env, model)
    assert len(set(expected)) > 2
    assert play(scenario, load_agent(tmp_path), SEED).load_steps.tolist() == expected


@pytest.mark.parametrize(
    ("algorithm", "wrap", "action"),
    [
        (PPO, lambda env: env, "share"),
        (A2C, gym.wrappers.FlattenObservation, "share"),
        (PPO, wrappers.aggregate_observation, "share"),
        (A2C, lambda env: wrappers.site_power_action(env, "kw", 9), "kw"),
        (TD3, lambda env: wrappers.aggregate_observation(wrappers.site_power_action(env)), "share"),
    ],
)
def test_any_sb3_model_plays_as_a_policy_even_in_another_process(short, algorithm, wrap, action):
    env = wrap(gym.make(RAW, scenario=short))
    policy = "MultiInputPolicy" if isinstance(env.observation_space, gym.spaces.Dict) else "MlpPolicy"
    model = shaken(algorithm(policy, env, seed=0, policy_kwargs={"net_arch": [16]}))
    sent = cloudpickle.loads(cloudpickle.dumps(SB3Policy(model, action)))
    assert play(short, sent, SEED).load_steps.tolist() == load_through(env, model)


def test_a_models_normalisation_goes_with_it(short):
    stations = VecNormalize(SB3VecEnv(gym.make_vec(RAW, 2, scenario=short)))
    model = shaken(PPO("MultiInputPolicy", stations, n_steps=32, n_epochs=1, seed=0).learn(1))
    sent = cloudpickle.loads(cloudpickle.dumps(SB3Policy(model)))
    env = gym.make(RAW, scenario=short)
    load = play(short, sent, SEED).load_steps.tolist()
    assert load == load_through(env, model, stations.normalize_obs) != load_through(env, model)


def test_a_model_that_does_not_fit_says_how(short):
    policy = SB3Policy(PPO("MultiInputPolicy", gym.make(RAW, scenario=short)))
    with pytest.raises(InputError, match=r"MultiBinary\(50\).*MultiBinary\(9\)"):
        policy.check(load_scenario(days=0.25, chargers=9).site)
    with pytest.raises(InputError, match="its observation is"):
        SB3Policy(PPO("MlpPolicy", "CartPole-v1")).check(short.site)
    with pytest.raises(InputError, match="not a Stable-Baselines3 model"):
        SB3Policy("model.zip")


def saved_and_loaded(model, folder):
    model.save(folder / "model.zip")
    return type(model).load(folder / "model.zip")


@pytest.mark.parametrize("settings", [{}, {"power_levels": 4, "min_kw": 120, "battery_kwh": 240}])
def test_a_maskable_model_plays_with_its_masks(tmp_path, settings):
    scenario = load_scenario(days=0.25, chargers=6, site_limit_kw=1440, **settings)
    stations = SB3VecEnv(gym.make_vec(RAW, 2, scenario=scenario))
    model = shaken(MaskablePPO("MultiInputPolicy", stations, n_steps=32, n_epochs=1, seed=0).learn(1))
    env, policy = gym.make(RAW, scenario=scenario), SB3Policy(saved_and_loaded(model, tmp_path))
    observation, done = env.reset(seed=SEED)[0], False
    policy.reset(env.unwrapped.context())
    differs = False
    while not done:
        action = model.predict(observation, action_masks=env.unwrapped.action_masks(), deterministic=True)[0]
        assert np.array_equal(policy.act(observation), action)
        differs |= not np.array_equal(model.predict(observation, deterministic=True)[0], action)
        observation, _, done, _, _ = env.step(action)
    assert differs


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("choices", [None, 9])
def test_a_loaded_model_remembers_the_unit_of_its_action(short, tmp_path, choices):
    env = gym.make(AGGREGATE, scenario=short, action="kw", choices=choices, training=False)
    model = saved_and_loaded(shaken(PPO("MlpPolicy", env, seed=0)), tmp_path)
    assert play(short, SB3Policy(model), SEED).load_steps.tolist() == load_through(env, model)
    with pytest.raises(InputError, match='trained with "kw"'):
        SB3Policy(model, action="share")
    del model.action_space.unit  # As release 0.1.0 saved it.
    assert play(short, SB3Policy(model, "kw"), SEED).load_steps.tolist() == load_through(env, model)
    with pytest.warns(UserWarning, match="does not record what its action means"):
        SB3Policy(model)


def test_a_maskable_model_may_choose_the_site_s_power(short):
    env = gym.make(AGGREGATE, scenario=short, choices=5, training=False)
    model = shaken(MaskablePPO("MlpPolicy", env, n_steps=64, n_epochs=1, seed=0).learn(1))
    assert play(short, SB3Policy(model), SEED).load_steps.tolist() == load_through(env, model)


def flat(env):
    return gym.wrappers.FlattenObservation(env)


@pytest.mark.parametrize(
    ("wrap", "shows_in_spaces"),
    [
        (lambda env: gym.wrappers.NormalizeObservation(flat(env)), True),
        (lambda env: gym.wrappers.NormalizeObservation(wrappers.aggregate_observation(env)), True),
        (lambda env: gym.wrappers.RescaleObservation(flat(env), np.float32(0), np.float32(1)), True),
        (lambda env: gym.wrappers.RescaleObservation(wrappers.aggregate_observation(env), -1.0, 1.0), True),
        (lambda env: gym.wrappers.StickyAction(flat(env), 0.5), False),
        (lambda env: gym.wrappers.DelayObservation(flat(env), 1), False),
        (lambda env: ActionMasker(flat(env), lambda env: np.ones(100, bool)), False),
    ],
)
def test_a_model_behind_other_wrappers_is_sent_to_agent(short, tmp_path, wrap, shows_in_spaces):
    model = PPO("MlpPolicy", wrap(gym.make(RAW, scenario=short)))
    for each in [model] + [saved_and_loaded(model, tmp_path)] * shows_in_spaces:
        with pytest.raises(InputError, match=r"cannot play the PPO model.*dlsdc_gym\.Agent"):
            SB3Policy(each).check(short.site)


def test_a_loaded_model_that_lost_its_normalisation_says_so(short, tmp_path):
    stations = VecNormalize(SB3VecEnv(gym.make_vec(RAW, 2, scenario=short)))
    model = PPO("MultiInputPolicy", stations, n_steps=32, n_epochs=1).learn(1)
    with pytest.warns(UserWarning, match="trained with a VecNormalize"):
        SB3Policy(saved_and_loaded(model, tmp_path))


def test_a_trained_model_enters_compare_as_an_agent(short):
    env = gym.wrappers.NormalizeObservation(flat(gym.make(RAW, scenario=short)))
    model = shaken(PPO("MlpPolicy", env, n_steps=64, n_epochs=1, seed=0, verbose=1).learn(1))
    statistics = env.obs_rms

    def wrap(env):
        env = gym.wrappers.NormalizeObservation(flat(env))
        env.obs_rms, env.update_running_mean = statistics, False
        return env

    network = model.policy
    mine = Agent(lambda observation: network.predict(observation, deterministic=True)[0], wrap)
    rows = compare({"mine": mine}, scenario=short, seeds=SEED, jobs=1, progress=False).rows
    load = load_through(wrap(gym.make(RAW, scenario=short)), model)
    delivered_kwh = [row["delivered_kwh"] for row in rows if row["policy"] == "mine"]
    assert delivered_kwh == pytest.approx([sum(load) * short.site.quantum_kwh])
