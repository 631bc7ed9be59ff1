"""What a study was: its settings, inputs and versions, and whether another may go on where it stopped."""

import dataclasses
import json
import platform
from collections.abc import Collection, Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from dlsdc_gym import __version__
from dlsdc_gym.config.scenario import Scenario
from dlsdc_gym.config.settings import Settings
from dlsdc_gym.config.settings_file import default_settings
from dlsdc_gym.model.site import Site

from .checksum import problem_checksum
from .grid import seeds_text
from .packing import PackedPolicy
from .records import MEASURES_SHAPE, window_means
from .store import NUMBER, FolderFormat, Manifest

_LIBRARIES = ("numpy", "numba", "gymnasium", "cvxpy", "pyscipopt", "highspy")
# Earlier releases in which a seed gave the same month and the same bill, so that their folders resume.
_SAME_MODEL = ("0.1.0",)

WINDOWS_SHAPE = {"start": str, "timezone": str, "minutes": int, "price_per_kwh": [NUMBER]}
COMMON_SHAPE = {
    "versions": {"dlsdc-gym": str},
    "policies": {...: {"clairvoyant": bool}},
    **{"notes": [str], "warnings": [str], "checksums": {...: str}, "optimum": str},
}


def common_entries(
    folder_format: FolderFormat, packed_policies: Mapping[str, PackedPolicy], checksums: dict[str, str]
) -> Manifest:
    """What the manifest of every kind of study holds. `checksums` are those of its input files."""
    files = {path: checksum for packed in packed_policies.values() for path, checksum in packed.files.items()}
    return {
        "format_version": folder_format.version,
        "command": folder_format.command,
        "versions": {"dlsdc-gym": __version__, "python": platform.python_version()}
        | {name: metadata.version(name) for name in _LIBRARIES},
        "checksums": checksums | files,
        "optimum": next(iter(packed_policies)),
        "policies": {
            label: {"clairvoyant": packed.clairvoyant, "checksum": packed.checksum}
            for label, packed in packed_policies.items()
        },
    }


def describe(
    scenario: Scenario, packed_policies: Mapping[str, PackedPolicy], seeds: list[int], charges: list[float]
) -> Manifest:
    """The manifest of a comparison."""
    return common_entries(COMPARISON, packed_policies, scenario.checksums) | as_json(
        {
            "scenario": scenario.name,
            "settings": settings_of(scenario.settings) | {"demand_charge": charges},
            "notes": scenario.notes,
            "warnings": scenario.warnings,
            "problem_checksum": problem_checksum(scenario),
            "replayed": bool(scenario.demand.replayed),
            "seeds": seeds,
            "peaks": scenario.site.charges.names,
            "windows": windows_of(scenario.site),
        }
    )


def settings_of(settings: Settings) -> dict[str, Any]:
    """The settings that have a value, as JSON holds them."""
    values = ((field.name, getattr(settings, field.name)) for field in dataclasses.fields(settings))
    return as_json({name: value for name, value in values if value is not None and value != ()})


def windows_of(site: Site) -> dict[str, Any]:
    """When the demand windows start, with the price in each, and the site limit where that varies."""
    clock = site.clock
    windows = {
        "start": clock.start.isoformat(),
        "timezone": clock.timezone,
        "minutes": clock.window_stages * clock.stage_minutes,
        "price_per_kwh": window_means(site.energy_price, clock).round(6).tolist(),
    }
    if (site.limit_steps != site.station.limit_steps).any():
        windows["limit_kw"] = window_means(site.limit_steps * site.station.step_kw, clock).round(3).tolist()
    return windows


def as_json(value: Any) -> Any:
    """A value as it will be read back from a folder."""
    return json.loads(json.dumps(value, default=_plain))


def _plain(value: Any) -> Any:
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return dataclasses.asdict(value)
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)


def _conflict(stored: Manifest, new: Manifest, played: Collection[str]) -> str | None:
    """A comparison may add seeds and policies, and change nothing else."""
    if cause := changed_settings(stored["settings"], new["settings"], stored, new):
        return cause
    if stored["problem_checksum"] != new["problem_checksum"]:
        return "its prices, charges or cars differ, though the settings are the same"
    if not set(stored["seeds"]) <= set(new["seeds"]):
        return f"its seeds are {seeds_text(stored['seeds'])}, and seeds can only be added"
    return changed_code(stored, new, played)


def changed_code(stored: Manifest, new: Manifest, played: Collection[str]) -> str | None:
    """How the release or the policies differ, if they do. `played` are the labels with an episode stored."""
    if (release := stored["versions"]["dlsdc-gym"]) not in (new["versions"]["dlsdc-gym"], *_SAME_MODEL):
        return f"dlsdc-gym {release} played it"
    for label in filter(played.__contains__, stored["policies"]):
        if label not in new["policies"]:
            return f'it has the policy "{label}", and policies can only be added'
        if stored["policies"][label] != new["policies"][label]:
            return f'the code, files or options of the policy "{label}" have changed since'
    return None


def changed_settings(
    then: dict[str, Any], now: dict[str, Any], stored: Manifest, new: Manifest
) -> str | None:
    """The first setting that differs between two studies, in words. The manifests hold the files' checksums.

    A setting that the stored study's release did not have may be there now, at its default.
    """
    defaults = settings_of(default_settings())
    for name in dict.fromkeys([*then, *now]):
        old, value = then.get(name), now.get(name)
        if name not in then and value == defaults.get(name):
            continue
        if _same(_by_content(old, stored), _by_content(value, new)):
            continue
        if old == value:
            return f"its {name} came from {shown(old)}, which has changed since"
        return f"its {name} is {shown(old)}, not {shown(value)}"
    return None


def _same(old: Any, new: Any) -> bool:
    """A table may have gained fields since. If they are in use, the problem's checksum shows it."""
    if isinstance(old, list) and isinstance(new, list):
        return len(old) == len(new) and all(map(_same, old, new))
    if isinstance(old, dict) and isinstance(new, dict):
        return all(_same(value, new.get(name)) for name, value in old.items())
    return bool(old == new)


def _by_content(value: Any, manifest: Manifest) -> Any:
    """A setting with each file's checksum for its path: an input may move, but not change."""
    if isinstance(value, list):
        return [_by_content(item, manifest) for item in value]
    return manifest["checksums"].get(str(Path(value)), value) if isinstance(value, str) else value


def shown(value: Any) -> str:
    """A setting's value as it would be typed."""
    if isinstance(value, list):
        return ",".join(map(shown, value))
    return "unset" if value is None else f"{value:.10g}" if isinstance(value, float) else str(value)


COMPARISON = FolderFormat(
    command="compare",
    version=1,
    manifest_shape={
        **COMMON_SHAPE,
        "settings": {"month": str, "demand_charge": [NUMBER]},
        "windows": WINDOWS_SHAPE,
        **{"scenario": str, "problem_checksum": str, "replayed": bool, "seeds": [int]},
    },
    key_shape={"policy": str, "seed": int, "demand_charge": NUMBER},
    played_shape=MEASURES_SHAPE,
    conflict=_conflict,
)
