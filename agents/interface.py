"""An agent's interface: which of the wrappers stand between it and the environment."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from dlsdc_gym.model.site import Site
from dlsdc_gym.simulation.observation import Observation
from dlsdc_gym.wrappers.action import UNITS, SitePower
from dlsdc_gym.wrappers.expectations import Expectations
from dlsdc_gym.wrappers.features import Features
from dlsdc_gym.wrappers.transform import Snapshot, Transform

from .cars.choice import CarChoice

ACTIONS = (*UNITS, "cars", "chargers")


class AgentInterface(NamedTuple):
    aggregate: bool
    """Whether the observation is `aggregate_observation`'s, or the environment's own."""
    action: str
    """A unit of `site_power_action`, "cars" for `CarChoice`, or "chargers" for the environment's own."""
    choices: int | None = None


def transforms_of(interface: AgentInterface, expectations: Expectations) -> tuple[Transform, Transform]:
    """The transform that makes an interface's observation, and the one that carries out its action."""
    if interface.action == "cars":
        return (choice := CarChoice(expectations)), choice
    seeing = Features(expectations) if interface.aggregate else Transform(expectations)
    if interface.action == "chargers":
        return seeing, Transform(expectations)
    return seeing, SitePower(expectations, interface.action, interface.choices)


class InterfaceAdapter:
    """The wrappers of an interface, applied by hand: a policy holds no environment to wrap.

    It serves one batch of months, since it keeps the sites that it first sees.
    """

    def __init__(self, interface: AgentInterface, expectations: Expectations) -> None:
        self._expectations = expectations
        self._snapshot: Snapshot | None = None
        self._seeing, self._acting = transforms_of(interface, expectations)

    def see(self, observation: Observation, sites: Sequence[Site]) -> Any:
        """What the agent is shown of a batch of stations."""
        self._snapshot = Snapshot.of(observation, sites, self._expectations, self._snapshot)
        return self._seeing.observation(self._snapshot)

    def levels(self, actions: np.ndarray) -> np.ndarray:
        """The chargers' levels for the agent's actions, at the stations last seen."""
        assert self._snapshot is not None
        return self._acting.action(actions, self._snapshot)

    def actions(self, levels: np.ndarray) -> np.ndarray:
        """The reverse of `levels`, as nearly as the interface allows."""
        assert self._snapshot is not None
        return self._acting.nearest(levels, self._snapshot)
