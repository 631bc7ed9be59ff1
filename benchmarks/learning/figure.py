"""The figure of learning.py."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, FuncFormatter, LogLocator, NullFormatter


def draw(summary: pd.DataFrame, curves: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(11, 4.4), layout="constrained")
    left, right = figure.subplots(1, 2, width_ratios=(1.15, 1))
    trained = summary.loc[summary["steps"].fillna(0) > 0, "agent"].unique()
    colours = {name: f"C{place}" for place, name in enumerate(trained)}
    _outcomes(left, summary, colours)
    _curves(right, curves, colours)
    return figure


def _outcomes(axes: Axes, summary: pd.DataFrame, colours: dict[str, str]) -> None:
    means = summary.groupby("agent")["gap_pct"].mean().sort_values(ascending=False)
    for place, name in enumerate(means.index):
        gaps = summary.loc[summary["agent"] == name, "gap_pct"]
        axes.plot(gaps, [place] * len(gaps), "o", color=colours.get(name, "0.35"), alpha=0.6)
        label = f"{means[name]:.2f}" if means[name] < 100 else f"{means[name]:.0f}"
        axes.annotate(label, (gaps.max(), place), (8, -3), textcoords="offset points")

    axes.set_yticks(range(len(means)), means.index)
    axes.set(xscale="log", xlabel="mean gap to the optimum (%)", xmargin=0.12)
    axes.set_title("Evaluation months: a dot for each training seed")
    _plain_numbers(axes.xaxis)


def _curves(axes: Axes, curves: pd.DataFrame, colours: dict[str, str]) -> None:
    for name, colour in colours.items():
        gaps = curves[curves["agent"] == name].groupby("steps")["gap_pct"]
        axes.plot(gaps.mean(), marker=".", color=colour)
        axes.fill_between(gaps.min().index, gaps.min(), gaps.max(), color=colour, alpha=0.2, linewidth=0)
    axes.set(yscale="log", xlabel="training steps", ylabel="gap to the optimum (%)")
    axes.set_title("Validation months: mean and range")
    axes.xaxis.set_major_formatter(EngFormatter())
    _plain_numbers(axes.yaxis)


def _plain_numbers(axis: Axis) -> None:
    axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())
    axis.grid(alpha=0.3)
