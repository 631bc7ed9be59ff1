"""What the user asks for, checked before any file is read: the months and the grid of options."""

import math
from collections.abc import Iterable, Mapping
from itertools import islice, product
from pathlib import Path
from typing import Any

import numpy as np

from dlsdc_gym.base.checks import at, keyed
from dlsdc_gym.base.errors import InputError
from dlsdc_gym.config.settings import parse_setting

from ..manifest import as_json, shown

MAX_OPTIONS = 64
AS_GIVEN, NO_BATTERY = "as given", "no battery"
_MOST_VALUES = 10_000
_WORDS = {"battery_kwh": "a battery of {} kWh", "site_limit_kw": "a connection of {} kW"}

NOT_FOR_SAVINGS = {
    "month": "every option plays the same months. Choose them with --months.",
    "days": "savings are measured on whole months. Leave it out, and choose them with --months.",
    "resample_days": "savings are measured on the log as it happened. Leave it out.",
}


def parse_months(months: str | Iterable[str] | None) -> list[str] | None:
    """Months in order, from text like "2019-06:2019-08,2019-12" or from a list of such texts."""
    if months is None:
        return None
    found: set[str] = set()
    with at("months"):
        texts = months if isinstance(months, Iterable) and not isinstance(months, str) else [months]
        for part in (part for text in texts for part in str(text).split(",")):
            first, colon, last = part.partition(":")
            first, last = _month(first), _month(last if colon else first)
            if last < first:
                raise InputError(f'"{part}" ends before it begins. Write it like 2019-06:2019-12.')
            found.update(map(str, np.arange(np.datetime64(first), np.datetime64(last) + 1)))
        if not found:
            raise InputError("there are none. Write them like 2019-06:2019-12.")
    return sorted(found)


def _month(text: str) -> str:
    try:
        return str(parse_setting("month", text))
    except InputError:
        raise InputError(f'"{text}" is not a month. Write them like 2019-06 or 2019-06:2019-12.') from None


def parse_options(vary: Mapping[str, Any] | None) -> dict[str, dict[str, Any]]:
    """Every combination of the varied settings, by its label. The first has each setting's first value."""
    with at("vary"):
        if not isinstance(vary, Mapping | None):
            raise InputError('give a dict of settings and their values, like {"battery_kwh": [0, 100]}.')
        values = {name: _values(name, given) for name, given in keyed(vary or {}).items()}
        if (count := math.prod(map(len, values.values()))) > MAX_OPTIONS:
            sizes = " × ".join(f"{len(own):,} of {name}" for name, own in values.items())
            raise InputError(
                f"{sizes} make {count:,} options. The limit is {MAX_OPTIONS}: vary fewer at once."
            )
    return {
        ", ".join(labels) or AS_GIVEN: {
            name: own[label] for (name, own), label in zip(values.items(), labels, strict=True)
        }
        for labels in product(*values.values())
    }


def _values(name: str, given: Any) -> dict[str, Any]:
    """One setting's values as they were given, by their labels."""
    if name in NOT_FOR_SAVINGS:
        raise InputError(f"{name}: {NOT_FOR_SAVINGS[name]}")
    if isinstance(given, str):
        given = [part.strip() for part in given.split(",")]
    several = isinstance(given, Iterable) and not isinstance(given, Mapping)
    values = list(islice(given, _MOST_VALUES + 1)) if several else [given]
    if not values:
        raise InputError(f"{name} has no values. Write them like {name}=A,B.")
    if len(values) > _MOST_VALUES:
        raise InputError(f"{name} has too many values. The limit is {MAX_OPTIONS} options.")
    parsed = [parse_setting(name, value) for value in values]
    paths = {value for value in parsed if isinstance(value, Path)}
    if len({path.name for path in paths}) == len(paths):  # The files' names are enough to tell them apart.
        parsed = [value.name if isinstance(value, Path) else value for value in parsed]
    return {_label(name, value, number): values[number - 1] for number, value in enumerate(parsed, 1)}


def _label(name: str, value: Any, number: int) -> str:
    """Words for a setting's value that a reader of the report can follow."""
    text = shown(as_json(value))
    if "{" in text and not isinstance(value, str | Path):  # A table has no short form.
        return f"{name} no. {number}"
    if name == "battery_kwh" and not value:
        return NO_BATTERY
    return _WORDS.get(name, name + " {}").format(text)
