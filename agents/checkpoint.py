"""What a run needs to go on after a stop: tensors and plain values, read back with no pickled objects."""

import hashlib
import io
import json
import pickle
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import torch
from filelock import BaseFileLock, FileLock, Timeout

from dlsdc_gym.base import seeds
from dlsdc_gym.base.errors import InputError
from dlsdc_gym.config.scenario import Scenario
from dlsdc_gym.model.demand.cars import Cars
from dlsdc_gym.model.site import Site
from dlsdc_gym.study.store import write_whole

from .curve import Curve
from .recipe import Recipe

CHECKPOINT = "checkpoint.pt"
_FORMAT_VERSION = 1
_TIER_LIMITS = "tier limits"


def identity(scenario: Scenario, recipe: Recipe) -> dict[str, str]:
    """What a run must keep when it resumes. The scenario is told by its content, wherever its files lie."""
    site, digest = scenario.site, hashlib.sha256()
    charges, cars = site.charges, scenario.demand.cars(seeds.VALIDATION[0])
    money = site.charging_price, site.unmet_penalty, site.fixed_cost, site.prior_peak_kw
    digest.update(repr((site.clock, site.station, money)).encode())
    for array in (site.energy_price, site.base_steps, charges.active, charges.tier_rates, *cars.columns()):
        digest.update(np.ascontiguousarray(array).tobytes())
    for name, term in _terms_in_force(site, cars).items():
        digest.update(name.encode() + np.ascontiguousarray(term).tobytes())
    options = asdict(recipe)
    options |= options.pop("interface")._asdict() | {"scenario": digest.hexdigest()}
    # The first release's digest left these out. Apart from it, they do not stop its runs from resuming.
    options[_TIER_LIMITS] = charges.tier_limits_kw.tolist()
    del options["aggregate"]
    return {name: json.dumps(value, default=_name, sort_keys=True) for name, value in options.items()}


def _terms_in_force(site: Site, cars: Cars) -> dict[str, Any]:
    """The terms that a site may lack. One that is off is left out, so that older digests still match."""
    stated = site.driver_info == "stated"
    terms = {
        "driver_info": None if site.driver_info == "exact" else site.driver_info,
        "stated_departure": cars.stated_departure if stated else None,
        "stated_energy": cars.stated_energy if stated else None,
        "chargers": site.physics if site.has_real_chargers or site.efficiency != 1 else None,
        "battery": site.battery,
        "site_limits": site.varying_limit_steps,
        "base_load_info": None if site.base_load_info == "exact" else site.base_load_info,
        "earlier_base_load": site.earlier_base_steps,
        **{f"tariff {number}": array for number, array in enumerate(site.tariff_arrays())},
    }
    return {name: term for name, term in terms.items() if term is not None}


def lock(folder: Path) -> BaseFileLock:
    """Hold a new folder or a run's, until the lock is released. A second run on it is refused."""
    is_run = (folder / CHECKPOINT).exists()
    if not is_run and folder.exists() and (not folder.is_dir() or any(folder.glob("[!.]*"))):
        raise InputError(f"{folder}: this exists and is no training run. Give a new folder as --out.")
    folder.mkdir(parents=True, exist_ok=True)
    held = FileLock(folder / ".lock")
    try:
        held.acquire(blocking=False)
    except Timeout:
        raise InputError(f"{folder}: another run is training in it. Wait, or give another --out.") from None
    return held


def _name(value: Any) -> str:
    return getattr(value, "__qualname__", None) or repr(value)


def save(folder: Path, run: dict[str, str], model: Any, curve: Curve) -> None:
    state = {
        "format_version": _FORMAT_VERSION,
        "run": run,
        "steps": model.num_timesteps,
        "curve": asdict(curve),
        "model": model.get_parameters(),
    }
    if getattr(model, "log_ent_coef", None) is not None:
        state["log_ent_coef"] = model.log_ent_coef.detach()
    if (normalizer := model.get_vec_normalize_env()) is not None:
        state["returns"] = {name: float(value) for name, value in vars(normalizer.ret_rms).items()}
    torch.save(state, buffer := io.BytesIO())
    write_whole(folder / CHECKPOINT, buffer.getvalue())


def read(folder: Path, run: dict[str, str]) -> dict[str, Any] | None:
    """The saved state of this same run. None if the folder is free for a new one."""
    path = folder / CHECKPOINT
    if not path.exists():
        return None
    try:
        state = torch.load(path, map_location="cpu", weights_only=True)
        version, saved_run = state["format_version"], dict(state["run"])
    except (RuntimeError, OSError, EOFError, LookupError, TypeError, ValueError, pickle.UnpicklingError):
        raise InputError(
            f"{path}: the file is damaged, so the run cannot resume. Give a new --out."
        ) from None
    if version != _FORMAT_VERSION:
        raise InputError(
            f"{path}: format_version is {version!r}, and this release resumes {_FORMAT_VERSION}. "
            "Resume with the release that began the run, or give a new --out."
        )
    saved_run.setdefault(_TIER_LIMITS, run[_TIER_LIMITS])
    if changed := [name for name, value in run.items() if saved_run.get(name) != value]:
        raise InputError(
            f"{folder}: this holds a run that differs in {' and '.join(changed)}. "
            "Repeat its options to resume it, or give a new folder as --out."
        )
    return state


def restore(state: dict[str, Any], model: Any) -> Curve:
    model.set_parameters(state["model"])
    model.num_timesteps = state["steps"]
    if "log_ent_coef" in state:
        model.log_ent_coef.data.copy_(state["log_ent_coef"])
    if "returns" in state:
        vars(model.get_vec_normalize_env().ret_rms).update(
            {k: np.array(v) for k, v in state["returns"].items()}
        )
    if hasattr(model, "learning_starts"):  # The replay buffer is not saved, and has to fill again.
        model.learning_starts += state["steps"]
    return Curve(**state["curve"])
