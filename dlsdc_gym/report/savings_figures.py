"""The figures of a savings study, in Matplotlib."""

import textwrap

import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.figure import Figure

from dlsdc_gym.base.errors import InputError, unknown_name
from dlsdc_gym.study.savings import wording
from dlsdc_gym.study.savings.overview import Overview, month_name
from dlsdc_gym.study.savings.results import Savings
from dlsdc_gym.study.table import amount, printable

from .style import add_legend, is_narrow, new_figure, plain_numbers, wrapped

_BEFORE, _BEFORE_LIGHT, _AFTER, _AFTER_LIGHT = "#6f6f6f", "#c9c9c9", "#0072b2", "#9ccbe8"
_ORANGE, _GREEN = "#d55e00", "#009e73"


def kinds(savings: Savings) -> list[str]:
    """The figures that say something about these results."""
    if (view := savings._overview) is None:
        return []
    shown = {"options": len(view.options) > 1, "curve": len(savings.curve) > 1}
    return [kind for kind in _KINDS if shown.get(kind, True)]


def draw(savings: Savings, kind: str, narrow: bool = False, captioned: bool = True) -> Figure:
    """A figure that stands alone has a caption that says what it is about. On the page it needs none."""
    if kind not in _KINDS:
        raise unknown_name("figure", kind, _KINDS)
    if (view := savings._overview) is None or kind not in kinds(savings):
        raise InputError(
            f'these results have no figure "{kind}". They have: {", ".join(kinds(savings)) or "none"}.'
        )
    with new_figure(wording.scope(view) if captioned else "", narrow, height=3.6) as figure:
        _KINDS[kind](figure, savings, view)
    return figure


def _bills(figure: Figure, savings: Savings, view: Overview) -> None:
    axes, months = figure.subplots(), view.manifest["months"]
    places = np.arange(len(months))
    for name, rows, shift, dark, light in (
        ("before", view.months_before, -0.2, _BEFORE, _BEFORE_LIGHT),
        ("after", view.months_after, 0.2, _AFTER, _AFTER_LIGHT),
    ):
        demand = rows["demand_cost"].to_numpy(float)
        rest = rows["bill"].to_numpy(float) - demand
        axes.bar(places + shift, demand, 0.38, bottom=rest.clip(0), color=dark, label=f"demand charge {name}")
        axes.bar(places + shift, rest, 0.38, color=light, label=f"rest of the bill {name}")
    ticks = places[:: -(-len(months) // (7 if is_narrow(figure) else 16))]
    years = [months[tick][:4] for tick in ticks]
    new_years = [f"\n{year}" * (year != last) for year, last in zip(years, ["", *years], strict=False)]
    axes.set_xticks(
        ticks, [month_name(months[t], "%b") + year for t, year in zip(ticks, new_years, strict=True)]
    )
    spare = max(4 - len(months), 0) / 2 + 0.6
    axes.set(ylabel="bill, $", xlim=(-spare, len(months) - 1 + spare))
    axes.grid(axis="y")
    plain_numbers(axes.yaxis)
    add_legend(figure, wide_columns=4)


def worst_day(savings: Savings, view: Overview) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The windows of the day with the highest peak under uncontrolled charging, before and after."""
    month = str(view.months_before["peak_kw"].astype(float).idxmax())
    before, after = (savings._windows(row["policy"], month) for row in (view.before, view.after))
    days = pd.DatetimeIndex(before.index).normalize()
    that_day = days == days[before["load_kw"].argmax()]
    return before[that_day], after[that_day]


def _worst_day(figure: Figure, savings: Savings, view: Overview) -> None:
    before, after = worst_day(savings, view)
    battery = "battery_kw" in after
    heights = [3, 1, *[1, 1] * battery]
    figure.set_figheight(1.2 + 0.7 * sum(heights))
    load, *below = figure.subplots(len(heights), sharex=True, height_ratios=heights)
    times = pd.DatetimeIndex(before.index)
    window = pd.Timedelta(minutes=next(iter(view.manifest["windows"].values()))["minutes"])
    edges = dates.date2num([*times, times[-1] + window])

    load.stairs(before["load_kw"], edges, fill=True, color=_BEFORE_LIGHT, label="before")
    load.stairs(after["load_kw"], edges, baseline=None, color=_AFTER, linewidth=2, label="after")
    if "limit_kw" in after:
        load.stairs(
            after["limit_kw"], edges, baseline=None, color=_ORANGE, linestyle="--", label="site limit"
        )
        load.set_ylim(
            top=1.15 * max(before["load_kw"].max(), after["load_kw"].max(), after["limit_kw"].min(), 1)
        )
    load.set(ylabel="load at the meter, kW", xlim=edges[[0, -1]])
    panels = [("battery_kw", "battery\nkW in", _GREEN), ("battery_kwh", "battery\nkWh", _GREEN)] * battery
    for axes, (name, words, colour) in zip(
        below, [*panels, ("price_per_kwh", "energy\n$/kWh", _BEFORE)], strict=True
    ):
        axes.stairs(after[name], edges, baseline=None, color=colour, linewidth=1.5)
        axes.update_datalim([(edges[0], 0)])
        axes.set_ylabel(words)
        axes.margins(y=0.15)
    for axes in (load, *below):
        axes.grid(axis="y")
        plain_numbers(axes.yaxis, None if axes is load else 3)
    load.xaxis.set_major_locator(dates.HourLocator(range(0, 24, 6 if is_narrow(figure) else 3), tz=times.tz))
    load.xaxis.set_major_formatter(dates.DateFormatter("%H:%M", tz=times.tz))
    below[-1].set_xlabel(f"{times[0]:%A} {times[0].day} {times[0]:%B %Y}")
    figure.align_ylabels()
    add_legend(figure, wide_columns=3)


def _options(figure: Figure, savings: Savings, view: Overview) -> None:
    axes, rows = figure.subplots(), view.options
    names = [
        textwrap.fill(printable(label), 26 if is_narrow(figure) else 44, max_lines=6)
        for label in rows["option"]
    ]
    figure.set_figheight(1.3 + len(rows) * max(0.34, *(0.17 * len(name.splitlines()) for name in names)))
    places, enough = np.arange(len(rows)), rows["will_do"].to_numpy(bool)
    bills, costs = (rows[name].to_numpy(float) * view.scale for name in ("bill", "cost"))
    for shown, colour, words in (
        (enough, _AFTER, "bill"),
        (~enough, _BEFORE_LIGHT, "bill, but will not do"),
    ):
        if shown.any():
            axes.barh(places[shown], bills[shown], 0.65, color=colour, label=words)
    battery = "battery" if rows["battery_price"].any() else None
    bars = axes.barh(places, (costs - bills).clip(0), 0.65, left=bills, color=_GREEN, label=battery)
    axes.bar_label(bars, [amount(cost) for cost in costs], padding=4)
    axes.set_yticks(places, names)
    axes.invert_yaxis()
    axes.set(xlabel=f"cost, $ {view.period}", xlim=(1.3 * min(bills.min(), 0), 1.3 * max(costs.max(), 1)))
    axes.grid(axis="x")
    plain_numbers(axes.xaxis, 3 if is_narrow(figure) else 6)
    add_legend(figure, wide_columns=3)


def _curve(figure: Figure, savings: Savings, view: Overview) -> None:
    axes, after = figure.subplots(), view.after
    for policy, points in savings.curve.groupby("policy", sort=False):
        points = points.sort_values("served_pct")
        lead = policy == after["policy"]
        axes.plot(
            points["served_pct"],
            points["saving_usd"] * view.scale,
            "o-" if lead else "s--",
            color=_AFTER if lead else _BEFORE,
            markersize=5,
            label=wrapped(str(policy), 24) if lead else "perfect knowledge",
        )
    shown = after["served_pct"], after["saving_usd"] * view.scale
    axes.plot(*shown, "o", color=_ORANGE, markersize=13, fillstyle="none", mew=2, label="this report")
    axes.update_datalim([(100, 0)])
    axes.set(xlabel="energy served, %", ylabel=f"saving, $ {view.period}")
    axes.grid()
    plain_numbers(axes.xaxis, 5)
    plain_numbers(axes.yaxis)
    add_legend(figure, wide_columns=3)


_KINDS = {"bills": _bills, "worst-day": _worst_day, "options": _options, "curve": _curve}
