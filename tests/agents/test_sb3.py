import cloudpickle
import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium.utils.env_checker import data_equivalence
from stable_baselines3 import A2C, PPO, TD3
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

from dlsdc_gym import InputError, load_scenario, wrappers
from dlsdc_gym.agents import SB3Policy, SB3VecEnv, load_agent
from dlsdc_gym.agents.folder import StoredAgent, site_facts, write_agent
from dlsdc_gym.agents.models import export, make_model
from dlsdc_gym.agents.recipe import parse_recipe
from dlsdc_gym.base import seeds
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


@pytest.mark.parametrize("env_id", [RAW, AGGREGATE])
def test_the_adapter_equals_single_environments_across_resets(short, env_id):
    ours = SB3VecEnv(gym.make_vec(env_id, 3, scenario=short))
    theirs = DummyVecEnv([lambda: gym.make(env_id, scenario=short)] * 3)
    for env in (ours, theirs):
        env.seed(4)
        env.set_options([{"demand_charge": 6}, {}, {"demand_charge": 0}])
    plain = lambda seen: dict(seen) if isinstance(seen, dict) else seen  # noqa: E731
    assert data_equivalence(plain(ours.reset()), plain(theirs.reset()), exact=True)
    ours.action_space.seed(0)
    endings = 0
    for _ in range(2 * 72 + 5):
        actions = np.array([ours.action_space.sample() for _ in range(3)])
        (seen, *rest), (their_seen, *their_rest) = ours.step(actions), theirs.step(actions)
        assert data_equivalence(plain(seen), plain(their_seen), exact=True)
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
