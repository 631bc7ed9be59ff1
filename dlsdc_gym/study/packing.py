"""The policies of a study: built, checked against the site and packed for the workers."""

import hashlib
import os
import sys
import sysconfig
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

from dlsdc_gym.base.checks import at
from dlsdc_gym.base.errors import InputError
from dlsdc_gym.config.scenario import Scenario
from dlsdc_gym.model.site import Site
from dlsdc_gym.policy import Policy

from .agent import Agent
from .episode import is_clairvoyant
from .fingerprint import fingerprint
from .registry import POLICIES, check_policy, make_policy

Choice = str | os.PathLike[str] | Policy
Choices = Choice | Iterable[Choice] | Mapping[str, Choice]

_DEFAULTS = ("uncontrolled", "edf", "llf-ld", "peak-cap", "nmpc", "bmpc", "empc", "adaptive-mpc")
_SHIPPED_AGENTS = ("ppo", "ppo-cars")
# BMPC as the paper's headline has it. An analyst with a log has no use for it.
_PAPERS_BEST = "bmpc,forecast=perfect,peak_guess=oracle"


@dataclass(frozen=True)
class PackedPolicy:
    pickled: bytes
    """Each episode unpickles a copy of its own."""
    clairvoyant: bool
    uses_demand_charge: bool
    checksum: str
    """Tells whether a stored episode was played by this same policy."""
    files: dict[str, str]
    """SHA-256 of the user's module or of each file of an agent's folder, by path."""


def pack_policies(policies: Choices | None, scenario: Scenario) -> dict[str, PackedPolicy]:
    """The packed policies by label. The first is the optimum that gaps are measured against."""
    site = scenario.site
    defaults = _DEFAULTS if scenario.demand.replayed else (*_DEFAULTS, _PAPERS_BEST)
    chosen = labelled(defaults if policies is None else policies)
    # Whoever puts a time limit on the optimum does not want to wait for one without.
    limited = (label for label, spec in chosen.items() if _is_optimum(spec) and "time_limit" in str(spec))
    reference = next(limited, "optimal")
    if not _is_optimum(chosen.get(reference, "optimal")):
        raise InputError('the label "optimal" is the optimum\'s. Give that policy another.')
    packed_policies = {
        label: _pack(label, choice, site) for label, choice in ({reference: "optimal"} | chosen).items()
    }
    for agent in _SHIPPED_AGENTS if policies is None else ():
        with suppress(InputError):  # A shipped agent plays only the stations that it was trained for.
            packed_policies[agent] = _pack(agent, agent, site)
    return packed_policies


def _is_optimum(choice: Choice) -> bool:
    return isinstance(choice, str) and choice.partition(",")[0].strip() == "optimal"


def labelled(policies: Choices) -> dict[str, Choice]:
    """A SPEC is its own label. An object takes its class's name, with a number where that repeats."""
    if isinstance(policies, Mapping):
        return {str(label): choice for label, choice in policies.items()}
    several = (
        isinstance(policies, Iterable) and not isinstance(policies, str) and not hasattr(policies, "act")
    )
    choices: Any = policies if several else [policies]
    chosen: dict[str, Choice] = {}
    for choice in choices:
        if isinstance(choice, str | os.PathLike):
            chosen[os.fspath(choice)] = choice
            continue
        name = choice.__name__ if isinstance(choice, type) else type(choice).__name__
        label, count = name, 1
        while label in chosen:
            count += 1
            label = f"{name} {count}"
        chosen[label] = choice
    return chosen


def _pack(label: str, choice: Choice, site: Site) -> PackedPolicy:
    if isinstance(choice, type):
        raise InputError(f'policy "{label}" is a class. Pass an object of it: {choice.__name__}().')
    files: list[Path] = []
    if isinstance(choice, str | os.PathLike):
        identity = spec = os.fspath(choice)
        policy = _build(spec)
        if spec.partition(",")[0].strip() not in POLICIES and Path(spec).is_dir():
            files = sorted(file for file in Path(spec).iterdir() if file.is_file())
    else:
        check_policy(choice, label)
        policy, identity = choice, fingerprint(choice)
    if callable(check := getattr(policy, "check", None)):
        with at(f'policy "{label}"'):
            check(site)
    modules = _users_modules(policy)
    files += [Path(str(module.__file__)) for module in modules]
    checksums = {str(file): hashlib.sha256(file.read_bytes()).hexdigest() for file in files}
    return PackedPolicy(
        pickled=_pickle(label, policy, modules),
        clairvoyant=is_clairvoyant(policy),
        uses_demand_charge=bool(getattr(policy, "uses_demand_charge", True)),
        checksum=hashlib.sha256(" ".join([identity, *checksums.values()]).encode()).hexdigest(),
        files=checksums,
    )


def _build(spec: str) -> Policy:
    try:
        return make_policy(spec)
    except InputError:
        raise
    except Exception as error:
        raise InputError(f'policy "{spec}" cannot be built: {type(error).__name__}: {error}') from error


def _users_modules(policy: Policy) -> list[ModuleType]:
    """The modules that hold a policy's code and are not installed, so that a worker may lack them."""
    installed = [sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")]
    names = [kind.__module__ for kind in type(policy).__mro__]
    found = []
    for name in dict.fromkeys(names + (policy.modules() if isinstance(policy, Agent) else [])):
        file = getattr(sys.modules.get(name), "__file__", None)
        if name.partition(".")[0] in ("__main__", "dlsdc_gym") or not file or not os.path.isfile(file):
            continue
        in_packages = {"site-packages", "dist-packages"} & set(Path(file).parts)
        if not in_packages and not any(Path(file).is_relative_to(folder) for folder in installed):
            found.append(sys.modules[name])
    return found


def _pickle(label: str, policy: Policy, modules: list[ModuleType]) -> bytes:
    """Pickle a policy with its code from these modules, or failing that with their names alone."""
    registered = cloudpickle.list_registry_pickle_by_value()
    added = [module for module in modules if module.__name__ not in registered]
    try:
        for module in added:
            cloudpickle.register_pickle_by_value(module)
        with suppress(Exception):
            return cloudpickle.dumps(policy)
    finally:
        for module in added:
            cloudpickle.unregister_pickle_by_value(module)
    try:
        return cloudpickle.dumps(policy)
    except Exception as error:
        raise InputError(
            f'policy "{label}" cannot be copied to a worker: {error}. Open such things in its reset(). '
            "For an Agent, let act hold the network and not the trainer."
        ) from None
