"""Tariffs in the JSON form of the OpenEI Utility Rate Database."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from dlsdc_gym.base.errors import InputError
from dlsdc_gym.base.read_once import read_once
from dlsdc_gym.model.tariff import Minimum, Ratchet, Tariff, Tier, Tiers, TimeOfUse

from ..tables.names import shown
from .urdb_fields import api_form, daily_demand_fields, lower_keys, survey, text_of
from .urdb_files import ListedRate, chosen_rate, rates_in
from .urdb_tiers import read_tiers
from .urdb_values import amount, entries, keyword


@read_once
def read_tariff(path: Path, encoding: str | None = None, name: str | None = None) -> Tariff:
    """A file's one tariff, or the one among several that has this name or label."""
    return tariff_among(rates_in(path, encoding), name, str(path))


def tariff_among(rates: list[ListedRate], name: str | None, source: str) -> Tariff:
    """The chosen rate, checked. Where there are several, its messages say which it is."""
    rate = chosen_rate(rates, name, source)
    return tariff_from_urdb(rate.record, f"{source}, {shown(rate.name)}" if len(rates) > 1 else source)


def tariff_from_urdb(record: dict[str, Any], source: str) -> Tariff:
    """A checked tariff. `source` names the record in messages."""
    record = api_form(record)
    try:
        unmodelled, export_terms, notes = survey(record)
        fixed_per_month, fixed_per_day = _fixed(record)
        return Tariff(
            source=source,
            name=text_of(record, "name") or Path(source).stem,
            label=text_of(record, "label"),
            energy=_time_of_use(record, "energy", notes),
            fuel_adjustment_per_kwh=_monthly(record, "fueladjustmentsmonthly"),
            flat_demand=_flat_demand(record, notes),
            demand=_time_of_use(record, "demand", notes),
            daily_demand_fields=daily_demand_fields(record),
            window_minutes=_window_minutes(record),
            fixed_per_month=fixed_per_month,
            fixed_per_day=fixed_per_day,
            minimums=_minimums(record),
            ratchets=_ratchets(record),
            unmodelled=unmodelled,
            export_terms=export_terms | _sell_rates(record),
            notes=tuple(f"{source}: {note}" for note in notes),
        )
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def _monthly(record: dict[str, Any], key: str) -> tuple[float, ...]:
    values = entries(record.get(key, [0] * 12), key, 12)
    return tuple(amount(value, f"{key}[{month}]") for month, value in enumerate(values))


def _periods(record: dict[str, Any], key: str, notes: list[str]) -> tuple[Tiers, ...]:
    energy = key.startswith("energy")
    periods = entries(record[key], key)
    return tuple(read_tiers(tiers, f"{key}[{index}]", energy, notes) for index, tiers in enumerate(periods))


def _period_index(value: Any, place: str, count: int) -> int:
    index = amount(value, place)
    if index not in range(count):
        raise InputError(f"{place} names period {index:g}. The rates have periods 0 to {count - 1}.")
    return int(index)


def _time_of_use(record: dict[str, Any], kind: str, notes: list[str]) -> TimeOfUse | None:
    if f"{kind}ratestructure" not in record:
        return None
    periods = _periods(record, f"{kind}ratestructure", notes)
    schedule = np.zeros((2, 12, 24), dtype=np.int64)
    for weekend, key in enumerate((f"{kind}weekdayschedule", f"{kind}weekendschedule")):
        if key not in record and len(periods) == 1:
            continue
        for month, hours in enumerate(entries(record.get(key), key, 12)):
            for hour, value in enumerate(entries(hours, f"{key}[{month}]", 24)):
                place = f"{key}[{month}][{hour}]"
                schedule[weekend, month, hour] = _period_index(value, place, len(periods))
    return TimeOfUse(periods, schedule)


def _flat_demand(record: dict[str, Any], notes: list[str]) -> tuple[Tiers, ...]:
    if "flatdemandstructure" not in record:
        return ((Tier(0.0),),) * 12
    periods = _periods(record, "flatdemandstructure", notes)
    months = record.get("flatdemandmonths", [0] * 12 if len(periods) == 1 else None)
    return tuple(
        periods[_period_index(value, f"flatdemandmonths[{month}]", len(periods))]
        for month, value in enumerate(entries(months, "flatdemandmonths", 12))
    )


def _window_minutes(record: dict[str, Any]) -> int | None:
    minutes = amount(record.get("demandwindow", 0), "demandwindow")
    if minutes not in range(24 * 60 + 1):
        raise InputError(f"demandwindow is {minutes:g}. Give whole minutes, such as 15.")
    return int(minutes) or None


def _per(record: dict[str, Any], key: str) -> str:
    per = keyword(record.get(key, "$/month")).split("/")[-1].strip()
    if per not in ("day", "month", "year"):
        raise InputError(f"{key} is {record[key]!r:.40}. Use $/day, $/month or $/year.")
    return per


def _fixed(record: dict[str, Any]) -> tuple[float, float]:
    """Per month and per day. The database renamed this field, and some records carry both."""
    if "fixedchargefirstmeter" not in record:
        return amount(record.get("fixedmonthlycharge", 0), "fixedmonthlycharge"), 0.0
    charge = amount(record["fixedchargefirstmeter"], "fixedchargefirstmeter")
    by_unit = {"day": (0.0, charge), "month": (charge, 0.0), "year": (charge / 12, 0.0)}
    return by_unit[_per(record, "fixedchargeunits")]


def _minimums(record: dict[str, Any]) -> tuple[Minimum, ...]:
    periods = {
        "mincharge": _per(record, "minchargeunits"),
        "minmonthlycharge": "month",
        "annualmincharge": "year",
    }
    minimums = (Minimum(key, amount(record.get(key, 0), key), per) for key, per in periods.items())
    return tuple(minimum for minimum in minimums if minimum.amount > 0)


def _share(value: float) -> float:
    """The database's percentages are mostly fractions, but some were entered as 80 for 0.8."""
    if value < 0:
        raise InputError(f"a ratchet's share is {value:g}. Give a share of the peak, such as 0.8.")
    return value / 100 if value > 1 else value


def _ratchets(record: dict[str, Any]) -> tuple[Ratchet, ...]:
    ratchets = []
    if any(shares := _monthly(record, "demandratchetpercentage")):
        ratchets.append(Ratchet("demandratchetpercentage", tuple(map(_share, shares))))
    if share := amount(record.get("lookbackpercent", 0), "lookbackpercent"):
        months_back = int(amount(record.get("lookbackrange", 0), "lookbackrange")) or 11
        if months_back < 0:
            raise InputError(f"lookbackrange is {months_back}. Give a number of months, such as 11.")
        flags = entries(record.get("lookbackmonths", [False] * 12), "lookbackmonths", 12)
        counted = tuple(keyword(flag) in ("true", "1", "1.0") for flag in flags)
        counted = counted if any(counted) else (True,) * 12
        ratchets.append(Ratchet("lookbackpercent", (_share(share),) * 12, months_back, counted))
    return tuple(ratchets)


def _sell_rates(record: dict[str, Any]) -> dict[str, str]:
    for tiers in record.get("energyratestructure", []):
        for entry in map(lower_keys, tiers):
            if entry.get("sell") is None:
                continue
            sell, rate, adj = (
                amount(entry.get(key) or 0, f"energyratestructure: {key}") for key in ("sell", "rate", "adj")
            )
            if not math.isclose(sell, rate + adj):
                return {"energyratestructure.sell": "a separate rate for exports"}
    return {}
