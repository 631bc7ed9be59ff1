"""A comparison's load through the month, as panels that Matplotlib and the page both draw."""

from typing import NamedTuple

import pandas as pd
from matplotlib import dates
from matplotlib.figure import Figure

from dlsdc_gym.study.results import Results
from dlsdc_gym.study.table import printable
from dlsdc_gym.study.wording import has_synthetic_prices

from .style import plain_numbers


class Panel(NamedTuple):
    """One quantity in each demand window."""

    name: str
    unit: str
    colour: str
    values: list[float]
    peak_kw: float | None = None
    """Only the panels of a meter's load have one."""


def panels(results: Results, charge: float, colours: dict[str, str]) -> list[Panel]:
    """The price, and then each policy's load, with the battery's power and charge if the policy used it."""
    manifest, summary = results.manifest, results.summary
    price = f"{'synthetic ' if has_synthetic_prices(manifest) else ''}energy price"
    found = [Panel(price, "$/kWh", "#555555", manifest["windows"]["price_per_kwh"])]
    records = results._first_month(charge)[1]
    for label in filter(records.__contains__, summary[summary["demand_charge"] == charge]["policy"]):
        record, colour = records[label], colours[label]
        name = label + " (clairvoyant)" * manifest["policies"][label]["clairvoyant"]
        peak_kw = record["peak_kw"]
        found.append(Panel(f"{name}: peak {peak_kw:,.1f} kW", "kW", colour, record["load_kw"], peak_kw))
        if any(record.get("battery_kw", ())):
            found.append(Panel(f"{name}: battery's power", "kW", colour, record["battery_kw"]))
            found.append(Panel(f"{name}: battery's charge", "kWh", colour, record["battery_kwh"]))
    return found


def draw_load(figure: Figure, results: Results, charge: float, colours: dict[str, str]) -> None:
    times = pd.DatetimeIndex(results.load_kw(charge)[1].index)
    shown, limit_kw = panels(results, charge, colours), results.manifest["windows"].get("limit_kw")
    figure.set_figheight(1.1 + 1.05 * len(shown))
    rows = figure.subplots(len(shown), sharex=True, squeeze=False)[:, 0]
    lines = "its peak (dashed)" + " and the site limit (grey)" * bool(limit_kw)
    figure.suptitle(f"The meter's load at {charge:g} $/kW, with {lines}")
    for axes, panel in zip(rows, shown, strict=True):
        axes.plot(times, panel.values, color=panel.colour, lw=0.6, ds="steps-post")
        axes.set_title(printable(panel.name)[:120], fontsize=9)
        axes.set_ylabel(panel.unit)
        axes.update_datalim([(dates.date2num(times[0]), 0)])
        axes.margins(x=0)
        if panel.peak_kw is not None:
            axes.sharey(rows[1])
            axes.axhline(panel.peak_kw, color="black", linestyle="--", linewidth=0.9)
            if limit_kw:
                axes.plot(times, limit_kw, color="#999999", lw=0.8, ds="steps-post", zorder=1)
        plain_numbers(axes.yaxis)
    locator = rows[0].xaxis.get_major_locator()
    rows[0].xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, tz=times.tz, show_offset=False))
