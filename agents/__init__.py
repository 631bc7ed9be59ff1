"""Learned agents: training with Stable-Baselines3, and playing without it."""

from dlsdc_gym.base.lazy import lazy_names

# Loaded on first use: only `SB3VecEnv`, and a call of `train`, need torch.
_HOMES = {"SB3Policy": "policy", "SB3VecEnv": "vec_env", "load_agent": "policy", "train": "training"}

__all__ = list(_HOMES)
__getattr__ = lazy_names(__name__, _HOMES)
