"""Tariffs in the JSON form of the OpenEI Utility Rate Database."""

import math
import re
import unicodedata
from pathlib import Path
from typing import Any

import numpy as np

from dlsdc_gym.base.errors import InputError
from dlsdc_gym.base.limits import MAX_TARIFF_AMOUNT
from dlsdc_gym.model.tariff import Minimum, Ratchet, Tariff, Tier, Tiers, TimeOfUse

from ..tables.json_text import parse_json
from ..tables.text import read_text
from .urdb_fields import CHARGES, api_form, lower_keys, survey, tariff_records

_ENERGY_UNITS = ("kwh", "kwh daily", "kwh/kw", "kwh/kw daily")


def read_tariff(path: Path, encoding: str | None = None) -> Tariff:
    """The one tariff of a file, bare or inside `items`."""
    text = read_text(path, encoding)
    records = tariff_records(parse_json(text, str(path))) if re.match(r'\s*[\[{"/]', text) else []
    if not records:
        raise InputError(
            f"{path}: no tariff here: found none of {', '.join(CHARGES[:3])}. "
            "Download the rate from the OpenEI Utility Rate Database as JSON, with detail=full."
        )
    if len(records) > 1:
        names = "; ".join(str(api_form(record).get("name")) for record in records[:8])
        raise InputError(f"{path}: holds {len(records)} tariffs ({names}). Keep one in the file.")
    return tariff_from_urdb(records[0], str(path))


def tariff_from_urdb(record: dict[str, Any], source: str) -> Tariff:
    """A checked tariff. `source` names the record in messages."""
    record = api_form(record)
    try:
        energy = _time_of_use(record, "energy")
        fixed_per_month, fixed_per_day = _fixed(record)
        unmodelled, export_terms, notes = survey(record)
        return Tariff(
            source=source,
            name=" ".join(str(record.get("name", Path(source).stem)).split()),
            energy=energy,
            fuel_adjustment_per_kwh=_monthly(record, "fueladjustmentsmonthly"),
            flat_demand=_flat_demand(record),
            demand=_time_of_use(record, "demand"),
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


def _keyword(value: Any) -> str:
    return " ".join(unicodedata.normalize("NFKC", str(value)).lower().split()).rstrip(".")


def _number(value: Any, place: str, most: float = MAX_TARIFF_AMOUNT) -> float:
    # A comma before three digits could mark thousands, so only the other cases are decimal.
    if isinstance(value, str) and re.fullmatch(r"-?(0,\d+|\d+,(\d{1,2}|\d{4,}))", value.strip()):
        value = value.replace(",", ".")
    try:
        number = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"{place} is {value!r:.40}. Write a number such as 12.5 there.")
    if abs(number) > most:
        raise InputError(f"{place} is {number:g}. The limit is {most:,.0f}.")
    return number


def _list(value: Any, place: str, length: int | None = None) -> list[Any]:
    if not isinstance(value, list) or not value or len(value) != (length or len(value)):
        found = f"has {len(value)} entries" if isinstance(value, list) else "is not a list"
        wanted = f"a list of {length}" if length else "a list with at least one entry"
        raise InputError(f"{place} {'is missing' if value is None else found}. It must be {wanted}.")
    return value


def _monthly(record: dict[str, Any], key: str) -> tuple[float, ...]:
    values = _list(record.get(key, [0] * 12), key, 12)
    return tuple(_number(value, f"{key}[{month}]") for month, value in enumerate(values))


def _tiers(entries: Any, place: str, energy: bool) -> Tiers:
    tiers: list[Tier] = []
    for index, entry in enumerate(_list(entries, place)):
        here = f"{place}[{index}]"
        entry = lower_keys(entry) if isinstance(entry, dict) else {}
        if not {"rate", "adj", "max", "unit", "sell"} >= set(entry) or not entry:
            raise InputError(f'{here} must be like {{"rate": 0.1}}, with adj, max, unit or sell.')
        # The database leaves out a rate of 0, but a null is a value that went missing.
        rate = _number(entry.get("rate", 0), f"{here}.rate")
        rate += _number(entry.get("adj") or 0, f"{here}.adj")
        if rate < 0 and not energy:
            raise InputError(f"{here} is a negative demand rate ({rate:g}). Make it 0 or more.")
        last = index == len(entries) - 1
        up_to = math.inf if last else _number(entry.get("max"), f"{here}.max", math.inf)
        if up_to <= (tiers[-1].up_to if tiers else 0):
            raise InputError(f"{here}.max is {up_to:g}. Each tier must end above the one before.")
        unit = _keyword(entry.get("unit") or (tiers[0].unit if tiers else "kwh")) if energy else ""
        unit = unit.replace("kva", "kw")
        # The unit is that of `max`, so it means nothing in a tier that has no end.
        if energy and unit not in _ENERGY_UNITS and not last:
            raise InputError(
                f"{here}.unit is {entry['unit']!r:.40}. Use kWh, kWh daily, kWh/kW or kWh/kW daily."
            )
        tiers.append(Tier(rate, up_to, unit))
    return tuple(tiers)


def _periods(record: dict[str, Any], key: str) -> tuple[Tiers, ...]:
    energy = key.startswith("energy")
    periods = _list(record[key], key)
    return tuple(_tiers(tiers, f"{key}[{index}]", energy) for index, tiers in enumerate(periods))


def _period_index(value: Any, place: str, count: int) -> int:
    index = _number(value, place)
    if index not in range(count):
        raise InputError(f"{place} names period {index:g}. The rates have periods 0 to {count - 1}.")
    return int(index)


def _time_of_use(record: dict[str, Any], kind: str) -> TimeOfUse | None:
    if f"{kind}ratestructure" not in record:
        return None
    periods = _periods(record, f"{kind}ratestructure")
    schedule = np.zeros((2, 12, 24), dtype=np.int64)
    for weekend, key in enumerate((f"{kind}weekdayschedule", f"{kind}weekendschedule")):
        if key not in record and len(periods) == 1:
            continue
        for month, hours in enumerate(_list(record.get(key), key, 12)):
            for hour, value in enumerate(_list(hours, f"{key}[{month}]", 24)):
                place = f"{key}[{month}][{hour}]"
                schedule[weekend, month, hour] = _period_index(value, place, len(periods))
    return TimeOfUse(periods, schedule)


def _flat_demand(record: dict[str, Any]) -> tuple[Tiers, ...]:
    if "flatdemandstructure" not in record:
        return ((Tier(0.0),),) * 12
    periods = _periods(record, "flatdemandstructure")
    months = record.get("flatdemandmonths", [0] * 12 if len(periods) == 1 else None)
    return tuple(
        periods[_period_index(value, f"flatdemandmonths[{month}]", len(periods))]
        for month, value in enumerate(_list(months, "flatdemandmonths", 12))
    )


def _window_minutes(record: dict[str, Any]) -> int | None:
    minutes = _number(record.get("demandwindow", 0), "demandwindow")
    if minutes not in range(24 * 60 + 1):
        raise InputError(f"demandwindow is {minutes:g}. Give whole minutes, such as 15.")
    return int(minutes) or None


def _per(record: dict[str, Any], key: str) -> str:
    per = _keyword(record.get(key, "$/month")).split("/")[-1].strip()
    if per not in ("day", "month", "year"):
        raise InputError(f"{key} is {record[key]!r:.40}. Use $/day, $/month or $/year.")
    return per


def _fixed(record: dict[str, Any]) -> tuple[float, float]:
    """Per month and per day. The database renamed this field, and some records carry both."""
    if "fixedchargefirstmeter" not in record:
        return _number(record.get("fixedmonthlycharge", 0), "fixedmonthlycharge"), 0.0
    amount = _number(record["fixedchargefirstmeter"], "fixedchargefirstmeter")
    by_unit = {"day": (0.0, amount), "month": (amount, 0.0), "year": (amount / 12, 0.0)}
    return by_unit[_per(record, "fixedchargeunits")]


def _minimums(record: dict[str, Any]) -> tuple[Minimum, ...]:
    periods = {
        "mincharge": _per(record, "minchargeunits"),
        "minmonthlycharge": "month",
        "annualmincharge": "year",
    }
    minimums = (Minimum(key, _number(record.get(key, 0), key), per) for key, per in periods.items())
    return tuple(minimum for minimum in minimums if minimum.amount > 0)


def _share(value: float) -> float:
    """The database's percentages are mostly fractions, but some were entered as 80 for 0.8."""
    return value / 100 if value > 1 else value


def _ratchets(record: dict[str, Any]) -> tuple[Ratchet, ...]:
    ratchets = []
    if any(shares := _monthly(record, "demandratchetpercentage")):
        ratchets.append(Ratchet("demandratchetpercentage", tuple(map(_share, shares))))
    if share := _number(record.get("lookbackpercent", 0), "lookbackpercent"):
        months_back = int(_number(record.get("lookbackrange", 0), "lookbackrange")) or 11
        if months_back < 0:
            raise InputError(f"lookbackrange is {months_back}. Give a number of months, such as 11.")
        flags = _list(record.get("lookbackmonths", [False] * 12), "lookbackmonths", 12)
        counted = tuple(_keyword(flag) in ("true", "1", "1.0") for flag in flags)
        counted = counted if any(counted) else (True,) * 12
        ratchets.append(Ratchet("lookbackpercent", (_share(share),) * 12, months_back, counted))
    return tuple(ratchets)


def _sell_rates(record: dict[str, Any]) -> dict[str, str]:
    for tiers in record.get("energyratestructure", []):
        for entry in map(lower_keys, tiers):
            if entry.get("sell") is None:
                continue
            sell, rate, adj = (
                _number(entry.get(key) or 0, f"energyratestructure: {key}") for key in ("sell", "rate", "adj")
            )
            if not math.isclose(sell, rate + adj):
                return {"energyratestructure.sell": "a separate rate for exports"}
    return {}
