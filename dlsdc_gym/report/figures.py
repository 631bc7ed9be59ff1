"""A comparison's figures, in Matplotlib."""

import textwrap
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dlsdc_gym.base.errors import InputError, unknown_name
from dlsdc_gym.study import wording
from dlsdc_gym.study.results import Results
from dlsdc_gym.study.table import amount, money_digits

from .load_figure import draw_load
from .style import COLOURS, STYLE, add_legend, encode, is_narrow, new_figure, plain_numbers, wrapped

__all__ = ["COLOURS", "STYLE", "colours", "draw", "encode", "kinds", "line_with_intervals"]

# A gap that is so many times the next smaller one is drawn cut short, so that the others can be told apart.
_FAR_OFF = 3
_MARKERS = "osD^vP*X"
_PARTS = {
    "energy_cost": ("energy", "#56b4e9"),
    "demand_cost": ("demand charge", "#d55e00"),
    "fixed_cost": ("fixed", "#999999"),
    "penalty": ("penalty", "#cc79a7"),
    "wear_cost": ("battery wear", "#e69f00"),
    "shortfall_cost": ("battery refill", "#882255"),
}


def kinds(results: Results) -> list[str]:
    """The figures that say something about these results."""
    charges = results.summary["demand_charge"].nunique()
    return [kind for kind in _KINDS if charges > (kind in ("gap", "peak"))]


def draw(
    results: Results, kind: str | None = None, demand_charge: float | None = None, narrow: bool = False
) -> Figure:
    charges = sorted(set(results.summary["demand_charge"]))
    if not charges:
        raise InputError("there is nothing to plot: no episode has ended well.")
    kind = kind or ("gap" if len(charges) > 1 else "ranking")
    if kind not in _KINDS:
        raise unknown_name("figure", kind, _KINDS)
    if demand_charge not in (None, *charges):
        raise InputError(f"demand_charge: the study has {', '.join(f'{charge:g}' for charge in charges)}.")
    charge, manifest = charges[-1] if demand_charge is None else demand_charge, results.manifest
    title = wording.title(manifest, results.load_kw(charge)[0] if kind == "load" else None)
    with new_figure(f"{title}. {wording.what_was_told(manifest['settings'])}", narrow) as figure:
        _KINDS[kind](figure, results, charge)
    return figure


def colours(results: Results) -> dict[str, str]:
    optimum, *others = results.manifest["policies"]
    return {optimum: "#222222"} | dict(zip(others, cycle(COLOURS)))


def _name(figure: Figure, results: Results, label: str) -> str:
    width = 16 if is_narrow(figure) else 30
    name = wrapped(label, width)
    if results.manifest["policies"][label]["clairvoyant"]:
        name += ("\n" if len(name.rpartition("\n")[2]) > width - 14 else " ") + "(clairvoyant)"
    return name


def _at(results: Results, charge: float) -> pd.DataFrame:
    return results.summary[results.summary["demand_charge"] == charge]


def _gap_column(rows: pd.DataFrame) -> tuple[str, str]:
    """Percent, unless the optimum's profit is small beside a gap; profit, if there is no optimum."""
    if rows["gap_usd"].isna().any():
        return "profit", "profit, $"
    name = "upper bound on the gap" if rows["gap_is_bound"].any() else "gap to the optimum"
    return ("gap_pct", f"{name}, %") if (rows["gap_pct"] <= 100).all() else ("gap_usd", f"{name}, $")


def _with_intervals(rows: pd.DataFrame) -> str:
    return ", with 95% intervals" if rows["profit_ci"].notna().any() else ""


def _policy_rows(figure: Figure, results: Results, rows: pd.DataFrame) -> tuple[Axes, np.ndarray]:
    """Axes with a line for each policy, and a space above the clairvoyant ones."""
    names = [_name(figure, results, label) for label in rows["policy"]]
    heights = np.array([max(1, 0.45 * len(name.splitlines())) for name in names])
    figure.set_figheight(1.9 + 0.7 * is_narrow(figure) + 0.36 * heights.sum())
    axes = figure.subplots()
    places = heights.cumsum() - heights / 2 + 0.6 * rows["clairvoyant"].to_numpy(float)
    axes.set_yticks(places, names)
    axes.invert_yaxis()
    axes.grid(axis="x")
    plain_numbers(axes.xaxis, 3 if is_narrow(figure) else 6)
    return axes, places


def _longest_bar(gaps: pd.Series, cis: pd.Series) -> float:
    """How far the bars that are drawn in full reach, with their intervals. At least half of them are."""
    rising = gaps[gaps > 0].sort_values()
    reach = (rising + cis[rising.index].fillna(0)).cummax().tolist()
    for place in range(max((len(rising) - 1) // 2, 1), len(rising) - 1):
        if rising.iloc[place + 1] > _FAR_OFF * reach[place]:
            return float(reach[place])
    return np.inf


def _ranking(figure: Figure, results: Results, charge: float) -> None:
    rows = _at(results, charge)
    column, meaning = _gap_column(rows)
    axes, places = _policy_rows(figure, results, rows)
    values, cis = rows[column], rows[f"{column}_ci"]
    longest = np.inf if column == "profit" else _longest_bar(values, cis)
    cut = values > longest
    lengths = values.mask(cut, 1.4 * longest)
    colour = rows["policy"].map(colours(results))
    bars = axes.barh(places, lengths, 0.65, xerr=cis.fillna(0).mask(cut, 0), color=colour)
    for place in places[cut]:
        axes.plot(np.array([1.2, 1.26]) * longest, [place + 0.4, place - 0.4], color="white", linewidth=5)
    digits = 2 if column == "gap_pct" else money_digits(rows)
    axes.bar_label(bars, [amount(*pair, digits) for pair in zip(values, cis, strict=True)], padding=4)
    axes.margins(x=0.7 if is_narrow(figure) else 0.2)
    if (values >= 0).all():
        axes.set_xlim(left=0)
    if cut.any():
        axes.set_xticks([tick for tick in axes.get_xticks() if 0 <= tick <= 1.15 * longest])
    meaning += _with_intervals(rows) + " (broken bars are not to scale)" * bool(cut.any())
    axes.set(
        xlabel=textwrap.fill(meaning, 36 if is_narrow(figure) else 100), title=f"Ranking at {charge:g} $/kW"
    )


def _against_charge(figure: Figure, results: Results, column: str, meaning: str, heading: str) -> None:
    axes, summary, colour = figure.subplots(), results.summary, colours(results)
    labels = list(dict.fromkeys(summary.sort_values(["demand_charge", column], ascending=False)["policy"]))
    figure.set_figheight(4 + 0.2 * len(labels) if is_narrow(figure) else max(4.8, 0.35 * len(labels)))
    markers = dict(zip(results.manifest["policies"], cycle(_MARKERS)))
    lines = []
    for label in labels:
        rows = summary[summary["policy"] == label]
        dashes = "--" if rows["clairvoyant"].any() else "-"
        lines.append(
            line_with_intervals(axes, rows, column, color=colour[label], marker=markers[label], ls=dashes)
        )
    axes.grid()
    plain_numbers(axes.yaxis)
    axes.set(xlabel="demand charge, $/kW", ylabel=meaning + _with_intervals(summary), title=heading)
    if len(charges := summary["demand_charge"].unique()) <= 12:
        axes.set_xticks(charges)
    add_legend(figure, lines, [_name(figure, results, label) for label in labels])


def line_with_intervals(
    axes: Axes, rows: pd.DataFrame, column: str, x: str = "demand_charge", **style: Any
) -> Any:
    """A summary's column as a line, with a whisker for each confidence interval."""
    values, cis = rows[column], rows[f"{column}_ci"]
    (line,) = axes.plot(rows[x], values, markersize=5, **style)
    axes.vlines(rows[x], values - cis, values + cis, color=line.get_color(), alpha=0.5, linewidth=2.5)
    return line


def _gap(figure: Figure, results: Results, charge: float) -> None:
    _against_charge(figure, results, *_gap_column(results.summary), "Gap against demand charge")


def _peak(figure: Figure, results: Results, charge: float) -> None:
    _against_charge(figure, results, "peak_kw", "peak, kW", "Peak against demand charge")


def _parts(figure: Figure, results: Results, charge: float) -> None:
    rows = _at(results, charge)
    axes, places = _policy_rows(figure, results, rows)
    axes.barh(places, rows["revenue"], 0.65, color="#009e73", label="revenue")
    # Costs stack to the left of zero. Negative prices make energy an income, which stacks to the right.
    left, right = np.zeros(len(rows)), rows["revenue"].to_numpy(float)
    for column, (name, colour) in _PARTS.items():
        if (cost := rows[column].fillna(0).to_numpy(float)).any():
            axes.barh(places, -cost, 0.65, left=np.where(cost > 0, left, right), color=colour, label=name)
            left, right = left - cost.clip(min=0), right - cost.clip(max=0)
    axes.plot(rows["profit"], places, "D", color="black", markerfacecolor="white", label="profit")
    axes.axvline(0, color="black", linewidth=0.8)
    axes.use_sticky_edges = False
    axes.set(xlabel="costs and income, $", title=f"Parts of profit at {charge:g} $/kW")
    add_legend(figure)


def _load(figure: Figure, results: Results, charge: float) -> None:
    draw_load(figure, results, charge, colours(results))


_KINDS = {"ranking": _ranking, "gap": _gap, "peak": _peak, "parts": _parts, "load": _load}
