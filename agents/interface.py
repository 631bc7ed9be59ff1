"""The form of an agent: which of the wrappers stand between it and the environment."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from dlsdc_gym.simulation.observation import Observation, action_space, observation_space
from dlsdc_gym.model.site import Site
from dlsdc_gym.wrappers.action import UNITS, SitePower
from dlsdc_gym.wrappers.features import Features
from dlsdc_gym.wrappers.expectations import Outlook
from dlsdc_gym.wrappers.transform import Change, View

ACTIONS = (*UNITS, "chargers")

Decide = Callable[[Any], np.ndarray]
"""From a batch of an agent's observations to its actions."""


class Form(NamedTuple):
    aggregate: bool
    """Whether the observation is `aggregate_observation`'s, or the environment's own."""
    action: str
    """A unit of `site_power_action`, or "chargers" for the environment's own action."""
    choices: int | None = None


class Lens:
    """The wrappers of a form, applied by hand: a policy holds no environment to wrap."""

    def __init__(self, form: Form, outlook: Outlook) -> None:
        self._outlook = outlook
        self._view: View | None = None
        self._seeing = Features(outlook) if form.aggregate else Change(outlook)
        self._power = None if form.action == "chargers" else SitePower(outlook, form.action, form.choices)
        self.observation_space = self._seeing.observation_space or observation_space(outlook.site)
        self.action_space = self._power.action_space if self._power else action_space(outlook.site)

    def see(self, observation: Observation, sites: Sequence[Site]) -> Any:
        """What the agent is shown of a batch of stations."""
        self._view = View.of(observation, sites, self._outlook, self._view)
        return self._seeing.observation(self._view)

    def levels(self, actions: np.ndarray) -> np.ndarray:
        """The chargers' levels for the agent's actions, at the stations last seen."""
        assert self._view is not None
        return self._power.action(actions, self._view) if self._power else actions

    def actions(self, levels: np.ndarray) -> np.ndarray:
        """The reverse of `levels`, as nearly as the form allows."""
        assert self._view is not None
        return self._power.nearest(levels, self._view) if self._power else levels
