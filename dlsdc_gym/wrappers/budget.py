"""The open window's budget of energy, from the observation and a guess of the month's peak."""

import numpy as np

from dlsdc_gym.base.jit import compiled, inlined

from .expectations import SiteArrays


@inlined
def whole_units(amount: float, unit: float) -> int:
    """Undo the observation's conversion to physical units."""
    return int(np.floor(amount / unit + 0.5))


@inlined
def budget_quanta(active: np.ndarray, peak_kw: np.ndarray, guess_kw: np.ndarray, peak_step_kw: float) -> int:
    """A window's budget: the lowest max(φ, guess) of the peaks that watch it. Peak 0 watches all."""
    budget_kw = max(peak_kw[0], guess_kw[0])
    for peak in range(1, len(active)):
        if active[peak]:
            budget_kw = min(budget_kw, max(peak_kw[peak], guess_kw[peak]))
    return int(budget_kw / peak_step_kw + 0.01)  # φ comes as float32.


@compiled
def budget_left(
    site_arrays: SiteArrays,
    stages: np.ndarray,
    peak_kw: np.ndarray,
    guess_kw: np.ndarray,
    window_kwh: np.ndarray,
) -> np.ndarray:
    """The quanta that each station's cars may still take in the open window, the building's set aside."""
    left = np.empty(len(stages), np.int64)
    for station, stage in enumerate(stages):
        budget = budget_quanta(
            site_arrays.active[stage], peak_kw[station], guess_kw[station], site_arrays.peak_step_kw
        )
        spent = whole_units(window_kwh[station, 0], site_arrays.quantum_kwh) + site_arrays.base_rest[stage]
        left[station] = max(min(budget - spent, site_arrays.room_rest[stage]), 0)
    return left


@compiled
def present_need_kw(
    site_arrays: SiteArrays,
    stages: np.ndarray,
    remaining_kwh: np.ndarray,
    lead_minutes: np.ndarray,
    max_kw: np.ndarray,
) -> np.ndarray:
    """A guess for want of history: the steady power that serves the cars present, beside the building."""
    need_kw = np.empty(len(stages))
    for station, stage in enumerate(stages):
        cars, steps = np.flatnonzero(remaining_kwh[station]), 0.0
        for due in cars:
            minutes, due_kwh = lead_minutes[station, due], 0.0
            for car in cars:
                later_kwh = max(lead_minutes[station, car] - minutes, 0) * max_kw[station, car] / 60
                due_kwh += max(remaining_kwh[station, car] - later_kwh, 0)
            steps = max(
                steps, whole_units(due_kwh, site_arrays.quantum_kwh) * site_arrays.stage_minutes / minutes
            )
        need_kw[station] = (np.ceil(steps) + site_arrays.base_steps[stage]) * site_arrays.step_kw
    return need_kw
