"""Gymnasium wrappers that put a `Transform` around a single environment or a vector environment.

Of several that lie directly on each other, only the innermost reads the observation and adds up the profit.
The others take its snapshot.
"""

import pkgutil
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from dlsdc_gym.simulation.autoreset import station_part
from dlsdc_gym.simulation.observation import Observation

from .expectations import expectations_of
from .transform import Snapshot, Transform, as_batch, scenario_of


def _stage_profit(info: dict[str, Any]) -> Any:
    """The environment's own reward, whatever a wrapper has made of it."""
    profit = (
        info["revenue"] - info["energy_cost"] - info["demand_cost"] - info["fixed_cost"] - info["penalty"]
    )
    return profit - info["wear_cost"] - info["shortfall_cost"] if "wear_cost" in info else profit


class TransformedEnv(gymnasium.Wrapper, gymnasium.utils.RecordConstructorArgs):
    """Its arguments are plain values, so that Gymnasium can rebuild it from the environment's `spec`."""

    def __init__(self, env: gymnasium.Env, kind: str, options: dict[str, Any]) -> None:
        gymnasium.utils.RecordConstructorArgs.__init__(self, kind=kind, options=options)
        super().__init__(env)
        transform: Transform = pkgutil.resolve_name(kind)(expectations_of(scenario_of(env)), **options)
        self.transform = transform
        self.snapshot: Snapshot | None = None
        self._profit = 0.0
        if transform.observation_space is not None:
            self.observation_space = transform.observation_space
        if transform.action_space is not None:
            self.action_space = transform.action_space

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict]:
        observation, info = self.env.reset(seed=seed, options=options)
        self._profit = 0.0
        return self._observe(observation, None)[0], info | {"profit": 0.0}

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        if (before := self.snapshot) is None:
            raise gymnasium.error.ResetNeeded("No episode is under way. Call reset() first.")
        if self.transform.action_space is not None:
            action = self.transform.action(np.asarray(action)[None], before)[0]
        observation, reward, terminated, truncated, info = self.env.step(action)
        if "profit" not in info:
            self._profit += _stage_profit(info)
            info["profit"] = self._profit
        observation, after = self._observe(observation, before)
        reward = float(self.transform.reward(np.array([reward]), info, before, after)[0])
        return observation, reward, terminated, truncated, info

    def action_masks(self) -> np.ndarray:
        """The environment's masks. Every choice of a discrete site power is allowed."""
        if isinstance(space := self.transform.action_space, gymnasium.spaces.Discrete):
            return np.ones(space.n, bool)
        return self.env.get_wrapper_attr("action_masks")()

    def _observe(self, observation: Observation, last: Snapshot | None) -> tuple[Any, Snapshot]:
        if isinstance(self.env, TransformedEnv):
            snapshot = self.env.snapshot
        else:
            base: Any = self.unwrapped
            snapshot = Snapshot.of(as_batch(observation), [base.site], self.transform.expectations, last)
        assert snapshot is not None
        self.snapshot, changed = snapshot, self.transform.observation_space is not None
        return (station_part(self.transform.observation(snapshot), 0) if changed else observation), snapshot


class TransformedVectorEnv(VectorWrapper):
    def __init__(self, env: VectorEnv, transform: Transform) -> None:
        super().__init__(env)
        self.transform = transform
        self.snapshot: Snapshot | None = None
        self._base: Any = env.unwrapped
        self._innermost = not isinstance(env, TransformedVectorEnv)
        self._profit = np.zeros(self.num_envs)
        self._finished = np.zeros(self.num_envs, bool)
        if transform.observation_space is not None:
            self.single_observation_space = transform.observation_space
            self.observation_space = batch_space(transform.observation_space, self.num_envs)
        if transform.action_space is not None:
            self.single_action_space = transform.action_space
            self.action_space = batch_space(transform.action_space, self.num_envs)

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Any, dict]:
        mask = (options or {}).get("reset_mask", True)
        observation, info = self.env.reset(seed=seed, options=options)
        begun = np.broadcast_to(np.asarray(mask, bool), self.num_envs).copy()
        self._finished, self._profit = self._finished & ~begun, np.where(begun, 0.0, self._profit)
        info |= {"profit": np.zeros(self.num_envs), "_profit": begun}
        return self.transform.observation(self._see(observation, None)), info

    def step(self, actions: Any) -> tuple[Any, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        if (before := self.snapshot) is None:
            raise gymnasium.error.ResetNeeded("No episode is under way. Call reset() first.")
        levels = self.transform.action(actions, before)
        observation, rewards, terminated, truncated, info = self.env.step(levels)
        # A station that had finished spent this step on beginning a new month.
        begun, self._finished = self._finished, terminated | truncated
        any_begun = np.count_nonzero(begun)
        if self._innermost:
            self._profit = (
                np.where(begun, 0.0, self._profit) if any_begun else self._profit
            ) + _stage_profit(info)
            info["profit"], info["_profit"] = self._profit.copy(), info["_revenue"]
        after = self._see(observation, None if any_begun else before)
        rewards = self.transform.reward(rewards, info, before, after)
        if any_begun:
            rewards = np.where(begun, 0.0, rewards)
        return self.transform.observation(after), rewards, terminated, truncated, info

    def action_masks(self) -> np.ndarray:
        """`TransformedEnv.action_masks`, with a row for each station."""
        if isinstance(space := self.single_action_space, gymnasium.spaces.Discrete):
            return np.ones((self.num_envs, space.n), bool)
        return self._base.action_masks()

    def _see(self, observation: Observation, last: Snapshot | None) -> Snapshot:
        if isinstance(self.env, TransformedVectorEnv):
            self.snapshot = self.env.snapshot
        else:
            self.snapshot = Snapshot.of(observation, self._base.sites, self.transform.expectations, last)
        assert self.snapshot is not None
        return self.snapshot
