"""A study's figures, in Matplotlib."""

import io
import re
import textwrap
import warnings
from itertools import cycle
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib import dates, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dlsdc_gym.base.errors import InputError, unknown_name
from dlsdc_gym.study.results import Results
from dlsdc_gym.study.table import amount, has_synthetic_prices, money_digits, printable, title

STYLE: Any = {
    "text.parse_math": False,  # Labels are users' text, and $ is money.
    "text.usetex": False,
    "font.size": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.titlelocation": "left",
    "grid.color": "#e4e4e4",
    "legend.frameon": False,
    "figure.constrained_layout.use": True,
}
# Okabe and Ito's colours, then Tol's: both stay apart for colour-blind readers.
COLOURS = (
    *("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"),
    *("#882255", "#332288", "#888888", "#999933", "#44aa99"),
)
_MARKERS = "osD^vP*X"
_PARTS = {
    "energy_cost": ("energy", "#56b4e9"),
    "demand_cost": ("demand charge", "#d55e00"),
    "fixed_cost": ("fixed", "#999999"),
    "penalty": ("penalty", "#cc79a7"),
}


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """A notebook shows it even where pyplot was never imported."""
        return encode(self, "png")


def kinds(results: Results) -> list[str]:
    """The figures that say something about these results."""
    charges = results.summary["demand_charge"].nunique()
    return [kind for kind in _KINDS if charges > (kind in ("gap", "peak"))]


def draw(results: Results, kind: str | None = None, demand_charge: float | None = None) -> Figure:
    charges = sorted(set(results.summary["demand_charge"]))
    if not charges:
        raise InputError("there is nothing to plot: no episode has ended well.")
    kind = kind or ("gap" if len(charges) > 1 else "ranking")
    if kind not in _KINDS:
        raise unknown_name("figure", kind, _KINDS)
    if demand_charge not in (None, *charges):
        raise InputError(f"demand_charge: the study has {', '.join(f'{charge:g}' for charge in charges)}.")
    with matplotlib.rc_context(STYLE):
        figure = _Figure(figsize=(9, 4.8))
        charge = charges[-1] if demand_charge is None else demand_charge
        _KINDS[kind](figure, results, charge)
        caption = title(results.manifest, results.load_kw(charge)[0] if kind == "load" else None)
        figure.supxlabel(textwrap.fill(caption, 130), fontsize=8, color="#555555")
    return figure


def encode(figure: Figure, file_format: str) -> bytes:
    """The same figure gives the same bytes. SVG keeps text as text, so any script shows in a browser."""
    style = STYLE | {"svg.hashsalt": "dlsdc", "svg.fonttype": "none"}
    with matplotlib.rc_context(style), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        undated = {"Date": None} if file_format == "svg" else None
        figure.savefig(buffer := io.BytesIO(), format=file_format, dpi=130, metadata=undated)
    return buffer.getvalue()


def colours(results: Results) -> dict[str, str]:
    optimum, *others = results.manifest["policies"]
    return {optimum: "#222222"} | dict(zip(others, cycle(COLOURS)))


def _name(results: Results, label: str, width: int) -> str:
    """A label in lines that break between a SPEC's options. Only the label is ever cut short."""
    spaced = re.sub(r",(?=\S)", ",\0 ", printable(label))
    lines = textwrap.wrap(spaced, width, max_lines=3, placeholder="…", break_on_hyphens=False) or [""]
    if results.manifest["policies"][label]["clairvoyant"]:
        lines[-1] += ("\n" if len(lines[-1]) > width - 14 else " ") + "(clairvoyant)"
    return re.sub("\0 ?", "", "\n".join(lines))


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
    names = [_name(results, label, 30) for label in rows["policy"]]
    figure.set_figheight(1.7 + len(rows) * max(0.42, *(0.16 * len(name.splitlines()) for name in names)))
    axes = figure.subplots()
    places = np.arange(len(rows)) + 0.6 * rows["clairvoyant"].to_numpy(float)
    axes.set_yticks(places, names)
    axes.invert_yaxis()
    axes.grid(axis="x")
    axes.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:,.10g}"))
    return axes, places


def _ranking(figure: Figure, results: Results, charge: float) -> None:
    rows = _at(results, charge)
    column, meaning = _gap_column(rows)
    axes, places = _policy_rows(figure, results, rows)
    values, cis = rows[column], rows[f"{column}_ci"]
    bars = axes.barh(places, values, 0.65, xerr=cis.fillna(0), color=rows["policy"].map(colours(results)))
    digits = 2 if column == "gap_pct" else money_digits(rows)
    axes.bar_label(bars, [amount(*pair, digits) for pair in zip(values, cis, strict=True)], padding=4)
    axes.margins(x=0.2)
    if (values >= 0).all():
        axes.set_xlim(left=0)
    axes.set(xlabel=meaning + _with_intervals(rows), title=f"Ranking at {charge:g} $/kW")


def _against_charge(figure: Figure, results: Results, column: str, meaning: str, heading: str) -> None:
    axes, summary, colour = figure.subplots(), results.summary, colours(results)
    labels = list(dict.fromkeys(summary.sort_values(["demand_charge", column], ascending=False)["policy"]))
    figure.set_figheight(max(4.8, 0.35 * len(labels)))
    markers = dict(zip(results.manifest["policies"], cycle(_MARKERS)))
    lines = []
    for label in labels:
        rows = summary[summary["policy"] == label]
        dashes = "--" if rows["clairvoyant"].any() else "-"
        lines.append(
            line_with_intervals(axes, rows, column, color=colour[label], marker=markers[label], ls=dashes)
        )
    axes.grid()
    axes.yaxis.set_major_formatter(ticker.StrMethodFormatter("{x:,.10g}"))
    axes.set(xlabel="demand charge, $/kW", ylabel=meaning + _with_intervals(summary), title=heading)
    if len(charges := summary["demand_charge"].unique()) <= 12:
        axes.set_xticks(charges)
    figure.legend(lines, [_name(results, label, 30) for label in labels], loc="outside right upper")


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
        if (cost := rows[column].to_numpy(float)).any():
            axes.barh(places, -cost, 0.65, left=np.where(cost > 0, left, right), color=colour, label=name)
            left, right = left - cost.clip(min=0), right - cost.clip(max=0)
    axes.plot(rows["profit"], places, "D", color="black", markerfacecolor="white", label="profit")
    axes.axvline(0, color="black", linewidth=0.8)
    axes.use_sticky_edges = False
    axes.set(xlabel="costs and income, $", title=f"Profit and its parts at {charge:g} $/kW")
    figure.legend(loc="outside right upper")


def price_name(results: Results) -> str:
    return f"{'synthetic ' if has_synthetic_prices(results.manifest) else ''}energy price"


def _load(figure: Figure, results: Results, charge: float) -> None:
    seed, loads = results.load_kw(charge)
    times, colour = pd.DatetimeIndex(loads.index), colours(results)
    peaks = peaks_kw(results, seed, charge)
    labels = [label for label in _at(results, charge)["policy"] if label in loads]
    figure.set_figheight(2 + 1.05 * len(labels))
    top, *others = figure.subplots(1 + len(labels), sharex=True, squeeze=False)[:, 0]
    figure.suptitle(f"The meter's load and its peak (dashed) at {charge:g} $/kW")
    top.plot(times, results.manifest["windows"]["price_per_kwh"], color="#555555", lw=0.8, ds="steps-post")
    top.set_title(price_name(results), fontsize=9)
    top.set_ylabel("$/kWh")
    for axes, label in zip(others, labels, strict=True):
        axes.sharey(others[0])
        axes.plot(times, loads[label], color=colour[label], lw=0.5, ds="steps-post")
        axes.axhline(peaks[label], color="black", linestyle="--", linewidth=0.9)
        axes.set_title(f"{_name(results, label, 100)}: peak {peaks[label]:,.6g} kW", fontsize=9)
        axes.set_ylabel("kW")
        axes.update_datalim([(dates.date2num(times[0]), 0)])
        axes.yaxis.set_major_formatter(ticker.StrMethodFormatter("{x:,.10g}"))
        axes.margins(x=0)
    top.margins(x=0)
    locator = top.xaxis.get_major_locator()
    top.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, tz=times.tz, show_offset=False))


def peaks_kw(results: Results, seed: int, charge: float) -> dict[str, float]:
    return {
        row["policy"]: row["peak_kw"]
        for row in results.rows
        if (row["seed"], row["demand_charge"]) == (seed, charge)
    }


_KINDS = {"ranking": _ranking, "gap": _gap, "peak": _peak, "parts": _parts, "load": _load}
