"""The report: one HTML page that needs no network."""

import base64
import json
from collections.abc import Mapping
from importlib import resources
from typing import Any

import jinja2
import pandas as pd
from plotly.offline import get_plotlyjs

from dlsdc_gym.study import statistics, table
from dlsdc_gym.study.results import Results

from . import figures


def page(results: Results) -> str:
    manifest, summary = results.manifest, results.summary
    own = resources.files(__package__)
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined)
    rankings = dict(reversed(statistics.by_charge(summary).items()))
    return environment.from_string((own / "page.html").read_text("utf-8")).render(
        title=table.title(manifest),
        manifest=manifest,
        settings={
            name: value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
            for name, value in manifest["settings"].items()
        },
        remarks=results.remarks,
        legend=list(table.legend(manifest, summary)) if rankings else [],
        clairvoyant_heading=table.CLAIRVOYANT_HEADING,
        sections=[
            {
                "rate": charge,
                "charge": f"{charge:.10g}",
                "tables": table.tables(manifest, rows),
                "pairs": _pairs(results, rows),
            }
            for charge, rows in rankings.items()
        ],
        svg=lambda *which: base64.b64encode(figures.encode(results.plot(*which), "svg")).decode(),
        loads=_loads(results, rankings) if rankings else None,
        plotly_js=get_plotlyjs(),
        page_js=(own / "page.js").read_text("utf-8"),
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


def _loads(results: Results, rankings: Mapping[float, pd.DataFrame]) -> dict[str, Any]:
    """What page.js draws."""
    colours, charges = figures.colours(results), {}
    for charge, ranking in rankings.items():
        seed, loads = results.load_kw(charge)
        peaks = figures.peaks_kw(results, seed, charge)
        policies = [
            {
                "name": label + (" (clairvoyant)" if clairvoyant else ""),
                "colour": colours[label],
                "peak_kw": peaks[label],
                "load_kw": loads[label].tolist(),
            }
            for label, clairvoyant in zip(ranking["policy"], ranking["clairvoyant"], strict=True)
            if label in loads
        ]
        charges[f"{charge:.10g}"] = {"seed": seed, "policies": policies}
    # Plotly knows no zones. Where clocks go back, time stands still, or each line would double back.
    local = pd.DatetimeIndex(loads.index).tz_localize(None).to_series().cummax()
    return {
        "times": local.dt.strftime("%Y-%m-%d %H:%M").tolist(),
        "price_name": figures.price_name(results),
        "price_per_kwh": results.manifest["windows"]["price_per_kwh"],
        "charges": charges,
    }
