"""A Stable-Baselines3 model of one's own as a policy."""

import inspect
import warnings
from collections.abc import Iterator
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces, vector

from dlsdc_gym.base.checks import at, choice
from dlsdc_gym.base.errors import InputError
from dlsdc_gym.model.site import Site
from dlsdc_gym.policy import Context
from dlsdc_gym.simulation.masks import action_masks
from dlsdc_gym.simulation.observation import Observation, action_space, observation_space
from dlsdc_gym.wrappers import features
from dlsdc_gym.wrappers.action import UNITS

from .interface import AgentInterface
from .policy import LearnedPolicy

_USE_AGENT = "Play it behind its own wrappers, with dlsdc_gym.Agent(act, wrap=...)."
_CHANGING_WRAPPERS = (
    gymnasium.ObservationWrapper,
    gymnasium.ActionWrapper,
    vector.VectorObservationWrapper,
    vector.VectorActionWrapper,
)
_HARMLESS_WRAPPERS = (gymnasium.wrappers.FlattenObservation, gymnasium.wrappers.vector.FlattenObservation)


class _Unsaid(str):
    """A default that can be told from the same word, given."""


_SHARE_UNLESS_KNOWN = _Unsaid("share")


class SB3Policy(LearnedPolicy):
    """A Stable-Baselines3 or sb3-contrib model as a policy, acting deterministically.

    It serves a model that was trained on either environment, behind any of `dlsdc_gym.wrappers`,
    `FlattenObservation` and `VecNormalize`. A `MaskablePPO` model plays with the environment's masks.

    Any other wrapper that changes observations or actions needs `dlsdc_gym.Agent`. Such a model is refused
    where its spaces show the wrapper, or where it still holds its environment. A model that was loaded from
    a file holds none, so masks of your own, or a wrapper that leaves the spaces alone, cannot be seen in it.

    Args:
        model: The model, trained or loaded.
        action: The unit of a site-power action, "share" or "kw". The model's action space records it, so it
            is needed only for a model that release 0.1.0 trained.
        normalize: The `VecNormalize` that the model was trained with. By default it is taken from the model,
            which a loaded one no longer has.

    Example:
        >>> import dlsdc_gym
        >>> from stable_baselines3 import PPO
        >>> model = PPO("MlpPolicy", gymnasium.make("DLSDC-EV-Aggregate-v0", days=0.25, action="kw"))
        >>> policy = SB3Policy(model)  # Ready for dlsdc_gym.compare({"mine": policy}).
        >>> policy.check(dlsdc_gym.load_scenario().site)
    """

    def __init__(self, model: Any, action: str = _SHARE_UNLESS_KNOWN, normalize: Any = None) -> None:
        if not hasattr(getattr(model, "policy", None), "predict"):
            raise InputError(f"a {type(model).__name__} is not a Stable-Baselines3 model. Load one first.")
        with at("action"):
            unit = None if action is _SHARE_UNLESS_KNOWN else choice(action, among=UNITS)
        # The network alone: a whole model holds environments and open logs, which cannot go to a worker.
        self._policy, self._normalize = model.policy, normalize or model.get_vec_normalize_env()
        self.name = type(model).__name__
        self._refuse_other_wrappers(model)
        if self._normalize is None and getattr(model, "_last_original_obs", None) is not None:
            warnings.warn(
                f"The {self.name} model was trained with a VecNormalize. Unless that scaled only rewards, "
                "pass it as normalize=VecNormalize.load(...), or a different agent is played.",
                stacklevel=2,
            )
        seen, done = model.observation_space, model.action_space
        choices = int(done.n) if isinstance(done, spaces.Discrete) else None
        one_number = choices or done == spaces.Box(-1, 1, (1,), np.float32)
        aggregate = seen.shape in ((features.SIZE,), (features.SIZE + 1,))  # A battery adds a feature.
        self._interface = AgentInterface(
            aggregate, self._unit(done, unit) if one_number else "chargers", choices
        )
        # Every amount of the site's power is allowed, so only the chargers' levels have masks.
        self._masked = not one_number and "action_masks" in inspect.signature(model.policy.predict).parameters

    def check(self, site: Site) -> None:
        """Raise `InputError` unless the model fits the site."""
        seen, done = self._policy.observation_space, self._policy.action_space
        own = observation_space(site)
        if self._interface.action == "chargers" and done != action_space(site):
            raise self._misfit("action space", done, action_space(site))
        if self._interface.aggregate:
            if seen.shape != (shape := (features.feature_count(site),)):
                raise self._misfit("observation", seen.shape, shape)
            rescaled = not (seen.high == -seen.low).all() or seen.high.min() <= 1
        else:
            if _shapes(seen) not in (_shapes(own), (spaces.flatdim(own),)):
                raise self._misfit("observation", _shapes(seen), _shapes(own))
            # Most bounds follow the scenario, but the clock's are always the same.
            highest = spaces.unflatten(own, _flat(seen).high)
            rescaled = (highest["hour"], highest["weekday"]) != (24, 6)
        if rescaled:
            raise self._refusal("its observations were rescaled")

    def reset(self, context: Context) -> None:
        super().reset(context)
        self._site = context.site
        self._memory = None  # Of a recurrent policy.

    def act(self, observation: Observation) -> np.ndarray:
        self._masks = {"action_masks": action_masks(self._site, observation)} if self._masked else {}
        return super().act(observation)

    def _decide(self, seen: Any) -> np.ndarray:
        if isinstance(seen, dict) and not isinstance(self._policy.observation_space, spaces.Dict):
            seen = np.hstack([seen[name] for name in sorted(seen)])  # As `FlattenObservation` does.
        if self._normalize is not None:
            seen = self._normalize.normalize_obs(seen)
        actions, self._memory = self._policy.predict(seen, self._memory, deterministic=True, **self._masks)
        return actions

    def _unit(self, space: spaces.Space, given: str | None) -> str:
        """The unit of a site-power action, which `site_power_action` leaves on its space."""
        recorded = getattr(space, "unit", None)
        if recorded and given and recorded != given:
            raise InputError(
                f'action: the {self.name} model was trained with "{recorded}". Leave action out.'
            )
        if not recorded and not given:
            warnings.warn(
                f"The {self.name} model does not record what its action means, so it is played as a share of "
                'the window\'s budget. Pass action="share" or action="kw" to say which it was. If it was '
                "neither, use dlsdc_gym.Agent(act, wrap=...).",
                stacklevel=3,
            )
        return recorded or given or "share"

    def _refuse_other_wrappers(self, model: Any) -> None:
        for layer in _layers(model.get_env()):
            kind = type(layer)
            changes = isinstance(layer, _CHANGING_WRAPPERS) or kind.__name__ in (
                "ActionMasker",
                "VecFrameStack",
            )
            changes |= kind.__module__.endswith((".stateful_action", ".stateful_observation"))
            if changes and not isinstance(layer, _HARMLESS_WRAPPERS):
                raise self._refusal(f"it was trained behind {kind.__name__}")
        seen = _flat(model.observation_space)
        if np.isinf(seen.low).all() and np.isinf(seen.high).all():
            raise self._refusal("its observations have no bounds, as behind NormalizeObservation")

    def _refusal(self, cause: str) -> InputError:
        return InputError(f"SB3Policy cannot play the {self.name} model: {cause}. {_USE_AGENT}")

    def _misfit(self, what: str, has: object, needs: object) -> InputError:
        return InputError(
            f"the {self.name} model does not fit this scenario: its {what} is {has}, and the scenario's is "
            f"{needs}. Compare it under the settings that it was trained with. If wrappers of your own made "
            "the difference, use dlsdc_gym.Agent(act, wrap=...)."
        )


def _layers(env: Any) -> Iterator[Any]:
    """The wrappers around a model's first environment, outermost first, if it is in this process."""
    while env is not None:
        yield env
        own = vars(env)
        env = own["envs"][0] if "envs" in own else own.get("venv", own.get("env"))


def _flat(space: spaces.Space) -> Any:
    return spaces.flatten_space(space)


def _shapes(space: spaces.Space) -> object:
    return {name: box.shape for name, box in space.items()} if isinstance(space, spaces.Dict) else space.shape
