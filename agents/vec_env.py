"""A native vector environment as Stable-Baselines3's `VecEnv`."""

from collections.abc import Callable
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import VectorEnv

from dlsdc_gym.base.errors import InputError
from dlsdc_gym.wrappers.transform import scenario_of

from .extra import require_train_extra

require_train_extra()

from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn  # noqa: E402


class SB3VecEnv(VecEnv):
    """Wraps `gym.make_vec` of either environment. It equals a `DummyVecEnv` of single ones step for step.

    With `stagger`, `reset` leaves the stations spread evenly through their months, each with the earlier
    cars left out. Otherwise all see the same hour and price, and a learner's batches vary little.
    """

    def __init__(self, env: VectorEnv, stagger: bool = False) -> None:
        if not isinstance(env, VectorEnv):
            raise InputError(
                "SB3VecEnv takes an environment from gym.make_vec. A single one needs no adapter."
            )
        scenario_of(env)
        self._env: Any = env
        self._stagger = stagger
        super().__init__(env.num_envs, env.single_observation_space, env.single_action_space)

    def reset(self) -> Any:
        names = {name for options in self._options for name in options}
        options = {name: [each.get(name) for each in self._options] for name in names}
        observation, _ = self._env.reset(seed=self._seeds, options=options)
        self._reset_seeds()
        self._reset_options()
        if self._stagger:
            self._env.unwrapped._stagger()
            # A reset of no station brings the wrappers up to date.
            observation, _ = self._env.reset(options={"reset_mask": False})
        return observation

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observation, rewards, terminated, truncated, info = self._env.step(self._actions)
        columns = {name: column for name, column in info.items() if not name.startswith("_")}
        columns["TimeLimit.truncated"] = truncated & ~terminated
        rows = zip(*(c.tolist() if c.ndim == 1 else c for c in columns.values()), strict=True)
        infos = [dict(zip(columns, row, strict=True)) for row in rows]
        if (done := terminated | truncated).any():
            for station in done.nonzero()[0]:
                infos[station]["terminal_observation"] = _row(observation, station)
            observation, _ = self._env.reset(options={"reset_mask": done})
        return observation, rewards.astype(np.float32), done, infos

    def close(self) -> None:
        self._env.close()

    def get_images(self) -> Any:
        return self._env.render()

    # The stations are one object, so they share their attributes and methods.

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self._env.unwrapped, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        setattr(self._env.unwrapped, attr_name, value)

    def env_method(self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any) -> list:
        method: Callable[..., Any] = getattr(self._env, method_name)
        return [method(*args, **kwargs)] * len(list(self._get_indices(indices)))

    def env_is_wrapped(
        self, wrapper_class: type[gymnasium.Wrapper], indices: VecEnvIndices = None
    ) -> list[bool]:
        return [False for _ in self._get_indices(indices)]


def _row(observation: Any, station: int) -> Any:
    if isinstance(observation, dict):
        return {name: entry[station] for name, entry in observation.items()}
    return observation[station]
