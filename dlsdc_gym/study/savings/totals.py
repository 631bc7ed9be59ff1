"""From records to the numbers that a savings study shows: its rows, their totals, and the ceiling."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import pandas as pd

from ..statistics import served_pct
from ..store import Manifest
from ..task import Record
from .penalty import serves
from .runs import BASELINE, PolicyRun, Runs, total

_COUNTED = ("delivered_kwh", "unmet_kwh", "cars", "cars_short", "cars_stranded")
_MEASURES = ("bill", "saving_usd", "energy_cost", "demand_cost", "fixed_cost", "peak_kw", *_COUNTED)
_BATTERY = ("wear_cost", "shortfall_cost")
ROW_FIELDS = (
    *("option", "month", "policy", "driver_info", "clairvoyant", "unmet_penalty"),
    *(*_MEASURES, *_BATTERY, "turned_away", "cut_stays", "cut_kwh", "error"),
)
_SUMMARY_FIELDS = (
    *("option", "policy", "driver_info", "clairvoyant", "months", "unmet_penalty", *_MEASURES),
    *("served_pct", "drivers_served_pct", "serves_enough", "battery_price", "payback_years", "cost"),
    *("turned_away", "reach_pct", "will_do"),
)
# The settings that say which cars come. Options that differ in these have different needs to meet.
_OF_THE_LOG = ("sessions", "site", "columns", "date_order", "decimal", "timezone")


def shown_runs(manifest: Manifest, runs: Runs) -> Iterator[PolicyRun]:
    for option, own in manifest["options"].items():
        if own["listed"]:
            yield from (runs.chosen(option, policy) for policy in manifest["listed_policies"])


def rows(manifest: Manifest, runs: Runs) -> list[dict[str, Any]]:
    """A row for each option, month and policy that has been played."""
    found = []
    for run in shown_runs(manifest, runs):
        own, baseline = manifest["options"][run.option], runs.chosen(run.option, BASELINE)
        for month, facts in own["months"].items():
            if (record := runs.record(run, month)) is None:
                continue
            values = record | facts | _about(manifest, run) | {"option": own["varied"]}
            if "error" not in record:
                values |= _metered(record)
                if "bill" in (before := runs.record(baseline, month) or {}):
                    values["saving_usd"] = before["bill"] - record["bill"]
            place = list(manifest["options"]).index(run.option), month
            found.append((place, {name: values.get(name) for name in ROW_FIELDS}))
    return [row for _, row in sorted(found, key=lambda pair: pair[0])]


def _about(manifest: Manifest, run: PolicyRun) -> dict[str, Any]:
    return run._asdict() | {
        "driver_info": manifest["options"][run.option]["settings"]["driver_info"],
        "clairvoyant": manifest["policies"][run.policy]["clairvoyant"],
    }


def _metered(record: Record) -> dict[str, float]:
    """The utility's figures. An episode's own leave out the building's energy and a yearly minimum."""
    energy_cost = record["energy_cost"] + record["building_energy_cost"]
    return {
        "energy_cost": energy_cost,
        "fixed_cost": round(record["bill"] - energy_cost - record["demand_cost"], 6) + 0.0,
        "peak_kw": record["metered_peaks_kw"]["all hours"],
    }


def _totals(manifest: Manifest, runs: Runs, run: PolicyRun) -> dict[str, Any] | None:
    """A run over all its months, or None unless each of them ended well."""
    if (records := runs.months(run)) is None:
        return None
    months = [record | _metered(record) for record in records]
    sums = {name: total(months, name) for name in (*_MEASURES, "turned_away") if name != "saving_usd"}
    drivers_not_served = sums["cars_short"] + sums["turned_away"]
    before = runs.outcome(runs.chosen(run.option, BASELINE))
    served = served_pct(sums["delivered_kwh"], sums["unmet_kwh"])
    return {
        **_about(manifest, run),
        **sums,
        "months": len(months),
        "saving_usd": before.bill - sums["bill"] if before else math.nan,
        "peak_kw": max(month["peak_kw"] for month in months),
        "served_pct": served,
        "drivers_served_pct": served_pct(sums["cars"] - sums["cars_short"], drivers_not_served),
        "serves_enough": serves(served, manifest["serve_pct"]),
    }


def summary(manifest: Manifest, runs: Runs) -> pd.DataFrame:
    found = []
    for run in shown_runs(manifest, runs):
        if (totals := _totals(manifest, runs, run)) is not None:
            found.append(totals | _purchase(manifest, runs, run, totals["bill"]))
    most_kwh: dict[str, float] = defaultdict(float)
    logs = [repr([*map(manifest["options"][row["option"]]["settings"].get, _OF_THE_LOG)]) for row in found]
    for row, log in zip(found, logs, strict=True):
        most_kwh[log] = max(most_kwh[log], row["delivered_kwh"] + row["unmet_kwh"])
    found = [row | _fitness(manifest, row, most_kwh[log]) for row, log in zip(found, logs, strict=True)]
    return pd.DataFrame(found, columns=list(_SUMMARY_FIELDS))


def _fitness(manifest: Manifest, totals: dict[str, Any], most_kwh: float) -> dict[str, Any]:
    """Whether an option will do. `most_kwh` is the largest need of any option on the same log.

    Fewer or slower chargers take on less of the log's energy, and can then deliver all that they took on.
    A connection can serve the cars and still be too small for the building.
    """
    need_kwh = totals["delivered_kwh"] + totals["unmet_kwh"]
    reach_pct = served_pct(need_kwh, most_kwh - need_kwh)
    limit_kw = manifest["options"][totals["option"]]["settings"]["site_limit_kw"]
    fits = round(totals["peak_kw"] - limit_kw, 6) <= 0
    will_do = totals["serves_enough"] and serves(reach_pct, manifest["serve_pct"]) and fits
    return {"reach_pct": reach_pct, "will_do": will_do}


def _purchase(manifest: Manifest, runs: Runs, run: PolicyRun, bill: float) -> dict[str, float]:
    """A battery's price and simple payback, and the months' cost with their share of that price."""
    own, costs = manifest["options"][run.option], manifest["battery_costs"]
    price = own["battery_kw"] * costs["per_kw"] + own["battery_kwh"] * costs["per_kwh"]
    years, payback = len(manifest["months"]) / 12, math.nan
    if own["without_battery"] and (without := runs.outcome(runs.chosen(own["without_battery"], run.policy))):
        payback = price * years / gain if (gain := without.bill - bill) > 0 else math.inf
    return {"battery_price": price, "payback_years": payback, "cost": bill + price * years / costs["years"]}


def curve(manifest: Manifest, runs: Runs) -> pd.DataFrame:
    policies = dict.fromkeys([runs.lead, manifest["optimum"]])
    points = (_totals(manifest, runs, run) for policy in policies for run in runs.curve(policy))
    fields = ("policy", "driver_info", "clairvoyant", "unmet_penalty", "saving_usd", "peak_kw", "served_pct")
    return pd.DataFrame(filter(None, points), columns=[*fields, "drivers_served_pct"])


def ceiling(manifest: Manifest, runs: Runs) -> float | None:
    """The most that the first option could save while delivering as much energy as the lead policy.

    At any one penalty, no schedule earns more than the optimum. So a schedule that delivers the lead
    policy's energy can beat the lead policy's bill by at most its gap at that penalty. Each penalty at
    which the optimum was played gives such a limit, and the lowest is taken.
    """
    lead = runs.chosen(runs.first_option, runs.lead)
    months, totals = runs.months(lead), _totals(manifest, runs, lead)
    if months is None or totals is None:
        return None
    price = manifest["options"][lead.option]["settings"]["charging_price"]
    # A kWh that the battery lacks at a month's end is charged like one that a car lacks, with its price.
    refill_kwh = total(months, "shortfall_cost") / (price + lead.unmet_penalty or 1)
    gaps = []
    for run in runs.curve(manifest["optimum"]):
        best = [month["diagnostics"].get("profit_bound", month["profit"]) for month in runs.months(run) or ()]
        if best and None not in best:
            extra_penalty = (run.unmet_penalty - lead.unmet_penalty) * (totals["unmet_kwh"] + refill_kwh)
            gaps.append(sum(best) - (total(months, "profit") - extra_penalty))
    return totals["saving_usd"] + min(gaps) if gaps else None
