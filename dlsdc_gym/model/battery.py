"""A battery behind the meter. Its power is in whole steps: positive while it charges, negative while it
gives out."""

from typing import NamedTuple

import numpy as np

from dlsdc_gym.base.jit import inlined


class Battery(NamedTuple):
    capacity_kwh: float
    steps: int
    """Its highest power in either direction, in power steps at the meter."""
    efficiency: float
    """The share of the energy that survives a round trip."""
    wear: float
    """The cost of each kWh that it gives out."""

    @property
    def one_way(self) -> float:
        """The share of the energy that survives charging, and also discharging."""
        return float(self.efficiency**0.5)

    @property
    def first_kwh(self) -> float:
        """It starts half full, and should end the month so."""
        return self.capacity_kwh / 2

    def stored_kwh(self, battery_steps: np.ndarray, quantum_kwh: float) -> np.ndarray:
        """The energy stored after each stage of a schedule."""
        gained = np.where(battery_steps > 0, battery_steps * self.one_way, battery_steps / self.one_way)
        return (self.first_kwh + gained.cumsum() * quantum_kwh).clip(0, self.capacity_kwh)


@inlined
def most_charge(battery: Battery, stored_kwh: float, quantum_kwh: float) -> int:
    """The highest power, in steps, at which the battery can charge for a whole stage."""
    fitting = (battery.capacity_kwh - stored_kwh) / (quantum_kwh * battery.efficiency**0.5)
    return min(int(fitting + 1e-6), battery.steps)


@inlined
def most_discharge(battery: Battery, stored_kwh: float, quantum_kwh: float) -> int:
    """The highest power, in steps, that the battery can give out for a whole stage."""
    return min(int(stored_kwh * battery.efficiency**0.5 / quantum_kwh + 1e-6), battery.steps)


@inlined
def stored_after(battery: Battery, stored_kwh: float, steps: int, quantum_kwh: float) -> float:
    """The energy stored after one stage at this power."""
    one_way = battery.efficiency**0.5
    gained_kwh = steps * quantum_kwh * (one_way if steps > 0 else 1 / one_way)
    return min(max(stored_kwh + gained_kwh, 0.0), battery.capacity_kwh)
