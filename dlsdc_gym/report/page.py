"""The report of a comparison: one HTML page that needs no network."""

from collections.abc import Collection
from functools import partial
from typing import Any

import pandas as pd
from plotly.offline import get_plotlyjs

from dlsdc_gym.study import rankings, statistics, table, wording
from dlsdc_gym.study.results import Results

from . import figures
from .load_figure import panels
from .templates import fill, settings_in_play


def page(results: Results) -> str:
    manifest, summary = results.manifest, results.summary
    by_charge = dict(reversed(statistics.by_charge(summary).items()))
    return fill(
        "page.html",
        title=wording.title(manifest),
        conditions=wording.conditions(manifest),
        manifest=manifest,
        settings=settings_in_play(manifest["settings"]),
        remarks=results.remarks,
        legend=list(wording.legend(manifest, summary)) if by_charge else [],
        sections=[
            {
                "rate": charge,
                "charge": f"{charge:.10g}",
                "finding": wording.finding(rows),
                "tables": rankings.tables(manifest, rows),
                "pairs": _pairs(results, rows),
            }
            for charge, rows in by_charge.items()
        ],
        draw=partial(figures.draw, results),
        loads=_loads(results, by_charge) if by_charge else None,
        plotly_js=get_plotlyjs(),
    )


def _pairs(results: Results, ranking: pd.DataFrame) -> list[dict[str, Any]]:
    """Each policy's lead over every other, where there are intervals to judge it by."""
    if ranking["profit_ci"].isna().all():
        return []
    episodes = results.episodes[results.episodes["demand_charge"] == ranking["demand_charge"].iloc[0]]
    profits = episodes.pivot(index="seed", columns="policy", values="profit")
    digits = table.money_digits(ranking)

    def cell(first: str, second: str) -> dict[str, str]:
        if first == second:
            return {"lead": "", "interval": "", "verdict": ""}
        lead: dict[str, Any] = statistics.difference(profits[first], profits[second], independent=True)
        mean, sign, ci = table.amount(lead["lead_usd"], lead["lead_usd_ci"], digits).partition(" ± ")
        return {"lead": mean, "interval": sign + ci, "verdict": lead["verdict"] or ""}

    return [
        {
            "label": label,
            "clairvoyant": clairvoyant,
            "cells": [cell(label, other) for other in ranking["policy"]],
        }
        for label, clairvoyant in zip(ranking["policy"], ranking["clairvoyant"], strict=True)
    ]


def _loads(results: Results, rates: Collection[float]) -> dict[str, Any]:
    """What page.js draws."""
    colours, charges = figures.colours(results), {}
    for charge in rates:
        seed, loads = results.load_kw(charge)
        shown = [panel._asdict() for panel in panels(results, charge, colours)]
        charges[f"{charge:.10g}"] = {"seed": seed, "panels": shown}
    # Plotly knows no zones. Where clocks go back, time stands still, or each line would double back.
    local = pd.DatetimeIndex(loads.index).tz_localize(None).to_series().cummax()
    return {
        "times": local.dt.strftime("%Y-%m-%d %H:%M").tolist(),
        "limit_kw": results.manifest["windows"].get("limit_kw"),
        "charges": charges,
    }
