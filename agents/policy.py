"""Trained agents as policies, to be played on the same seeds as the baselines."""

import os
from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium import spaces

from dlsdc_gym.base.checks import at, choice
from dlsdc_gym.base.errors import InputError
from dlsdc_gym.model.site import Site
from dlsdc_gym.policy import Context
from dlsdc_gym.simulation.observation import Observation, action_space, observation_space
from dlsdc_gym.wrappers import features
from dlsdc_gym.wrappers.action import UNITS
from dlsdc_gym.wrappers.expectations import Expectations
from dlsdc_gym.wrappers.transform import as_batch

from .folder import read_agent, site_facts
from .interface import AgentInterface, InterfaceAdapter

SHIPPED = Path(__file__).parent / "shipped"


class _Learned(ABC):
    _interface: AgentInterface

    @abstractmethod
    def check(self, site: Site) -> None:
        """Raise `InputError` unless the agent fits the site."""

    @abstractmethod
    def _decide(self, seen: Any) -> np.ndarray: ...

    def reset(self, context: Context) -> None:
        self.check(context.site)
        expectations = Expectations(context.site, context.history, context.expected)
        expectations.guess_kw(
            context.site
        )  # Solved for now, as the baselines do, and not in the first `act`.
        self._adapter, self._sites = InterfaceAdapter(self._interface, expectations), [context.site]

    def act(self, observation: Observation) -> np.ndarray:
        return self._adapter.levels(self._decide(self._adapter.see(as_batch(observation), self._sites)))[0]


class FolderAgent(_Learned):
    """An agent from a folder that `dlsdc train` wrote."""

    def __init__(self, folder: Path, name: str) -> None:
        self._interface, self._network, self._needs = read_agent(folder)
        self.name = name

    def check(self, site: Site) -> None:
        misfits = [
            f"{name} {self._needs[name]:g} (here {value:g})"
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


def load_agent(folder: str | os.PathLike[str]) -> FolderAgent:
    """The policy in a folder that `dlsdc train` wrote. This runs no pickle and needs no torch."""
    return FolderAgent(Path(folder), str(folder))


class SB3Policy(_Learned):
    """Any Stable-Baselines3 model as a policy, acting deterministically.

    The wrappers that it was trained behind are told from its spaces, all but the unit of a site-power
    action: pass that as `action`. A `VecNormalize` is taken from the model, or given as `normalize`.
    """

    def __init__(self, model: Any, action: str = "share", normalize: Any = None) -> None:
        if not hasattr(getattr(model, "policy", None), "predict"):
            raise InputError(f"a {type(model).__name__} is not a Stable-Baselines3 model. Load one first.")
        with at("action"):
            action = choice(action, among=UNITS)
        # The network alone: a whole model holds environments and open logs, which cannot go to a worker.
        self._policy, self._normalize = model.policy, normalize or model.get_vec_normalize_env()
        self.name = type(model).__name__
        seen, done = model.observation_space, model.action_space
        choices = int(done.n) if isinstance(done, spaces.Discrete) else None
        one_number = choices or done == spaces.Box(-1, 1, (1,), np.float32)
        self._interface = AgentInterface(
            seen.shape == (features.SIZE,), action if one_number else "chargers", choices
        )

    def check(self, site: Site) -> None:
        seen, done = self._policy.observation_space, self._policy.action_space
        own = observation_space(site)
        if self._interface.action == "chargers" and done != action_space(site):
            raise self._misfit("action space", done, action_space(site))
        if not self._interface.aggregate and _shapes(seen) not in (_shapes(own), (spaces.flatdim(own),)):
            raise self._misfit("observation", _shapes(seen), _shapes(own))

    def reset(self, context: Context) -> None:
        super().reset(context)
        self._memory = None  # Of a recurrent policy.

    def _decide(self, seen: Any) -> np.ndarray:
        if isinstance(seen, dict) and not isinstance(self._policy.observation_space, spaces.Dict):
            seen = np.hstack([seen[name] for name in sorted(seen)])  # As `FlattenObservation` does.
        if self._normalize is not None:
            seen = self._normalize.normalize_obs(seen)
        actions, self._memory = self._policy.predict(seen, self._memory, deterministic=True)
        return actions

    def _misfit(self, what: str, has: object, needs: object) -> InputError:
        return InputError(
            f"the {self.name} model does not fit this scenario: its {what} is {has}, and the scenario's is "
            f"{needs}. Compare it under the settings that it was trained with."
        )


def _shapes(space: spaces.Space) -> object:
    return {name: box.shape for name, box in space.items()} if isinstance(space, spaces.Dict) else space.shape
