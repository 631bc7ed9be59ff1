"""The main job: policies on identical seeds, against the optimum."""

import os
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from dlsdc_gym.base.seeds import HISTORY
from dlsdc_gym.config.scenario import Scenario
from dlsdc_gym.env import scenario_for_env

from .grid import missing_tasks, parse_charges, parse_seeds, seeds_text
from .manifest import COMPARISON, describe
from .packing import Choices, pack_policies
from .results import Results
from .runner import StudyWarning, open_runner, parse_jobs, warn_of

DEFAULT_SEEDS = range(4)


def compare(
    policies: Choices | None = None,
    *,
    scenario: str | os.PathLike[str] | Scenario = "paper",
    seeds: int | str | Iterable[int] | None = None,
    demand_charge: float | str | Iterable[float] | None = None,
    jobs: int | None = None,
    out: str | os.PathLike[str] | None = None,
    scheduler: str | None = None,
    progress: bool = True,
    **settings: Any,
) -> Results:
    """Play each policy, and the optimum, on every seed at every demand charge.

    An episode that fails stops no other. Its row has an `error`, and a warning says so.

    Args:
        policies: Policy objects and SPECs, in a list or in a dict by label. A SPEC is text that names a
            policy and its options, such as "bmpc,forecast=perfect". By default the baselines play. Each
            episode plays a fresh copy of an object, in another process.
        scenario: A built-in name, a TOML file or a `Scenario`.
        seeds: The months to draw, as numbers or as text like "0-9". By default they are 0 to 3, or 0 alone
            for a replayed log.
        demand_charge: One flat rate or several, in $ per kW and month. By default the scenario's charges
            apply.
        jobs: The number of worker processes. By default there is one for each core.
        out: A folder that stores each episode as it ends, and then the report. The same call resumes it.
        scheduler: The address of a Dask scheduler, whose workers then take the place of `jobs`.
        progress: Whether to show a progress bar on standard error.
        **settings: Settings that override the scenario's, such as `chargers=20`.

    Returns:
        The results, which print as a ranking.

    Raises:
        InputError: A setting, file or policy cannot be used, or `out` holds another study.

    Example:
        >>> import dlsdc_gym
        >>> results = dlsdc_gym.compare(["edf"], seeds=[0], days=0.25, jobs=1, progress=False)
        >>> [row["policy"] for row in results.rows]
        ['optimal', 'edf']
    """
    charges = parse_charges(demand_charge)
    chosen_seeds = None if seeds is None else parse_seeds(seeds)
    jobs = parse_jobs(jobs)
    scenario = scenario_for_env(scenario, settings | ({"demand_charge": charges[0]} if charges else {}))
    charges = charges or [scenario.site.demand_charge]
    chosen_seeds = chosen_seeds or ([0] if scenario.demand.replayed else list(DEFAULT_SEEDS))
    packed_policies = pack_policies(policies, scenario)
    manifest = describe(scenario, packed_policies, chosen_seeds, charges)
    if not scenario.demand.replayed and (seen := [seed for seed in chosen_seeds if seed in HISTORY]):
        manifest["warnings"].append(
            f"seeds: {seeds_text(seen)} may flatter the policies: seeds {seeds_text(list(HISTORY))} are "
            "the earlier months that they are shown as history. Evaluate on seeds below 10000."
        )
        warnings.warn(manifest["warnings"][-1], StudyWarning, stacklevel=2)
    study = scenario, {label: packed.pickled for label, packed in packed_policies.items()}
    folder = None if out is None else Path(out).expanduser()

    with open_runner(
        study, manifest, COMPARISON, jobs=jobs, scheduler=scheduler, out=folder, progress=progress
    ) as runner:
        tasks = missing_tasks(packed_policies, chosen_seeds, charges, runner.records)
        runner.expect(sum(len(task.charges) for task in tasks))
        runner.play(tasks)
        runner.finish()
        results = Results(manifest, runner.records)
        if folder is not None:
            results.report(folder)
    warn_of(results.failures)
    return results
