"""The cost of energy under tiers, as a few linear pieces that a planner can solve for.

Within one tier, the cost is linear in the month's energy and its billed peak. So each tier gives a piece
or, where limits in kWh nest in limits in kWh/kW, one for each way in which those limits can be ordered.
"""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np

from .energy_tiers import EnergyTiers, TierLadder

PiecesKind = Literal["least", "greatest", "bound"]

_TOLERANCE = 1e-6
_PEAK_STEP_KW = 1e-3


class EnergyPiece(NamedTuple):
    """A linear cost: `price @ kWh in each stage + per_kw × billed peak over all hours + constant`."""

    price: np.ndarray
    per_kw: float
    constant: float

    def cost(self, energy_kwh: np.ndarray, billed_kw: float) -> float:
        """The piece's value for the energy of each stage and a billed peak."""
        return float(self.price @ energy_kwh) + self.per_kw * billed_kw + self.constant


class EnergyPieces(NamedTuple):
    """Linear pieces, that of the highest energy first, and how the true cost follows from them."""

    pieces: tuple[EnergyPiece, ...]
    kind: PiecesKind
    """The true cost is the pieces' "least" or their "greatest". A "bound" is their least or more."""


class MeterRange(NamedTuple):
    """The totals that the meter can reach in a month, whatever the schedule."""

    least_kwh: float
    most_kwh: float
    least_kw: float
    most_kw: float


class _Region(NamedTuple):
    """A part of the range in which the cost is linear."""

    slopes: np.ndarray
    """The cost per kWh, the cost per kW, and the constant."""
    corners: np.ndarray
    """A row of (kWh, kW, 1) for each corner."""

    def excess_over(self, other: "_Region") -> np.ndarray:
        """How far this region's piece lies above the true cost, at each corner of another region."""
        return np.asarray(other.corners @ (self.slopes - other.slopes))


def tier_pieces(tiers: EnergyTiers, reach: MeterRange, exports_kwh: np.ndarray) -> EnergyPieces:
    """`tiers.extra_cost` as linear pieces in the meter's energy, valid within a range.

    `exports_kwh` is the most that the meter can give out in each stage.
    """
    if len(tiers.ladders) > 1:
        return EnergyPieces((_lowest_average(tiers, reach, exports_kwh),), "bound")
    regions = list(_regions(tiers.ladders[0], reach))
    excess = np.concatenate([one.excess_over(other) for one in regions for other in regions])
    kind: PiecesKind = "bound"
    if excess.min() > -_TOLERANCE:
        kind = "least"
    elif excess.max() < _TOLERANCE:
        kind = "greatest"
    kept: list[_Region] = []
    for region in regions:
        # A region needs no piece of its own where one that is kept lies at or, for a bound, below its cost.
        gaps = [each.excess_over(region) for each in kept]
        if all((gap if kind == "bound" else np.abs(gap)).max() >= _TOLERANCE for gap in gaps):
            kept.append(region)
    stages = len(tiers.ladder_of_stage)
    slopes = [region.slopes.tolist() for region in kept]
    return EnergyPieces(tuple(EnergyPiece(np.full(stages, a), b, c) for a, b, c in slopes), kind)


def _regions(ladder: TierLadder, reach: MeterRange) -> Iterator[_Region]:
    """The regions from the last tier and the highest peak down, so that a bound is tight where months end.

    Between two knots, every tier's end is linear in the peak.
    """
    least_kwh, most_kwh = reach.least_kwh, max(reach.most_kwh, reach.least_kwh + 1)
    least_kw, most_kw = reach.least_kw, max(reach.most_kw, reach.least_kw + 1)
    crossings = {
        kwh / per_kw
        for kwh in (*ladder.limits_kwh, least_kwh, most_kwh)
        for per_kw in ladder.limits_kwh_per_kw
        if math.isfinite(per_kw)
    }
    knots = [least_kw, *sorted(kw for kw in crossings if least_kw < kw < most_kw), most_kw]
    for tier in reversed(range(len(ladder.extra_rates))):
        for span in reversed(list(pairwise(knots))):
            edges = np.clip([[-np.inf, *ladder.ends_kwh(kw), np.inf] for kw in span], least_kwh, most_kwh)
            edges = edges[:, tier : tier + 2]
            if np.diff(edges).max() > _TOLERANCE and span[1] - span[0] > _TOLERANCE:
                corners = np.column_stack([edges.ravel(), np.repeat(span, 2), np.ones(4)])
                yield _Region(_slopes(ladder, tier, *span), corners)


def _slopes(ladder: TierLadder, tier: int, low_kw: float, high_kw: float) -> np.ndarray:
    """The linear cost within a tier: its rate on all energy, and what the full tiers before it differ by."""
    drops = -np.diff(ladder.extra_rates)[:tier]
    low, high = (float(drops @ ladder.ends_kwh(kw)[:tier]) for kw in (low_kw, high_kw))
    per_kw = (high - low) / (high_kw - low_kw)
    return np.array([ladder.extra_rates[tier], per_kw, low - per_kw * low_kw])


def _lowest_average(tiers: EnergyTiers, reach: MeterRange, exports_kwh: np.ndarray) -> EnergyPiece:
    """Each period pays its ladder's average rate, so the lowest that this can be gives a bound."""
    lowest, highest = np.array([_average_rates(ladder, reach) for ladder in tiers.ladders]).T
    # An export earns the average rate, so there the highest gives the bound.
    constant = -float(tiers.by_ladder(exports_kwh) @ (highest - lowest))
    return EnergyPiece(lowest[tiers.ladder_of_stage], 0.0, constant)


def _average_rates(ladder: TierLadder, reach: MeterRange) -> tuple[float, float]:
    """Bounds on the ladder's extra cost per kWh, from the share of the energy that lies below each end."""
    below = [
        np.minimum(ladder.ends_kwh(kw) / kwh, 1) if kwh > 0 else np.ones(len(ladder.limits_kwh))
        for kwh, kw in ((reach.most_kwh, reach.least_kw), (reach.least_kwh, reach.most_kw))
    ]
    terms = -np.diff(ladder.extra_rates) * np.array(below)
    last = ladder.extra_rates[-1]
    return last + float(terms.min(axis=0).sum()), last + float(terms.max(axis=0).sum())


def tangent_piece(tiers: EnergyTiers, energy_kwh: np.ndarray, billed_kw: float) -> EnergyPiece:
    """The piece that has the value and the slopes of `tiers.extra_cost` at one month's energy and peak."""
    total_kwh = float(energy_kwh.sum())
    if total_kwh <= 0:
        return EnergyPiece(np.zeros(len(energy_kwh)), 0.0, 0.0)
    marginal, average = [], []
    for ladder in tiers.ladders:
        tier = int((ladder.ends_kwh(billed_kw) <= total_kwh).sum())
        marginal.append(_slopes(ladder, tier, billed_kw, billed_kw + _PEAK_STEP_KW))
        average.append(ladder.extra_cost(total_kwh, billed_kw) / total_kwh)
    shares = tiers.by_ladder(energy_kwh) / total_kwh
    per_kwh, per_kw, _ = (shares @ np.array(marginal)).tolist()
    # One more kWh moves the month up its tiers, and shifts the shares toward its own period.
    price = per_kwh + (np.array(average) - shares @ average)[tiers.ladder_of_stage]
    piece = EnergyPiece(price, per_kw, 0.0)
    return piece._replace(
        constant=tiers.extra_cost(energy_kwh, billed_kw) - piece.cost(energy_kwh, billed_kw)
    )
