"""The runs of the paper's study. Each is a result folder, so the study resumes where it stopped."""

import json
import os
import platform
import re
import time
from collections import Counter
from pathlib import Path
from typing import Any

import pandas as pd

import dlsdc_gym
from dlsdc_gym import InputError, Results
from dlsdc_gym.study import store

CHARGES = (0, 6, 9, 12, 15, 18, 21)
SCENARIOS = {"5min": "paper", "15min": "paper-15min"}
FORECASTS = ("perfect", "mean")
GUESSES = ("oracle", "history")
TERMINAL_COSTS = ("increment", "full", "prorated")
SWEEPS = {
    "peak_guess": (0, 3600, 4000, 4320, 4560, 4800, 5200, 5600, 6000),
    "horizon_hours": (0.25, 0.5, 1, 2, 3, 6, 12),
}
SWEEP_SEEDS = 5
SCIP_DAYS = 3
SCIP_POLICIES = (
    "optimal",
    "bmpc,forecast=perfect,peak_guess=oracle",
    "bmpc,forecast=mean,peak_guess=oracle",
    "nmpc,forecast=mean",
    "empc,forecast=mean",
)

# The two resolutions advance together, so a study that is stopped early has the same seeds for both.
_BATCH_SEEDS = 10


def bmpc(forecast: str, peak_guess: object = "oracle", **options: object) -> str:
    settings = {"forecast": forecast, "peak_guess": peak_guess} | options
    return ",".join(["bmpc", *(f"{name}={value}" for name, value in settings.items())])


def plotted(forecast: str) -> dict[str, str]:
    """The policies of one gap figure and their names. A star marks a clairvoyant one."""
    star = "*" * (forecast == "perfect")
    return {
        "edf": "EDF",
        "llf-ld": "LLF-LD",
        f"nmpc,forecast={forecast}": f"NMPC{star}",
        f"empc,forecast={forecast}": f"EMPC{star}",
        bmpc(forecast, "history"): f"BMPC, history's peak{star}",
        bmpc(forecast, "oracle"): "BMPC, oracle's peak*",
        "peak-cap": "peak-cap (not in the paper)",
    }


def run(folder: Path, prices: Path, seeds: int, days: float | None, **how: Any) -> None:
    """Play whatever the folders lack, and add the time it took to their record."""
    common = {"prices": prices, "price_node": "HB_HOUSTON", "days": days, **how}
    started, before = time.perf_counter(), sum(os.times()[:4])
    try:
        _side_studies(folder, min(seeds, SWEEP_SEEDS), common)
        for stop in [*range(_BATCH_SEEDS, seeds, _BATCH_SEEDS), seeds]:
            for name, scenario in SCENARIOS.items():
                _main_study(folder / name, scenario, stop, common)
    finally:
        if folder.is_dir():
            spent = {
                "wall_seconds": time.perf_counter() - started,
                "cpu_seconds": sum(os.times()[:4]) - before,
            }
            with (folder / "time.jsonl").open("a") as file:
                print(json.dumps(spent | {"processor": _processor()}), file=file)


def _main_study(out: Path, scenario: str, seeds: int, common: dict[str, Any]) -> None:
    if (out / "study.json").exists() and len(json.loads((out / "study.json").read_text())["seeds"]) > seeds:
        return
    policies = ["edf", "llf-ld", "peak-cap"]
    for forecast in FORECASTS:
        policies += [f"nmpc,forecast={forecast}", f"empc,forecast={forecast}"]
        policies += [bmpc(forecast, guess) for guess in GUESSES]
    dlsdc_gym.compare(
        policies, scenario=scenario, seeds=range(seeds), demand_charge=CHARGES, out=out, **common
    )


def _side_studies(folder: Path, seeds: int, common: dict[str, Any]) -> None:
    terminal = [
        bmpc(forecast, guess, terminal_cost=cost)
        for forecast in FORECASTS
        for guess in ("oracle", 0)
        for cost in TERMINAL_COSTS
    ]
    sweeps = [
        bmpc(forecast, **{option: value})
        for forecast in FORECASTS
        for option, values in SWEEPS.items()
        for value in values
    ]
    for name, policies in (("terminal", terminal), ("sweeps", sweeps)):
        dlsdc_gym.compare(
            policies, seeds=range(seeds), demand_charge=CHARGES[-1], out=folder / name, **common
        )
    solvers = [f"{spec},solver={solver}" for spec in SCIP_POLICIES for solver in ("flow", "scip")]
    few_days = common | {"days": min(common["days"] or SCIP_DAYS, SCIP_DAYS)}
    dlsdc_gym.compare(solvers, seeds=0, demand_charge=CHARGES[-1], out=folder / "scip", **few_days)


def load(folder: Path) -> dict[str, Results]:
    """The stored studies by name. The two resolutions keep only the seeds that both have finished."""
    names = (*SCENARIOS, "terminal", "sweeps", "scip")
    if absent := [name for name in names if not (folder / name).is_dir()]:
        raise InputError(f"{folder / absent[0]}: it has not been run. Pass --prices to run the study.")
    stored = {name: store.read(folder / name) for name in names}
    finished = {}
    for name, (manifest, records) in stored.items():
        counts = Counter(seed for (_, seed, _), record in records.items() if "error" not in record)
        per_seed = len(manifest["policies"]) * len(manifest["settings"]["demand_charge"])
        finished[name] = {seed for seed, count in counts.items() if count == per_seed}
    finished |= dict.fromkeys(SCENARIOS, set.intersection(*(finished[name] for name in SCENARIOS)))
    for name, seeds in finished.items():
        if len(seeds) < (1 if name == "scip" else 2):
            raise InputError(f"{folder / name}: too few seeds are finished. Pass --prices to go on.")
    return {
        name: Results(manifest | {"seeds": sorted(finished[name])}, records)
        for name, (manifest, records) in stored.items()
    }


def means(results: Results, column: str, policy: str) -> pd.Series:
    """A column of the summary for one policy, by demand charge."""
    return results.summary[results.summary["policy"] == policy].set_index("demand_charge")[column]


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    return found[1] if found else platform.processor()
