"""The tables of a scenario file: groups of drivers, busy days, a building, limits and a tariff."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from dlsdc_gym.base.checks import at, choice, keyed, number, numbers, whole
from dlsdc_gym.base.errors import InputError, unknown_name
from dlsdc_gym.base.limits import MAX_KW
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


@dataclass(frozen=True)
class LimitPeriod:
    """Hours of the week in which the site limit is lower."""

    kw: float
    hours: tuple[int, ...] = (0, 24)
    days: str = "all"

    def in_force(self, clock: Clock) -> np.ndarray:
        """Whether it holds in each stage."""
        on_day = self.days == "all" or (clock.weekday >= 5) == (self.days == "weekends")
        return np.isin(clock.hour, _hours_between(*self.hours)) & on_day


def _hours_between(start: int, stop: int) -> np.ndarray:
    """The hours of the day from `start` up to `stop`, over midnight if need be."""
    return np.arange(start, stop if stop > start else stop + 24) % 24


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


def _quantiles(value: Any, least: float = 0) -> tuple[float, ...]:
    quantiles = numbers(value, each=partial(_amount, least=least))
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
        stay_error_minutes=partial(_quantiles, least=-1e6),
        energy_error_kwh=partial(_quantiles, least=-1e6),
        silent_share=partial(_amount, most=1),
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


def _period(value: Any, **amount: Callable[[Any], float]) -> dict[str, Any]:
    """A table of `hours`, `days` and the one amount, such as a rate, that holds in them."""
    return _table(
        value,
        tuple(amount),
        **amount,
        hours=partial(numbers, size=2, each=partial(whole, least=0, most=24)),
        days=partial(choice, among=("all", "weekdays", "weekends")),
    )


def parse_site_limits(value: Any) -> tuple[LimitPeriod, ...]:
    return _each(
        value, "period", lambda period: LimitPeriod(**_period(period, kw=partial(_amount, most=MAX_KW)))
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
                if period.get("days", "all") in ("all", days + "s"):
                    schedule[_hours_between(*period.get("hours", (0, 24)))] = index
            if schedule.min() < 0:
                raise InputError(f"no energy period covers hour {schedule.argmin()} on {days}s.")
            record[f"{kind}{days}schedule"] = [schedule.tolist()] * 12
    return record
