"""Stable-Baselines3 models: tuned defaults, and the way from a model to plain weights."""

import inspect
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from gymnasium.vector import VectorWrapper
from stable_baselines3 import DQN, PPO, SAC
from stable_baselines3.common.utils import LinearSchedule
from stable_baselines3.common.vec_env import VecEnv, VecNormalize

from dlsdc_gym.base.errors import InputError, unknown_name
from dlsdc_gym.config.scenario import Scenario
from dlsdc_gym.vector import ChargingVectorEnv
from dlsdc_gym.wrappers import training_episodes
from dlsdc_gym.wrappers.adapters import TransformedVectorEnv
from dlsdc_gym.wrappers.expectations import Expectations, expectations_of
from dlsdc_gym.wrappers.reward import TrainingReward

from .cars.network import CarNetwork
from .cars.sb3_policy import CarPolicy, as_arrays
from .interface import transforms_of
from .network import Perceptron
from .recipe import Recipe
from .vec_env import SB3VecEnv

STATIONS = 256
_ALGORITHMS: dict[str, Any] = {"ppo": PPO, "dqn": DQN, "sac": SAC}
_ACTIVATIONS = {torch.nn.Tanh: "tanh", torch.nn.ReLU: "relu"}


def _defaults(recipe: Recipe) -> dict[str, Any]:
    """Tuned on validation seeds of `paper` (for the cars, of `workplace-real`), for one CPU thread."""
    # On networks this small, Tanh and Adam's loop over the tensors are a large part of an update's time.
    adam = {"fused": True, "eps": 1e-5}
    network = {"net_arch": [64, 64], "activation_fn": torch.nn.ReLU, "optimizer_kwargs": adam}
    replay = {"buffer_size": 300_000, "learning_starts": 10_000, "batch_size": 512, "train_freq": 1}
    defaults: dict[str, dict[str, Any]] = {
        "ppo": {
            "learning_rate": LinearSchedule(2e-3, 1e-5, 1),
            "n_steps": 16,
            "batch_size": 1024,
            "n_epochs": 3,
            "gae_lambda": 0.5,
            "policy_kwargs": network | {"log_std_init": -1},
        },
        "dqn": {
            **replay,
            "learning_rate": LinearSchedule(1e-3, 1e-5, 1),
            "gradient_steps": 2,
            "target_update_interval": 25 * STATIONS,
            "exploration_fraction": 0.2,
            "policy_kwargs": network,
        },
        "sac": {
            **replay,
            "learning_rate": LinearSchedule(1e-3, 1e-5, 1),
            "ent_coef": "auto_0.02",
            "tau": 0.02,
            "policy_kwargs": network,
        },
    }
    if recipe.interface.action != "cars":
        return defaults[recipe.algo]
    return defaults["ppo"] | {"n_epochs": 2, "gae_lambda": 0.6, "policy_kwargs": {"optimizer_kwargs": adam}}


class _NoInfo(VectorWrapper):
    """Training reads no `info`, and splitting it into a dict a station costs as much as the step."""

    def step(self, actions: Any) -> Any:
        return *self.env.step(actions)[:4], {}


def check_hyperparameters(recipe: Recipe) -> None:
    known = inspect.signature(_ALGORITHMS[recipe.algo]).parameters.keys() - {"policy", "env", "seed"}
    for name in recipe.hyperparameters.keys() - known:
        raise unknown_name(f"{recipe.algo} hyperparameter", name, sorted(known))


def make_model(scenario: Scenario, recipe: Recipe, seed: int) -> Any:
    """An untrained model on its vector environment."""
    expectations = expectations_of(scenario)
    # An action's effects last as long as the cars stay, so the discount looks three long stays ahead.
    horizon_stages = max(3 * expectations.stay_stages, 10)
    options: dict[str, Any] = _defaults(recipe) | {"gamma": 1 - 1 / horizon_stages, "device": "cpu"}
    options |= recipe.hyperparameters
    policy: Any = "MlpPolicy" if recipe.interface.aggregate else "MultiInputPolicy"
    if recipe.interface.action == "cars":
        # The policy and the stations share this array, so the stations follow each change of the headroom.
        headroom = np.ones(len(scenario.site.charges.names))
        policy, expectations = CarPolicy, expectations.with_headroom(headroom)
        options["policy_kwargs"] = (options["policy_kwargs"] or {}) | {"headroom": headroom}
    stations = _stations(scenario, recipe, expectations, options["gamma"])
    return _ALGORITHMS[recipe.algo](policy, stations, seed=seed, **options)


def _stations(scenario: Scenario, recipe: Recipe, expectations: Expectations, gamma: float) -> VecEnv:
    env = training_episodes(ChargingVectorEnv(STATIONS, scenario), recipe.demand_charges)
    if not recipe.interface.aggregate:
        return SB3VecEnv(_NoInfo(env), stagger=True)
    seeing, acting = transforms_of(recipe.interface, expectations)
    for transform in dict.fromkeys((TrainingReward(expectations), acting, seeing)):  # One may do both.
        env = TransformedVectorEnv(env, transform)
    return VecNormalize(SB3VecEnv(_NoInfo(env), stagger=True), norm_obs=False, gamma=gamma)


def actor(model: Any) -> torch.nn.Sequential:
    """The layers from a flat observation to the action's mean, logits or values. They are the model's own."""
    policy = model.policy
    if isinstance(model, DQN):
        return policy.q_net.q_net
    if isinstance(model, SAC):
        return torch.nn.Sequential(*policy.actor.latent_pi, policy.actor.mu)
    return torch.nn.Sequential(*policy.mlp_extractor.policy_net, policy.action_net)


def output_rule(model: Any) -> str:
    rules = {spaces.Discrete: "argmax", spaces.MultiBinary: "switches", spaces.MultiDiscrete: "levels"}
    return rules.get(type(model.action_space), "tanh" if model.policy.squash_output else "clip")


def export(model: Any) -> Perceptron | CarNetwork:
    """A copy of the model's deterministic policy."""
    if isinstance(model.policy, CarPolicy):
        return model.policy.export()
    layers = list(actor(model))
    linear = [layer for layer in layers if isinstance(layer, torch.nn.Linear)]
    kinds = {type(layer) for layer in layers} - {torch.nn.Linear} or {torch.nn.Tanh}
    if len(kinds) > 1 or not kinds <= _ACTIVATIONS.keys():
        raise InputError("policy_kwargs: an agent's folder holds linear layers with Tanh or ReLU between.")
    network = Perceptron(tuple(map(as_arrays, linear)), _ACTIVATIONS[kinds.pop()], output_rule(model))
    return network.for_actions(model.action_space)
