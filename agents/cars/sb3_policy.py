"""The shared network as a policy for Stable-Baselines3's PPO."""

from typing import Any

import numpy as np
import torch
from stable_baselines3.common.distributions import Distribution
from stable_baselines3.common.policies import MultiInputActorCriticPolicy
from torch import nn

from .features import POWER, SHARE
from .network import CarLayers, CarNetwork, Layer, layer_sizes

_ACTOR_PACE = 0.2


class SharedNetwork(nn.ModuleDict):
    """`CarNetwork` in torch. It gives one number for the site, and one for each charger."""

    def __init__(self, sizes: dict[str, tuple[int, int]], pooled_by: int) -> None:
        super().__init__({name: nn.Linear(*size) for name, size in sizes.items()})
        self._pooled_by = pooled_by

    def forward(self, seen: dict[str, torch.Tensor]) -> tuple[torch.Tensor, torch.Tensor]:
        cars = seen["cars"]
        # Most chargers are idle most of the time, so only the cars that want power go through the layers.
        stations, chargers = cars[:, :, SHARE].nonzero(as_tuple=True)
        present = cars[stations, chargers]
        view = self["site"](seen["site"]).relu_()
        hidden = self["car"](present) + self["site_to_car"](view).index_select(0, stations)
        hidden = self["car_hidden"](hidden.relu_()).relu_()
        weighted = hidden * present[:, self._pooled_by, None]
        pooled = hidden.new_zeros(len(cars), hidden.shape[1]).index_add_(0, stations, weighted)
        for_site = self["power"](self["pooled"](torch.cat((view, pooled), 1)).relu_())
        scores = hidden.new_zeros(cars.shape[:2])
        scores[stations, chargers] = self["score"](hidden)[:, 0]
        return for_site, scores


class CarPolicy(MultiInputActorCriticPolicy):
    """An actor and a critic of the shared shape. No weight's size depends on the number of chargers.

    `net_arch` is the width of the site's layers, then that of the cars'. The actor pools the cars by their
    shares of the power wanted. The critic, whose value grows with their number, pools them by that power.
    """

    headroom: torch.Tensor

    def __init__(self, *arguments: Any, headroom: np.ndarray, **options: Any) -> None:
        options.setdefault("net_arch", (64, 32))
        super().__init__(*arguments, **options)
        self.register_buffer("headroom", torch.from_numpy(headroom))  # Saved and restored with the weights.

    def _build(self, lr_schedule: Any) -> None:
        space: Any = self.observation_space
        sizes = layer_sizes(space["site"].shape[0], *self.net_arch)
        self.actor, self.critic = SharedNetwork(sizes, SHARE), SharedNetwork(sizes, POWER)
        # Untrained, it asks for nearly all that the cars want, as `peak-cap` does.
        nn.init.constant_(self.actor.get_parameter("power.bias"), 0.9)
        self.log_std = nn.Parameter(torch.tensor([-1.5, -0.7]) + self.log_std_init)
        """Of the noise on the site's power, and of that on every score."""
        optimizer: Any = self.optimizer_class
        groups = [{"params": [*self.actor.parameters(), self.log_std]}, {"params": self.critic.parameters()}]
        self.optimizer = optimizer(groups, lr=lr_schedule(1), **self.optimizer_kwargs)
        self.optimizer.register_step_pre_hook(_slow_the_actor)

    def get_distribution(self, obs: Any) -> Distribution:
        power, scores = self.actor(obs)
        # An idle charger's score decides nothing, so its noise is fixed and teaches nothing.
        present = obs["cars"][:, :, SHARE] > 0
        log_stds = torch.cat((self.log_std[0].expand_as(power), self.log_std[1] * present), 1)
        return self.action_dist.proba_distribution(torch.cat((power, scores), 1), log_stds)

    def predict_values(self, obs: Any) -> torch.Tensor:
        for_site, for_cars = self.critic(obs)
        return for_site + (for_cars * obs["cars"][:, :, POWER]).sum(1, keepdim=True)

    def forward(self, obs: Any, deterministic: bool = False) -> tuple[torch.Tensor, ...]:  # type: ignore[override]
        distribution = self.get_distribution(obs)
        actions = distribution.get_actions(deterministic)
        return actions, self.predict_values(obs), distribution.log_prob(actions)

    def evaluate_actions(self, obs: Any, actions: torch.Tensor) -> tuple[Any, Any, Any]:
        distribution = self.get_distribution(obs)
        return self.predict_values(obs), distribution.log_prob(actions), distribution.entropy()

    def export(self) -> CarNetwork:
        """A copy of the deterministic policy."""
        layers = {name: as_arrays(layer) for name, layer in self.actor.items()}
        return CarNetwork(CarLayers(**layers), self.headroom.numpy(force=True).copy())


def _slow_the_actor(optimizer: torch.optim.Optimizer, *_: Any) -> None:
    """PPO sets one learning rate, but the critic starts from nothing and the actor has lessons to keep."""
    actor, critic = optimizer.param_groups
    actor["lr"] = _ACTOR_PACE * critic["lr"]


def as_arrays(layer: Any) -> Layer:
    """A copy of a linear layer's weights (inputs, outputs) and biases."""
    return layer.weight.numpy(force=True).T.copy(), layer.bias.numpy(force=True).copy()
