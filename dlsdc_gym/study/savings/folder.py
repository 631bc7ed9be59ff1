"""What a savings study was, as its folder stores it, and whether another may go on where it stopped."""

from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

from dlsdc_gym.config.scenario import Scenario
from dlsdc_gym.config.settings import parse_setting
from dlsdc_gym.model.demand.logged import LoggedDemand

from .. import manifest
from ..checksum import problem_checksum
from ..packing import PackedPolicy
from ..records import MEASURES_SHAPE
from ..store import NUMBER, FolderFormat, Manifest
from .options import Option
from .penalty import standard_penalty
from .remarks import gather
from .runs import BASELINE


class BatteryCosts(NamedTuple):
    per_kw: float
    per_kwh: float
    years: float


def describe(
    options: Mapping[str, Option],
    packed_policies: Mapping[str, PackedPolicy],
    listed_policies: list[str],
    serve_pct: float | None,
    battery_costs: BatteryCosts,
) -> Manifest:
    first = next(iter(options.values()))
    checksums = {
        path: digest for option in options.values() for path, digest in option.first.checksums.items()
    }
    managed = [label for label in listed_policies if label != BASELINE] or [BASELINE]
    return manifest.common_entries(SAVINGS, packed_policies, checksums) | manifest.as_json(
        {
            "months": list(first.scenarios),
            "whole_months": all(option.whole for option in options.values()),
            "listed_policies": listed_policies,
            "lead": min(managed, key=lambda label: packed_policies[label].clairvoyant),
            "blind_policies": [
                label for label, packed in packed_policies.items() if not packed.uses_demand_charge
            ],
            "serve_pct": serve_pct,
            "battery_costs": battery_costs._asdict(),
            **gather(options),
            "inferred": first.inferred.sentence,
            "options": {label: _describe_option(option) for label, option in options.items()},
            "windows": {month: manifest.windows_of(own.site) for month, own in first.scenarios.items()},
        }
    )


def _describe_option(option: Option) -> dict[str, Any]:
    site, settings = option.first.site, manifest.settings_of(option.first.settings)
    given_penalty = settings.pop("unmet_penalty")
    del settings["month"]
    battery = site.battery
    ratchet = any(scenario.site.has_ratchet for scenario in option.scenarios.values())
    return {
        "varied": {name: parse_setting(name, value) for name, value in option.varied.items()},
        "listed": option.listed,
        "settings": settings,
        "given_penalty": None if "unmet_penalty" in option.inferred.settings else given_penalty,
        "standard_penalty": standard_penalty(scenario.site for scenario in option.scenarios.values()),
        "ratchet": ratchet,
        "links_months": ratchet or bool(site.tariff and site.tariff.yearly_minimum),
        "battery_kwh": battery.capacity_kwh if battery else 0,
        "battery_kw": settings.get("battery_kw", battery.capacity_kwh / 2) if battery else 0,
        "without_battery": option.without_battery,
        "months": {
            month: {"problem_checksum": problem_checksum(scenario)} | _cut_at_the_end(scenario)
            for month, scenario in option.scenarios.items()
        },
    }


def _cut_at_the_end(scenario: Scenario) -> dict[str, float]:
    """The stays that outlast the month, and the energy that they lose because it does not fit before then."""
    demand, site = scenario.demand, scenario.site
    assert isinstance(demand, LoggedDemand)
    sessions, stages_left = demand.month, site.clock.stages - demand.month.arrival
    lost = np.maximum(sessions.energy - stages_left * sessions.top, 0)
    return {"cut_stays": (sessions.stay > stages_left).sum(), "cut_kwh": lost.sum() * site.car_quantum_kwh}


def _conflict(stored: Manifest, new: Manifest, played: Collection[str]) -> str | None:
    """A study may add months, options and policies, and change the share to serve and the battery's costs."""
    months = stored["months"]
    if not set(months) <= set(new["months"]):
        return f"its months are {months[0]} to {months[-1]}, and months can only be added"
    if (first := next(iter(stored["options"]))) != next(iter(new["options"])):
        return f'its first option is "{first}", and that must stay the first'
    for label, then in stored["options"].items():
        if (now := new["options"].get(label)) is None:
            if then["listed"]:
                return f'it has the option "{label}", and options can only be added'
        elif cause := _changed_option(then, now, stored, new):
            return cause
    return manifest.changed_code(stored, new, played)


def _changed_option(then: dict[str, Any], now: dict[str, Any], stored: Manifest, new: Manifest) -> str | None:
    if cause := manifest.changed_settings(then["settings"], now["settings"], stored, new):
        return cause
    if now["links_months"] and new["months"][: len(stored["months"])] != stored["months"]:
        return "its tariff links each month to those before, so months can only be added at the end"
    for month, own in then["months"].items():
        if own["problem_checksum"] != now["months"][month]["problem_checksum"]:
            return f"its penalty, prices, charges or cars differ in {month}"
    return None


_OPTION_SHAPE = {
    **{"varied": {}, "settings": {"stage_minutes": int, "power_levels": int, "charger_kw": NUMBER}},
    **dict.fromkeys(("listed", "ratchet", "links_months"), bool),
    **dict.fromkeys(("standard_penalty", "battery_kwh", "battery_kw"), NUMBER),
    "given_penalty": (*NUMBER, type(None)),
    "months": {...: {"problem_checksum": str, "cut_stays": int, "cut_kwh": NUMBER}},
}
SAVINGS = FolderFormat(
    command="savings",
    version=1,
    manifest_shape={
        **manifest.COMMON_SHAPE,
        **{name: [str] for name in ("months", "listed_policies", "blind_policies", "monthly_notes")},
        **{"whole_months": bool, "lead": str, "inferred": str, "options": {...: _OPTION_SHAPE}},
        "serve_pct": (*NUMBER, type(None)),
        "battery_costs": dict.fromkeys(BatteryCosts._fields, NUMBER),
        "windows": {...: manifest.WINDOWS_SHAPE},
    },
    key_shape={"option": str, "policy": str, "unmet_penalty": NUMBER, "month": str},
    played_shape={
        **MEASURES_SHAPE,
        **dict.fromkeys(("bill", "building_energy_cost", "wear_cost", "shortfall_cost"), NUMBER),
        **dict.fromkeys(("cars", "cars_short", "cars_stranded"), int),
        "metered_peaks_kw": {"all hours": NUMBER},
    },
    conflict=_conflict,
)
