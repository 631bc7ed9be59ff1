"""The one receding-horizon loop, for any load. Its methods differ in block length and terminal terms only."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..planning.meter import Meter, MeterReading, PeakTerms

TERMINAL_COSTS = ("increment", "full", "prorated")


class Method(NamedTuple):
    block: int
    """Stages committed from each plan."""
    terms: Callable[[MeterReading, int], PeakTerms]
    """The terminal terms of a plan from a reading to a stage."""


Planner = Callable[[Any, int, int, PeakTerms], Sequence[Any] | np.ndarray]
"""Given a load's state, a first stage, a stop and the terms: its controls, for the first block at least."""


def nmpc(meter: Meter) -> Method:
    """Plan every stage, blind to the demand charge."""
    blind = meter.by_stage()
    terms = blind.terms(blind.first_reading(), meter.stages, weight=0.0)
    return Method(1, lambda reading, stop: _between(terms, reading.stage, stop, terms.floor_kw))


def bmpc(meter: Meter, terminal_cost: str = "increment") -> Method:
    """Plan every ℓ stages, and pay H(φ[t+W]): C(φ[t+W]) − C(φ[t]), C(φ[t+W]) or (W/T) C(φ[t+W])."""
    paid: dict[bytes, float] = {}

    def terms(reading: MeterReading, stop: int) -> PeakTerms:
        if terminal_cost == "prorated":
            return meter.terms(reading, stop, weight=(stop - reading.stage) / meter.stages)
        if terminal_cost == "full":
            return meter.terms(reading, stop)
        key = reading.peak_kw.tobytes()
        if key not in paid:
            paid[key] = float(meter.charges.costs(reading.peak_kw).sum())
        return meter.terms(reading, stop)._replace(paid=paid[key])

    return Method(meter.window_stages, terms)


def empc(meter: Meter, reference_kw: np.ndarray) -> Method:
    """Plan every stage, and pay C(max(planned peak, the reference's peak after the horizon)).

    The planned peak is tracked stage by stage and the reference's by window, as in the paper.
    """
    by_stage = meter.by_stage()
    whole = by_stage.terms(by_stage.first_reading(), meter.stages)
    watched_kw = np.where(meter.charges.active.T, meter.averages_kw(reference_kw)[:, None], 0.0)
    after_kw = np.maximum.accumulate(np.pad(watched_kw, ((0, 1), (0, 0)))[::-1])[::-1]
    stage_peak_kw = np.zeros(len(whole.floor_kw))

    def terms(reading: MeterReading, stop: int) -> PeakTerms:
        np.maximum(stage_peak_kw, reading.last_kw * whole.active[reading.stage - 1], out=stage_peak_kw)
        floor_kw = np.maximum(reading.peak_kw, after_kw[-(-stop // meter.window_stages)])
        return _between(whole, reading.stage, stop, np.maximum(floor_kw, stage_peak_kw))

    return Method(1, terms)


def _between(by_stage: PeakTerms, start: int, stop: int, floor_kw: np.ndarray) -> PeakTerms:
    offset_kw, active = by_stage.offset_kw[start:stop], by_stage.active[start:stop]
    return PeakTerms(1, 0, offset_kw, active, floor_kw, by_stage.tier_limits_kw, by_stage.tier_rates)


class Loop:
    """Plans at the start of each block, and hands out that block's controls one stage at a time."""

    def __init__(self, method: Method, planner: Planner, horizon_stages: int, meter: Meter) -> None:
        self.decisions = 0
        self._method, self._planner, self._stages = method, planner, meter.stages
        self._horizon = -(-horizon_stages // method.block) * method.block
        self._controls: Sequence[Any] | np.ndarray = ()
        self._start = self._last = -2

    def control(self, stage: int, state: Any, read: Callable[[], MeterReading]) -> Any:
        """The control for a stage. `read` is called only when a plan is due.

        A run may begin, or jump, in the middle of a block. The plan made there covers the rest of that block.
        """
        place = stage % self._method.block
        if place == 0 or stage != self._last + 1:
            stop = min(stage - place + self._horizon, self._stages)
            self._controls = self._planner(state, stage, stop, self._method.terms(read(), stop))
            self._start, self.decisions = stage, self.decisions + 1
        self._last = stage
        return self._controls[stage - self._start]
