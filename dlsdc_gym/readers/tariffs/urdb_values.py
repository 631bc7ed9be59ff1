"""Single values of a URDB record, checked. `place` names the value in messages."""

import math
import re
import unicodedata
from typing import Any

from dlsdc_gym.base.errors import InputError
from dlsdc_gym.base.limits import MAX_TARIFF_AMOUNT


def keyword(value: Any) -> str:
    """A unit or another fixed word, in lower case and with single spaces."""
    return " ".join(unicodedata.normalize("NFKC", str(value)).lower().split()).rstrip(".")


def amount(value: Any, place: str, most: float = MAX_TARIFF_AMOUNT) -> float:
    """A finite number, which may be written as text."""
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


def entries(value: Any, place: str, length: int | None = None) -> list[Any]:
    """A list that is not empty and, if `length` is given, is that long."""
    if not isinstance(value, list) or not value or len(value) != (length or len(value)):
        found = f"has {len(value)} entries" if isinstance(value, list) else "is not a list"
        wanted = f"a list of {length}" if length else "a list with at least one entry"
        raise InputError(f"{place} {'is missing' if value is None else found}. It must be {wanted}.")
    return value
