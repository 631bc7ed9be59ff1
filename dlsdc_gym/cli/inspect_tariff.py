"""What `dlsdc inspect` says of a tariff: each rate with its months and hours, and what is not modelled."""

import math
from collections.abc import Iterator

import numpy as np

from dlsdc_gym.model.tariff import Tariff, Tiers, TimeOfUse
from dlsdc_gym.readers.tables.names import shown


def tariff_lines(tariff: Tariff) -> Iterator[tuple[str, str]]:
    yield "read as", "tariff (OpenEI URDB)"
    yield "name", shown(tariff.name, 120)
    yield from _periods("energy", "kWh", tariff.energy)
    if any(tariff.fuel_adjustment_per_kwh):
        yield (
            "fuel adjustment",
            ", ".join(f"{rate:g}" for rate in tariff.fuel_adjustment_per_kwh) + " per kWh, by month",
        )
    for tiers in dict.fromkeys(tariff.flat_demand):
        months = np.array([each == tiers for each in tariff.flat_demand])
        yield "flat demand", f"{_rates(tiers, 'kW')}; months {_runs(months, 1)}"
    yield from _periods("demand", "kW", tariff.demand)
    yield "demand window", f"{tariff.window_minutes} minutes" if tariff.window_minutes else "not stated"
    yield (
        "fixed",
        f"{tariff.fixed_per_day:g} a day" if tariff.fixed_per_day else f"{tariff.fixed_per_month:g} a month",
    )
    for label, fields in (
        ("dlsdc bill only", tariff.bill_only_fields()),
        ("not modelled", tariff.unmodelled),
        ("not modelled for exports", tariff.export_terms),
    ):
        yield from ((label, f"{name}: {what} (see --ignore-tariff-fields)") for name, what in fields.items())
    yield from (("note", note.removeprefix(f"{tariff.source}: ")) for note in tariff.notes)


def _periods(kind: str, unit: str, rates: TimeOfUse | None) -> Iterator[tuple[str, str]]:
    for index, tiers in enumerate(rates.periods if rates else ()):
        assert rates is not None
        on = rates.schedule == index
        hours = [
            f"{name} hours {_runs(each.any(axis=0), 0)}"
            for name, each in zip(("weekday", "weekend"), on, strict=True)
            if each.any()
        ]
        when = f"months {_runs(on.any(axis=(0, 2)), 1)}; {'; '.join(hours)}" if hours else "never in force"
        yield f"{kind} period {index}", f"{_rates(tiers, unit)}; {when}"


def _rates(tiers: Tiers, unit: str) -> str:
    ends = (
        "" if math.isinf(t.up_to) else f" up to {t.up_to:g} {t.unit.replace('kw', 'kW') or unit}"
        for t in tiers
    )
    return ", then ".join(f"{tier.rate:.6g} per {unit}{end}" for tier, end in zip(tiers, ends, strict=True))


def _runs(on: np.ndarray, first: int) -> str:
    """Such as "1-5, 10-12"."""
    edges = np.flatnonzero(np.diff(on.astype(int), prepend=0, append=0)).reshape(-1, 2) + first
    return ", ".join(str(start) if stop == start + 1 else f"{start}-{stop - 1}" for start, stop in edges)
