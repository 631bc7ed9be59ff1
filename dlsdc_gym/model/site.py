"""What everyone may know in advance: the station, its calendar, its prices and its building."""

import math
from dataclasses import astuple, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .battery import Battery
from .bill import DemandCharges, window_averages
from .building import LoadForecast
from .chargers import ChargerPhysics
from .clock import Clock
from .energy_bill import EnergyBill
from .energy_pieces import EnergyPiece, EnergyPieces, MeterRange
from .energy_tiers import EnergyTiers
from .ratchet import EarlierPeaks, ratchet_floors
from .tariff import Tariff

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
    """π^e, per kWh, for each stage. Under energy tiers, it is the price of the first."""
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
    tariff: Tariff | None = None
    """The source of energy tiers, minimums and ratchets, less the fields that the user left out."""
    earlier_peaks_kw: EarlierPeaks | None = None
    """The peaks of earlier months from which `after` made `peak_floors_kw`."""

    @property
    def physics(self) -> ChargerPhysics:
        return ChargerPhysics(int(self.min_steps), float(self.taper_quanta), float(self.efficiency))

    @property
    def has_real_chargers(self) -> bool:
        """Whether a least power or a taper limits the levels, so that the month is no longer a flow."""
        return bool(self.min_steps or self.taper_quanta)

    @cached_property
    def settles_late(self) -> bool:
        """Whether some costs are known only when the month ends. See `accounts.late_costs`."""
        credits = self.monthly_charges.credit_rates
        return self._energy_tiers is not None or math.isfinite(self._least_bill) or credits is not None

    @property
    def has_ratchet(self) -> bool:
        """Whether the peaks of earlier months put floors under this month's."""
        return self.tariff is not None and bool(self.tariff.ratchets)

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
        """The site with another flat demand rate, per kW and month."""
        return replace(self, monthly_charges=self.monthly_charges.with_flat_rate(rate))

    def after(self, earlier: EarlierPeaks) -> "Site":
        """The site with its ratchet's floors, from these metered peaks and those that it already knows."""
        if self.tariff is None or not self.has_ratchet or not earlier:
            return self
        known = {**(self.earlier_peaks_kw or {}), **earlier}
        floors_kw = ratchet_floors(self.tariff, self.clock.month, self.monthly_charges.names, known)
        return replace(self, earlier_peaks_kw=known, peak_floors_kw=floors_kw)

    @cached_property
    def energy_bill(self) -> EnergyBill:
        """The energy prices with their tiers, and the building's part in them."""
        window_kw = window_averages(self.base_steps, self.clock.window_stages) * self.station.step_kw
        building_kw = float(max(window_kw.max(), self.first_peaks_kw[0]))
        return EnergyBill(
            self.energy_price, self._energy_tiers, self.base_steps * self.quantum_kwh, building_kw
        )

    @property
    def building_energy_cost(self) -> float:
        """The part of the meter's bill that an episode does not bear."""
        return self.energy_bill.building_cost

    @property
    def least_cost(self) -> float:
        """The least that an episode's energy, demand and fixed costs come to, or −inf with no minimum."""
        return self._least_bill - self.building_energy_cost

    def energy_pieces(self, most_kwh: float) -> EnergyPieces:
        """An episode's energy cost, less any demand credit, as linear pieces for a planner.

        Args:
            most_kwh: The most that cars and battery can add to the meter. Tiers beyond it get no piece.

        Example:
            >>> from dlsdc_gym import load_scenario
            >>> site = load_scenario(tariff="examples/tiered_tariffs.json", tariff_name="small").site
            >>> pieces, kind = site.energy_pieces(most_kwh=5000)
            >>> kind, [f"{piece.price[0]:.2f} per kWh + {piece.constant:.0f}" for piece in pieces]
            ('least', ['0.15 per kWh + 120', '0.19 per kWh + 0'])
        """
        reach = self._meter_range(most_kwh)
        pieces, kind = self.energy_bill.pieces(reach)
        # No planner takes a negative demand rate, so what would be one is granted at the highest peak.
        credit = self.charges.credit(np.full(len(self.first_peaks_kw), reach.most_kw))
        usable = tuple(self._with_no_negative_rate(piece, reach.most_kw) for piece in pieces)
        if credit or any(new.per_kw != old.per_kw for new, old in zip(usable, pieces, strict=True)):
            kind = "bound"
        return EnergyPieces(tuple(piece._replace(constant=piece.constant - credit) for piece in usable), kind)

    def marginal_piece(self, added_kwh: float, peak_kw: float) -> EnergyPiece:
        """The prices that hold at the margin of an expected month, which a controller should plan with.

        Args:
            added_kwh: The energy that the cars are expected to add to the meter.
            peak_kw: The meter's expected peak over all hours.
        """
        return self._with_no_negative_rate(self.energy_bill.marginal_piece(added_kwh, peak_kw), peak_kw)

    def under(self, piece: EnergyPiece) -> "Site":
        """A site with nothing to settle late, whose costs are the piece's but for its constant."""
        rates = self.monthly_charges.tier_rates.copy()
        rates[0] = np.maximum(rates[0] + piece.per_kw / self.clock.share, 0)
        charges = replace(self.monthly_charges, tier_rates=rates, credit_rates=None)
        return replace(self, energy_price=piece.price, monthly_charges=charges, tariff=None)

    def tariff_arrays(self) -> tuple[np.ndarray, ...]:
        """For a digest: the tiers, minimum, credits and floors that are in force, if there are any."""
        parts: list[Any] = [self.monthly_charges.credit_rates, self.peak_floors_kw]
        if math.isfinite(self._least_bill):
            parts.append([self._least_bill])
        if (tiers := self._energy_tiers) is not None:
            parts += [tiers.ladder_of_stage, *(part for ladder in tiers.ladders for part in astuple(ladder))]
        return tuple(np.array(part, float) for part in parts if part is not None)

    @cached_property
    def _energy_tiers(self) -> EnergyTiers | None:
        return None if self.tariff is None else EnergyTiers.of(self.tariff, self.clock)

    @property
    def _least_bill(self) -> float:
        return -math.inf if self.tariff is None else self.tariff.least_bill(self.clock)

    def _meter_range(self, most_kwh: float) -> MeterRange:
        station, battery, bill = self.station, self.battery, self.energy_bill
        most_steps = station.chargers * station.power_levels + (battery.steps if battery else 0)
        most_kw = float((self.base_steps + np.minimum(self.room_steps, most_steps)).max()) * station.step_kw
        building_kwh = float(bill.building_kwh.sum())
        return MeterRange(
            least_kwh=building_kwh - (battery.first_kwh if battery else 0),
            most_kwh=building_kwh + most_kwh,
            least_kw=float(self.first_peaks_kw[0]) if battery else bill.building_kw,
            most_kw=max(most_kw, float(self.first_peaks_kw.max())),
        )

    def _with_no_negative_rate(self, piece: EnergyPiece, peak_kw: float) -> EnergyPiece:
        """Rising tiers in kWh/kW reward a peak. What the flat rate does not offset is fixed at this peak."""
        per_kw = max(piece.per_kw, -float(self.charges.tier_rates[0].min()))
        return EnergyPiece(piece.price, per_kw, piece.constant + (piece.per_kw - per_kw) * peak_kw)
