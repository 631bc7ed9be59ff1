"""Stable-Baselines3 models: tuned defaults, and the way from a model to plain weights."""

import inspect
from typing import Any

import torch
from gymnasium import spaces
from gymnasium.vector import VectorWrapper
from stable_baselines3 import DQN, PPO, SAC
from stable_baselines3.common.utils import LinearSchedule
from stable_baselines3.common.vec_env import VecEnv, VecNormalize

from dlsdc_gym.base.errors import InputError, unknown_name
from dlsdc_gym.config.scenario import Scenario
from dlsdc_gym.vector import ChargingVectorEnv
from dlsdc_gym.wrappers import aggregate_observation, site_power_action, training_episodes, training_reward
from dlsdc_gym.wrappers.expectations import expectations_of

from .network import Perceptron
from .recipe import Recipe
from .vec_env import SB3VecEnv

STATIONS = 256
_ALGORITHMS: dict[str, Any] = {"ppo": PPO, "dqn": DQN, "sac": SAC}
_ACTIVATIONS = {torch.nn.Tanh: "tanh", torch.nn.ReLU: "relu"}


def _defaults(algo: str) -> dict[str, Any]:
    """Tuned on validation seeds of `paper`, for one CPU thread."""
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
    return defaults[algo]


class _NoInfo(VectorWrapper):
    """Training reads no `info`, and splitting it into a dict a station costs as much as the step."""

    def step(self, actions: Any) -> Any:
        return *self.env.step(actions)[:4], {}


def make_model(scenario: Scenario, recipe: Recipe, seed: int) -> Any:
    """An untrained model on its vector environment."""
    algorithm, interface = _ALGORITHMS[recipe.algo], recipe.interface
    # An action's effects last as long as the cars stay, so the discount looks three long stays ahead.
    horizon_stages = max(3 * expectations_of(scenario).stay_stages, 10)
    options: dict[str, Any] = _defaults(recipe.algo) | {"gamma": 1 - 1 / horizon_stages, "device": "cpu"}
    known = inspect.signature(algorithm).parameters.keys() - {"policy", "env", "seed"}
    for name in recipe.hyperparameters.keys() - known:
        raise unknown_name(f"{recipe.algo} hyperparameter", name, sorted(known))
    options |= recipe.hyperparameters

    env = training_episodes(ChargingVectorEnv(STATIONS, scenario), recipe.demand_charges)
    if interface.aggregate:
        env = aggregate_observation(
            site_power_action(training_reward(env), interface.action, interface.choices)
        )
    stations: VecEnv = SB3VecEnv(_NoInfo(env), stagger=True)
    if interface.aggregate:
        stations = VecNormalize(stations, norm_obs=False, gamma=options["gamma"])
    return algorithm(
        "MlpPolicy" if interface.aggregate else "MultiInputPolicy", stations, seed=seed, **options
    )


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


def export(model: Any) -> Perceptron:
    """A copy of the model's deterministic policy."""
    layers = list(actor(model))
    linear = [layer for layer in layers if isinstance(layer, torch.nn.Linear)]
    kinds = {type(layer) for layer in layers} - {torch.nn.Linear} or {torch.nn.Tanh}
    if len(kinds) > 1 or not kinds <= _ACTIVATIONS.keys():
        raise InputError("policy_kwargs: an agent's folder holds linear layers with Tanh or ReLU between.")
    arrays = tuple(
        (layer.weight.numpy(force=True).T.copy(), layer.bias.numpy(force=True).copy()) for layer in linear
    )
    return Perceptron(arrays, _ACTIVATIONS[kinds.pop()], output_rule(model))
