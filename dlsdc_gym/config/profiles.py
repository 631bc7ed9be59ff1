"""The tables of a scenario file: groups of drivers, busy days, a building, and a tariff by periods."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from dlsdc_gym.base.checks import at, choice, keyed, number, numbers, whole
from dlsdc_gym.base.errors import InputError, unknown_name
from dlsdc_gym.model.clock import MINUTES_A_DAY, Clock
from dlsdc_gym.model.demand.drawn import BusyDays, DriverGroup

_amount = partial(number, least=0, most=1e6)
_hours = partial(numbers, size=24, each=_amount)
_weekdays = partial(numbers, size=7, each=_amount)


@dataclass(frozen=True)
class Building:
    """A building's load and its solar output, as the power at each hour of the day."""

    load_kw: tuple[float, ...]
    by_weekday: tuple[float, ...] = (1.0,) * 7
    """A factor on the load, from Monday."""
    solar_kw: tuple[float, ...] = (0.0,) * 24
    solar_by_day: tuple[float, ...] = (1.0,)
    """A factor on the solar output for each day of the month, repeated as needed."""

    def net_kw(self, clock: Clock) -> np.ndarray:
        hour = clock.local_minutes[:-1] % MINUTES_A_DAY / 60
        load, solar = (np.interp(hour, np.arange(24), kw, period=24) for kw in (self.load_kw, self.solar_kw))
        sun = np.take(self.solar_by_day, clock.day, mode="wrap")
        return load * np.take(self.by_weekday, clock.weekday) - solar * sun


def _table(value: Any, required: tuple[str, ...], **parsers: Callable[[Any], Any]) -> dict[str, Any]:
    if not isinstance(value, Mapping):
        raise InputError(f"it must be a table with the keys {', '.join(parsers)}.")
    parsed = {}
    for key, item in keyed(value).items():
        if key not in parsers:
            # In TOML, every line below a [table] belongs to it.
            raise InputError(f"{unknown_name('key', key, parsers)} Plain settings go above the first table.")
        with at(key):
            parsed[key] = parsers[key](item)
    if missing := [key for key in required if key not in parsed]:
        raise InputError(f"{missing[0]} is missing.")
    return parsed


def _each(value: Any, kind: str, parse: Callable[[Any], Any]) -> tuple[Any, ...]:
    parsed = []
    for place, item in enumerate(value if isinstance(value, list | tuple) else [value], 1):
        with at(f"{kind} {place}"):
            parsed.append(parse(item))
    return tuple(parsed)


def _quantiles(value: Any) -> tuple[float, ...]:
    quantiles = numbers(value, each=_amount)
    if list(quantiles) != sorted(quantiles):
        raise InputError("quantiles must rise from the least to the greatest.")
    return quantiles


def _group(value: Any) -> DriverGroup:
    table = _table(
        value,
        ("per_hour", "energy_kwh"),
        per_hour=_hours,
        by_weekday=_weekdays,
        energy_kwh=_quantiles,
        stay_minutes=_quantiles,
        idle_minutes=_quantiles,
        max_kw=_quantiles,
    )
    if ("stay_minutes" in table) == ("idle_minutes" in table):
        raise InputError("give either stay_minutes or idle_minutes.")
    return DriverGroup(**table)


def parse_drivers(value: Any) -> tuple[DriverGroup, ...]:
    if not (groups := _each(value, "group", _group)):
        raise InputError("it needs at least one group.")
    return groups


def parse_busy_days(value: Any) -> BusyDays:
    return BusyDays(**_table(value, ("chance", "factor"), chance=partial(_amount, most=1), factor=_amount))


def parse_building(value: Any) -> Building:
    by_day = partial(numbers, each=_amount)
    return Building(
        **_table(
            value, ("load_kw",), load_kw=_hours, by_weekday=_weekdays, solar_kw=_hours, solar_by_day=by_day
        )
    )


def _period(value: Any, rate: Callable[[Any], float]) -> dict[str, Any]:
    return _table(
        value,
        ("rate",),
        rate=rate,
        hours=partial(numbers, size=2, each=partial(whole, least=0, most=24)),
        days=partial(choice, among=("all", "weekdays", "weekends")),
    )


def parse_tariff_table(value: Any) -> dict[str, Any]:
    """A URDB record from lists of `energy` and `demand` periods. A later period covers an earlier one."""
    energy, demand = (
        partial(_each, kind="period", parse=partial(_period, rate=rate)) for rate in (number, _amount)
    )
    table = _table(value, ("energy",), name=str, energy=energy, demand=demand)
    record: dict[str, Any] = {"name": table.get("name", "the scenario's own tariff")}
    free: dict[str, Any] = {"rate": 0.0}
    for kind, listed in (("energy", table["energy"]), ("demand", (free, *table.get("demand", ())))):
        record[f"{kind}ratestructure"] = [[{"rate": period["rate"]}] for period in listed]
        for days in ("weekday", "weekend"):
            schedule = np.full(24, -1)
            for index, period in enumerate(listed):
                start, stop = period.get("hours", (0, 24))
                if period.get("days", "all") in ("all", days + "s"):
                    schedule[np.arange(start, stop if stop > start else stop + 24) % 24] = index
            if schedule.min() < 0:
                raise InputError(f"no energy period covers hour {schedule.argmin()} on {days}s.")
            record[f"{kind}{days}schedule"] = [schedule.tolist()] * 12
    return record
