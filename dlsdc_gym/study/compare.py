"""The main job: policies on identical seeds, against the optimum."""

import os
import pickle
import sys
import warnings
from collections.abc import Iterable
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

from tqdm import tqdm

from dlsdc_gym.base.checks import at, whole
from dlsdc_gym.config.scenario import Scenario
from dlsdc_gym.env import scenario_for_env

from . import cluster, store
from .grid import Key, missing_tasks, parse_charges, parse_seeds
from .manifest import describe
from .packing import Choices, pack_policies
from .pool import cores, play_locally
from .records import Record, key_of
from .results import Results
from .table import printable

DEFAULT_SEEDS = range(4)
MAX_JOBS = 1024


class EpisodeFailed(UserWarning):
    """A policy raised, or its worker died."""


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
    with at("jobs"):
        jobs = cores() if jobs is None else whole(jobs, least=1, most=MAX_JOBS)
    scenario = scenario_for_env(scenario, settings | ({"demand_charge": charges[0]} if charges else {}))
    charges = charges or [scenario.site.demand_charge]
    chosen_seeds = chosen_seeds or ([0] if scenario.demand.replayed else list(DEFAULT_SEEDS))
    packed_policies = pack_policies(policies, scenario)
    manifest = describe(scenario, packed_policies, chosen_seeds, charges)
    study = pickle.dumps((scenario, {label: packed.pickled for label, packed in packed_policies.items()}))

    with ExitStack() as stack:
        client = None if scheduler is None else stack.enter_context(cluster.connect(scheduler))
        records: dict[Key, Record] = {}
        if out is not None:
            out = Path(out).expanduser()
            records, keep = stack.enter_context(store.claim(out, manifest))
        tasks = missing_tasks(packed_policies, chosen_seeds, charges, records)
        ending = cluster.play_on_cluster(study, tasks, client) if client else play_locally(study, tasks, jobs)
        with closing(ending), _bar(len(records), sum(len(task.charges) for task in tasks), progress) as bar:
            news = ""
            for batch in ending:
                for record in batch:
                    records[key_of(record)] = record
                    if out is not None:
                        keep(record)
                if "error" in batch[0]:
                    news = f"{printable(batch[0]['policy'])} failed"
                bar.set_postfix_str(news, refresh=False)
                bar.update(len(batch))
        results = Results(manifest, records)
        if out is not None:
            results.report(out)
    for message in results.failures:
        warnings.warn(message, EpisodeFailed, stacklevel=2)
    return results


def _bar(stored: int, missing: int, shown: bool) -> tqdm:
    return tqdm(
        total=stored + missing,
        initial=stored,
        desc=f"{stored} stored" if stored else None,
        unit="episode",
        postfix="a first run compiles for up to a minute" if missing else None,
        disable=not shown,
        smoothing=0,
        mininterval=0.2 if sys.stderr.isatty() else 5,  # A log keeps every redraw.
    )
