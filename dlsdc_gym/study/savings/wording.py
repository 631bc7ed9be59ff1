"""What a savings study found and what it assumed, in sentences for a reader who is no engineer."""

import math
from collections.abc import Iterator, Mapping
from pathlib import PurePath
from typing import Any

import numpy as np

from ..table import amount, money
from ..wording import what_was_told
from .choices import AS_GIVEN
from .overview import Overview, month_name
from .penalty import DEFAULT_SERVE_PCT


def percent(share_pct: float) -> str:
    """Rounded down, so that 98.96 is not passed off as 99.0, nor 99.96 as all."""
    return f"{math.floor(round(10 * share_pct, 6)) / 10:.1f}".replace("100.0", "100") + "%"


def kw(power_kw: float) -> str:
    return amount(power_kw, digits=int(power_kw < 10))


def headline(view: Overview) -> str:
    before, after = view.before, view.after
    drivers = f"{percent(after['drivers_served_pct'])} of drivers"
    if not view.is_managed:
        bill = view.in_period(before["bill"])
        return (
            f"Uncontrolled charging leaves a bill of {bill} and a peak of {kw(before['peak_kw'])} kW, and "
            f"serves {drivers}."
        )
    saving = round(after["saving_usd"], 2)
    what = "Managed charging" + " with the battery" * bool(view.option["battery_kwh"])
    what += ", with perfect knowledge," * after["clairvoyant"]
    effect = f"save {view.in_period(saving)}" if saving >= 0 else f"cost {view.in_period(-saving)} more"
    if before["bill"] > 0:
        share_pct = 100 * abs(saving) / before["bill"]
        effect += f" ({amount(share_pct, digits=int(share_pct < 9.5))}% of the bill)"
    peaks = f"take the peak from {kw(before['peak_kw'])} to {kw(after['peak_kw'])} kW"
    return f"{what} would {effect}, {peaks}, and serve {drivers}."


def scope(view: Overview) -> str:
    """Which log, months and knowledge the figures are about."""
    months, settings = view.manifest["months"], view.option["settings"]
    span = " to ".join(month_name(month) for month in dict.fromkeys([months[0], months[-1]]))
    logs = ", ".join(PurePath(path).name for path in settings["sessions"])
    site = f" at {settings['site']}" if "site" in settings else ""
    option = "" if view.after["option"] == AS_GIVEN else f", with {view.after['option']}"
    return f"Sessions of {logs}{site}, {span}{option}. {what_was_told(settings)}"


def context(view: Overview) -> Iterator[str]:
    """What belongs beside the headline: how long a time it covers, the ceiling, and the best option."""
    count, after = len(view.manifest["months"]), view.after
    if not view.is_yearly:
        yield f"This is {'less than' if count < 12 else 'not'} a whole year, and is not scaled up to one."
    elif count > 12:
        yield (
            f"A year is the average of all {count} months, which together save {money(after['saving_usd'])}."
        )
    if view.is_managed:
        yield f"It delivers {percent(after['served_pct'])} of the energy."
        if view.manifest["serve_pct"] is not None and after["serves_enough"]:
            yield f"The setting that saves most at {_target(view)} or more was chosen in hindsight."
    if view.ceiling is not None and view.option["ratchet"]:
        yield (
            f"With perfect knowledge of each month, the saving is about {view.in_period(view.ceiling)}. "
            "Under this tariff's ratchet, the best month by month is no bound on the whole period."
        )
    elif view.ceiling is not None:
        yield f"With perfect knowledge, the ceiling for as much energy is {view.in_period(view.ceiling)}."
    yield from _options_finding(view)


def _options_finding(view: Overview) -> Iterator[str]:
    ranked = view.options.to_dict("records")
    enough = [row for row in ranked if row["will_do"]]
    if len(ranked) > 1 and not enough:
        yield f"None of the {len(ranked)} options delivers {_target(view)} of the energy within its limit."
    elif len(ranked) > 1:
        among = "options" if len(enough) == len(ranked) else "options that will do"
        words = (
            f"The cheapest of the {len(enough)} {among}"
            if len(enough) > 1
            else "The only option that will do"
        )
        words += f" is with {enough[0]['option']}"
        less = view.after["cost"] - enough[0]["cost"]
        yield words + (f", which saves a further {view.in_period(less)}." if less >= 0.5 else ".")
    varied = {row["option"]: view.manifest["options"][row["option"]]["varied"] for row in enough}
    if limits := [own["site_limit_kw"] for own in varied.values() if "site_limit_kw" in own]:
        yield f"The smallest connection tried that will do is {min(limits):,g} kW."
    if batteries := [row for row in ranked if not math.isnan(row["payback_years"])]:
        soonest = min(batteries, key=lambda row: row["payback_years"])
        yield _payback(view, soonest, len(batteries))
        if not soonest["will_do"] and math.isfinite(soonest["payback_years"]):
            yield "But that option will not do."


def _payback(view: Overview, row: Mapping[Any, Any], batteries: int) -> str:
    if math.isinf(row["payback_years"]):
        return f"{'No battery lowers' if batteries > 1 else 'The battery does not lower'} the bill."
    which = f"The battery that pays back soonest ({row['option']})" if batteries > 1 else "The battery"
    hedge = "" if view.is_yearly else ", if the rest of the year is like the months played"
    return (
        f"{which} costs {money(row['battery_price'])}, and pays that back in {row['payback_years']:,.1f} "
        f"years{hedge}."
    )


def _target(view: Overview) -> str:
    return f"{view.manifest['serve_pct'] or DEFAULT_SERVE_PCT:g}%"


def warnings(view: Overview) -> Iterator[str]:
    before, after = view.before, view.after
    if view.is_managed and not after["serves_enough"]:
        if not before["serves_enough"]:
            why = f"Uncontrolled charging delivers {percent(before['served_pct'])}. Check the site's limit."
        elif view.option["given_penalty"] is not None and view.manifest["serve_pct"] is None:
            why = "Leave out unmet_penalty, or pass --serve 99."
        else:
            why = "No setting that was tried delivers more."
        yield (
            f"{after['policy']} delivers {percent(after['served_pct'])} of the energy, which is under "
            f"{_target(view)}, so part of any saving comes from leaving drivers short. {why}"
        )
    if view.is_managed and after["driver_info"] == "exact":
        yield "No real site knows each car's true need and departure, so it would save less than this."


def drivers(view: Overview) -> Iterator[str]:
    after = view.after
    if after["cars_short"]:
        yield (
            f"In {after['cars_short']:,} of {after['cars']:,} visits, the driver would leave short, with "
            f"under 90% of the energy that the car took in the log. In {after['cars_stranded']:,} of those "
            "the driver would be stranded, with under half. All the others count as served."
        )
    else:
        yield f"In all {after['cars']:,} visits, the car would get 90% or more of what it took in the log."
    if after["turned_away"]:
        yield f"A further {after['turned_away']:,} drivers would find no free charger, and are not served."
    if (lost_kwh := view.before["delivered_kwh"] - after["delivered_kwh"]) >= 0.5:
        yield f"The cars get {lost_kwh:,.0f} kWh less than before, and the saving includes not buying that."
    if view.is_managed and after["policy"] not in view.manifest["blind_policies"]:
        yield _about_the_penalty(view)


def _about_the_penalty(view: Overview) -> str:
    penalty, option = view.after["unmet_penalty"], view.option
    words = (
        f"The controller counts each kWh that a driver misses as a loss of ${penalty:,.2f} (unmet_penalty). "
    )
    if view.manifest["serve_pct"] is not None:
        return words + f"That was chosen in hindsight, from the penalties tried, to deliver {_target(view)}."
    if option["given_penalty"] is not None:
        return words + "That was given."
    if penalty == option["standard_penalty"]:
        return words + f"That is the standard for this tariff, meant to deliver {_target(view)} or more."
    return words + (
        f"The standard of ${option['standard_penalty']:,.2f} delivered under {_target(view)}, so it "
        "was raised, in hindsight."
    )


def assumptions(view: Overview) -> Iterator[str]:
    manifest, months = view.manifest, view.months_before
    yield (
        "Before is uncontrolled charging: each car takes full power from its arrival. "
        + f"After is the policy {view.after['policy']}. " * view.is_managed
        + "The bills are simulated from the logged sessions, and are not the site's past bills."
    )
    yield "The controller learns only from the past, so in the log's first month it has no history to go by."
    if manifest["inferred"]:
        yield manifest["inferred"]
    if "base_load" not in view.option["settings"]:
        yield "The chargers have a meter of their own. If they share one with a building, pass --base-load."
    if cut := months["cut_stays"].sum():
        yield (
            f"Each month is played alone, so stays are cut at its end: {cut:,} in all. That leaves "
            f"{months['cut_kwh'].sum():,.1f} kWh out of the bills, both before and after."
        )
    else:
        yield "Each month is played alone. No stay runs past a month's end, so no energy is cut there."
    if any(own["ratchet"] for own in manifest["options"].values()):
        known = "earlier_peaks_kw" in view.option["settings"]
        yield (
            "A ratchet bills a share of earlier months' peaks. Each policy carries its own peaks "
            f"forward from {month_name(manifest['months'][0])}"
            + (", after those of --earlier-peaks-kw." if known else ", and no peak before then is known.")
        )
    if any(own["battery_kwh"] for own in manifest["options"].values()):
        costs = manifest["battery_costs"]
        yield (
            f"A battery costs {money(costs['per_kw'])} a kW plus {money(costs['per_kwh'])} a kWh, spread "
            f"over {costs['years']:g} years in the ranking. Its payback is that price over what it takes off "
            "a year's bill, with no interest, upkeep or subsidy. It starts each month half full."
        )
    if len(np.arange(manifest["months"][0], manifest["months"][-1], dtype="datetime64[M]")) >= len(months):
        yield "Some months in between were not played. In the load files they hold zeros."
    yield "What the control system or a connection costs is not counted, nor what drivers pay."
