"""The demand-charge terms of a plan, for any load: what the meter will record, and what a rise costs."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dlsdc_gym.model.bill import DemandCharges, tiered_cost, window_averages
from dlsdc_gym.model.site import Site


class MeterReading(NamedTuple):
    """The meter at the start of a stage."""

    stage: int
    peak_kw: np.ndarray
    """φ for each peak, or the higher guess that a controller plans from."""
    window_kw: float = 0.0
    """What the past stages of the open window add to its average."""
    last_kw: float = 0.0
    """The power in the stage before."""


class PeakTerms(NamedTuple):
    """A plan pays Σ C(max(floor, its highest window average)) − paid."""

    window_stages: int
    phase: int
    """Stages of the first window that are already past."""
    offset_kw: np.ndarray
    """Each window's average before the plan adds to it."""
    active: np.ndarray
    """(windows, peaks)"""
    floor_kw: np.ndarray
    tier_limits_kw: np.ndarray
    tier_rates: np.ndarray
    paid: float = 0.0

    def window_of(self, stages: int) -> np.ndarray:
        """The window of each stage of the plan."""
        return (np.arange(stages) + self.phase) // self.window_stages

    def peaks_kw(self, window_kw: np.ndarray) -> np.ndarray:
        """Each φ at the plan's end, given the meter's average in each window."""
        return np.asarray(np.where(self.active, window_kw[:, None], 0).max(axis=0).clip(self.floor_kw))

    def cost(self, window_kw: np.ndarray) -> float:
        """What a plan with these window averages pays."""
        rows = zip(self.peaks_kw(window_kw), self.tier_limits_kw, self.tier_rates, strict=True)
        return sum(tiered_cost(float(peak_kw), limits, rates) for peak_kw, limits, rates in rows) - self.paid


@dataclass(frozen=True, eq=False)
class Meter:
    """A month's demand charges and the load that is not planned, from which each plan gets its terms."""

    charges: DemandCharges
    window_stages: int
    base_kw: np.ndarray
    """Load that is not planned, in each stage."""
    prior_peak_kw: float | np.ndarray = 0.0
    """Where every φ starts, or each."""

    @classmethod
    def of(cls, site: Site) -> "Meter":
        """A charging site's meter."""
        base_kw = site.base_steps * site.station.step_kw
        return cls(site.charges, site.clock.window_stages, base_kw, site.first_peaks_kw)

    @property
    def stages(self) -> int:
        return len(self.base_kw)

    def first_reading(self) -> MeterReading:
        """The meter at the month's start."""
        return MeterReading(0, np.full(len(self.charges.names), self.prior_peak_kw, float))

    def reading(self, load_kw: np.ndarray, stage: int, guess_kw: float = 0.0) -> MeterReading:
        """The meter at a stage, from the load drawn before it, with each φ raised to the guess."""
        finished, phase = divmod(stage, self.window_stages)
        window_kw = self.averages_kw(load_kw) * (np.arange(len(self._active)) < finished)
        peak_kw = self.charges.peaks_kw(window_kw, np.maximum(self.prior_peak_kw, guess_kw))
        past_kw = (load_kw + self.base_kw)[:stage]
        return MeterReading(
            stage, peak_kw, past_kw[stage - phase :].sum() / self.window_stages, past_kw[-1:].sum()
        )

    def terms(self, reading: MeterReading, stop: int, weight: float = 1.0) -> PeakTerms:
        """The terms of a plan from the reading's stage to `stop`, with the rates times `weight`."""
        first, phase = divmod(reading.stage, self.window_stages)
        last = -(-stop // self.window_stages)
        offset_kw = self._base_averages[first:last]
        if phase:
            to_come = self.base_kw[reading.stage : reading.stage - phase + self.window_stages].sum()
            offset_kw = offset_kw.copy()
            offset_kw[0] = reading.window_kw + to_come / self.window_stages
        limits, rates = self.charges.tier_limits_kw, self.charges.tier_rates
        rates = rates if weight == 1 else rates * weight
        active = self._active[first:last]
        return PeakTerms(self.window_stages, phase, offset_kw, active, reading.peak_kw, limits, rates)

    def by_stage(self) -> "Meter":
        """The same charges as a controller sees them that takes each stage for a window."""
        charges = self.charges
        active = charges.active.repeat(self.window_stages, axis=1)[:, : self.stages]
        by_stage = DemandCharges(charges.names, active, charges.tier_limits_kw, charges.tier_rates)
        return Meter(by_stage, 1, self.base_kw, self.prior_peak_kw)

    def averages_kw(self, load_kw: np.ndarray) -> np.ndarray:
        """What the meter records in each window, with a planned load on top of the base."""
        return window_averages(load_kw + self.base_kw, self.window_stages)

    def revise_base(self, base_kw: np.ndarray) -> None:
        """Take a new forecast of the base load. The meters from `by_stage`, and their terms, follow it."""
        self.base_kw[:] = base_kw
        self._base_averages[:] = window_averages(base_kw, self.window_stages)

    @cached_property
    def _base_averages(self) -> np.ndarray:
        return self.base_kw if self.window_stages == 1 else window_averages(self.base_kw, self.window_stages)

    @cached_property
    def _active(self) -> np.ndarray:
        return np.array(self.charges.active.T, order="C")
