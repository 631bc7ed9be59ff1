"""Putting one piece of batch code around a single environment, a vector environment or a policy."""

import pkgutil
from collections.abc import Sequence
from typing import Any, NamedTuple

import gymnasium
import numpy as np
from gymnasium.vector import VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from dlsdc_gym.base.errors import InputError
from dlsdc_gym.simulation.observation import Observation
from dlsdc_gym.config.scenario import Scenario
from dlsdc_gym.model.site import Site
from .budget import present_need_kw
from .expectations import Outlook, outlook_of

AnyEnv = gymnasium.Env | VectorEnv


class View(NamedTuple):
    """A batch of stations at one moment. The first axis of each array is the station."""

    observation: Observation
    stage: np.ndarray
    sites: Sequence[Site]
    prepaid_kw: np.ndarray
    """The peaks that earlier months lead one to expect."""
    guess_kw: np.ndarray
    """The same, or with no earlier months what the cars present need."""

    @classmethod
    def of(
        cls, observation: Observation, sites: Sequence[Site], outlook: Outlook, last: "View | None" = None
    ) -> "View":
        """The sites of the `last` view are kept, unless a month has just begun."""
        stage = outlook.site.clock.stages - observation["stages_left"][:, 0].astype(np.int64)
        if last is not None and stage.all():
            sites, prepaid_kw = last.sites, last.prepaid_kw
        else:
            sites, prepaid_kw = tuple(sites), np.array([outlook.guess_kw(site) for site in sites])
        if outlook.history:
            return cls(observation, stage, sites, prepaid_kw, prepaid_kw)
        need_kw = present_need_kw(outlook.meter, stage, *cars_in(observation))
        return cls(observation, stage, sites, prepaid_kw, np.maximum(prepaid_kw, need_kw[:, None]))


def cars_in(observation: Observation) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    return observation["remaining_kwh"], observation["lead_minutes"], observation["max_kw"]


class Change:
    """What a wrapper does to a batch. By default, nothing."""

    observation_space: gymnasium.Space | None = None
    action_space: gymnasium.Space | None = None

    def __init__(self, outlook: Outlook) -> None:
        self.outlook = outlook

    def action(self, actions: np.ndarray, view: View) -> np.ndarray:
        return actions

    def observation(self, view: View) -> Any:
        return view.observation

    def reward(self, rewards: np.ndarray, info: dict[str, Any], before: View, after: View) -> np.ndarray:
        return rewards


def as_batch(observation: Observation) -> Observation:
    return {name: entry[None] for name, entry in observation.items()}


def scenario_of(env: AnyEnv) -> Scenario:
    base: Any = env.unwrapped
    if not isinstance(getattr(base, "scenario", None), Scenario):
        raise InputError(
            f"cannot wrap a {type(base).__name__}. Wrap DLSDC-EV-v0 from gym.make, or from gym.make_vec with "
            'no vectorization_mode; for "sync" or "async", pass the wrapper in wrappers=[...].'
        )
    return base.scenario


def wrap(env: AnyEnv, kind: type[Change], **options: Any) -> Any:
    scenario = scenario_of(env)
    space = env.single_observation_space if isinstance(env, VectorEnv) else env.observation_space
    if not isinstance(space, gymnasium.spaces.Dict):
        raise InputError("this wrapper reads the Dict observation. Apply observation wrappers after it.")
    if isinstance(env, VectorEnv):
        return VectorShell(env, kind(outlook_of(scenario), **options))
    return SingleShell(env, f"{kind.__module__}:{kind.__name__}", options)


class SingleShell(gymnasium.Wrapper, gymnasium.utils.RecordConstructorArgs):
    """Its arguments are plain values, so that Gymnasium can rebuild it from the environment's `spec`."""

    def __init__(self, env: gymnasium.Env, kind: str, options: dict[str, Any]) -> None:
        gymnasium.utils.RecordConstructorArgs.__init__(self, kind=kind, options=options)
        super().__init__(env)
        change: Change = pkgutil.resolve_name(kind)(outlook_of(scenario_of(env)), **options)
        self.change = change
        self._view: View | None = None
        if change.observation_space is not None:
            self.observation_space = change.observation_space
        if change.action_space is not None:
            self.action_space = change.action_space

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict]:
        observation, info = self.env.reset(seed=seed, options=options)
        return self._observe(observation)[0], info

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        if (before := self._view) is None:
            raise gymnasium.error.ResetNeeded("No episode is under way. Call reset() first.")
        if self.change.action_space is not None:
            action = self.change.action(np.asarray(action)[None], before)[0]
        observation, reward, terminated, truncated, info = self.env.step(action)
        observation, after = self._observe(observation)
        reward = float(self.change.reward(np.array([reward]), info, before, after)[0])
        return observation, reward, terminated, truncated, info

    def _observe(self, observation: Observation) -> tuple[Any, View]:
        base: Any = self.unwrapped
        self._view = view = View.of(as_batch(observation), [base.site], self.change.outlook, self._view)
        changed = self.change.observation_space is not None
        return (self.change.observation(view)[0] if changed else observation), view


class VectorShell(VectorWrapper):
    def __init__(self, env: VectorEnv, change: Change) -> None:
        super().__init__(env)
        self.change = change
        self._view: View | None = None
        if change.observation_space is not None:
            self.single_observation_space = change.observation_space
            self.observation_space = batch_space(change.observation_space, self.num_envs)
        if change.action_space is not None:
            self.single_action_space = change.action_space
            self.action_space = batch_space(change.action_space, self.num_envs)

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Any, dict]:
        observation, info = self.env.reset(seed=seed, options=options)
        return self.change.observation(self._see(observation)), info

    def step(self, actions: Any) -> tuple[Any, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        if (before := self._view) is None:
            raise gymnasium.error.ResetNeeded("No episode is under way. Call reset() first.")
        observation, rewards, terminated, truncated, info = self.env.step(self.change.action(actions, before))
        after = self._see(observation)
        rewards = self.change.reward(rewards, info, before, after)
        return self.change.observation(after), rewards, terminated, truncated, info

    def _see(self, observation: Observation) -> View:
        base: Any = self.unwrapped
        self._view = View.of(observation, base.sites, self.change.outlook, self._view)
        return self._view
