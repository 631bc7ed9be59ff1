"""The settings: one set of names for keywords, scenario files and flags, each checked on its own."""

# ruff: noqa: RUF009 (`_setting` returns a dataclasses.field, not a shared default)

import difflib
import os
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from functools import partial
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo, available_timezones

from dlsdc_gym.base import limits
from dlsdc_gym.base.checks import choice, flag, number, whole
from dlsdc_gym.base.errors import InputError, unknown_name
from dlsdc_gym.model.demand.drawn import SHORT_STAY, BusyDays, DriverGroup
from dlsdc_gym.model.site import BASE_LOAD_INFO, DRIVER_INFO
from dlsdc_gym.readers.options import DATE_ORDERS, DECIMALS, PRICE_UNITS, ROLES

from .earlier_peaks import parse_earlier_peaks
from .profiles import (
    Building,
    LimitPeriod,
    parse_building,
    parse_busy_days,
    parse_drivers,
    parse_site_limits,
    parse_tariff_table,
)


def _month(value: Any) -> str:
    if isinstance(value, float):  # 2019.10 has become 2019.1.
        raise InputError(f'{value} is a number, not a month. Write it in quotes, like "2019-11".')
    match = re.fullmatch(r"(\d{4})[-/.](\d{1,2})(?:-01)?", str(value).strip())
    if not match or not 1 <= int(match[2]) <= 12 or not 1971 <= int(match[1]) <= 2199:
        raise InputError(f'"{value}" is not a month. Write it like 2019-11.')
    return f"{match[1]}-{int(match[2]):02}"


def _timezone(value: Any) -> str:
    name = str(value).strip()
    try:
        return ZoneInfo(name).key
    except (KeyError, ValueError, OSError):
        zones = {zone.lower(): zone for zone in available_timezones()}
        if (key := name.lower().replace(" ", "_")) in zones:
            return zones[key]
        near = [zone for zone in sorted(zones) if zone.endswith(f"/{key}")]
        near += difflib.get_close_matches(key, zones, n=1, cutoff=0.85)
        way_out = f'Did you mean "{zones[near[0]]}"?' if near else "Use a name like America/Los_Angeles."
        raise InputError(f'unknown time zone "{name}". {way_out}') from None


def _path(value: Any) -> Path:
    if not isinstance(value, str | os.PathLike) or not str(value).strip() or "\0" in str(value):
        raise InputError(f"{value!r} is not a file's path.")
    return Path(value).expanduser()


def _paths(value: Any) -> tuple[Path, ...]:
    return tuple(map(_path, value if isinstance(value, list | tuple) else [value]))


def _path_or(parse_table: Callable[[Any], Any], value: Any) -> Any:
    return parse_table(value) if isinstance(value, Mapping) else _path(value)


def _site_limits(value: Any) -> Path | tuple[LimitPeriod, ...]:
    return parse_site_limits(value) if isinstance(value, Mapping | list | tuple) else _path(value)


def _names(value: Any) -> tuple[str, ...]:
    parts = value if isinstance(value, list | tuple) else [value]
    return tuple(name.strip() for part in parts for name in str(part).split(",") if name.strip())


def _columns(value: Any) -> dict[str, str]:
    if isinstance(value, Mapping):
        pairs = [(str(role), "=", str(name)) for role, name in value.items()]
    else:
        # A column's name may hold a comma, so only one before another role separates pairs.
        texts = value if isinstance(value, list | tuple) else [value]
        pairs = [pair.partition("=") for text in texts for pair in re.split(r",(?=\s*[\w-]+\s*=)", str(text))]
    if not all(equals for _, equals, _ in pairs):
        raise InputError(f"{value!r} is not a list of role=name pairs, such as arrival=Plugged in.")
    return {choice(role.replace("-", "_"), among=ROLES): name.strip() for role, _, name in pairs}


def _decimal(value: Any) -> str:
    return choice({".": "point", "dot": "point", ",": "comma"}.get(str(value), value), among=DECIMALS)


def _encoding(value: Any) -> str:
    try:
        "a".encode(str(value))
    except (LookupError, ValueError):
        raise InputError(f'unknown encoding "{value}". Use a name like cp1252, cp1251 or gbk.') from None
    return str(value)


def _label(value: Any) -> str:
    if not str(value).strip():
        raise InputError("it is empty. Give a name, or leave the setting out.")
    return str(value).strip()


def _setting(
    parse: Callable[[Any], Any], placeholder: str, help: str, default: Any = None, *, form: str = "value"
) -> Any:
    """Declare a setting: its check, what stands for its value in `--help`, and what it means.

    `form` is how the command line takes it: as a value, repeated, as a switch, or (table) not at all.
    """
    metadata = {"parse": parse, "placeholder": placeholder, "help": help, "form": form}
    return field(default=default, metadata=metadata)


_positive = partial(number, above=0)
_money = partial(number, least=0, most=limits.MAX_DEMAND_CHARGE)
_power = partial(number, least=0, most=limits.MAX_KW)


def _efficiency(value: Any) -> float:
    if (share := number(value, least=0.01)) > 1:
        raise InputError(f"{share:g} is above 1. Give a share, such as 0.9 for 90%.")
    return share


@dataclass(frozen=True, kw_only=True)
class Settings:
    """A scenario's settings. Those with no default here get theirs from scenarios/paper.toml."""

    chargers: int = _setting(partial(whole, least=1, most=limits.MAX_CHARGERS), "COUNT", "number of chargers")
    charger_kw: float = _setting(
        partial(number, least=0.01, most=limits.MAX_KW), "KW", "a charger's full power"
    )
    power_levels: int = _setting(
        partial(whole, least=1, most=limits.MAX_POWER_LEVELS),
        "COUNT",
        "power steps from off to full; 1 is on/off",
    )
    site_limit_kw: float = _setting(_positive, "KW", "the most that the meter may draw")
    site_limits: Path | tuple[LimitPeriod, ...] | None = _setting(
        _site_limits, "FILE", "lower site limits at set times, in the form of a load file"
    )
    min_kw: float | None = _setting(_power, "KW", "the least power that a charger can offer, other than none")
    taper_kwh: float | None = _setting(_power, "KWH", "a car that needs less than this slows down")
    charger_efficiency: float = _setting(
        _efficiency, "SHARE", "the share of metered energy that reaches a car", 1.0
    )
    battery_kwh: float | None = _setting(_power, "KWH", "the capacity of a battery behind the meter")
    battery_kw: float | None = _setting(_power, "KW", "the battery's power (default: half its kWh)")
    battery_efficiency: float = _setting(_efficiency, "SHARE", "the battery's round-trip efficiency", 0.9)
    battery_wear: float = _setting(_money, "PRICE", "the cost of each kWh that the battery gives out", 0.02)
    driver_info: str = _setting(
        partial(choice, among=DRIVER_INFO),
        "MODE",
        "what a controller knows of each car: the exact truth, what its driver stated, or none",
        "exact",
    )
    base_load_info: str = _setting(
        partial(choice, among=BASE_LOAD_INFO),
        "MODE",
        "what a controller knows of the building's load: its exact future, or only the past",
        "exact",
    )
    stage_minutes: int = _setting(partial(whole, least=1, most=60), "MINUTES", "length of a decision stage")
    window_minutes: int = _setting(partial(whole, least=1, most=1440), "MINUTES", "length of a demand window")
    month: str = _setting(_month, "YYYY-MM", "the month to play, like 2019-11")
    timezone: str = _setting(_timezone, "ZONE", "the site's time zone, like America/Chicago")
    days: float | None = _setting(
        partial(number, above=0, most=31), "DAYS", "play only the month's first days"
    )
    charging_price: float = _setting(_money, "PRICE", "what drivers pay, per kWh")
    unmet_penalty: float = _setting(_money, "PRICE", "the cost of a kWh still owed when a car leaves")
    demand_charge: float | None = _setting(_money, "RATE", "the flat demand rate, per kW and month")
    prior_peak_kw: float = _setting(
        partial(number, least=0, most=limits.MAX_KW), "KW", "the peak at the month's start", 0.0
    )

    arrivals_per_hour: float | None = _setting(
        partial(number, least=0), "CARS", "mean arrivals of drawn demand"
    )
    max_energy_kwh: float | None = _setting(_positive, "KWH", "the most energy that a drawn car asks for")
    max_stay_minutes: float | None = _setting(
        partial(number, above=0, most=44_640), "MINUTES", "the longest drawn stay"
    )
    short_stay: str = _setting(
        partial(choice, among=SHORT_STAY),
        "RULE",
        "for a stay too short: extend it, clip the energy or keep both",
    )
    drivers: tuple[DriverGroup, ...] = _setting(
        parse_drivers, "TABLE", "an arrival profile", (), form="table"
    )
    busy_days: BusyDays | None = _setting(parse_busy_days, "TABLE", "unannounced busy days", form="table")

    sessions: tuple[Path, ...] = _setting(_paths, "FILE", "a session log to replay", (), form="repeated")
    site: str | None = _setting(_label, "NAME", "the one site to take from a log of several")
    resample_days: bool = _setting(
        flag, "", "draw new months from the log's days, by seed", False, form="switch"
    )
    prices: Path | None = _setting(_path, "FILE", "a file of energy prices")
    price_node: str | None = _setting(_label, "NAME", "the node or zone to take from the price file")
    price_unit: str | None = _setting(
        partial(choice, among=tuple(PRICE_UNITS)), "UNIT", "prices are per kwh, per mwh, or in cents per kWh"
    )
    tariff: Path | dict[str, Any] | None = _setting(
        partial(_path_or, parse_tariff_table), "FILE", "a tariff in OpenEI URDB JSON"
    )
    tariff_name: str | None = _setting(
        _label, "NAME", "the rate to take from a tariff file of several, by its name or label"
    )
    earlier_peaks_kw: dict[str, dict[str, float]] | None = _setting(
        parse_earlier_peaks,
        "MONTH=KW",
        "peaks of earlier months, for the tariff's ratchet: 2019-07=500,2019-08=480, or 500 for all",
        form="repeated",
    )
    ignore_tariff_fields: tuple[str, ...] = _setting(
        _names, "FIELDS", "cost fields of the tariff to go on without", (), form="repeated"
    )
    base_load: Path | Building | None = _setting(
        partial(_path_or, parse_building), "FILE", "a file of the building's load behind the same meter"
    )
    columns: dict[str, str] | None = _setting(
        _columns, "ROLE=NAME", "role=name, for a column not found", form="repeated"
    )
    date_order: str | None = _setting(
        partial(choice, among=DATE_ORDERS),
        "ORDER",
        "dmy, mdy or ymd, for unclear dates; swapped, to repair dates whose day and month a spreadsheet "
        "exchanged",
    )
    year: int | None = _setting(
        partial(whole, least=1971, most=2199),
        "YYYY",
        "the year of a file whose dates have none (default: the month's)",
    )
    decimal: str | None = _setting(_decimal, "MARK", "point or comma, for numbers like 1,234")
    encoding: str | None = _setting(_encoding, "NAME", "the code page of files that are not UTF-8")


SETTINGS = {setting.name: setting.metadata for setting in fields(Settings)}


def parse_setting(name: str, value: Any) -> Any:
    """Check one setting, given as a value or as typed."""
    if name not in SETTINGS:
        raise unknown_name("setting", name, SETTINGS)
    try:
        return SETTINGS[name]["parse"](value)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
