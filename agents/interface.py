"""An agent's interface: which of the wrappers stand between it and the environment."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from dlsdc_gym.model.site import Site
from dlsdc_gym.simulation.observation import Observation, action_space, observation_space
from dlsdc_gym.wrappers.action import UNITS, SitePower
from dlsdc_gym.wrappers.expectations import Expectations
from dlsdc_gym.wrappers.features import Features
from dlsdc_gym.wrappers.transform import Snapshot, Transform

ACTIONS = (*UNITS, "chargers")

Decide = Callable[[Any], np.ndarray]
"""From a batch of an agent's observations to its actions."""


class AgentInterface(NamedTuple):
    aggregate: bool
    """Whether the observation is `aggregate_observation`'s, or the environment's own."""
    action: str
    """A unit of `site_power_action`, or "chargers" for the environment's own action."""
    choices: int | None = None


class InterfaceAdapter:
    """The wrappers of an interface, applied by hand: a policy holds no environment to wrap."""

    def __init__(self, interface: AgentInterface, expectations: Expectations) -> None:
        self._expectations = expectations
        self._snapshot: Snapshot | None = None
        self._seeing = Features(expectations) if interface.aggregate else Transform(expectations)
        self._power = (
            None
            if interface.action == "chargers"
            else SitePower(expectations, interface.action, interface.choices)
        )
        self.observation_space = self._seeing.observation_space or observation_space(expectations.site)
        self.action_space = self._power.action_space if self._power else action_space(expectations.site)

    def see(self, observation: Observation, sites: Sequence[Site]) -> Any:
        """What the agent is shown of a batch of stations."""
        self._snapshot = Snapshot.of(observation, sites, self._expectations, self._snapshot)
        return self._seeing.observation(self._snapshot)

    def levels(self, actions: np.ndarray) -> np.ndarray:
        """The chargers' levels for the agent's actions, at the stations last seen."""
        assert self._snapshot is not None
        return self._power.action(actions, self._snapshot) if self._power else actions

    def actions(self, levels: np.ndarray) -> np.ndarray:
        """The reverse of `levels`, as nearly as the interface allows."""
        assert self._snapshot is not None
        return self._power.nearest(levels, self._snapshot) if self._power else levels
