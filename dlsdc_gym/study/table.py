"""A summary as tables of words and rounded numbers, for the terminal and the report alike."""

import math
import textwrap
from collections.abc import Callable, Iterator
from pathlib import PurePath
from typing import Any, NamedTuple

import pandas as pd

from .grid import seeds_text
from .manifest import Manifest

CLAIRVOYANT_HEADING = "Clairvoyant: told the future, so ranked apart"
# In a terminal, a longer label gets a line of its own, so that it does not push every row off the screen.
_LONGEST_LABEL = 24


class RankingTable(NamedTuple):
    header: list[str]
    causal: list[list[str]]
    clairvoyant: list[list[str]]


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


def has_synthetic_prices(manifest: Manifest) -> bool:
    return any("prices are synthetic" in note for note in manifest["notes"])


def amount(value: float, ci: float = math.nan, digits: int = 0) -> str:
    """A rounded number, with its interval if it has one."""
    if math.isnan(value):
        return "-"
    return f"{value:z,.{digits}f}" + ("" if math.isnan(ci) or value == ci == 0 else f" ± {ci:,.{digits}f}")


def money_digits(ranking: pd.DataFrame) -> int:
    """Cents matter at a small site."""
    return 2 if ranking["revenue"].max() < 1000 else 0


def _duration(seconds: float) -> str:
    if math.isnan(seconds):
        return "-"
    unit, scale = ("s", 1) if seconds >= 0.9995 else ("ms", 1e3) if seconds >= 0.9995e-3 else ("µs", 1e6)
    return f"{seconds * scale:.3g} {unit}" if seconds < 999 else f"{seconds:,.0f} s"


def tables(manifest: Manifest, ranking: pd.DataFrame) -> tuple[RankingTable, RankingTable]:
    """The ranking and the parts of profit, from the summary's rows for one demand charge."""
    cents = money_digits(ranking)

    def cell(name: str, digits: int = cents, interval: bool = False) -> Callable[[Any], str]:
        return lambda row: amount(row[name], row[f"{name}_ci"] if interval else math.nan, digits)

    def gap(name: str, digits: int) -> Callable[[Any], str]:
        return lambda row: ("≤ " if row["gap_is_bound"] else "") + cell(name, digits, True)(row)

    def lead(row: Any) -> str:
        if math.isnan(row["lead_usd_ci"]):
            return ""
        word = {"ahead": "yes", "behind": "no", "unclear": "unclear", "equal": "equal"}[row["verdict"]]
        digits = 2 if abs(row["lead_usd"]) < 10 else cents
        return word if word == "equal" else f"{word}, {cell('lead_usd', digits, interval=True)(row)}"

    def decision(row: Any) -> str:  # The optimum decides everything before the month begins.
        return "-" if row["policy"] == manifest["optimum"] else _duration(row["seconds_per_decision"])

    first = {
        "seeds": (ranking["seeds"] < len(manifest["seeds"])).any() and cell("seeds", 0),
        "profit $": cell("profit", interval=True),
        "gap $": gap("gap_usd", cents),
        "gap %": ranking["gap_pct"].notna().any() and gap("gap_pct", 2),
        "beats next, by $": ranking["lead_usd_ci"].notna().any() and lead,
        "peak kW": cell("peak_kw", 0 if ranking["peak_kw"].max() >= 1000 else 1),
        "unmet kWh": cell("unmet_kwh"),
        "decision": decision,
    }
    second = {
        "revenue $": cell("revenue"),
        "energy $": cell("energy_cost"),
        "demand $": cell("demand_cost"),
        "fixed $": ranking["fixed_cost"].any() and cell("fixed_cost"),
        "penalty $": cell("penalty"),
        "bill saving $": ranking["saving_usd"].notna().any() and cell("saving_usd", interval=True),
        "delivered kWh": cell("delivered_kwh"),
        "cars turned away": ranking["turned_away"].any()
        and cell("turned_away", int(ranking["seeds"].max() > 1)),
    }
    return _table(ranking, first), _table(ranking, second)


def _table(ranking: pd.DataFrame, columns: dict[str, Any]) -> RankingTable:
    shown = {name: cell for name, cell in columns.items() if callable(cell)}
    table = RankingTable(["policy", *shown], [], [])
    for row in ranking.to_dict("records"):
        group = table.clairvoyant if row["clairvoyant"] else table.causal
        group.append([row["policy"], *(cell(row) for cell in shown.values())])
    return table


def caveats(summary: pd.DataFrame) -> Iterator[str]:
    if summary.empty:
        return
    for label, rows in summary.groupby("policy"):
        if count := rows["limit_stops"].sum():
            yield f'The solver of "{label}" stopped at a limit {_times(count)}.'
        if count := rows["fallbacks"].sum():
            yield f'"{label}" fell back from its plan {_times(count)}.'
    if summary["gap_is_bound"].any():
        yield "The optimum is not proven. A gap marked ≤ is measured against the solver's bound."
    if (summary["gap_pct"].isna() & summary["gap_usd"].notna()).any():
        yield "Where the optimum's profit is near or below zero, gaps are in money alone."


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


def as_text(manifest: Manifest, summary: pd.DataFrame, remarks: list[str]) -> str:
    lines = [title(manifest)]
    for charge, ranking in summary.groupby("demand_charge"):
        lines += ["", f"Demand charge {charge:g} $/kW"]
        for table in tables(manifest, ranking):
            lines += ["", *_aligned(table)]
    lines.append("")
    if not summary.empty:
        lines += textwrap.wrap(" ".join(legend(manifest, summary)), 100)
    return "\n".join(printable(line) for line in [*lines, *remarks])


def _aligned(table: RankingTable) -> Iterator[str]:
    rows = [table.header, *table.causal, *table.clairvoyant]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    widths[0] = max(len(row[0]) for row in rows if len(row[0]) <= _LONGEST_LABEL)
    for number, (label, *cells) in enumerate(rows):
        if number == 1 + len(table.causal):
            yield f"-- {CLAIRVOYANT_HEADING}"
        if len(label) > _LONGEST_LABEL:
            yield label
            label = ""
        yield "  ".join([label.ljust(widths[0]), *map(str.rjust, cells, widths[1:])])


def printable(line: str) -> str:
    """A label or an error must not steer the terminal."""
    return "".join(letter if letter.isprintable() else " " for letter in line)
