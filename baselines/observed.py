"""An observation in whole quanta again, and the sharing out of a stage's power."""

import numpy as np

from dlsdc_gym.base.jit import compiled, int64
from dlsdc_gym.model.site import Site
from dlsdc_gym.simulation import dynamics
from dlsdc_gym.simulation.observation import Observation
from dlsdc_gym.simulation.priority import serve_llf

from .planning.meter import MeterReading

REMAINING, LEAD, TOP = dynamics.REMAINING, dynamics.LEAD, dynamics.TOP


class ObservationReader:
    def __init__(self, site: Site) -> None:
        self.site = site
        self._stages = site.clock.stages
        self._units = np.array([site.quantum_kwh, site.clock.stage_minutes, site.station.step_kw])

    def stage(self, observation: Observation) -> int:
        return self._stages - int(observation["stages_left"][0])

    def chargers(self, observation: Observation) -> np.ndarray:
        """Rows of REMAINING quanta, LEAD stages and TOP level."""
        return _count(
            observation["remaining_kwh"], observation["lead_minutes"], observation["max_kw"], self._units
        )

    def window_quanta(self, observation: Observation) -> int:
        return round(float(observation["window_kwh"][0]) / self.site.quantum_kwh)

    def peak_kw(self, observation: Observation) -> np.ndarray:
        """φ, free of the observation's rounding to float32."""
        return _exact_peaks(observation["peak_kw"], self.site.peak_step_kw, self.site.prior_peak_kw)

    def reading(self, observation: Observation, peak_kw: np.ndarray, last_kw: float = 0.0) -> MeterReading:
        window_kw = self.window_quanta(observation) * self.site.peak_step_kw
        return MeterReading(self.stage(observation), peak_kw, window_kw, last_kw)


@compiled
def _count(
    remaining_kwh: np.ndarray, lead_minutes: np.ndarray, max_kw: np.ndarray, units: np.ndarray
) -> np.ndarray:
    chargers = np.empty((3, len(max_kw)), np.int32)
    for i in range(len(max_kw)):
        chargers[REMAINING, i] = remaining_kwh[i] / units[0] + 0.5
        chargers[LEAD, i] = lead_minutes[i] / units[1] + 0.5
        chargers[TOP, i] = max_kw[i] / units[2] + 0.5
    return chargers


@compiled
def _exact_peaks(observed_kw: np.ndarray, step_kw: float, prior_kw: float) -> np.ndarray:
    peak_kw = np.full(len(observed_kw), prior_kw)
    for peak in range(len(peak_kw)):
        if observed_kw[peak] > np.float32(prior_kw):
            peak_kw[peak] = np.rint(observed_kw[peak] / step_kw) * step_kw
    return peak_kw


@compiled
def share_llf(chargers: np.ndarray, total: int) -> np.ndarray:
    """Levels that give `total` power steps to the cars in LLF-LD order. What finds no taker is off."""
    size = chargers.shape[1]
    levels = np.empty(size, np.int32)
    serve_llf(chargers[REMAINING], chargers[LEAD], chargers[TOP], total, levels, np.empty(size, np.int64))
    return levels


@compiled
def due_within(chargers: np.ndarray, stages: int) -> int:
    """The quanta that must be delivered in the next stages if every car is to get all that it still can."""
    due = 0
    for i in range(chargers.shape[1]):
        top, lead = int64(chargers[TOP, i]), chargers[LEAD, i]
        due += max(min(chargers[REMAINING, i], top * lead) - top * max(lead - stages, 0), 0)
    return due


@compiled
def most_within(chargers: np.ndarray, stages: int) -> int:
    """The most quanta that the cars present could take in the next stages."""
    most = 0
    for i in range(chargers.shape[1]):
        most += min(chargers[REMAINING, i], int64(chargers[TOP, i]) * min(chargers[LEAD, i], stages))
    return most
