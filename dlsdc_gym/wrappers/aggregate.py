"""`DLSDC-EV-Aggregate-v0`: the four wrappers together, single or vector."""

import os
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from dlsdc_gym.base.errors import InputError
from dlsdc_gym.config.scenario import Scenario
from dlsdc_gym.env import ChargingEnv, scenario_for_env
from dlsdc_gym.vector import ChargingVectorEnv

from .action import site_power_action
from .episodes import rates_around, training_episodes, training_scenario
from .features import aggregate_observation
from .reward import training_reward
from .transform import AnyEnv


def make_env(render_mode: str | None = None, **options: Any) -> Any:
    """The environment in a form that stock algorithms learn. Other keywords are settings.

    - `action`, `choices`: the `unit` and `choices` of `site_power_action`.
    - `demand_charges`: the rates that episodes draw from. By default eight from 0 to 1.4 times the
      scenario's, or the one given as `demand_charge`.
    - `training=False` is for evaluation: a seed names its month, and rewards sum to the true profit.
    """
    return _assemble(partial(ChargingEnv, render_mode=render_mode), **options)


make_env.metadata = ChargingEnv.metadata  # type: ignore[attr-defined]  # `gym.make` reads the render modes.


def make_vector_env(num_envs: int = 1, render_mode: str | None = None, **options: Any) -> Any:
    return _assemble(partial(ChargingVectorEnv, num_envs, render_mode=render_mode), **options)


def _assemble(
    make: Callable[[Scenario], AnyEnv],
    scenario: str | os.PathLike[str] | Scenario = "paper",
    action: str = "share",
    choices: int | None = None,
    demand_charges: Sequence[float] | None = None,
    training: bool = True,
    **settings: Any,
) -> Any:
    loaded = scenario_for_env(scenario, settings)
    if training:
        if demand_charges is None and settings.get("demand_charge") is None:
            demand_charges = rates_around(loaded.site)
        env = training_reward(training_episodes(make(training_scenario(loaded)), demand_charges))
    elif demand_charges is None:
        env = make(loaded)
    else:
        raise InputError("demand_charges: rates are drawn only in training. Pass one as demand_charge.")
    return aggregate_observation(site_power_action(env, action, choices))
