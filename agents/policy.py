"""Trained agents as policies, to be played on the same seeds as the baselines."""

import os
from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium import spaces

from dlsdc_gym.base.errors import InputError
from dlsdc_gym.model.site import Site
from dlsdc_gym.policy import Context
from dlsdc_gym.simulation.observation import Observation, action_space, observation_space
from dlsdc_gym.wrappers.expectations import Expectations
from dlsdc_gym.wrappers.transform import as_batch

from .folder import read_agent, site_facts
from .interface import AgentInterface, InterfaceAdapter
from .network import Perceptron

SHIPPED = Path(__file__).parent / "shipped"


class LearnedPolicy(ABC):
    """A network as a policy, behind the wrappers that it was trained with."""

    _interface: AgentInterface
    _headroom: float | np.ndarray = 1.0

    @abstractmethod
    def check(self, site: Site) -> None:
        """Raise `InputError` unless the agent fits the site."""

    @abstractmethod
    def _decide(self, seen: Any) -> np.ndarray: ...

    def reset(self, context: Context) -> None:
        self.check(context.site)
        expectations = Expectations(context.site, context.history, context.expected)
        expectations.headroom = self._headroom
        # The peaks are solved for now, as the baselines do, and not in the first `act`.
        expectations.guess_kw(context.site)
        self._adapter, self._sites = InterfaceAdapter(self._interface, expectations), [context.site]

    def act(self, observation: Observation) -> np.ndarray:
        return self._adapter.levels(self._decide(self._adapter.see(as_batch(observation), self._sites)))[0]


class FolderAgent(LearnedPolicy):
    """An agent from a folder that `dlsdc train` wrote."""

    def __init__(self, folder: Path, name: str) -> None:
        self._interface, self._network, self._needs = read_agent(folder)
        self._headroom, self.name = self._network.headroom, name

    def check(self, site: Site) -> None:
        misfits = [
            f"{name} {_text(self._needs[name])} (here {_text(value)})"
            for name, value in site_facts(site, self._interface).items()
            if value != self._needs.get(name, value)
        ]
        if misfits:
            raise InputError(
                f'agent "{self.name}" does not fit this scenario: it was trained with {", ".join(misfits)}. '
                "Train one with dlsdc train, these settings and --out DIR, then pass --policy DIR."
            )
        if not self._interface.aggregate:
            self._check_raw_sizes(site)

    def reset(self, context: Context) -> None:
        super().reset(context)
        if isinstance(self._network, Perceptron):
            self._network = self._network.for_actions(action_space(context.site))

    def _check_raw_sizes(self, site: Site) -> None:
        """An aggregate network's sizes are checked as it is read. A raw one's depend on the site."""
        layers = self._network.layers
        has = len(layers[0][0]), len(layers[-1][1])
        needs = spaces.flatdim(observation_space(site)), spaces.flatdim(action_space(site))
        if has != needs:
            raise InputError(
                f'agent "{self.name}" does not fit this scenario: its network\'s inputs and outputs number '
                f"{has}, and need to number {needs}. Train the agent anew."
            )

    def _decide(self, seen: Any) -> np.ndarray:
        return self._network(seen)


class ShippedPPO(FolderAgent):
    """A small PPO agent trained on `paper`, at demand charges from 0 to 21."""

    def __init__(self) -> None:
        super().__init__(SHIPPED / "ppo", "ppo")


class ShippedCars(FolderAgent):
    """Sets the site's power and the cars' order. Trained on `workplace-real`, by imitation and then PPO."""

    def __init__(self) -> None:
        super().__init__(SHIPPED / "ppo-cars", "ppo-cars")


def load_agent(folder: str | os.PathLike[str]) -> FolderAgent:
    """The policy in a folder that `dlsdc train` wrote. This runs no pickle and needs no torch.

    Args:
        folder: It must hold `agent.json` and `weights.npz`.

    Example:
        >>> import dlsdc_gym
        >>> agent = load_agent(SHIPPED / "ppo")  # Ready for dlsdc_gym.compare({"mine": agent}).
        >>> agent.check(dlsdc_gym.load_scenario("paper").site)
    """
    return FolderAgent(Path(folder), str(folder))


def _text(need: float | str) -> str:
    return need if isinstance(need, str) else f"{need:g}"
