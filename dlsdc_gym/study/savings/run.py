"""`dlsdc_gym.savings`: every month of a site's log, before and after managed charging."""

import os
import warnings
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from dlsdc_gym.base.checks import at, number
from dlsdc_gym.base.errors import InputError
from dlsdc_gym.base.limits import MAX_TARIFF_AMOUNT
from dlsdc_gym.config.scenario import Scenario

from ..packing import Choices, PackedPolicy, labelled, pack_policies
from ..runner import Runner, StudyWarning, open_runner, parse_jobs, warn_of
from ..store import Manifest
from ..task import Record
from .choices import parse_months, parse_options
from .folder import SAVINGS, BatteryCosts, describe
from .month import MonthTask, carried
from .options import Option, build_options
from .results import Savings
from .runs import BASELINE, PolicyRun, Runs

DEFAULT_POLICY = "adaptive-mpc"
# The first two are what NREL's REopt assumes.
BATTERY_COSTS = BatteryCosts(per_kw=968, per_kwh=253, years=10)


def savings(
    policies: Choices | None = None,
    *,
    scenario: str | os.PathLike[str] | None = None,
    months: str | Iterable[str] | None = None,
    serve: float | None = None,
    vary: Mapping[str, Any] | None = None,
    battery_cost_per_kw: float = BATTERY_COSTS.per_kw,
    battery_cost_per_kwh: float = BATTERY_COSTS.per_kwh,
    battery_years: float = BATTERY_COSTS.years,
    jobs: int | None = None,
    out: str | os.PathLike[str] | None = None,
    scheduler: str | None = None,
    progress: bool = True,
    **settings: Any,
) -> Savings:
    """Find what managed charging would have taken off a site's bill, and which of its options costs least.

    Only the settings `sessions`, `tariff` and `timezone` are required. The station is inferred from the log,
    and controllers know only what they would at a real site, unless settings say otherwise.

    Args:
        policies: The policies to set against `uncontrolled`, as `compare` takes them. The report is about
            the first causal one. The default is `adaptive-mpc`.
        scenario: A TOML file of settings.
        months: The months to play, like "2019-06:2019-12". The default is every whole month of the log.
        serve: The percentage of the energy that must be delivered. The study then searches, in hindsight,
            for the largest saving that does. The default is a standard setting that delivers 99% or more.
        vary: Settings to vary, each with a list of values. Every combination is an option, up to 64. The
            first values should describe the site as it is.
        battery_cost_per_kw: The part of a battery's price that goes by its power, in $ per kW.
        battery_cost_per_kwh: The part that goes by its capacity, in $ per kWh.
        battery_years: The years over which a battery's price is spread when options are ranked.
        jobs: The number of worker processes. By default there is one for each core.
        out: A folder for the episodes, the report and the meter's load. The same call resumes it.
        scheduler: The address of a Dask scheduler, whose workers then take the place of `jobs`.
        progress: Whether to show a progress bar on standard error.
        **settings: Settings that override the scenario's, such as `sessions="export.csv"`.

    Returns:
        The results, which print as a sentence and a few tables.

    Raises:
        InputError: A setting, file or policy cannot be used, or `out` holds another study.

    Example:
        >>> import dlsdc_gym
        >>> found = dlsdc_gym.savings(
        ...     ["llf-ld"], scenario="examples/office.toml", months="2025-06", jobs=1, progress=False
        ... )
        >>> [(row["month"], row["policy"], row["driver_info"]) for row in found.rows]
        [('2025-06', 'uncontrolled', 'stated'), ('2025-06', 'llf-ld', 'stated')]
    """
    if isinstance(scenario, Scenario):
        raise InputError("scenario: a built Scenario holds one month. Pass its TOML file or its settings.")
    one_month = settings.pop("month", None)
    chosen_months = parse_months(one_month if months is None else months)
    grid, jobs = parse_options(vary), parse_jobs(jobs)
    with at("serve"):
        serve_pct = None if serve is None else _percentage(serve)
        if serve is not None and "unmet_penalty" in next(iter(grid.values())):
            raise InputError("it chooses unmet_penalty, so that cannot be varied too.")
    costs = _battery_costs(battery_cost_per_kw, battery_cost_per_kwh, battery_years)
    chosen = {BASELINE: BASELINE} | labelled([DEFAULT_POLICY] if policies is None else policies)
    if chosen[BASELINE] != BASELINE:
        raise InputError(f'the label "{BASELINE}" is that of the baseline. Give that policy another.')

    options = build_options(scenario or "paper", settings, grid, chosen_months)
    # Packing also checks each policy against a site, and every option has its own.
    packed_policies, *_ = [pack_policies(chosen, option.first) for option in options.values()]
    manifest = describe(options, packed_policies, list(chosen), serve_pct, costs)
    folder = None if out is None else Path(out).expanduser()
    with open_runner(
        _pickled(packed_policies),
        manifest,
        SAVINGS,
        jobs=jobs,
        scheduler=scheduler,
        out=folder,
        progress=progress,
    ) as runner:
        _play(runner, manifest, options)
        runner.finish()
        found = Savings(manifest, runner.records)
        if folder is not None:
            found.report(folder)
    for message in found.warnings:
        warnings.warn(message, StudyWarning, stacklevel=2)
    warn_of(found.failures)
    return found


def _percentage(serve: Any) -> float:
    percent = number(serve.removesuffix("%") if isinstance(serve, str) else serve, above=0, most=100)
    if percent <= 1:
        raise InputError(f"{percent:g} would be {percent:g}% of the energy. Give a percentage, like 99.")
    return percent


def _battery_costs(per_kw: Any, per_kwh: Any, years: Any) -> BatteryCosts:
    with at("battery_cost_per_kw"):
        per_kw = number(per_kw, least=0, most=MAX_TARIFF_AMOUNT)
    with at("battery_cost_per_kwh"):
        per_kwh = number(per_kwh, least=0, most=MAX_TARIFF_AMOUNT)
    with at("battery_years"):
        return BatteryCosts(per_kw, per_kwh, number(years, least=1))


def _pickled(packed_policies: Mapping[str, PackedPolicy]) -> dict[str, bytes]:
    return {label: packed.pickled for label, packed in packed_policies.items()}


def _play(runner: Runner, manifest: Manifest, options: Mapping[str, Option]) -> None:
    """Play in rounds. A month may wait for the one before, and a penalty for the outcome of the last."""
    runs = Runs(manifest, runner.records)
    counted: set[PolicyRun] = set()
    while True:
        wanted = runs.wanted()
        for run in set(wanted) - counted:
            counted.add(run)
            runner.expect(sum(runs.record(run, month) is None for month in manifest["months"]))
        tasks = [task for run in wanted for task in _ready(run, runs, manifest, options[run.option])]
        if not tasks:
            return
        runner.play(sorted(tasks, key=lambda task: task.group))


def _ready(run: PolicyRun, runs: Runs, manifest: Manifest, option: Option) -> Iterator[MonthTask]:
    """The months of a run that are still to play, and wait for no other."""
    linked = manifest["options"][run.option]["links_months"]
    keep_load = run.option == runs.first_option
    earlier: list[Record] = []
    for month, scenario in option.scenarios.items():
        if (record := runs.record(run, month)) is None:
            yield MonthTask(run, scenario, earlier, keep_load)
        if linked:
            if record is None or "error" in record:
                return
            earlier.append(carried(record))
