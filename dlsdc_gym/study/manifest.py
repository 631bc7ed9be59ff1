"""What a study was: its settings, inputs and versions, and whether another may go on where it stopped."""

import dataclasses
import hashlib
import json
import platform
from collections.abc import Collection, Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from dlsdc_gym import __version__
from dlsdc_gym.config.scenario import Scenario

from .grid import seeds_text
from .packing import PackedPolicy

FORMAT_VERSION = 1

Manifest = dict[str, Any]

_LIBRARIES = ("numpy", "numba", "gymnasium", "cvxpy", "pyscipopt", "highspy")


def describe(
    scenario: Scenario, packed_policies: Mapping[str, PackedPolicy], seeds: list[int], charges: list[float]
) -> Manifest:
    site, clock = scenario.site, scenario.site.clock
    settings = {
        field.name: value
        for field in dataclasses.fields(scenario.settings)
        if (value := getattr(scenario.settings, field.name)) is not None and value != ()
    }
    files = {path: checksum for packed in packed_policies.values() for path, checksum in packed.files.items()}
    starts = np.arange(0, clock.stages, clock.window_stages)
    price = np.add.reduceat(site.energy_price, starts) / np.diff(starts, append=clock.stages)
    manifest = {
        "format_version": FORMAT_VERSION,
        "versions": {"dlsdc-gym": __version__, "python": platform.python_version()}
        | {name: metadata.version(name) for name in _LIBRARIES},
        "scenario": scenario.name,
        "settings": settings | {"demand_charge": charges},
        "notes": scenario.notes,
        "warnings": scenario.warnings,
        "checksums": scenario.checksums | files,
        "problem_checksum": _problem_checksum(scenario),
        "replayed": bool(scenario.demand.replayed),
        "seeds": seeds,
        "optimum": next(iter(packed_policies)),
        "policies": {
            label: {"clairvoyant": packed.clairvoyant, "checksum": packed.checksum}
            for label, packed in packed_policies.items()
        },
        "peaks": site.charges.names,
        "windows": {
            "start": clock.start.isoformat(),
            "timezone": clock.timezone,
            "minutes": clock.window_stages * clock.stage_minutes,
            "price_per_kwh": price.round(6).tolist(),
        },
    }
    return json.loads(json.dumps(manifest, default=_plain))


def _plain(value: Any) -> Any:
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return dataclasses.asdict(value)
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)


def _problem_checksum(scenario: Scenario) -> str:
    """A digest of the prices and of one month's cars, which also covers a Scenario made by hand."""
    site, charges = scenario.site, scenario.site.monthly_charges
    terms = [site.charging_price, site.unmet_penalty, site.monthly_fixed_cost, site.prior_peak_kw]
    arrays = [site.energy_price, site.base_steps, charges.active, charges.tier_limits_kw, charges.tier_rates]
    digest = hashlib.sha256()
    for array in (terms, dataclasses.astuple(site.station), *arrays, *scenario.demand.cars(0).columns()):
        digest.update(np.asarray(array, "<f8").round(9).tobytes())
    return digest.hexdigest()


def conflict(stored: Manifest, new: Manifest, played: Collection[str]) -> str | None:
    """Why a study may not go on in a folder, if so. It may add seeds and policies, and change nothing else.

    `played` are the labels that have an episode stored.
    """
    if (release := stored["versions"]["dlsdc-gym"]) != new["versions"]["dlsdc-gym"]:
        return f"dlsdc-gym {release} played it"
    for name in dict.fromkeys([*stored["settings"], *new["settings"]]):
        was, now = stored["settings"].get(name), new["settings"].get(name)
        if _by_content(was, stored) == _by_content(now, new):
            continue
        if was == now:
            return f"its {name} came from {_shown(was)}, which has changed since"
        return f"its {name} is {_shown(was)}, not {_shown(now)}"
    if stored["problem_checksum"] != new["problem_checksum"]:
        return "its prices, charges or cars differ, though the settings are the same"
    if not set(stored["seeds"]) <= set(new["seeds"]):
        return f"its seeds are {seeds_text(stored['seeds'])}, and seeds can only be added"
    for label in filter(played.__contains__, stored["policies"]):
        if label not in new["policies"]:
            return f'it has the policy "{label}", and policies can only be added'
        if stored["policies"][label] != new["policies"][label]:
            return f'the code, files or options of the policy "{label}" have changed since'
    return None


def _by_content(value: Any, manifest: Manifest) -> Any:
    """A setting with each file's checksum for its path: an input may move, but not change."""
    if isinstance(value, list):
        return [_by_content(item, manifest) for item in value]
    return manifest["checksums"].get(str(Path(value)), value) if isinstance(value, str) else value


def _shown(value: Any) -> str:
    if isinstance(value, list):
        return ",".join(map(_shown, value))
    return "unset" if value is None else f"{value:.10g}" if isinstance(value, float) else str(value)
