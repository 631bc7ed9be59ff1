"""EV charging under a demand charge. Importing this package registers its Gymnasium environments."""

import pkgutil
from typing import TYPE_CHECKING

import gymnasium

from .base.errors import InputError
from .base.lazy import lazy_names

# Inside a clone, this lets `dlsdc_gym.baselines` and `dlsdc_gym.agents` resolve to the folders beside it.
__path__ = pkgutil.extend_path(__path__, __name__)
__version__ = "0.2.0"

gymnasium.register(
    "DLSDC-EV-v0",
    entry_point="dlsdc_gym.env:ChargingEnv",
    vector_entry_point="dlsdc_gym.vector:ChargingVectorEnv",
)
gymnasium.register(
    "DLSDC-EV-Aggregate-v0",
    entry_point="dlsdc_gym.wrappers.aggregate:make_env",
    vector_entry_point="dlsdc_gym.wrappers.aggregate:make_vector_env",
)

# Loaded on first use, to keep the import light.
_HOMES = {
    "Agent": "study.agent",
    "Context": "policy",
    "Policy": "policy",
    "Results": "study.results",
    "Savings": "study.savings.results",
    "Scenario": "config.scenario",
    "compare": "study.compare",
    "load_scenario": "config.resolve",
    "make_policy": "study.registry",
    "savings": "study.savings.run",
}

__all__ = [
    "Agent",
    "Context",
    "InputError",
    "Policy",
    "Results",
    "Savings",
    "Scenario",
    "compare",
    "load_scenario",
    "make_policy",
    "savings",
]

if TYPE_CHECKING:  # Editors and type checkers see the real names, and no `__getattr__` that takes any.
    from . import multiagent as multiagent
    from .config.resolve import load_scenario
    from .config.scenario import Scenario
    from .policy import Context, Policy
    from .study.agent import Agent
    from .study.compare import compare
    from .study.registry import make_policy
    from .study.results import Results
    from .study.savings.results import Savings
    from .study.savings.run import savings
else:
    __getattr__ = lazy_names(__name__, _HOMES, modules=["multiagent"])


def __dir__() -> list[str]:
    return __all__
