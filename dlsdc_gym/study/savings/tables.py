"""A savings study as tables, for the terminal and the report alike."""

import math
import textwrap
from collections.abc import Mapping
from typing import Any

from ..table import TextTable, aligned, amount, printable
from . import wording
from .overview import Overview
from .wording import kw, percent

_WIDTH = 100


def months(view: Overview) -> TextTable:
    """The first option's bills."""

    def cells(label: Any, before: Mapping[Any, Any], after: Mapping[Any, Any]) -> list[str]:
        bills = (amount(value) for value in (before["bill"], after["bill"], after["saving_usd"]))
        return [label, *bills, kw(before["peak_kw"]), kw(after["peak_kw"]), f"{after['cars_short']:,.0f}"]

    before, after = view.months_before.to_dict("index"), view.months_after.to_dict("index")
    return TextTable(
        [
            "month",
            "bill before $",
            "bill after $",
            "saving $",
            "peak before kW",
            "peak after kW",
            "drivers short",
        ],
        [cells(month, before[month], after[month]) for month in before],
        total=cells(f"{len(before)} months", view.before, view.after) if len(before) > 1 else None,
    )


def options(view: Overview) -> TextTable:
    """The options under the lead policy, ranked."""
    batteries = view.options["battery_price"].any() or view.options["payback_years"].notna().any()

    def cells(row: Mapping[Any, Any]) -> list[str]:
        sums = (row["cost"], row["bill"]) if batteries else (row["cost"],)
        return [
            row["option"],
            *(amount(value * view.scale) for value in (*sums, view.before["bill"] - row["cost"])),
            kw(row["peak_kw"]),
            percent(row["served_pct"] * (1 if row["will_do"] else row["reach_pct"] / 100)),
            *([amount(row["battery_price"]), _years(row["payback_years"])] if batteries else []),
        ]

    header = ["option", "cost $", *["bill $"] * int(batteries), "saving $", "peak kW", "energy served"]
    ranked = view.options.to_dict("records")
    return TextTable(
        header + ["battery $", "payback, years"] * int(batteries),
        [cells(row) for row in ranked if row["will_do"]],
        [cells(row) for row in ranked if not row["will_do"]],
        "These deliver too little, or pass their connection's limit, so they are ranked apart",
    )


def _years(payback: float) -> str:
    return "never" if math.isinf(payback) else amount(payback, digits=1)


def options_legend(view: Overview) -> str:
    battery = ", with a share of the battery's price" * bool(view.options["battery_price"].any())
    return (
        f"Cost is the bill {view.period} under {view.after['policy']}{battery}. The saving is how far that "
        "cost is below the bill of uncontrolled charging under the first option."
    )


def policies(view: Overview) -> TextTable:
    """Each policy's saving beside what its drivers got, under the first option."""

    def cells(row: Mapping[Any, Any]) -> list[str]:
        shares = (percent(row[name]) for name in ("served_pct", "drivers_served_pct"))
        counts = (f"{row[name]:,}" for name in ("cars_short", "cars_stranded"))
        return [row["policy"], amount(row["saving_usd"] * view.scale), *shares, *counts]

    rows = view.policies.to_dict("records")
    return TextTable(
        ["policy", f"saving $ {view.period}", "energy served", "drivers served", "drivers short", "stranded"],
        [cells(row) for row in rows if not row["clairvoyant"]],
        [cells(row) for row in rows if row["clairvoyant"]],
        "Clairvoyant: told the future",
    )


def has_options(view: Overview) -> bool:
    return len(view.manifest["options"]) > 1


def as_text(headline: str, remarks: list[str], view: Overview | None) -> str:
    blocks = [_wrap(headline), *(_wrap(f"! {remark}") for remark in remarks)]
    if view is not None:
        blocks += [_wrap(*wording.context(view)), _wrap(wording.scope(view)), list(aligned(months(view)))]
        if has_options(view):
            blocks.append([*aligned(options(view)), *_wrap(options_legend(view))])
        blocks += [list(aligned(policies(view))), _wrap(*wording.drivers(view))]
        blocks.append(
            [line for text in wording.assumptions(view) for line in _wrap(f"- {text}", indent="  ")]
        )
    return "\n\n".join("\n".join(map(printable, lines)) for lines in blocks if lines)


def _wrap(*sentences: str, indent: str = "") -> list[str]:
    return textwrap.wrap(
        " ".join(sentences), _WIDTH, subsequent_indent=indent, break_on_hyphens=False, break_long_words=False
    )
