"""What everyone may know in advance: the station, its calendar, its prices and its building."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .battery import Battery
from .bill import DemandCharges
from .building import LoadForecast
from .chargers import ChargerPhysics
from .clock import Clock

DRIVER_INFO = ("exact", "stated", "none")
BASE_LOAD_INFO = ("exact", "past")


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
    peak_floors_kw: np.ndarray | None = None
    """For each peak, a level below which it is not billed."""
    driver_info: str = "exact"
    """What a controller is shown of each car: the truth, what its driver `stated`, or `none`."""
    min_steps: int = 0
    taper_quanta: float = 0.0
    efficiency: float = 1.0
    """These three are explained in `ChargerPhysics`."""
    battery: Battery | None = None
    varying_limit_steps: np.ndarray | None = None
    """The site limit in each stage, where it is not always the station's."""
    base_load_info: str = "exact"
    """With `past`, a causal policy is given `as_known()` in place of this site."""
    earlier_base_steps: np.ndarray | None = None
    """The building's load on the days before the month, as `LoadForecast` takes it."""

    @property
    def physics(self) -> ChargerPhysics:
        return ChargerPhysics(int(self.min_steps), float(self.taper_quanta), float(self.efficiency))

    @property
    def has_real_chargers(self) -> bool:
        """Whether a least power or a taper limits the levels, so that the month is no longer a flow."""
        return bool(self.min_steps or self.taper_quanta)

    @property
    def settles_late(self) -> bool:
        """Whether some costs are known only when the month ends. See `accounts.late_costs`."""
        return False

    @cached_property
    def car_quantum_kwh(self) -> float:
        """What reaches a car of one quantum at the meter."""
        return self.quantum_kwh * self.efficiency

    @cached_property
    def first_peaks_kw(self) -> np.ndarray:
        """Where each peak φ starts."""
        prior_kw = np.full(len(self.monthly_charges.names), float(self.prior_peak_kw))
        return prior_kw if self.peak_floors_kw is None else np.maximum(prior_kw, self.peak_floors_kw)

    @cached_property
    def limit_steps(self) -> np.ndarray:
        """The most that the meter may draw in each stage."""
        if self.varying_limit_steps is None:
            return np.full(self.clock.stages, self.station.limit_steps)
        return self.varying_limit_steps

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
        return np.maximum(self.limit_steps - self.base_steps, 0)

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

    @property
    def shortfall_price(self) -> float:
        """The cost of each kWh by which the battery ends the month under half full."""
        return self.charging_price + self.unmet_penalty

    def as_known(self) -> "Site":
        """The site as a causal policy knows it when the month begins: a hidden base load is a forecast."""
        if self.base_load_info == "exact":
            return self
        forecast = LoadForecast(self.clock, self.earlier_base_steps)
        return replace(self, base_steps=forecast.at(np.arange(self.clock.stages)))

    def with_demand_charge(self, rate: float) -> "Site":
        return replace(self, monthly_charges=self.monthly_charges.with_flat_rate(rate))
