"""Finding a policy from its SPEC: a name with options, a `module:Class`, or a trained agent's folder."""

import importlib
import inspect
import os
import sys
from pathlib import Path
from typing import Any

from dlsdc_gym.base.errors import InputError, unknown_name
from dlsdc_gym.policy import Policy

POLICIES = {
    "uncontrolled": "dlsdc_gym.baselines.rules:Uncontrolled",
    "edf": "dlsdc_gym.baselines.rules:EDF",
    "llf-ld": "dlsdc_gym.baselines.rules:LLFLD",
    "peak-cap": "dlsdc_gym.baselines.peak_cap:PeakCap",
    "nmpc": "dlsdc_gym.baselines.mpc.station:NMPC",
    "bmpc": "dlsdc_gym.baselines.mpc.station:BMPC",
    "empc": "dlsdc_gym.baselines.mpc.station:EMPC",
    "amortized-mpc": "dlsdc_gym.baselines.mpc.amortized:AmortizedMPC",
    "adaptive-mpc": "dlsdc_gym.baselines.adaptive.policy:AdaptiveMPC",
    "ppo": "dlsdc_gym.agents.policy:ShippedPPO",
    "ppo-cars": "dlsdc_gym.agents.policy:ShippedCars",
    "optimal": "dlsdc_gym.baselines.optimum:Optimal",
}
_AGENT_FOLDER = "dlsdc_gym.agents.policy:load_agent"


def make_policy(spec: str) -> Policy:
    """Build the policy that a SPEC names.

    Args:
        spec: A name from `dlsdc list` with any options after commas, a `module:Class`, or the folder of a
            trained agent.

    Raises:
        InputError: If the name, an option or the folder cannot be used.

    Example:
        >>> import dlsdc_gym
        >>> dlsdc_gym.make_policy("bmpc,forecast=perfect").clairvoyant
        True
    """
    name, *pairs = (part.strip() for part in spec.split(","))
    if name not in POLICIES and spec and Path(spec).is_dir():
        return find(_AGENT_FOLDER)(spec)
    if name not in POLICIES and ":" not in name:
        if os.sep in name:
            raise InputError(f"{spec}: there is no such folder. A trained agent's folder was expected.")
        raise unknown_name("policy", name, POLICIES)
    factory = find(POLICIES.get(name, name))
    try:
        options = _options(pairs, inspect.signature(factory))
        policy = factory(**options)
    except InputError as error:
        raise InputError(f'policy "{spec}": {error}') from None
    check_policy(policy, spec)
    return policy


def check_policy(policy: object, name: str) -> None:
    for method in ("reset", "act"):
        if not callable(getattr(policy, method, None)):
            raise InputError(
                f'policy "{name}" has no {method}(). It needs reset(context) and act(observation).'
            )


def find(path: str) -> Any:
    """The object at "module:name". A module in the working folder is found too."""
    module, _, name = path.partition(":")
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())
    try:
        found = getattr(importlib.import_module(module), name)
    except (ImportError, AttributeError, SyntaxError, TypeError, ValueError) as error:
        raise InputError(f'cannot load "{path}": {error}') from None
    if not callable(found):
        raise InputError(f'"{path}" is not a class.')
    return found


def _options(pairs: list[str], signature: inspect.Signature) -> dict[str, Any]:
    options: dict[str, Any] = {}
    takes_any = any(p.kind is p.VAR_KEYWORD for p in signature.parameters.values())
    for pair in pairs:
        key, equals, text = (part.strip() for part in pair.partition("="))
        key = key.replace("-", "_")
        if not equals:
            raise InputError(f'"{pair}" is not option=value. Give each policy its own --policy.')
        if key not in signature.parameters and not takes_any:
            raise unknown_name("option", key, signature.parameters)
        options[key] = _value(text)
    try:
        signature.bind(**options)
    except TypeError as error:
        raise InputError(f"{error}.") from None
    return options


def _value(text: str) -> Any:
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            pass
    return {"true": True, "false": False}.get(text.lower(), text)
