"""The battery in a planning problem: what its plans cost, and which of them it can carry out.

A plan gives the battery a whole number of power steps in each stage, positive to charge.
"""

from typing import NamedTuple

import numpy as np

from dlsdc_gym.base.jit import compiled
from dlsdc_gym.model.battery import Battery, most_charge, most_discharge, stored_after
from dlsdc_gym.model.site import Site


class BatteryTerms(NamedTuple):
    """A battery over the stages of one plan. Each array has an entry a stage."""

    battery: Battery
    quantum_kwh: float
    stored_kwh: float
    """At the plan's start."""
    price: np.ndarray
    """What a quantum costs at the meter."""
    spare: np.ndarray
    """The site limit less the base load, in power steps. It is negative where the building is over it."""
    building: np.ndarray
    """The power steps that the building draws. The battery may cover these and the cars', but not export."""
    floor_kwh: np.ndarray
    """It does not discharge below this."""
    target_kwh: float
    shortfall_price: float
    """The cost of each kWh by which it ends the plan under the target."""


def battery_terms(
    site: Site,
    start: int,
    stop: int,
    stored_kwh: float,
    *,
    target_kwh: float | None = None,
    shortfall_price: float | None = None,
    floor_kwh: float | np.ndarray = 0.0,
) -> BatteryTerms:
    """A site's battery from stage `start` to `stop`. By default the plan ends under the month's own rule."""
    battery, base = site.battery, site.base_steps[start:stop].astype(np.int64)
    assert battery is not None
    stored_kwh = min(max(float(stored_kwh), 0.0), battery.capacity_kwh)
    return BatteryTerms(
        battery=battery,
        quantum_kwh=site.quantum_kwh,
        stored_kwh=stored_kwh,
        price=site.energy_price[start:stop] * site.quantum_kwh,
        spare=site.limit_steps[start:stop] - base,
        building=np.maximum(base, 0),
        floor_kwh=np.minimum(np.full(stop - start, floor_kwh, float), stored_kwh),
        target_kwh=float(battery.first_kwh if target_kwh is None else target_kwh),
        shortfall_price=float(site.shortfall_price if shortfall_price is None else shortfall_price),
    )


def battery_cost(terms: BatteryTerms, steps: np.ndarray) -> float:
    """What a battery's plan costs in energy, in wear and in the shortfall at its end."""
    taken, given = np.maximum(steps, 0).sum(), np.maximum(-steps, 0).sum()
    one_way = terms.battery.one_way
    last_kwh = terms.stored_kwh + (taken * one_way - given / one_way) * terms.quantum_kwh
    shortfall_cost = terms.shortfall_price * max(terms.target_kwh - last_kwh, 0.0)
    return float(terms.price @ steps + terms.battery.wear * given * terms.quantum_kwh + shortfall_cost)


@compiled
def possible_steps(terms: BatteryTerms, stage: int, stored_kwh: float, wanted: int, load: int) -> int:
    """The power nearest to `wanted` that the battery can run at, beside the cars' `load`."""
    battery, above_floor_kwh = terms.battery, max(stored_kwh - terms.floor_kwh[stage], 0.0)
    most = min(most_charge(battery, stored_kwh, terms.quantum_kwh), max(terms.spare[stage] - load, 0))
    least = -min(most_discharge(battery, above_floor_kwh, terms.quantum_kwh), load + terms.building[stage])
    return int(min(max(wanted, least), most))


@compiled
def carried_out(terms: BatteryTerms, wanted: np.ndarray, load: np.ndarray) -> np.ndarray:
    """What the battery would really do, stage by stage, if it were asked for `wanted`."""
    steps, stored_kwh = np.zeros(len(wanted), np.int64), terms.stored_kwh
    for stage in range(len(steps)):
        steps[stage] = possible_steps(terms, stage, stored_kwh, wanted[stage], load[stage])
        stored_kwh = stored_after(terms.battery, stored_kwh, steps[stage], terms.quantum_kwh)
    return steps
