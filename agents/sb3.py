"""A Stable-Baselines3 model of one's own as a policy."""

from typing import Any

import numpy as np
from gymnasium import spaces

from dlsdc_gym.base.checks import at, choice
from dlsdc_gym.base.errors import InputError
from dlsdc_gym.model.site import Site
from dlsdc_gym.policy import Context
from dlsdc_gym.simulation.observation import action_space, observation_space
from dlsdc_gym.wrappers import features
from dlsdc_gym.wrappers.action import UNITS

from .interface import AgentInterface
from .policy import LearnedPolicy


class SB3Policy(LearnedPolicy):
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
