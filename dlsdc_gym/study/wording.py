"""What a comparison's numbers mean, in sentences, for the terminal and the report alike."""

import math
from collections.abc import Iterator, Mapping
from pathlib import PurePath
from typing import Any

import pandas as pd

from .grid import seeds_text
from .store import Manifest
from .table import amount, money, money_digits

_TOLD = {
    "exact": "Controllers are told each car's true need and departure",
    "stated": "Controllers are told only what drivers state on arrival",
    "none": "Controllers are told nothing of a car's need or departure",
}
SHORT_AND_STRANDED = "A car is short if it leaves with under 90% of its need, and stranded with under half."


def title(manifest: Manifest, seed: int | None = None) -> str:
    settings, seeds = manifest["settings"], manifest["seeds"] if seed is None else [seed]
    days = settings.get("days")
    seeded = f"seed {seeds[0]}" if len(seeds) == 1 else f"means of {len(seeds)} seeds ({seeds_text(seeds)})"
    logs = ", ".join(PurePath(path).name for path in settings.get("sessions", ()))
    parts = [
        f"Sessions of {logs}" if logs else f"Scenario {manifest['scenario']}",
        settings["month"] + (f" (first {days:g} day{'' if days == 1 else 's'})" if days else ""),
        *(["synthetic prices"] if has_synthetic_prices(manifest) else []),
        *(["a replayed log"] if manifest["replayed"] else []),
        *([] if manifest["replayed"] and manifest["seeds"] == [0] else [seeded]),
    ]
    return ", ".join(parts)


def what_was_told(settings: Mapping[str, Any]) -> str:
    """What the causal policies knew. A folder that does not say is from when they always knew the truth."""
    mode = settings.get("driver_info", "exact")
    sentence = f"{_TOLD[mode]} (driver_info {mode})"
    if "base_load" in settings:
        past = settings.get("base_load_info") == "past"
        sentence += f", and know the building's load {'from the past alone' if past else 'in advance'}"
    return sentence + "."


def has_synthetic_prices(manifest: Manifest) -> bool:
    return any("prices are synthetic" in note for note in manifest["notes"])


def conditions(manifest: Manifest) -> Iterator[str]:
    """What every table and report says under its title."""
    yield what_was_told(manifest["settings"])
    if days := manifest["settings"].get("days"):
        month_days = pd.Period(manifest["settings"]["month"]).days_in_month
        if days < month_days:
            yield (
                f"Only {days:g} of the month's {month_days} days are played, so demand and fixed charges are "
                f"scaled to {100 * days / month_days:.3g}% of a month's."
            )


def finding(ranking: pd.DataFrame) -> str:
    """What the summary's rows for one demand charge come to."""
    digits = money_digits(ranking)
    causal = ranking[~ranking["clairvoyant"]].to_dict("records")
    if not causal:
        best = ranking.iloc[0]
        return f"{best['policy']} earns {money(best['profit'], digits)}. No causal policy has a result."
    best, *others = causal
    words = f"{best['policy']} earns " + (f"the most of {len(causal)} causal policies: " if others else "")
    words += money(best["profit"], digits)
    if not math.isnan(best["gap_usd"]):
        gap = money(best["gap_usd"], digits) if math.isnan(best["gap_pct"]) else f"{best['gap_pct']:z.2f}%"
        words += f", {'at most ' * best['gap_is_bound']}{gap} short of the optimum"
    sentences = [words + "."]
    if best["verdict"] in ("unclear", "equal", "behind"):
        how = "ties with" if best["verdict"] == "equal" else "is not clearly ahead of"
        sentences.append(f"It {how} {others[0]['policy']}.")
    effects = [f"delivers {amount(best['served_pct'], digits=1)}% of the energy"] if best["cars"] != 0 else []
    if not math.isnan(saving := best["saving_usd"]) and best["policy"] != "uncontrolled":
        side = "below" if saving >= 0 else "above"
        effects.append(f"leaves a bill {money(abs(saving), digits)} {side} that of uncontrolled charging")
    return " ".join([*sentences, f"It {', and '.join(effects)}."] if effects else sentences)


def caveats(manifest: Manifest, summary: pd.DataFrame) -> Iterator[str]:
    if summary.empty:
        return
    for label, rows in summary.groupby("policy"):
        if count := rows["limit_stops"].sum():
            yield f'The solver of "{label}" stopped at a limit {_times(count)}.'
        if count := rows["fallbacks"].sum():
            yield f'"{label}" fell back from its plan {_times(count)}.'
    if summary["gap_is_bound"].any():
        yield _about_the_bound(manifest["settings"])
    if (summary["gap_pct"].isna() & summary["gap_usd"].notna()).any():
        yield "Where the optimum's profit is near or below zero, gaps are in money alone."


def _about_the_bound(settings: Mapping[str, Any]) -> str:
    relaxed = {
        "min_kw": "the chargers have no minimum power",
        "taper_kwh": "cars take full power until they are full",
        "battery_kwh": "the battery's power need not come in whole steps",
    }
    assumed = " and ".join(words for name, words in relaxed.items() if settings.get(name))
    bound = f"a bound: the best profit if {assumed}" if assumed else "the solver's bound on its profit"
    return f"The optimum is not proven. A gap marked ≤ is measured from {bound}."


def _times(count: int) -> str:
    return "once" if count == 1 else f"{count:,} times"


def legend(manifest: Manifest, summary: pd.DataFrame) -> Iterator[str]:
    yield "Gap: profit short of the optimum's."
    if len(manifest.get("peaks", ())) > 1:
        yield "The rate and peak shown are for all hours; demand $ also has the time-of-use demand charges."
    if summary["profit_ci"].notna().any():
        yield "±: 95% confidence interval of the mean. Beats next: the lead over the row below, seed by seed."
    if summary["saving_usd"].notna().any():
        yield "Bill saving: energy, demand and fixed cost below uncontrolled's. Mind the energy delivered."
    if manifest["settings"].get("battery_kwh"):
        yield "Wear and refill: the battery's use, and what it ends below half full. Neither is billed."
    if summary["cars"].notna().any():
        yield SHORT_AND_STRANDED
