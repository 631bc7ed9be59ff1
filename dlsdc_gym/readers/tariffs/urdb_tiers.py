"""The tiers of one rate period, from the several ways in which the URDB lists them."""

import math
from dataclasses import replace
from typing import Any

from dlsdc_gym.base.errors import InputError
from dlsdc_gym.model.tariff import Tier, Tiers

from .urdb_fields import lower_keys
from .urdb_values import amount, entries, keyword

_ENERGY_UNITS = ("kwh", "kwh daily", "kwh/kw", "kwh/kw daily")


def read_tiers(listed: Any, place: str, energy: bool, notes: list[str]) -> Tiers:
    """A period's tiers in the order in which they fill. Only the last has no limit.

    Args:
        listed: The period as the record has it, a list of objects with `rate`, `adj`, `max` and `unit`.
        place: The period's name in messages.
        energy: Whether these are energy tiers, whose limits have a unit, or demand tiers.
        notes: Gains a line for whatever had to be interpreted.
    """
    tiers: list[Tier] = []
    for index, entry in enumerate(entries(listed, place)):
        here, last = f"{place}[{index}]", index == len(listed) - 1
        tier = _tier(entry, here, energy, last, tiers[0].unit if tiers else "kwh")
        before = [each.up_to for each in tiers if each.unit == tier.unit and math.isfinite(each.up_to)]
        if not last and tier.up_to <= max(before, default=0):
            raise InputError(f"{here}.max is {tier.up_to:g}. Each tier must end above the one before.")
        if not (energy or last or tiers) and math.isinf(tier.up_to):
            raise InputError(f"{here}.max is missing. Give the kW at which the first tier ends.")
        tiers.append(tier)
    if _starts_with_heading(tiers, listed):
        tiers = _heading_after_its_tiers(tiers)
    tiers = _with_open_tiers_closed(tiers)
    reached = next((index for index, tier in enumerate(tiers) if math.isinf(tier.up_to)), len(tiers) - 1)
    if reached < len(tiers) - 1:
        notes.append(f"{place} has a tier with no max before its last, so the later tiers never apply.")
    return (*tiers[:reached], replace(tiers[reached], up_to=math.inf))


def _tier(entry: Any, place: str, energy: bool, last: bool, usual_unit: str) -> Tier:
    entry = lower_keys(entry) if isinstance(entry, dict) else {}
    if not {"rate", "adj", "max", "unit", "sell"} >= set(entry) or not entry:
        raise InputError(f'{place} must be like {{"rate": 0.1}}, with adj, max, unit or sell.')
    # The database leaves out a rate of 0, but a null is a value that went missing.
    stated = amount(entry.get("rate", 0), f"{place}.rate")
    rate = stated + amount(entry.get("adj") or 0, f"{place}.adj")
    if max(stated, rate) < 0 and not energy:
        raise InputError(f"{place} is a negative demand rate ({rate:g}). Make it 0 or more.")
    unit = keyword(entry.get("unit") or usual_unit).replace("kva", "kw") if energy else ""
    # The last tier has no end, whatever it says. Its `max` can only be where an open tier before it ends.
    if entry.get("max") is None or (last and not isinstance(entry["max"], int | float)):
        return Tier(rate, math.inf, unit)
    if energy and unit not in _ENERGY_UNITS and not last:
        raise InputError(
            f"{place}.unit is {entry.get('unit')!r:.40}. Use kWh, kWh daily, kWh/kW or kWh/kW daily."
        )
    return Tier(rate, amount(entry["max"], f"{place}.max", math.inf), unit)


def _starts_with_heading(tiers: list[Tier], listed: list[Any]) -> bool:
    """Whether the first entry has no rate, and only opens a block in kWh/kW that tiers in kWh divide."""
    return (
        len(tiers) > 2
        and tiers[0].per_kw
        and not tiers[1].per_kw
        and any(tier.per_kw for tier in tiers[2:])
        and not amount(lower_keys(listed[0]).get("rate", 0), "rate")
    )


def _heading_after_its_tiers(tiers: list[Tier]) -> list[Tier]:
    """The block's end goes after the tiers within it, with the rate of what they leave of the block."""
    heading, *rest = tiers
    count = next(index for index, tier in enumerate(rest) if tier.per_kw)
    within, after = rest[:count], rest[count:]
    # Some records list the block's own open tier at the very end, behind the tariff's open tier.
    stray = len(after) > 1 and math.isinf(after[-2].up_to) and not after[-1].per_kw
    remainder = after.pop() if stray else after[0]
    return [*within, replace(heading, rate=remainder.rate), *after]


def _with_open_tiers_closed(tiers: list[Tier]) -> list[Tier]:
    """A tier in kWh with no limit runs to the end of the block in kWh/kW that follows it."""
    closed: list[Tier] = []
    for index, tier in enumerate(tiers):
        before = closed[-1] if closed else None
        if before and math.isinf(before.up_to) and not before.per_kw and tier.per_kw and tier.up_to > 0:
            closed[-1] = replace(tier, rate=before.rate)
            if index < len(tiers) - 1:
                continue  # The open tier has taken all of this one's block.
        closed.append(tier)
    return closed
