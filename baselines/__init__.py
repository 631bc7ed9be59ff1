"""Rules, MPC controllers and the exact optimum. The names here schedule a load other than cars."""

from typing import TYPE_CHECKING

from dlsdc_gym.base.lazy import lazy_names

# Loaded on first use: a policy that needs no CVXPY does not import it.
_HOMES = {
    "Load": "loads.load",
    "LoadModel": "planning.convex",
    "Schedule": "loads.control",
    "schedule": "loads.control",
}

__all__ = ["Load", "LoadModel", "Schedule", "schedule"]

if TYPE_CHECKING:  # Editors and type checkers see the real names, and no `__getattr__` that takes any.
    from .loads.control import Schedule, schedule
    from .loads.load import Load
    from .planning.convex import LoadModel
else:
    __getattr__ = lazy_names(__name__, _HOMES)
