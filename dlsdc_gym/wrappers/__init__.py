"""Wrappers that make the problem learnable. Each takes a single or a vector environment.

They compose in any order, except that `aggregate_observation` goes on last: the others read the
observation that it replaces. `DLSDC-EV-Aggregate-v0` is all four.
"""

from .action import site_power_action
from .episodes import training_episodes, training_scenario
from .features import FEATURE_NAMES, aggregate_observation
from .reward import training_reward

__all__ = [
    "FEATURE_NAMES",
    "aggregate_observation",
    "site_power_action",
    "training_episodes",
    "training_reward",
    "training_scenario",
]
