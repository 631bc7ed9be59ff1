"""Rules, MPC controllers and the exact optimum. The names here schedule a load other than cars."""

from dlsdc_gym.base.lazy import lazy_names

# Loaded on first use: a policy that needs no CVXPY does not import it.
_HOMES = {"Load": "load", "LoadModel": "convex", "Schedule": "load_control", "schedule": "load_control"}

__all__ = [*_HOMES]
__getattr__ = lazy_names(__name__, _HOMES)
