"""Time zones as files state them, and the way between wall clocks and Unix time."""

import re
from datetime import datetime
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd

from .names import squash, words

OFFSET_HOURS = {
    "Z": 0, "UTC": 0, "GMT": 0, "BST": 1, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2,
    "EET": 2, "EEST": 3, "AST": -4, "ADT": -3, "EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7,
    "MDT": -6, "PST": -8, "PDT": -7, "AKST": -9, "AKDT": -8, "HST": -10, "JST": 9, "KST": 9, "AWST": 8,
    "ACST": 9.5, "ACDT": 10.5, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13,
}  # fmt: skip
_DESCRIBED = {
    r"\bpacific\b|\bp?pt\b|\bpst pdt\b": "America/Los_Angeles",
    r"\bmountain\b|\bmp?t\b|\bmst mdt\b": "America/Denver",
    r"\bcentral (?!eur)|\bcpt\b|^ct$|\bcst cdt\b": "America/Chicago",
    r"\beastern (?!eur)|\bept\b|^et$|\best edt\b": "America/New_York",
    r"\bces?t\b|\bmes?z\b|\bcentral eur": "Europe/Berlin",
    r"\bees?t\b": "Europe/Helsinki",
    r"\bwet\b": "Europe/Lisbon",
    r"\bgmt bst\b": "Europe/London",
}
SUMMER_ZONES = {
    "PDT": "America/Los_Angeles", "MDT": "America/Denver", "CDT": "America/Chicago",
    "EDT": "America/New_York", "BST": "Europe/London", "CEST": "Europe/Berlin", "MESZ": "Europe/Berlin",
}  # fmt: skip
_LIKELY = (
    *_DESCRIBED.values(), "America/Phoenix", "America/Anchorage", "America/Halifax", "Pacific/Honolulu",
    "America/Sao_Paulo", "Asia/Kolkata", "Asia/Shanghai", "Asia/Tokyo", "Australia/Sydney",
    "Pacific/Auckland",
)  # fmt: skip


def zone_named(text: str) -> str | None:
    """The IANA zone that a text names, such as "Europe/Oslo" or "Pacific Time"."""
    if match := re.search(r"[A-Z][a-z]+(/[A-Z][\w-]+){1,2}", text):
        try:
            return ZoneInfo(match[0]).key
        except (ZoneInfoNotFoundError, ValueError, OSError):
            pass
    return next((zone for pattern, zone in _DESCRIBED.items() if re.search(pattern, words(text) + " ")), None)


def offset_named(text: str) -> float | None:
    """Seconds ahead of UTC, from a text such as "PDT", "UTC+01:00" or "-0700"."""
    if text.upper() in OFFSET_HOURS:
        return 3600.0 * OFFSET_HOURS[text.upper()]
    match = re.fullmatch(r"(?:UTC|GMT)? ?([-+])(\d\d?):?(\d\d)?", text, re.I)
    return match and (3600.0 * int(match[2]) + 60 * int(match[3] or 0)) * (-1 if match[1] == "-" else 1)


def clock_in_name(name: str) -> str | float | None:
    """The zone, or fixed offset in seconds, that a column's name states."""
    if match := re.search(r"(?:UTC|GMT) ?[-+]\d\d?(?::?\d\d)?", name, re.I):
        return offset_named(match[0])
    if zone := zone_named(name):
        return zone
    if re.search(r"^utc|utc$|gmt|(date|time|interval)utc", squash(name)):
        return 0.0
    return next((3600.0 * OFFSET_HOURS[w] for w in words(name).upper().split() if w in OFFSET_HOURS), None)


def clock_in_title(title: str) -> str | float | None:
    """The zone, or fixed offset in seconds, that a line of a file's title gives for its times."""
    for line in title.split("\n"):
        if said := re.search(
            r"(?i)(time ?zone|zeitzone|fuseau|\ball times\b|\btimes (are|in)\b)(.{0,80})", line
        ):
            text, zone = said[3], zone_named(said[3])
            # "Eastern Standard Time" alone is also the name that Windows gives to New York's changing clock.
            if zone and "all times" in said[0].lower() and re.search(r"(?i)standard(?!.*daylight)", text):
                return standard_offset(zone, 2024)
            return zone or clock_in_name(text.strip(" ,;:."))
    return None


def to_utc(wall: np.ndarray, zone: str) -> tuple[np.ndarray, np.ndarray]:
    """The first and the last moment at which a zone's clocks showed each time.

    They differ in the hour that repeats, and are NaN in the hour that is skipped.
    """
    index = _index(wall)
    passes = []
    for summer in (True, False):
        local = index.tz_localize(zone, ambiguous=np.full(len(wall), summer), nonexistent="NaT")
        passes.append(wall + _seconds(local.tz_convert(None) - index))
    return np.minimum(*passes), np.maximum(*passes)


def offsets_at(utc: np.ndarray, zone: str) -> np.ndarray:
    """How many seconds a zone's clocks are ahead of UTC at each moment."""
    index = _index(utc)
    return _seconds(index.tz_localize("UTC").tz_convert(zone).tz_localize(None) - index)


def standard_offset(zone: str, year: int) -> float:
    """How many seconds a zone's clocks are ahead of UTC outside summer time."""
    seasons = np.array([pd.Timestamp(year, month, 1).timestamp() for month in (1, 7)])
    return float(offsets_at(seasons, zone).min())


def clock_words(zone: str) -> str:
    """A zone's name for people. The names of fixed offsets have the opposite sign to the usual one."""
    fixed = re.fullmatch(r"Etc/GMT([-+]\d+)", zone)
    return f"UTC{-int(fixed[1]):+03}:00 all year" if fixed else zone


def to_wall(utc: np.ndarray, zone: str) -> np.ndarray:
    """Wall-clock times as datetime64."""
    return np.floor(utc + offsets_at(utc, zone)).astype("int64").astype("datetime64[s]")


def zone_fitting(utc: np.ndarray, offsets: np.ndarray) -> str | None:
    """A well-known zone that has these offsets at these moments."""
    every = max(1, len(utc) // 1000)
    fits = (z for z in _LIKELY if np.mean(offsets_at(utc[::every], z) == offsets[::every]) > 0.95)
    return next(fits, None)


def spoken(utc: float, zone: str) -> str:
    """Such as "2019-11-03 01:00 CST"."""
    return datetime.fromtimestamp(utc, ZoneInfo(zone)).strftime("%Y-%m-%d %H:%M %Z")


def _index(seconds: np.ndarray) -> pd.DatetimeIndex:
    known = np.isfinite(seconds)
    stamps = np.floor(np.where(known, seconds, 0)).astype("int64").astype("datetime64[s]")
    stamps[~known] = np.datetime64("NaT")
    return pd.DatetimeIndex(stamps)


def _seconds(spans: pd.TimedeltaIndex) -> np.ndarray:
    return spans.total_seconds().to_numpy(float)
