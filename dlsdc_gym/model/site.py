"""What everyone may know in advance: the station, its calendar, its prices and its building."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .bill import DemandCharges
from .clock import Clock


@dataclass(frozen=True)
class Station:
    """The chargers and their connection to the grid."""

    chargers: int
    """N"""
    charger_kw: float
    """R"""
    power_levels: int
    limit_steps: int
    """M, the site limit in whole power steps."""

    @property
    def step_kw(self) -> float:
        return self.charger_kw / self.power_levels


@dataclass(frozen=True, eq=False)
class Site:
    """A scenario's public facts. It holds nothing about the cars."""

    clock: Clock
    station: Station
    charging_price: float
    """π^r, per kWh."""
    unmet_penalty: float
    """q, per kWh."""
    energy_price: np.ndarray
    """π^e, per kWh, for each stage."""
    base_steps: np.ndarray
    """The building's load in whole power steps, for each stage."""
    monthly_charges: DemandCharges
    """As the tariff states them, for a whole month."""
    monthly_fixed_cost: float = 0.0
    prior_peak_kw: float = 0.0

    @cached_property
    def quantum_kwh(self) -> float:
        """One power step held for one stage."""
        return self.station.step_kw * self.clock.stage_hours

    @cached_property
    def peak_step_kw(self) -> float:
        """What one quantum adds to a window's average power."""
        return self.station.step_kw / self.clock.window_stages

    @cached_property
    def room_steps(self) -> np.ndarray:
        """What the site limit leaves for cars in each stage."""
        return np.maximum(self.station.limit_steps - self.base_steps, 0)

    @cached_property
    def charges(self) -> DemandCharges:
        """The demand charges that an episode pays."""
        return self.monthly_charges.scaled(self.clock.share)

    @property
    def fixed_cost(self) -> float:
        return self.monthly_fixed_cost * self.clock.share

    @property
    def demand_charge(self) -> float:
        """π^d, the flat rate per kW and month (its first tier's)."""
        return float(self.monthly_charges.tier_rates[0, 0])

    def with_demand_charge(self, rate: float) -> "Site":
        return replace(self, monthly_charges=self.monthly_charges.with_flat_rate(rate))
