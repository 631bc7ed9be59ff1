"""A native vector environment as Stable-Baselines3's `VecEnv`."""

import time
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv, VectorWrapper

from dlsdc_gym.base.errors import InputError, require_extra
from dlsdc_gym.simulation.autoreset import station_part
from dlsdc_gym.wrappers.transform import scenario_of

require_extra("train", "SB3VecEnv", "stable_baselines3", "torch")

from stable_baselines3.common.monitor import Monitor  # noqa: E402
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn  # noqa: E402

# What a single environment holds for itself, the vector environment holds for every station, in these.
_ONE_A_STATION = {"site": "sites", "load_steps": "load_steps", "battery_steps": "battery_steps"}
_SAME_FOR_ALL = {"observation_space": "single_observation_space", "action_space": "single_action_space"}


class SB3VecEnv(VecEnv):
    """Lets Stable-Baselines3 train on the fast vector environment of `gym.make_vec`.

    Step for step, it equals a `DummyVecEnv` of single environments that are each in a `Monitor`. So the last
    `info` of an episode holds its return and length, which the algorithms log as `ep_rew_mean` and
    `ep_len_mean`. `MaskablePPO` finds the action masks.

    `get_attr`, `set_attr` and `env_method` act on the stations in `indices`. The stations are one object, so
    what cannot be done to some of them alone, such as changing the render mode, is refused.

    Args:
        env: Either environment from `gym.make_vec`, behind any vector wrappers.
        stagger: Whether `reset` spreads the stations evenly through their months, each with the earlier cars
            left out. Otherwise all see the same hour and price, and a learner's batches vary little.

    Example:
        >>> from stable_baselines3 import PPO
        >>> stations = SB3VecEnv(gymnasium.make_vec("DLSDC-EV-v0", 2, days=0.125))
        >>> model = PPO("MultiInputPolicy", stations, n_steps=64, n_epochs=1).learn(128)
        >>> [episode["l"] for episode in model.ep_info_buffer]
        [36, 36]
    """

    def __init__(self, env: VectorEnv, stagger: bool = False) -> None:
        if not isinstance(env, VectorEnv):
            raise InputError(
                "SB3VecEnv takes an environment from gym.make_vec. A single one needs no adapter."
            )
        scenario_of(env)
        if env.metadata.get("autoreset_mode") == AutoresetMode.SAME_STEP:
            raise InputError("SB3VecEnv restarts finished stations itself. Leave autoreset_mode out.")
        self.env: Any = env
        self._stagger = stagger
        self._set_by_user: dict[str, dict[int, Any]] = {}
        self._returns, self._lengths = np.zeros(env.num_envs), np.zeros(env.num_envs, int)
        self._made_at = time.time()
        super().__init__(env.num_envs, env.single_observation_space, env.single_action_space)

    def reset(self) -> Any:
        observation = self._restart(list(range(self.num_envs)), self._seeds, self._options)
        self._reset_seeds()
        self._reset_options()
        if self._stagger:
            self.env.unwrapped._stagger()
            # A reset of no station brings the wrappers up to date.
            observation, _ = self.env.reset(options={"reset_mask": False})
        return observation

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observation, rewards, terminated, truncated, info = self.env.step(self._actions)
        infos = _by_station(info | {"TimeLimit.truncated": truncated & ~terminated}, self.num_envs)
        self._returns += rewards
        self._lengths += 1
        done = terminated | truncated
        if finished := done.nonzero()[0].tolist():
            for station in finished:
                infos[station]["terminal_observation"] = station_part(observation, station)
                infos[station]["episode"] = {
                    "r": round(float(self._returns[station]), 6),
                    "l": int(self._lengths[station]),
                    "t": round(time.time() - self._made_at, 6),
                }
            observation = self._restart(finished, None, [])
        return observation, rewards.astype(np.float32), done, infos

    def close(self) -> None:
        self.env.close()

    def get_images(self) -> Any:
        return self.env.render()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        stations, own = self._stations(indices), self._set_by_user.get(attr_name, {})
        if attr_name in _ONE_A_STATION:
            values = self._find(_ONE_A_STATION[attr_name])
            return [values[station] for station in stations]
        name = _SAME_FOR_ALL.get(attr_name, attr_name)
        return [own[station] if station in own else self._find(name) for station in stations]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        stations = self._stations(indices)
        is_users = attr_name in self._set_by_user or not self.has_attr(attr_name)
        if len(set(stations)) == self.num_envs:
            setattr(self._holder(attr_name), attr_name, value)
        elif not is_users:
            raise InputError(f"the stations share one {attr_name}. Leave indices out to set it for all.")
        if is_users:
            self._set_by_user.setdefault(attr_name, {}).update(dict.fromkeys(stations, value))

    def env_method(self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any) -> list:
        stations = self._stations(indices)
        if method_name == "get_wrapper_attr":
            return self.get_attr(args[0], stations)
        if method_name == "reset":
            return self._reset_alone(stations, **kwargs)
        method = self._find(method_name)
        if method_name == "context":
            return [method(station) for station in stations]
        if method_name in ("action_masks", "render"):
            results = method()
            return [None if results is None else results[station] for station in stations]
        if len(set(stations)) < self.num_envs:
            raise InputError(f"{method_name}() acts on all the stations at once. Leave indices out.")
        return [method(*args, **kwargs)] * len(stations)

    def env_is_wrapped(
        self, wrapper_class: type[gymnasium.Wrapper], indices: VecEnvIndices = None
    ) -> list[bool]:
        return [wrapper_class is Monitor for _ in self._stations(indices)]

    def _stations(self, indices: VecEnvIndices) -> list[int]:
        return [range(self.num_envs)[index] for index in self._get_indices(indices)]

    def _holder(self, name: str) -> Any:
        """The outermost wrapper that has an attribute, or else the environment inside them all."""
        layer = self.env
        while isinstance(layer, VectorWrapper) and not hasattr(layer, name):
            layer = layer.env
        return layer

    def _find(self, name: str) -> Any:
        return getattr(self._holder(name), name)

    def _restart(self, stations: list[int], seeds: Any, options: list[dict[str, Any]]) -> Any:
        """Reset some stations and return the observation of all. `options` has a dict a station, or none."""
        chosen = np.isin(np.arange(self.num_envs), stations)
        names = {name for each in options for name in each}
        columns: dict[str, Any] = {name: [each.get(name) for each in options] for name in names}
        if "peak_kw" in columns:  # A bare list of numbers would be read as one for each peak.
            columns["peak_kw"] = [[kw] if np.isscalar(kw) else kw for kw in columns["peak_kw"]]
        if not chosen.all():
            columns["reset_mask"] = chosen
        observation, info = self.env.reset(seed=seeds, options=columns)
        infos = _by_station(info, self.num_envs)
        for station in stations:
            self.reset_infos[station] = infos[station]
        self._returns[chosen] = self._lengths[chosen] = 0
        return observation

    def _reset_alone(
        self, stations: list[int], seed: int | None = None, options: dict[str, Any] | None = None
    ) -> list[tuple[Any, dict[str, Any]]]:
        """What `reset` of each station's single environment would return."""
        observation = self._restart(stations, [seed] * self.num_envs, [options or {}] * self.num_envs)
        return [(station_part(observation, station), self.reset_infos[station]) for station in stations]


def _by_station(info: dict[str, Any], size: int) -> list[dict[str, Any]]:
    """A dict for each station from a vector `info`, in which "_name" tells the stations that have "name"."""
    columns = {
        name: _by_station(column, size) if isinstance(column, dict) else _as_values(column)
        for name, column in info.items()
        if not name.startswith("_")
    }
    rows = zip(*columns.values(), strict=True) if columns else [()] * size
    infos = [dict(zip(columns, row, strict=True)) for row in rows]
    for name in columns:
        if (present := info.get("_" + name)) is not None and not present.all():
            for station in np.flatnonzero(~present):
                del infos[station][name]
    return infos


def _as_values(column: np.ndarray) -> Any:
    return column.tolist() if column.ndim == 1 else column
