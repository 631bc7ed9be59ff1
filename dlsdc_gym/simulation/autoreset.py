"""Gymnasium's three ways to restart the finished stations of a vector environment.

`NextStep` spends the following step on it, and the environment and its wrappers are written for that. The
other two are laid on top: `SameStep` resets the finished stations at once, and `Disabled` waits for the user.
"""

from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv, VectorWrapper

from dlsdc_gym.base.errors import unknown_name

VectorStep = tuple[Any, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]

_MODES = {mode.value.lower(): mode for mode in AutoresetMode}


def parse_autoreset_mode(mode: AutoresetMode | str) -> AutoresetMode:
    """A mode from itself or from its name, such as "SameStep" or "same_step"."""
    if isinstance(mode, AutoresetMode):
        return mode
    if (name := str(mode).lower().replace("_", "").replace("-", "")) not in _MODES:
        raise unknown_name("autoreset_mode", mode, [each.value for each in AutoresetMode])
    return _MODES[name]


def station_part(observation: Any, station: int) -> Any:
    """One station's observation, out of a vector environment's."""
    if isinstance(observation, dict):
        return {name: station_part(entry, station) for name, entry in observation.items()}
    return observation[station]


def refuse_finished(finished: np.ndarray) -> None:
    """With autoreset disabled, a finished station must be reset before the next step."""
    if finished.any():
        raise gymnasium.error.ResetNeeded(
            f"Station {finished.argmax()} has finished, and autoreset is disabled. Call reset() with the "
            'option "reset_mask" first.'
        )


def restart_finished(env: VectorEnv, step: VectorStep) -> VectorStep:
    """Reset the stations that a step ended. Their results move to `final_obs` and `final_info` in `info`."""
    last, rewards, terminated, truncated, last_info = step
    done = terminated | truncated
    if not done.any():
        return step
    final_obs = np.full(env.num_envs, None)
    for station in done.nonzero()[0].tolist():
        final_obs[station] = station_part(last, station)
    observation, first_info = env.reset(options={"reset_mask": done.copy()})
    info = merge_infos(last_info, first_info, done)
    info |= {"final_obs": final_obs, "final_info": merge_infos({}, last_info, done)}
    info |= {"_final_obs": done, "_final_info": done.copy()}
    return observation, rewards, terminated, truncated, info


def merge_infos(old: dict[str, Any], new: dict[str, Any], stations: np.ndarray) -> dict[str, Any]:
    """The vector `info` that is `new` at some stations and `old` at the others."""
    merged = {}
    for name, column in (old | new).items():
        merged[name] = np.zeros_like(column)
        for source, rows in ((old, ~stations), (new, stations)):
            if name in source:
                merged[name][rows] = source[name][rows]
    return merged


def with_autoreset(env: VectorEnv, mode: AutoresetMode | str) -> VectorEnv:
    """A stack of `NextStep` wrappers in any mode. Each of them sees the last observation and the next."""
    mode = parse_autoreset_mode(mode)
    return env if mode is AutoresetMode.NEXT_STEP else VectorAutoreset(env, mode)


class VectorAutoreset(VectorWrapper):
    """Turns a `NextStep` vector environment into a `SameStep` or a `Disabled` one."""

    def __init__(self, env: VectorEnv, mode: AutoresetMode) -> None:
        super().__init__(env)
        self.metadata = {**env.metadata, "autoreset_mode": mode}
        self._finished = np.zeros(env.num_envs, bool)

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Any, dict]:
        chosen = np.asarray((options or {}).get("reset_mask", True), bool)
        first = self.env.reset(seed=seed, options=options)
        self._finished = self._finished & ~chosen
        return first

    def step(self, actions: Any) -> VectorStep:
        refuse_finished(self._finished)
        step = _, _, terminated, truncated, _ = self.env.step(actions)
        self._finished = terminated | truncated
        same_step = self.metadata["autoreset_mode"] is AutoresetMode.SAME_STEP
        return restart_finished(self, step) if same_step else step
