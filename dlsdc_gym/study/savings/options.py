"""From the user's settings to a scenario for each option and month. Each file is read once."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from dlsdc_gym.base.checks import at
from dlsdc_gym.base.errors import InputError
from dlsdc_gym.base.read_once import each_file_once
from dlsdc_gym.base.remarks import Remarks
from dlsdc_gym.config.inputs import read_options
from dlsdc_gym.config.log_inputs import read_log
from dlsdc_gym.config.resolve import chosen_settings, load_scenario
from dlsdc_gym.config.scenario import Scenario
from dlsdc_gym.config.settings import Settings
from dlsdc_gym.model.clock import Clock
from dlsdc_gym.model.demand.coverage import covered_days, whole_months
from dlsdc_gym.readers.series.load import read_load
from dlsdc_gym.readers.series.series import Series
from dlsdc_gym.readers.tables.zones import to_wall
from dlsdc_gym.readers.tariffs.urdb_files import rates_in

from .choices import AS_GIVEN, NO_BATTERY, NOT_FOR_SAVINGS
from .station import Inferred, infer

Source = str | os.PathLike[str]


@dataclass(frozen=True)
class Option:
    """One way that the site could be, in every month."""

    varied: dict[str, Any]
    """The settings that set it apart, as they were given."""
    scenarios: dict[str, Scenario]
    """By month, in order."""
    inferred: Inferred
    whole: bool
    """Whether the log covers each of the months from end to end."""
    listed: bool = True
    """False for one that is played only to learn what another's battery adds."""
    without_battery: str | None = None
    """The label of the option that differs only in having no battery."""

    @property
    def first(self) -> Scenario:
        return next(iter(self.scenarios.values()))


def build_options(
    scenario: Source, settings: dict[str, Any], grid: Mapping[str, dict[str, Any]], months: list[str] | None
) -> dict[str, Option]:
    """The options by label. Unless `months` are given, the first option's files decide them for all."""
    options: dict[str, Option] = {}

    def add(label: str, varied: dict[str, Any], listed: bool = True) -> None:
        chosen = list(next(iter(options.values())).scenarios) if options else months
        try:
            options[label] = replace(_option(scenario, settings, varied, chosen), listed=listed)
        except InputError as error:
            raise InputError(f"with {label}: {error}" if varied and options else str(error)) from None

    with each_file_once():
        for label, varied in grid.items():
            add(label, varied)
        for label, option in list(options.items()):
            if option.first.site.battery is not None:
                twin = _twin(option, options) or ("" if label == AS_GIVEN else f"{label}, ") + NO_BATTERY
                if twin not in options:
                    add(twin, _but_battery(option.varied) | {"battery_kwh": 0}, listed=False)
                options[label] = replace(option, without_battery=twin)
    return options


def _but_battery(varied: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in varied.items() if not name.startswith("battery_")}


def _twin(option: Option, options: Mapping[str, Option]) -> str | None:
    for label, other in options.items():
        if other.first.site.battery is None and repr(_but_battery(other.varied)) == repr(
            _but_battery(option.varied)
        ):
            return label
    return None


def _option(
    scenario: Source, overrides: dict[str, Any], varied: dict[str, Any], months: list[str] | None
) -> Option:
    overrides = overrides | varied
    settings, given = chosen_settings(scenario, **overrides)
    if (
        "tariff" in varied
        and "tariff_name" not in varied
        and settings.tariff_name
        and _has_one_rate(settings)
    ):
        overrides["tariff_name"] = None  # It is meant for the files that hold several.
    _check_required(settings, given)
    log, settings = read_log(settings, given - {"month"}, Remarks())
    if "timezone" not in given and not log.stated_zone:
        raise InputError(
            "timezone: the log names none. Pass the site's, like --timezone America/Los_Angeles."
        )
    remarks = Remarks()
    days = to_wall(log.arrival, log.zone).astype("datetime64[D]")
    whole = [str(month) for month in whole_months(covered_days(days.astype(np.int64)))]
    months = months or _default_months(whole, days, settings, remarks)
    if missing := sorted(set(months) - set(map(str, np.unique(days.astype("datetime64[M]"))))):
        raise InputError(
            f"months: the log has no sessions in {missing[0]}. It runs from {days[0]} to {days[-1]}."
        )

    inferred = infer(log, _building_kw(settings, months[0]), settings, given)
    inferred.warnings.extend(remarks.warnings)
    scenarios = {}
    for month in months:
        scenarios[month] = load_scenario(scenario, **overrides | inferred.settings | {"month": month})
    return Option(varied, scenarios, inferred, whole=set(months) <= set(whole))


def _has_one_rate(settings: Settings) -> bool:
    return isinstance(settings.tariff, Path) and len(rates_in(settings.tariff, settings.encoding)) == 1


def _check_required(settings: Settings, given: set[str]) -> None:
    if not settings.sessions:
        raise InputError("sessions: savings are measured on a site's own log. Pass --sessions FILE.")
    if not ("tariff" in given or {"prices", "demand_charge"} <= given):
        raise InputError(
            "tariff: there is no bill without one. Pass --tariff FILE, or --prices with --demand-charge."
        )
    for name in ("days", "resample_days"):
        if getattr(settings, name):
            with at(name):
                raise InputError(NOT_FOR_SAVINGS[name])


def _default_months(whole: list[str], days: np.ndarray, settings: Settings, remarks: Remarks) -> list[str]:
    """The log's whole months, less those that the building's load does not span."""
    if not whole:
        raise InputError(
            f"months: the log runs from {days[0]} to {days[-1]}, and covers no month from end to end. "
            "Give a longer log, or name a month with --months."
        )
    spanned = [month for month in whole if _building_spans(settings, month)]
    if 0 < len(spanned) < len(whole):
        remarks.warnings.append(
            f"{settings.base_load}: the building's load spans only {len(spanned)} of the log's "
            f"{len(whole)} whole months, so the others are not played."
        )
    return spanned or whole  # With none, building the first month says what the file lacks.


def _read_building(path: Path, settings: Settings, month: str) -> Series:
    """The month matters only to a file of a typical year, which is placed in that month's year."""
    return read_load(path, read_options(replace(settings, month=month)), settings.timezone)


def _building_spans(settings: Settings, month: str) -> bool:
    if not isinstance(settings.base_load, Path):
        return True
    load = _read_building(settings.base_load, settings, month)
    begin, end = Clock(month, settings.timezone, 15, 1).utc_seconds[[0, -1]]
    return bool(load.start[0] <= begin and end <= load.end[-1])


def _building_kw(settings: Settings, month: str) -> float:
    """The most that the building draws or exports at any time, and not only in the months played."""
    if settings.base_load is None:
        return 0.0
    if isinstance(settings.base_load, Path):
        return float(np.abs(_read_building(settings.base_load, settings, month).value).max())
    year = (Clock(f"{month[:4]}-{number:02}", settings.timezone, 60, 1) for number in range(1, 13))
    return max(float(np.abs(settings.base_load.net_kw(clock)).max()) for clock in year)
