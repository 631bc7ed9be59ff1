"""The setting `earlier_peaks_kw`, which tells a tariff's ratchet the peaks of earlier months."""

import re
from collections.abc import Mapping
from typing import Any

from dlsdc_gym.base import limits
from dlsdc_gym.base.checks import number
from dlsdc_gym.base.errors import InputError
from dlsdc_gym.model.ratchet import EVERY_MONTH
from dlsdc_gym.model.tariff import ALL_HOURS, period_name

_KEY = re.compile(
    rf"(?:(?P<year>\d{{4}})-(?P<month>0?[1-9]|1[0-2])|{EVERY_MONTH}|)"
    rf"(?:/(?:{ALL_HOURS}|(?:period )?(?P<period>\d{{1,4}})))?"
)


def parse_earlier_peaks(value: Any) -> dict[str, dict[str, float]]:
    """Peaks by month and name, from a number, a table, or text like "2019-07=500,2019-07/1=300"."""
    peaks: dict[str, dict[str, float]] = {}
    for key, kw in _pairs(value):
        match = _KEY.fullmatch(key.strip().lower())
        if not match:
            raise InputError(
                f"{key!r:.40} is no month. Write 2019-07=500, or 2019-07/1=300 for demand period 1."
            )
        month = f"{match['year']}-{int(match['month']):02}" if match["year"] else EVERY_MONTH
        name = period_name(int(match["period"])) if match["period"] else ALL_HOURS
        if name in peaks.setdefault(month, {}):
            raise InputError(f"the peak of {month}, {name}, is given twice. Keep one.")
        peaks[month][name] = number(kw, least=0, most=limits.MAX_KW)
    return dict(sorted(peaks.items()))


def _pairs(value: Any) -> list[tuple[str, Any]]:
    if isinstance(value, Mapping):
        # A table in the table holds one month's peaks by name, which is also the checked setting's form.
        pairs: list[tuple[str, Any]] = []
        for key, entry in value.items():
            nested = isinstance(entry, Mapping)
            pairs += [(f"{key}/{name}", kw) for name, kw in entry.items()] if nested else [(str(key), entry)]
        return pairs
    texts = value if isinstance(value, list | tuple) else [value]
    parts = [part.rpartition("=") for text in texts for part in str(text).split(",")]
    if len(parts) > 1 and (bare := [kw for _, equals, kw in parts if not equals]):
        raise InputError(
            f"{bare[0]!r:.40} has no month. Write MONTH=KW pairs or one number, with 1,200 as 1200."
        )
    return [(key, kw) for key, _, kw in parts]
