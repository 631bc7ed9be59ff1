"""What the energy of an episode costs: the meter's energy bill, less that of the building alone."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .energy_pieces import EnergyPiece, EnergyPieces, MeterRange, tangent_piece, tier_pieces
from .energy_tiers import EnergyTiers


@dataclass(frozen=True, eq=False)
class EnergyBill:
    """The prices and tiers of a month, and the building that shares the meter with the cars."""

    price: np.ndarray
    """The first tier's, per kWh, for each stage."""
    tiers: EnergyTiers | None
    building_kwh: np.ndarray
    """For each stage."""
    building_kw: float
    """The peak over all hours at which the building alone would be billed."""

    @property
    def building_cost(self) -> float:
        """What the building's energy would cost with no cars and no battery."""
        return float(self.price @ self.building_kwh) + self._building_extra

    def tier_cost(self, added_kwh: np.ndarray, billed_kw: float) -> float:
        """What tiers add to the first tier's price of the energy that cars and battery add in each stage."""
        if self.tiers is None:
            return 0.0
        return self.tiers.extra_cost(self.building_kwh + added_kwh, billed_kw) - self._building_extra

    def pieces(self, reach: MeterRange) -> EnergyPieces:
        """The cost of the added energy as linear pieces, valid while the meter stays within a range."""
        if self.tiers is None:
            return EnergyPieces((EnergyPiece(self.price, 0.0, 0.0),), "least")
        found = tier_pieces(self.tiers, reach, np.maximum(-self.building_kwh, 0))
        return found._replace(pieces=tuple(map(self._for_added_energy, found.pieces)))

    def marginal_piece(self, added_kwh: float, billed_kw: float) -> EnergyPiece:
        """The marginal prices of a month in which so much energy is added, spread evenly over its stages."""
        if self.tiers is None:
            return EnergyPiece(self.price, 0.0, 0.0)
        meter_kwh = self.building_kwh + added_kwh / len(self.price)
        return self._for_added_energy(tangent_piece(self.tiers, meter_kwh, max(billed_kw, self.building_kw)))

    def _for_added_energy(self, extra: EnergyPiece) -> EnergyPiece:
        """From a piece of the whole meter's cost beyond the first tier."""
        constant = extra.cost(self.building_kwh, 0.0) - self._building_extra
        return EnergyPiece(self.price + extra.price, extra.per_kw, constant)

    @cached_property
    def _building_extra(self) -> float:
        return self.tiers.extra_cost(self.building_kwh, self.building_kw) if self.tiers else 0.0
