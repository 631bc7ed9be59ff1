"""A demand ratchet: the floor that the peaks of earlier months put under this month's billed peaks."""

from collections.abc import Mapping, Sequence

import numpy as np

from .clock import Clock
from .tariff import ALL_HOURS, Tariff, TimeOfUse, period_name

EVERY_MONTH = "every month"

EarlierPeaks = Mapping[str, Mapping[str, float]]
"""Metered peaks in kW, by month ("2019-07") and then by name ("all hours", "period 1").

The peaks under `EVERY_MONTH` stand for each month that is not listed.
"""


def month_peaks(tariff: Tariff | None, clock: Clock, window_kw: np.ndarray) -> dict[str, float]:
    """What a month leaves for later ratchets: its peak over all hours and in each demand period, in kW."""
    periods = tariff.demand_windows(clock) if tariff else {}
    watched = {ALL_HOURS: window_kw} | {period_name(index): window_kw[on] for index, on in periods.items()}
    return {name: float(kw.max(initial=0.0)) for name, kw in watched.items()}


def ratchet_floors(tariff: Tariff, month: str, names: Sequence[str], earlier: EarlierPeaks) -> np.ndarray:
    """The least kW at which each of a month's peaks is billed.

    Args:
        tariff: The tariff, with its ratchets.
        month: The month that is billed, such as "2019-11".
        names: The peaks that it is billed for, as in `DemandCharges.names`.
        earlier: The peaks of earlier months. A month that is missing counts as 0 kW.
    """
    floors = np.zeros(len(names))
    now = np.datetime64(month, "M")
    for ratchet in tariff.ratchets:
        # Beyond the months that are listed, one more year shows all that EVERY_MONTH can add.
        oldest = min((np.datetime64(key, "M") for key in earlier if key != EVERY_MONTH), default=now)
        reach = min(ratchet.months_back, max(int((now - oldest).astype(int)), 0) + 12)
        for then in np.arange(now - reach, now):
            peaks = earlier.get(str(then), earlier.get(EVERY_MONTH))
            if peaks and ratchet.counted[_of_year(then)]:
                counterparts = _counterparts(tariff.demand, _of_year(now), _of_year(then))
                highest = max(peaks.values())
                past_kw = [peaks.get(counterparts.get(name, ALL_HOURS), highest) for name in names]
                floors = np.maximum(floors, ratchet.share[_of_year(now)] * np.array(past_kw))
    return floors


def _of_year(month: np.datetime64) -> int:
    return int(month.astype(int)) % 12


def _counterparts(demand: TimeOfUse | None, now: int, then: int) -> dict[str, str]:
    """For each of this month's periods, the earlier month's that it continues, if there is one.

    A tariff numbers its periods anew in each season, so the hours decide before the index does.
    """
    if demand is None:
        return {}
    schedule, past = demand.schedule[:, now], demand.schedule[:, then]
    found = {}
    for index in np.unique(schedule).tolist():
        hours = schedule == index
        candidate = int(past[hours][0])
        if np.array_equal(past == candidate, hours):
            found[period_name(index)] = period_name(candidate)
        elif index in past and not hours.all():
            found[period_name(index)] = period_name(index)
    return found
