"""Learned agents: training with Stable-Baselines3, and playing without it."""

from typing import TYPE_CHECKING

from dlsdc_gym.base.lazy import lazy_names

# Loaded on first use: only `SB3VecEnv`, and a call of `train`, need torch.
_HOMES = {"SB3Policy": "sb3", "SB3VecEnv": "vec_env", "load_agent": "policy", "train": "training"}

__all__ = ["SB3Policy", "SB3VecEnv", "load_agent", "train"]

if TYPE_CHECKING:  # Editors and type checkers see the real names, and no `__getattr__` that takes any.
    from .policy import load_agent
    from .sb3 import SB3Policy
    from .training import train
    from .vec_env import SB3VecEnv
else:
    __getattr__ = lazy_names(__name__, _HOMES)
