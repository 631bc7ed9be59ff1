"""Checks of single values, given as Python values or as typed. The caller adds the place to the error."""

import math
import unicodedata
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from .errors import InputError, unknown_name


@contextmanager
def at(place: object) -> Iterator[None]:
    """Put the place in front of any `InputError` from the block."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def number(
    value: Any, *, least: float = -math.inf, above: float = -math.inf, most: float = math.inf
) -> float:
    try:
        if isinstance(value, bool):
            raise TypeError
        found = float(value)
    except (TypeError, ValueError, OverflowError):
        way_out = " Write decimals with a point." if isinstance(value, str) and "," in value else ""
        raise InputError(f"{value!r:.60} is not a number.{way_out}") from None
    if not math.isfinite(found):
        raise InputError(f"{'NaN' if math.isnan(found) else found} is not a finite number.")
    if found < least or found <= above:
        raise InputError(f"{found:g} is too low. It must be " + _bound(least, above))
    if found > most:
        raise InputError(f"{found:,.10g} is too high. The limit is {most:,.10g}.")
    return found


def _bound(least: float, above: float) -> str:
    return f"above {above:g}." if above > least else f"at least {least:g}."


def whole(value: Any, *, least: float = -math.inf, most: float = math.inf) -> int:
    found = number(value, least=least, most=most)
    if not found.is_integer():
        raise InputError(f"{found:g} is not a whole number.")
    return int(found)


def numbers(
    value: Any, *, size: int | None = None, each: Callable[[Any], float] = number
) -> tuple[float, ...]:
    """A list of numbers. One number stands for `size` equal ones."""
    value = value.tolist() if isinstance(value, np.ndarray) else value
    items = (
        list(value) if isinstance(value, Sequence) and not isinstance(value, str) else [value] * (size or 1)
    )
    if not items or len(items) != (size or len(items)):
        raise InputError(f"it has {len(items)} numbers, and needs {size or 'at least one'}.")
    return tuple(map(each, items))


def keyed(table: Mapping[Any, Any]) -> dict[str, Any]:
    """A table with its keys as the settings spell them: `Charger-kW` is `charger_kw`."""
    found = {}
    for key, value in table.items():
        if (name := str(key).strip().lower().replace("-", "_")) in found:
            raise InputError(f"{name} is given twice. Keep one.")
        found[name] = value
    return found


def choice(value: Any, *, among: Sequence[str]) -> str:
    found = unicodedata.normalize("NFKC", str(value)).strip().lower()
    if found not in among:
        raise unknown_name("value", value, among)
    return found


def flag(value: Any) -> bool:
    return choice(value, among=("true", "false")) == "true"
