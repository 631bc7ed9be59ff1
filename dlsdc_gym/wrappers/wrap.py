"""Wrapping any environment, single or vector, in a `Transform`."""

from typing import Any

import gymnasium
from gymnasium.vector import VectorEnv

from dlsdc_gym.base.errors import InputError

from .adapters import TransformedVectorEnv
from .expectations import expectations_of
from .shells import SingleShell
from .transform import AnyEnv, Transform, refuse_same_step, scenario_of


def wrap(env: AnyEnv, kind: type[Transform], **options: Any) -> Any:
    scenario = scenario_of(env)
    refuse_same_step(env)
    space = env.single_observation_space if isinstance(env, VectorEnv) else env.observation_space
    if not isinstance(space, gymnasium.spaces.Dict):
        raise InputError("this wrapper reads the Dict observation. Apply observation wrappers after it.")
    if isinstance(env, VectorEnv):
        return TransformedVectorEnv(env, kind(expectations_of(scenario), **options))
    return SingleShell(env, f"{kind.__module__}:{kind.__name__}", options)
