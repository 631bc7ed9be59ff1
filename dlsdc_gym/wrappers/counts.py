"""The cars of an observation in whole units again, with the sums that several wrappers need.

The loops here, and those that read the counts, let the compiler handle eight chargers in one instruction:
they have no branches, their rows are padded, and their numbers are cast back to 32 bits. A station's
sums therefore hold up to four billion quanta, such as 400,000 for each of 10,000 chargers.
"""

from typing import NamedTuple

import numpy as np

from dlsdc_gym.base.jit import compiled, inlined
from dlsdc_gym.simulation.observation import Observation

from .expectations import SPANS, SiteArrays

REMAINING, LEAD, TOP, WANTED, LAXITY = range(5)
"""The fields of `CarCounts.chargers`: the quanta still owed, the stages until the car leaves, its highest
level, the level that it can take now, and its lead time less the stages that it needs at its top level."""

_BLOCK = 32


class CarCounts(NamedTuple):
    chargers: np.ndarray
    """(station, field, charger), padded with empty chargers to a multiple of 32."""
    wanted_under: np.ndarray
    """(station, span): the power wanted by the cars whose laxity is under each span."""
    due_within: np.ndarray
    """(station, span): the quanta that full power after each span could no longer deliver."""
    wanted: np.ndarray
    """The power wanted by all the cars of each station."""
    owed: np.ndarray
    """The quanta owed to them."""

    @property
    def urgent(self) -> np.ndarray:
        """The power wanted by the cars with no laxity. The first span is one stage."""
        return self.wanted_under[:, 0]


def count_cars(site: SiteArrays, observation: Observation) -> CarCounts:
    shown = observation["remaining_kwh"], observation["lead_minutes"], observation["max_kw"]
    units = site.car_quantum_kwh, float(site.stage_minutes), site.step_kw
    return CarCounts(*_count(*shown, units, site.spans))


@inlined
def whole_units(amount: float, unit: float) -> int:
    """Undo the observation's conversion to physical units."""
    return int(np.floor(amount / unit + 0.5))


@compiled
def _count(
    remaining_kwh: np.ndarray,
    lead_minutes: np.ndarray,
    max_kw: np.ndarray,
    units: tuple[float, float, float],
    spans: np.ndarray,
) -> tuple[np.ndarray, ...]:
    stations, size = max_kw.shape
    width, half, none = -(-size // _BLOCK) * _BLOCK, np.float32(0.5), np.int32(0)
    per_kwh, per_minute, per_kw = np.float32(1 / units[0]), np.float32(1 / units[1]), np.float32(1 / units[2])
    cars, shown = np.empty((stations, LAXITY + 1, width), np.int32), np.zeros((TOP + 1, width), np.float32)
    wanted_under, due_within = np.empty((stations, SPANS), np.int64), np.empty((stations, SPANS), np.int64)
    all_wanted, all_owed = np.empty(stations, np.int64), np.empty(stations, np.int64)
    for station in range(stations):
        for i in range(size):
            shown[REMAINING, i] = remaining_kwh[station, i]
            shown[LEAD, i], shown[TOP, i] = lead_minutes[station, i], max_kw[station, i]

        power, owed = none, np.uint32(0)
        for i in range(width):
            remaining = np.int32(shown[REMAINING, i] * per_kwh + half)
            lead, top = np.int32(shown[LEAD, i] * per_minute + half), np.int32(shown[TOP, i] * per_kw + half)
            needed = np.int32(np.ceil(np.float32(remaining) / max(np.float32(top), half)))
            cars[station, REMAINING, i], cars[station, LEAD, i], cars[station, TOP, i] = remaining, lead, top
            cars[station, WANTED, i], cars[station, LAXITY, i] = min(remaining, top), lead - needed
            power, owed = np.int32(power + min(remaining, top)), np.uint32(owed + np.uint32(remaining))
        all_wanted[station], all_owed[station] = power, owed

        for k in range(len(spans)):
            span, power, due = np.int32(spans[k]), none, np.uint32(0)
            for i in range(width):
                power = np.int32(power + cars[station, WANTED, i] * (cars[station, LAXITY, i] < span))
                top, stages_after = cars[station, TOP, i], np.int32(cars[station, LEAD, i] - span)
                short = np.int32(cars[station, REMAINING, i] - max(stages_after, none) * top)
                due = np.uint32(due + np.uint32(min(max(short, none), np.int32(span * top))))
            wanted_under[station, k], due_within[station, k] = power, due
    return cars, wanted_under, due_within, all_wanted, all_owed
