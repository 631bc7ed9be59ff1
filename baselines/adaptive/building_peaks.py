"""The peaks that the building sets whatever the cars do, after a battery has shaved what it can."""

import numpy as np

from dlsdc_gym.base.jit import compiled, internal
from dlsdc_gym.model.site import Site

from ..planning.meter import PeakTerms

# The share of the stored energy that is counted on, by `base_load_info`. A forecast misses a day's extremes.
TRUSTED_SHARE = {"exact": 0.95, "past": 0.7}


def building_peaks_kw(site: Site, terms: PeakTerms, stored_kwh: float) -> np.ndarray:
    """The lowest peaks that can be held with no cars in the windows of `terms`, from its floors up."""
    unshaved_kw = np.maximum(
        np.where(terms.active, terms.offset_kw[:, None], -np.inf).max(axis=0), terms.floor_kw
    )
    battery = site.battery
    if battery is None:
        return np.asarray(unshaved_kw)
    quanta_a_kwh = TRUSTED_SHARE[site.base_load_info] * battery.one_way / site.quantum_kwh
    rates = terms.tier_rates.max(axis=1)
    caps = _lowest_caps(
        np.rint(terms.offset_kw / site.peak_step_kw),
        terms.active,
        np.argsort(-rates, kind="stable")[: np.count_nonzero(rates)],
        np.floor(terms.floor_kw / site.peak_step_kw),
        np.ceil(unshaved_kw / site.peak_step_kw - 1e-6),
        (stored_kwh * quanta_a_kwh, battery.capacity_kwh * quanta_a_kwh),
        float(battery.steps * terms.window_stages),
        battery.efficiency,
    )
    return np.asarray(np.maximum(caps * site.peak_step_kw, terms.floor_kw))


@compiled
def _lowest_caps(
    load: np.ndarray,
    active: np.ndarray,
    order: np.ndarray,
    floors: np.ndarray,
    unshaved: np.ndarray,
    energy: tuple[float, float],
    power: float,
    efficiency: float,
) -> np.ndarray:
    """Lower each peak in `order` by bisection. Amounts are in quanta; `energy` is (stored, capacity)."""
    caps, window_caps = unshaved.copy(), np.full(len(load), np.inf)
    for peak in order:
        low = floors[peak]
        while low < caps[peak]:
            middle = (low + caps[peak]) // 2
            if _holds(load, window_caps, active[:, peak], middle, energy, power, efficiency):
                caps[peak] = middle
            else:
                low = middle + 1
        for window in range(len(load)):
            if active[window, peak]:
                window_caps[window] = min(window_caps[window], caps[peak])
    return caps


@internal
def _holds(
    load: np.ndarray,
    window_caps: np.ndarray,
    watched: np.ndarray,
    cap: float,
    energy: tuple[float, float],
    power: float,
    efficiency: float,
) -> bool:
    """Whether a battery that recharges whenever it may can keep the `watched` windows under one more cap."""
    stored, capacity = energy
    for window in range(len(load)):
        spare = (min(window_caps[window], cap) if watched[window] else window_caps[window]) - load[window]
        if -spare > min(stored, power):
            return False
        stored = min(stored + (spare if spare < 0 else min(spare, power) * efficiency), capacity)
    return True
