"""Why PySAM bills some rates otherwise. Each reason removes its cause, so that the rest can be compared."""

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from dlsdc_gym import InputError
from dlsdc_gym.model.tariff import Tariff, Tiers
from dlsdc_gym.readers.tariffs.urdb import tariff_from_urdb

from .bills import MINUTES, MONTH_DAYS, Record, own_bills, pysam_bills

CENT = 0.01
_DEMAND_SCHEDULES = ["demandweekdayschedule", "demandweekendschedule"]


@dataclass
class Inputs:
    """What each side is given for one rate. The reasons edit it."""

    tariff: Tariff
    own: Record
    theirs: Record
    changes: dict[str, Any] = field(default_factory=dict)
    """Settings of PySAM that its converter gets wrong or leaves out."""
    added: np.ndarray = field(default_factory=lambda: np.zeros((12, 4)))
    """Amounts worked out by hand, to add to PySAM's bills."""


def daily_fixed_charge(inputs: Inputs) -> bool:
    """PySAM spreads a daily fixed charge evenly over the months."""
    inputs.added[:, 2:] += (inputs.tariff.fixed_per_day * (MONTH_DAYS - 365 / 12))[:, None]
    return bool(inputs.tariff.fixed_per_day)


def daily_demand_rate(inputs: Inputs) -> bool:
    """PySAM takes a daily demand rate for a monthly one. It is given periods for each length of month."""
    theirs, lengths = inputs.theirs, np.unique(MONTH_DAYS)
    for daily, structure, schedules in (
        (inputs.tariff.daily_flat_demand, "flatdemandstructure", ["flatdemandmonths"]),
        (inputs.tariff.daily_period_demand, "demandratestructure", _DEMAND_SCHEDULES),
    ):
        if daily:
            first_period = np.searchsorted(lengths, MONTH_DAYS) * len(theirs[structure])
            theirs |= {key: (np.transpose(theirs[key]) + first_period).T.tolist() for key in schedules}
            theirs[structure] = [
                [tier | {key: tier.get(key, 0) * days for key in ("rate", "adj")} for tier in tiers]
                for days in lengths.tolist()
                for tiers in theirs[structure]
            ]
    return bool(inputs.tariff.daily_demand_fields)


def fuel_adjustment(inputs: Inputs) -> bool:
    """PySAM does not read monthly fuel adjustments. They are left out here too."""
    return any(inputs.own.pop("fueladjustmentsmonthly", ()))


def demand_window(inputs: Inputs) -> bool:
    """PySAM takes the load's own interval for the demand window. So is it taken here."""
    return bool(inputs.own.pop("demandwindow", MINUTES) != MINUTES)


def negative_energy_rate(inputs: Inputs) -> bool:
    """PySAM pays nothing out for energy at a negative rate. Both sides get rates that are higher by 1."""
    periods = inputs.tariff.energy.periods if inputs.tariff.energy else ()
    if all(tier.rate >= 0 for tiers in periods for tier in tiers):
        return False
    for record in (inputs.own, inputs.theirs):
        for tiers in record["energyratestructure"]:
            for tier in tiers:
                tier["rate"] += 1
    return True


def ratchet_settings(inputs: Inputs) -> bool:
    """PySAM's converter makes a ratchet scale the month's own peak, and often look back no months."""
    for ratchet in inputs.tariff.ratchets:
        inputs.changes["ur_billing_demand_lookback_period"] = ratchet.months_back
        inputs.changes["ur_billing_demand_lookback_percentages"] = [
            [100 * share * counted, 1] for share, counted in zip(ratchet.share, ratchet.counted, strict=True)
        ]
    return bool(inputs.tariff.ratchets)


def ratchet_on_periods(inputs: Inputs) -> bool:
    """Under a ratchet, PySAM bills each demand period at the peak over all hours. Both go without it."""
    demand = inputs.tariff.demand
    if not inputs.tariff.ratchets or demand is None or not np.ptp(demand.schedule, axis=(0, 2)).any():
        return False
    for record in (inputs.own, inputs.theirs):
        del record["lookbackpercent"]
    return True


def uneven_demand_tiers(inputs: Inputs) -> bool:
    """PySAM refuses demand periods whose tiers end at different kW. Each is split at all the limits."""
    periods = inputs.tariff.demand.periods if inputs.tariff.demand else ()
    if len({tuple(tier.up_to for tier in tiers) for tiers in periods}) < 2:
        return False
    limits = sorted({tier.up_to for tiers in periods for tier in tiers})
    inputs.theirs["demandratestructure"] = [
        [
            {"max": min(kw, 1e38), "rate": next(tier.rate for tier in tiers if tier.up_to >= kw)}
            for kw in limits
        ]
        for tiers in periods
    ]
    return True


def mixed_tier_units(inputs: Inputs) -> bool:
    """PySAM nests kWh in kWh/kW only under a heading entry, so it is given the tiers in that form."""
    listed = inputs.theirs.get("energyratestructure", ())
    if not any(len({tier.get("unit") == "kWh/kW" for tier in tiers}) > 1 for tiers in listed):
        return False
    assert inputs.tariff.energy is not None
    inputs.theirs["energyratestructure"] = list(map(_under_headings, inputs.tariff.energy.periods))
    return True


def _under_headings(tiers: Tiers) -> list[Record]:
    listed: list[Record] = []
    within: list[Record] = []
    for tier in tiers:
        entry = {"rate": tier.rate, "max": min(tier.up_to, 1e38)}
        if tier.per_kw or math.isinf(tier.up_to):
            rest = [{"rate": tier.rate, "unit": "kWh"}] if within else []
            listed += [entry | {"unit": "kWh/kW"}, *within, *rest]
            within = []
        else:
            within.append(entry | {"unit": "kWh"})
    return listed


REASONS: tuple[Callable[[Inputs], bool], ...] = (
    daily_fixed_charge,
    daily_demand_rate,
    fuel_adjustment,
    demand_window,
    negative_energy_rate,
    ratchet_settings,
    ratchet_on_periods,
    uneven_demand_tiers,
    mixed_tier_units,
)


class Agreement(NamedTuple):
    """How one rate's bills compare."""

    outcome: str
    reasons: tuple[str, ...] = ()


def agreement(record: Record) -> Agreement:
    """Compare the bills as they come and then, if they differ, with every known cause removed."""
    try:
        inputs = Inputs(tariff_from_urdb(record, "rate"), copy.deepcopy(record), copy.deepcopy(record))
    except InputError:
        return Agreement("not read")
    if _agree(inputs):
        return Agreement("equal")
    reasons = tuple(reason.__name__ for reason in REASONS if reason(inputs))
    return Agreement("explained" if reasons and _agree(inputs) else "unexplained", reasons)


def _agree(inputs: Inputs) -> bool:
    try:
        theirs = pysam_bills(inputs.theirs, **inputs.changes) + inputs.added
    except Exception as error:  # PySAM refuses a rate with a bare Exception.
        if "utilityrate5 execution error" not in str(error):
            raise
        return False
    return bool(np.abs(own_bills(inputs.own) - theirs).max() <= CENT)
