"""The battery's part of the step. The action's last entry is its power plus `Battery.steps`."""

import numpy as np

from dlsdc_gym.base.jit import unmanaged
from dlsdc_gym.model.battery import most_charge, most_discharge, stored_after

from .state import BatteryState, Model

BATTERY_TERMS = ("battery_kw", "wear_cost", "shortfall_cost")
"""What a step with a battery writes after its other terms."""


@unmanaged
def possible_steps(model: Model, storage: BatteryState, station: int, entry: float) -> int:
    """The power that an action's last entry asks for, as far as the stored energy allows it."""
    battery, stored_kwh = storage.battery, storage.stored_kwh[station]
    quantum_kwh = model.step_kw * model.stage_minutes / 60
    wanted = min(int(entry) - battery.steps, most_charge(battery, stored_kwh, quantum_kwh))
    return max(wanted, -most_discharge(battery, stored_kwh, quantum_kwh))


@unmanaged
def run_battery(
    model: Model, storage: BatteryState, station: int, stage: int, wanted: int, load: int, terms: np.ndarray
) -> float:
    """Run the battery beside the cars' `load`, write its `BATTERY_TERMS`, and return what they cost.

    It charges only with what the cars leave under the site limit, and gives out only what the site uses.
    """
    battery, base = storage.battery, model.base_steps[stage]
    quantum_kwh = model.step_kw * model.stage_minutes / 60
    steps = max(min(wanted, max(model.limit_steps[stage] - base - load, 0)), -load - max(base, 0))
    storage.steps[station, stage] = steps
    storage.stored_kwh[station] = stored_after(battery, storage.stored_kwh[station], steps, quantum_kwh)
    wear_cost, shortfall_cost = battery.wear * max(-steps, 0) * quantum_kwh, 0.0
    if stage == len(model.energy_price) - 1:
        shortfall_cost = storage.shortfall_price * max(
            battery.capacity_kwh / 2 - storage.stored_kwh[station], 0.0
        )
    terms[0, station], terms[1, station], terms[2, station] = steps * model.step_kw, wear_cost, shortfall_cost
    return wear_cost + shortfall_cost
