"""What `dlsdc inspect` says of a tariff file: the rates that it holds, or one rate in full."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from dlsdc_gym.model.tariff import Ratchet, Tariff, Tiers, TimeOfUse
from dlsdc_gym.readers.tables.names import shown
from dlsdc_gym.readers.tariffs.urdb import tariff_among
from dlsdc_gym.readers.tariffs.urdb_files import rates_in


def describe_tariffs(
    path: Path, encoding: str | None = None, name: str | None = None
) -> tuple[list[tuple[str, str]], dict[str, Any]]:
    """Labelled lines to print, and the same facts for JSON. Of several rates, `name` picks one to show."""
    rates = rates_in(path, encoding)
    listing = [{"name": rate.name, "label": rate.label, "utility": rate.utility} for rate in rates]
    facts = {"kind": "tariff", "count": len(rates), "rates": listing, "notes": [], "warnings": []}
    if len(rates) > 1 and name is None:
        hint = f"The file holds {len(rates):,} tariffs. Pass --tariff-name with the name or label of one."
        lines = [("read as", "tariffs (OpenEI URDB)"), *(("tariff", rate.spoken()) for rate in rates)]
        return [*lines, ("note", hint)], facts | {"notes": [hint]}
    tariff = tariff_among(rates, name, str(path))
    refused = [f"{field} is not modelled: {what}." for field, what in tariff.unmodelled.items()]
    chosen = {"name": tariff.name, "label": tariff.label, "notes": list(tariff.notes), "warnings": refused}
    return list(tariff_lines(tariff)), facts | chosen


def tariff_lines(tariff: Tariff) -> Iterator[tuple[str, str]]:
    """Each rate with its months and hours, and what is not modelled."""
    yield "read as", "tariff (OpenEI URDB)"
    yield "name", shown(tariff.name, 120)
    if tariff.label:
        yield "label", shown(tariff.label)[1:-1]
    yield from _periods("energy", "kWh", tariff.energy)
    if any(tariff.fuel_adjustment_per_kwh):
        yield (
            "fuel adjustment",
            ", ".join(f"{rate:g}" for rate in tariff.fuel_adjustment_per_kwh) + " per kWh, by month",
        )
    for tiers in dict.fromkeys(tariff.flat_demand):
        months = np.array([each == tiers for each in tariff.flat_demand])
        yield "flat demand", f"{_rates(tiers, 'kW', tariff.daily_flat_demand)}; months {_runs(months, 1)}"
    yield from _periods("demand", "kW", tariff.demand, tariff.daily_period_demand)
    yield "demand window", f"{tariff.window_minutes} minutes" if tariff.window_minutes else "not stated"
    yield (
        "fixed",
        f"{tariff.fixed_per_day:g} a day" if tariff.fixed_per_day else f"{tariff.fixed_per_month:g} a month",
    )
    yield from (("minimum", f"{each.amount:g} a {each.per} ({each.field})") for each in tariff.minimums)
    yield from (("ratchet", _ratchet(ratchet)) for ratchet in tariff.ratchets)
    for label, fields in (
        ("not modelled", tariff.unmodelled),
        ("not modelled for exports", tariff.export_terms),
    ):
        yield from ((label, f"{name}: {what} (see --ignore-tariff-fields)") for name, what in fields.items())
    yield from (("note", note.removeprefix(f"{tariff.source}: ")) for note in tariff.notes)


def _ratchet(ratchet: Ratchet) -> str:
    shares = ratchet.share if len(set(ratchet.share)) > 1 else ratchet.share[:1]
    told = ", ".join(f"{share * 100:.4g}%" for share in shares) + (" by month," if len(shares) > 1 else "")
    counted = "" if all(ratchet.counted) else f"; months {_runs(np.array(ratchet.counted), 1)} count"
    return f"{told} of the highest peak of the {ratchet.months_back} months before{counted} ({ratchet.field})"


def _periods(kind: str, unit: str, rates: TimeOfUse | None, daily: bool = False) -> Iterator[tuple[str, str]]:
    for index, tiers in enumerate(rates.periods if rates else ()):
        assert rates is not None
        on = rates.schedule == index
        hours = [
            f"{name} hours {_runs(each.any(axis=0), 0)}"
            for name, each in zip(("weekday", "weekend"), on, strict=True)
            if each.any()
        ]
        when = f"months {_runs(on.any(axis=(0, 2)), 1)}; {'; '.join(hours)}" if hours else "never in force"
        yield f"{kind} period {index}", f"{_rates(tiers, unit, daily)}; {when}"


def _rates(tiers: Tiers, unit: str, daily: bool) -> str:
    ends = (
        "" if math.isinf(t.up_to) else f" up to {t.up_to:g} {t.unit.replace('kw', 'kW') or unit}"
        for t in tiers
    )
    per = f"per {unit} and day" if daily else f"per {unit}"
    return ", then ".join(f"{tier.rate:.6g} {per}{end}" for tier, end in zip(tiers, ends, strict=True))


def _runs(on: np.ndarray, first: int) -> str:
    """Such as "1-5, 10-12"."""
    edges = np.flatnonzero(np.diff(on.astype(int), prepend=0, append=0)).reshape(-1, 2) + first
    return ", ".join(str(start) if stop == start + 1 else f"{start}-{stop - 1}" for start, stop in edges)
