"""The open window's budget of energy, from the observation and a guess of the month's peak."""

import numpy as np

from dlsdc_gym.base.jit import compiled, unmanaged

from .counts import LEAD, REMAINING, TOP, whole_units
from .expectations import SiteArrays


@unmanaged
def budget_quanta(
    site: SiteArrays, stage: int, peak_kw: np.ndarray, guess_kw: np.ndarray, station: int
) -> int:
    """A window's budget: the lowest max(φ, guess) of the peaks that watch it. Peak 0 watches all."""
    budget_kw = max(peak_kw[station, 0], guess_kw[station, 0])
    for peak in range(1, site.active.shape[1]):
        if site.active[stage, peak]:
            budget_kw = min(budget_kw, max(peak_kw[station, peak], guess_kw[station, peak]))
    return int(budget_kw / site.peak_step_kw + 0.01)  # φ comes as float32.


@unmanaged
def building_steps(site: SiteArrays, base_load_kw: np.ndarray, station: int, now: int, later: int) -> int:
    """The building's load at a later stage. Where that is hidden, it is the nearest hour of the outlook."""
    if not site.base_hidden:
        return site.base_steps[later]
    hour = min(((later - now) * site.stage_minutes + 30) // 60, base_load_kw.shape[1] - 1)
    return whole_units(base_load_kw[station, hour], site.step_kw)


@compiled
def allowances(
    site: SiteArrays,
    stages: np.ndarray,
    peak_kw: np.ndarray,
    guess_kw: np.ndarray,
    window_kwh: np.ndarray,
    base_load_kw: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """What each station may still add to its building's load: `Snapshot.budget_left` and `Snapshot.room`."""
    left, room_now = np.empty(len(stages), np.int64), np.empty(len(stages), np.int64)
    for station, stage in enumerate(stages):
        closing = min((stage // site.window_stages + 1) * site.window_stages, len(site.active) - 1)
        spent, room = whole_units(window_kwh[station, 0], site.quantum_kwh), 0
        for later in range(stage, closing):
            base = building_steps(site, base_load_kw, station, stage, later)
            spent += base
            room += min(max(site.limit_steps[later] - base, 0), site.most_steps)
        left[station] = min(budget_quanta(site, stage, peak_kw, guess_kw, station) - spent, room)
        room_now[station] = site.limit_steps[stage] - building_steps(
            site, base_load_kw, station, stage, stage
        )
    return left, room_now


@compiled
def present_need_kw(
    site: SiteArrays, stages: np.ndarray, chargers: np.ndarray, base_load_kw: np.ndarray
) -> np.ndarray:
    """A guess for want of history: the steady power that serves the cars present, beside the building."""
    need_kw = np.empty(len(stages))
    for station, stage in enumerate(stages):
        remaining, lead, top = chargers[station, REMAINING], chargers[station, LEAD], chargers[station, TOP]
        cars, steps = np.flatnonzero(remaining), 0.0
        for leaving in cars:
            due = 0
            for car in cars:
                due += max(remaining[car] - max(lead[car] - lead[leaving], 0) * top[car], 0)
            steps = max(steps, due / lead[leaving])
        base = building_steps(site, base_load_kw, station, stage, stage)
        need_kw[station] = (np.ceil(steps) + base) * site.step_kw
    return need_kw
