"""The figures of the paper's study."""

from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dlsdc_gym import Results
from dlsdc_gym.report.figures import COLOURS, STYLE, encode, line_with_intervals

from .runs import CHARGES, FORECASTS, SCENARIOS, SWEEPS, bmpc, plotted

_GAP = "gap to the optimum, %"


def draw_all(studies: dict[str, Results], out: Path) -> None:
    with matplotlib.rc_context(STYLE):
        figures = {
            f"gap-{name}-{forecast}": _gaps(studies[name], forecast)
            for name in SCENARIOS
            for forecast in FORECASTS
        }
        figures["sweeps"] = _sweeps(studies["sweeps"])
        for name, figure in figures.items():
            for file_format in ("png", "svg"):
                (out / f"{name}.{file_format}").write_bytes(encode(figure, file_format))


def _caption(figure: Figure, results: Results) -> None:
    seeds = len(results.manifest["seeds"])
    words = f"ERCOT Houston prices, November 2019. Means of {seeds} seeds, with 95% intervals. *Clairvoyant."
    figure.supxlabel(words, fontsize=8, color="#555555")


def _gaps(results: Results, forecast: str) -> Figure:
    blue, red, green, pink, amber, sky, *_ = COLOURS
    styles: list[dict[str, Any]] = [
        {"color": "#777777", "marker": "x"},
        {"color": amber, "marker": "+", "ls": ":"},
        {"color": red, "marker": "v"},
        {"color": pink, "marker": "D"},
        {"color": blue, "marker": "o"},
        {"color": sky, "marker": "s", "ls": "--", "markerfacecolor": "none"},
        {"color": green, "marker": "^"},
    ]
    figure = Figure(figsize=(8.4, 4.4))
    axes = figure.subplots()
    for (policy, name), style in zip(plotted(forecast).items(), styles, strict=True):
        rows = results.summary[results.summary["policy"] == policy]
        line_with_intervals(axes, rows, "gap_pct", label=name, **style)
    heading = f"{results.manifest['settings']['stage_minutes']}-minute stages, {forecast} forecast"
    axes.set(xticks=CHARGES, xlabel="demand charge, $/kW", ylabel=_GAP, title=heading)
    axes.grid()
    figure.legend(loc="outside right center", fontsize=9)
    _caption(figure, results)
    return figure


def _sweeps(results: Results) -> Figure:
    figure = Figure(figsize=(9.6, 4))
    guess, horizon = figure.subplots(1, 2)
    _sweep(guess, results, "peak_guess", [kw for kw in SWEEPS["peak_guess"] if kw])
    optimal_kw = results.summary.set_index("policy").loc["optimal", "peak_kw"]
    guess.axvline(optimal_kw, color="black", linestyle="--", linewidth=0.8, label="the optimum's peak")
    guess.set(xlabel="peak guess, kW", title=f"BMPC at {CHARGES[-1]} $/kW: the peak guess")
    guess.legend(fontsize=9)
    hours = SWEEPS["horizon_hours"]
    _sweep(horizon, results, "horizon_hours", hours)
    horizon.set(xscale="log", xlabel="look-ahead, hours", title="The look-ahead, with the oracle's peak*")
    horizon.set_xticks(hours, [f"{value:g}" for value in hours])
    horizon.minorticks_off()
    _caption(figure, results)
    return figure


def _sweep(axes: Axes, results: Results, option: str, values: Any) -> None:
    summary = results.summary.set_index("policy")
    for forecast, colour, marker in zip(FORECASTS, COLOURS, "so", strict=False):
        rows = summary.loc[[bmpc(forecast, **{option: value}) for value in values]].assign(value=values)
        label = f"{forecast} forecast" + "*" * (forecast == "perfect")
        line_with_intervals(axes, rows, "gap_pct", "value", color=colour, marker=marker, label=label)
    axes.set(ylabel=_GAP)
    axes.set_ylim(bottom=0)
    axes.grid()
