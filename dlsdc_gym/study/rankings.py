"""A comparison's summary as tables, for the terminal and the report alike."""

import math
import textwrap
from collections.abc import Callable
from typing import Any, NamedTuple

import pandas as pd

from . import wording
from .store import Manifest
from .table import TextTable, aligned, amount, money_digits, printable


class RankingTables(NamedTuple):
    ranking: TextTable
    parts: TextTable
    drivers: TextTable


def _duration(seconds: float) -> str:
    if math.isnan(seconds):
        return "-"
    unit, scale = ("s", 1) if seconds >= 0.9995 else ("ms", 1e3) if seconds >= 0.9995e-3 else ("µs", 1e6)
    return f"{seconds * scale:.3g} {unit}" if seconds < 999 else f"{seconds:,.0f} s"


def tables(manifest: Manifest, ranking: pd.DataFrame) -> RankingTables:
    """The tables of the summary's rows for one demand charge."""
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
    battery = manifest["settings"].get("battery_kwh")
    second = {
        "revenue $": cell("revenue"),
        "energy $": cell("energy_cost"),
        "demand $": cell("demand_cost"),
        "fixed $": ranking["fixed_cost"].any() and cell("fixed_cost"),
        "penalty $": cell("penalty"),
        "wear $": battery and cell("wear_cost"),
        "refill $": battery and cell("shortfall_cost"),
        "bill saving $": ranking["saving_usd"].notna().any() and cell("saving_usd", interval=True),
        "delivered kWh": cell("delivered_kwh"),
    }
    counted, tenths = ranking["cars"].notna().any(), int(ranking["seeds"].max() > 1)
    third = {
        "energy served %": cell("served_pct", 2),
        "cars": counted and cell("cars", tenths),
        "cars short": counted and cell("cars_short", tenths),
        "cars stranded": counted and cell("cars_stranded", tenths),
        "cars turned away": ranking["turned_away"].any() and cell("turned_away", tenths),
    }
    return RankingTables(*(_table(ranking, columns) for columns in (first, second, third)))


def _table(ranking: pd.DataFrame, columns: dict[str, Any]) -> TextTable:
    shown = {name: cell for name, cell in columns.items() if callable(cell)}
    causal: list[list[str]] = []
    clairvoyant: list[list[str]] = []
    for row in ranking.to_dict("records"):
        group = clairvoyant if row["clairvoyant"] else causal
        group.append([row["policy"], *(cell(row) for cell in shown.values())])
    return TextTable(["policy", *shown], causal, clairvoyant, "Clairvoyant: told the future, so ranked apart")


def as_text(manifest: Manifest, summary: pd.DataFrame, remarks: list[str]) -> str:
    lines = [wording.title(manifest), *wording.conditions(manifest)]
    for charge, ranking in summary.groupby("demand_charge"):
        lines += ["", f"Demand charge {charge:g} $/kW"]
        for table in tables(manifest, ranking):
            lines += ["", *aligned(table)]
    lines.append("")
    if not summary.empty:
        lines += textwrap.wrap(" ".join(wording.legend(manifest, summary)), 100)
    return "\n".join(printable(line) for line in [*lines, *remarks])
