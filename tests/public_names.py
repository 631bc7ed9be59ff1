"""The names that the package offers its users."""

import importlib

PUBLIC_MODULES = [
    "dlsdc_gym",
    "dlsdc_gym.wrappers",
    "dlsdc_gym.agents",
    "dlsdc_gym.multiagent",
    "dlsdc_gym.baselines",
]
PUBLIC_NAMES = [
    *(f"{module}.{name}" for module in PUBLIC_MODULES for name in importlib.import_module(module).__all__),
    "dlsdc_gym.env.ChargingEnv",
]
