"""The report of a savings study: one HTML page with no script, to print or to read on a phone."""

from functools import partial

from dlsdc_gym.study.savings import tables, wording
from dlsdc_gym.study.savings.overview import Overview
from dlsdc_gym.study.savings.results import Savings
from dlsdc_gym.study.wording import what_was_told

from . import savings_figures
from .templates import fill, settings_in_play


def page(savings: Savings) -> str:
    view, manifest = savings._overview, savings.manifest
    settings = next(iter(manifest["options"].values()))["settings"]
    return fill(
        "savings.html",
        savings=savings,
        view=view,
        tables=tables,
        wording=wording,
        told=what_was_told(settings),
        worst_day=view and _about_the_worst_day(savings, view),
        kinds=savings_figures.kinds(savings),
        draw=partial(savings_figures.draw, savings, captioned=False),
        settings=settings_in_play(settings),
    )


def _about_the_worst_day(savings: Savings, view: Overview) -> str:
    before, after = savings_figures.worst_day(savings, view)
    day = before.index[0]
    minutes = next(iter(view.manifest["windows"].values()))["minutes"]
    return (
        f"A demand charge is billed on a month's highest {minutes}-minute average. Uncontrolled, the "
        f"highest of all is {wording.kw(before['load_kw'].max())} kW, on {day.day} {day:%B %Y}."
        + f" Managed, that day peaks at {wording.kw(after['load_kw'].max())} kW."
        * view.is_managed
    )
