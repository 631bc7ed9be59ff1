"""`DLSDC-EV-Aggregate-v0`: the four wrappers together, single or vector."""

import os
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from gymnasium.vector import AutoresetMode

from dlsdc_gym.base.errors import InputError
from dlsdc_gym.config.scenario import Scenario
from dlsdc_gym.env import ChargingEnv, scenario_for_env
from dlsdc_gym.simulation.autoreset import with_autoreset
from dlsdc_gym.vector import ChargingVectorEnv

from .action import site_power_action
from .episodes import rates_around, training_episodes, training_scenario
from .features import aggregate_observation
from .reward import training_reward
from .transform import AnyEnv


def make_env(render_mode: str | None = None, **options: Any) -> Any:
    """`DLSDC-EV-Aggregate-v0`: the environment in a form that stock algorithms learn.

    In training its reward is shaped, so a sum of rewards is not a profit. `info["profit"]` is the episode's
    true profit so far, in dollars, and the last `info` therefore holds the month's.

    Args:
        render_mode: "rgb_array" or "ansi".
        **options: `scenario`, any settings, and these. `action` and `choices` are the `unit` and `choices`
            of `site_power_action`. `demand_charges` are the rates that episodes draw from: by default eight
            from 0 to 1.4 times the scenario's, or the one given as `demand_charge`. `training=False` is for
            evaluation: a seed names its month, and the rewards are the true ones.
    """
    return _assemble(partial(ChargingEnv, render_mode=render_mode), **options)


make_env.metadata = ChargingEnv.metadata  # type: ignore[attr-defined]  # `gym.make` reads the render modes.


def make_vector_env(
    num_envs: int = 1,
    render_mode: str | None = None,
    *,
    max_episode_steps: int | None = None,
    autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
    **options: Any,
) -> Any:
    """`make_env` for many stations. The named arguments are those of `ChargingVectorEnv`."""
    make = partial(ChargingVectorEnv, num_envs, render_mode=render_mode, max_episode_steps=max_episode_steps)
    return with_autoreset(_assemble(make, **options), autoreset_mode)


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
