"""Gymnasium wrappers that put a `Transform` around a single environment or a vector environment."""

import pkgutil
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from dlsdc_gym.simulation.observation import Observation

from .expectations import expectations_of
from .transform import Snapshot, Transform, as_batch, scenario_of


class TransformedEnv(gymnasium.Wrapper, gymnasium.utils.RecordConstructorArgs):
    """Its arguments are plain values, so that Gymnasium can rebuild it from the environment's `spec`."""

    def __init__(self, env: gymnasium.Env, kind: str, options: dict[str, Any]) -> None:
        gymnasium.utils.RecordConstructorArgs.__init__(self, kind=kind, options=options)
        super().__init__(env)
        transform: Transform = pkgutil.resolve_name(kind)(expectations_of(scenario_of(env)), **options)
        self.transform = transform
        self._snapshot: Snapshot | None = None
        if transform.observation_space is not None:
            self.observation_space = transform.observation_space
        if transform.action_space is not None:
            self.action_space = transform.action_space

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict]:
        observation, info = self.env.reset(seed=seed, options=options)
        return self._observe(observation)[0], info

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        if (before := self._snapshot) is None:
            raise gymnasium.error.ResetNeeded("No episode is under way. Call reset() first.")
        if self.transform.action_space is not None:
            action = self.transform.action(np.asarray(action)[None], before)[0]
        observation, reward, terminated, truncated, info = self.env.step(action)
        observation, after = self._observe(observation)
        reward = float(self.transform.reward(np.array([reward]), info, before, after)[0])
        return observation, reward, terminated, truncated, info

    def _observe(self, observation: Observation) -> tuple[Any, Snapshot]:
        base: Any = self.unwrapped
        self._snapshot = snapshot = Snapshot.of(
            as_batch(observation), [base.site], self.transform.expectations, self._snapshot
        )
        changed = self.transform.observation_space is not None
        return (self.transform.observation(snapshot)[0] if changed else observation), snapshot


class TransformedVectorEnv(VectorWrapper):
    def __init__(self, env: VectorEnv, transform: Transform) -> None:
        super().__init__(env)
        self.transform = transform
        self._snapshot: Snapshot | None = None
        if transform.observation_space is not None:
            self.single_observation_space = transform.observation_space
            self.observation_space = batch_space(transform.observation_space, self.num_envs)
        if transform.action_space is not None:
            self.single_action_space = transform.action_space
            self.action_space = batch_space(transform.action_space, self.num_envs)

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Any, dict]:
        observation, info = self.env.reset(seed=seed, options=options)
        return self.transform.observation(self._see(observation)), info

    def step(self, actions: Any) -> tuple[Any, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        if (before := self._snapshot) is None:
            raise gymnasium.error.ResetNeeded("No episode is under way. Call reset() first.")
        observation, rewards, terminated, truncated, info = self.env.step(
            self.transform.action(actions, before)
        )
        after = self._see(observation)
        rewards = self.transform.reward(rewards, info, before, after)
        return self.transform.observation(after), rewards, terminated, truncated, info

    def _see(self, observation: Observation) -> Snapshot:
        base: Any = self.unwrapped
        self._snapshot = Snapshot.of(observation, base.sites, self.transform.expectations, self._snapshot)
        return self._snapshot
