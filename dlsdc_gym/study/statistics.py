"""Means over seeds, their confidence intervals, and paired differences."""

import math
from collections.abc import Collection

import numpy as np
import pandas as pd
from scipy.special import stdtrit

CONFIDENCE = 0.95

# An optimum that keeps less than this share of its revenue makes any gap a huge percentage.
_THIN_MARGIN = 0.05
# Profits that differ by less than half a cent are the same.
_TIE_USD = 0.005

_WITH_INTERVALS = ("profit", "gap_usd", "gap_pct", "peak_kw", "saving_usd")
_MEANS = (
    *("revenue", "energy_cost", "demand_cost", "fixed_cost", "penalty"),
    *("delivered_kwh", "unmet_kwh", "turned_away"),
    *("wear_cost", "shortfall_cost", "cars", "cars_short", "cars_stranded"),
)


def by_charge(rows: pd.DataFrame) -> dict[float, pd.DataFrame]:
    return {charge: rows[rows["demand_charge"] == charge] for charge in sorted(set(rows["demand_charge"]))}


def half_width(values: pd.Series, independent: bool = True) -> float:
    """Half of Student's interval for the mean. NaN for one value, or for draws that are not independent."""
    count = values.count()
    if count < 2 or not independent:
        return math.nan
    return float(stdtrit(count - 1, (1 + CONFIDENCE) / 2) * values.std() / math.sqrt(count))


def difference(first: pd.Series, second: pd.Series, independent: bool) -> dict[str, float | str | None]:
    """How far the first profit is above the second, on the seeds that both have."""
    lead = (first - second).dropna()
    mean, ci = lead.mean(), half_width(lead, independent)
    if math.isnan(ci):
        verdict = None
    elif lead.abs().max() < _TIE_USD:
        verdict = "equal"
    elif abs(mean) <= ci:
        verdict = "unclear"
    else:
        verdict = "ahead" if mean > 0 else "behind"
    return {"seeds": len(lead), "lead_usd": mean, "lead_usd_ci": ci, "verdict": verdict}


def served_pct(served: float, unserved: float) -> float:
    """A share in percent. Where nothing was asked for, all of it is served."""
    return 100 * served / (served + unserved) if unserved else 100.0


def summarise(episodes: pd.DataFrame, optimum: str, independent: bool) -> pd.DataFrame:
    """A row for each demand charge and policy, ranked: causal policies first, then clairvoyant ones."""
    rows = []
    for charge, played in by_charge(episodes[episodes["error"].isna()]).items():
        best = played[played["policy"] == optimum]
        percent = len(best) > 0 and bool((best["profit"] > _THIN_MARGIN * best["revenue"]).all())
        profits = played.pivot(index="seed", columns="policy", values="profit")
        for clairvoyant, group in played.groupby("clairvoyant"):
            means = {str(label): _means(own, percent, independent) for label, own in group.groupby("policy")}
            ranked = _ranked(profits, means, optimum)
            for rank, (label, below) in enumerate(zip(ranked, [*ranked[1:], None], strict=True), 1):
                lead = difference(
                    profits[label], profits[below or label] * (1 if below else np.nan), independent
                )
                place = {"demand_charge": charge, "policy": label, "clairvoyant": clairvoyant, "rank": rank}
                rows.append(place | lead | means[label])
    first = ["demand_charge", "policy", "clairvoyant", "rank", "seeds"]
    summary = pd.DataFrame(rows, columns=None if rows else first)
    last = [name for name in ("lead_usd", "lead_usd_ci", "verdict") if name in summary]
    return summary[[*first, *summary.columns.drop([*first, *last]), *last]]


def _ranked(profits: pd.DataFrame, labels: Collection[str], optimum: str) -> list[str]:
    """Best first, by the shortfall from each seed's best profit: a policy that failed on some seeds is
    then not judged by how good its other months happened to be."""
    shortfall = profits.rsub(profits.max(axis=1), axis=0).mean().round(2)
    return sorted(labels, key=lambda label: (label != optimum, shortfall[label], label))


def _means(own: pd.DataFrame, percent: bool, independent: bool) -> dict[str, float]:
    means: dict[str, float] = {"seeds": len(own)}
    for name in _WITH_INTERVALS:
        values = own[name] if percent or name != "gap_pct" else own[name] * np.nan
        means |= {name: values.mean(), f"{name}_ci": half_width(values, independent)}
    decisions = own["decisions"].sum()
    return (
        means
        | {name: own[name].mean() for name in _MEANS}
        | {
            "served_pct": served_pct(own["delivered_kwh"].sum(), own["unmet_kwh"].sum()),
            "gap_is_bound": bool(own["gap_is_bound"].any()),
            "seconds_per_decision": own["seconds"].sum() / decisions if decisions else math.nan,
            "limit_stops": int(own["limit_stops"].sum()),
            "fallbacks": int(own["fallbacks"].sum()),
        }
    )
