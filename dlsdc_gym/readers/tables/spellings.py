"""Dates and times of day, split into their fields however they are spelled.

Values that differ only in their digits share a shape, such as "00/00/0000 0:00 PM". A column has few
shapes, so each is matched once and its digits are then read for all its values together. pandas' parser
takes one format a column, and decides between day and month by itself.
"""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np
import pandas as pd

from .names import squash
from .zones import OFFSET_HOURS

# The first three are in the order written, unless `year_first` says that they are year, month and day.
FIELDS = ("a", "b", "c", "year_first", "dotted", "clock", "offset")

_MONTH_NAMES = (
    "jan ene gen", "feb fev", "mar mrz mrt", "apr avr abr", "may mai mei mag", "jun juin giu",
    "jul juil lug", "aug aou ago", "sep set", "oct okt ott out", "nov", "dec dez des dic",
)  # fmt: skip
_MONTHS = {name: month for month, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}
_NAME = r"(?P<name>[^\W\d]{3,10})\.?"
_DATES = (
    r"(?P<y>0000)[-/.年] ?(?P<m>00?)[-/.月] ?(?P<d>00?)[日.]?",
    r"(?P<a>00?)(?P<mark>[-/.]) ?(?P<b>00?)[-/.] ?(?P<c>0000|00)",
    rf"(?P<d>00?)(?:st|nd|rd|th|\.)?[- /]?{_NAME}[- /,]*(?P<y>0000|00)",
    rf"{_NAME}[- /](?P<d>00?)(?:st|nd|rd|th)?[- /,]+(?P<y>0000|00)",
    rf"(?P<y>0000)[- /]{_NAME}[- /](?P<d>00?)",
    r"(?P<y>0000)(?P<m>00)(?P<d>00)",
)
_CLOCK = (
    r"(?P<H>00?)(?:[:.h]?(?P<M>00)(?:[:.]?(?P<S>00)(?:[.,](?P<f>0{1,9}))?)?|(?= ?[ap]\.?m))"
    r" ?(?:(?P<half>[ap])\.?m\.?|uhr)?"
)
_ZONE = (
    r" ?\(?(?P<zone>[a-z]{1,5})?\)? ?(?:(?P<sign>[-+])(?P<oh>00?):?(?P<om>00)?)?"
    r"(?: ?[\[(][\w/ ]+[\])]| [a-z]{3,4}| ?(?<= )[a-z]+/[\w/]+)?"
)
_WEEKDAY = r"(?:[^\W\d]{2,10}\.?,? )??"
_PATTERNS = [
    *(
        re.compile(rf"{_WEEKDAY}{date}(?:(?:[t_:]|,? (?:at |- )?|,){_CLOCK}{_ZONE})?", re.I)
        for date in _DATES
    ),
    *(re.compile(rf"(?=00?:){_CLOCK},? {date}", re.I) for date in _DATES),
    re.compile(rf"{_WEEKDAY}{_NAME} (?P<d>00?) {_CLOCK} (?:(?P<zone>[a-z]{{3,4}}) )?(?P<y>0000)", re.I),
    re.compile(rf"(?=0{{12}}){_DATES[-1]}{_CLOCK}{_ZONE}", re.I),
    re.compile(rf"(?=00?(?::| ?[ap])){_CLOCK}{_ZONE}", re.I),
]
_ZEROS = str.maketrans("123456789", "000000000")
_NUMBER = re.compile(r"0+(?:[.,]0+)?(?:e[-+]?0+)?", re.I)
_EXCEL_1970 = 25569


def split_times(values: Sequence[str]) -> dict[str, np.ndarray]:
    """The FIELDS of each value, NaN where it has none. `clock` and `offset` are in seconds."""
    texts = np.array([_tidy(value) for value in values], dtype=object)
    fields = {name: np.full(len(texts), np.nan) for name in FIELDS}
    codes, shapes = pd.factorize(np.array([text.translate(_ZEROS) for text in texts], dtype=object))
    groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    for shape, rows in zip(shapes, groups, strict=False):
        match = next(filter(None, (pattern.fullmatch(shape) for pattern in _PATTERNS)), None)
        if _NUMBER.fullmatch(shape) and not (match and texts[rows[0]][:2] in ("19", "20")):
            found = _from_numbers(np.array([float(text.replace(",", ".")) for text in texts[rows]]))
        else:
            found = _from_digits(match, texts[rows]) if match else {}
        for name, field in found.items():
            fields[name][rows] = field
    return fields


def _tidy(value: str) -> str:
    if value.isascii() and "  " not in value:
        return value[:80]
    return " ".join(unicodedata.normalize("NFKC", value[:80]).split())


def _from_digits(match: re.Match[str], texts: np.ndarray) -> dict[str, np.ndarray | float]:
    part = {name: text for name, text in match.groupdict().items() if text}
    # A character outside ASCII becomes one "?", which keeps the places.
    digits = np.frombuffer("".join(texts).encode("ascii", "replace"), np.uint8).reshape(len(texts), -1)

    def number(name: str) -> np.ndarray:
        start, end = match.span(name) if name in part else (0, 0)
        return (digits[:, start:end] - 48) @ 10.0 ** np.arange(end - start - 1, -1, -1)

    found: dict[str, np.ndarray | float] = {}
    if "a" in part:
        found = {"a": number("a"), "b": number("b"), "c": number("c"), "year_first": 0.0}
        found["dotted"] = float(part["mark"] == ".")
    elif "y" in part:
        name = squash(part.get("name", ""))
        month = _MONTHS.get(name[:4], _MONTHS.get(name[:3], 0)) if name else number("m")
        found = {"a": number("y"), "b": month, "c": number("d"), "year_first": 1.0}
    if "H" in part:
        hour, minute, second = (
            number("H"),
            number("M"),
            number("S") + number("f") / 10 ** len(part.get("f", "")),
        )
        if "half" in part:
            hour = np.where(hour > 12, hour, hour % 12 + 12 * (part["half"].lower() == "p"))
        clock = 3600 * hour + 60 * minute + second
        # Infinity marks a time that cannot be, as NaN would pass for a date with no time.
        found["clock"] = np.where((clock <= 86400) & (minute < 60) & (second < 61), clock, np.inf)
    if "sign" in part:
        found["offset"] = (3600 * number("oh") + 60 * number("om")) * (-1 if part["sign"] == "-" else 1)
    elif "zone" in part:
        found["offset"] = 3600 * OFFSET_HOURS.get(part["zone"].upper(), np.nan)
    return found


def _from_numbers(numbers: np.ndarray) -> dict[str, np.ndarray | float]:
    """Spreadsheet serial dates and fractions of a day, and Unix time in any unit, from 1990 to 2100."""
    first, last = 631_152_000, 4_102_444_800
    serial = np.round((np.minimum(numbers, 1e9) - _EXCEL_1970) * 86400)
    seconds = np.where((serial >= first) & (serial < last), serial, np.nan)
    offset = np.full(len(numbers), np.nan)
    for per_second in (1, 1e3, 1e6, 1e9):
        unix = (numbers >= first * per_second) & (numbers < last * per_second)
        seconds[unix], offset[unix] = numbers[unix] / per_second, 0
    # NumPy converts, because `pd.to_datetime` in pandas 2.2 fails at random on numbers with a NaN among them.
    days = pd.DatetimeIndex((seconds // 86400).astype("datetime64[D]"))
    return {
        "a": days.year.to_numpy(float),
        "b": days.month.to_numpy(float),
        "c": days.day.to_numpy(float),
        "year_first": 1.0,
        "clock": np.where(numbers < 1, np.round(np.minimum(numbers, 1) * 86400), seconds % 86400),
        "offset": offset,
    }
