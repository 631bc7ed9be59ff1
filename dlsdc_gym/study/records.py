"""From a task to its records: the plain data that is stored about each episode."""

import math
import pickle
import random
import sys
import traceback
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from dlsdc_gym.base.errors import InputError
from dlsdc_gym.config.scenario import Scenario
from dlsdc_gym.model.accounts import settle
from dlsdc_gym.model.bill import window_averages
from dlsdc_gym.model.site import Site

from .episode import Episode, play
from .grid import Key, Task

Record = dict[str, Any]


def key_of(record: Record) -> Key:
    return record["policy"], record["seed"], record["demand_charge"]


def play_task(scenario: Scenario, pickled_policies: Mapping[str, bytes], task: Task) -> list[Record]:
    """A record for each of the task's charges. Whatever the policy raises becomes their `error`."""
    # The scenario's own rate may be the first of several tiers, which a flat rate would replace.
    own, first = scenario.site, task.charges[0]
    sites = [own if rate == own.demand_charge else own.with_demand_charge(rate) for rate in task.charges]
    policy: Any = None
    try:
        policy = pickle.loads(pickled_policies[task.label])
        _seed_globals(task.seed)
        episode = play(scenario, policy, task.seed, None if first == own.demand_charge else first)
        return [_record(task, site, episode) for site in sites]
    except (Exception, SystemExit) as error:
        return failed(task, _explain(error, type(policy).__module__))


def failed(task: Task, error: str) -> list[Record]:
    return [
        {"policy": task.label, "seed": task.seed, "demand_charge": charge, "error": error}
        for charge in task.charges
    ]


def _seed_globals(seed: int) -> None:
    """A policy that draws from a global generator must not depend on what its worker played before."""
    random.seed(seed)
    np.random.seed(seed % 2**32)
    if "torch" in sys.modules:
        sys.modules["torch"].manual_seed(seed)


def _explain(error: BaseException, module: str) -> str:
    """An error and its place: the last line run in the policy's own module, where there is one."""
    if isinstance(error, InputError):
        return str(error)
    calls = list(traceback.walk_tb(error.__traceback__))
    own = [call for call in calls if call[0].f_globals.get("__name__") == module]
    frame, line = (own or calls)[-1]
    # Code that came in a pickle has lost its file's name, but its globals have not.
    file = Path(frame.f_globals.get("__file__") or frame.f_code.co_name).name
    return f"{type(error).__name__}: {error} ({file}, line {line})"


def _record(task: Task, site: Site, episode: Episode) -> Record:
    accounts = settle(site, episode.load_steps, episode.demand_quanta)
    diagnostics = {str(name): _plain(value) for name, value in episode.diagnostics.items()}
    for name in diagnostics.keys() & {"decisions", "limit_stops", "fallbacks"}:
        if not isinstance(diagnostics[name], int | float | None):
            raise InputError(f'diagnostics() gave "{diagnostics[name]}" for {name}, which must be a count.')
    record = {
        "policy": task.label,
        "seed": task.seed,
        "demand_charge": site.demand_charge,
        "profit": accounts.profit,
        "revenue": accounts.revenue,
        "energy_cost": accounts.energy_cost,
        "demand_cost": accounts.demand_cost,
        "fixed_cost": accounts.fixed_cost,
        "penalty": accounts.penalty,
        "peak_kw": accounts.peaks_kw[0],
        "peaks_kw": list(accounts.peaks_kw),
        "delivered_kwh": accounts.delivered_kwh,
        "unmet_kwh": accounts.unmet_kwh,
        "turned_away": int(episode.turned_away),
        "seconds": episode.seconds,
        "reset_seconds": episode.reset_seconds,
        "decisions": diagnostics.pop("decisions", site.clock.stages),
        "diagnostics": diagnostics,
    }
    if task.keep_load:
        steps = window_averages(episode.load_steps + site.base_steps, site.clock.window_stages)
        record["load_kw"] = (steps * site.station.step_kw).round(3).tolist()
    return record


def _plain(value: Any) -> Any:
    """A diagnostic as JSON can hold it."""
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value if value is None or isinstance(value, int | float | str) else str(value)
