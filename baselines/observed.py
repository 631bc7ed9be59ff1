"""An observation in whole quanta again, and the sharing out of a stage's power."""

import numpy as np

from dlsdc_gym.base.jit import compiled, int64
from dlsdc_gym.model.building import LoadForecast
from dlsdc_gym.model.clock import MINUTES_A_DAY
from dlsdc_gym.model.site import Site
from dlsdc_gym.simulation.observation import Observation
from dlsdc_gym.simulation.priority import make_offers, serve_llf
from dlsdc_gym.simulation.state import LEAD, REMAINING, TOP

from .planning.meter import MeterReading


class ObservationReader:
    """Reads observations of one site. `site` is the site as it is known so far."""

    def __init__(self, site: Site) -> None:
        self.site = site.as_known()  # With a hidden base load this is a copy, which `watch_building` changes.
        hidden = site.base_load_info == "past"
        self._forecast = LoadForecast(site.clock, site.earlier_base_steps) if hidden else None
        self._forecast_day = -1
        self._stages = site.clock.stages
        self._units = np.array([site.car_quantum_kwh, site.clock.stage_minutes, site.station.step_kw])

    def stage(self, observation: Observation) -> int:
        return self._stages - int(observation["stages_left"][0])

    def watch_building(self, observation: Observation) -> bool:
        """Where the building's future is hidden, bring `site`'s base load and room up to date, in place.

        Call it in every stage. It returns whether the future is hidden, and so whether they may have changed.
        """
        if self._forecast is None:
            return False
        site, stage = self.site, self.stage(observation)
        self._forecast.observe(stage, round(float(observation["base_load_kw"][0]) / site.station.step_kw))
        # A day's news moves the forecast of the whole month. A stage's news has faded within a day.
        stop = min(stage + MINUTES_A_DAY // site.clock.stage_minutes, self._stages)
        if site.clock.day[stage] != self._forecast_day:
            self._forecast_day, stop = site.clock.day[stage], self._stages
        site.base_steps[stage:stop] = self._forecast.at(np.arange(stage, stop))
        site.room_steps[stage:stop] = np.maximum(
            site.limit_steps[stage:stop] - site.base_steps[stage:stop], 0
        )
        return True

    def chargers(self, observation: Observation) -> np.ndarray:
        """Rows of REMAINING quanta, LEAD stages and TOP level."""
        return _count(
            observation["remaining_kwh"], observation["lead_minutes"], observation["max_kw"], self._units
        )

    def offers(self, chargers: np.ndarray, levels: np.ndarray) -> np.ndarray:
        """The action that makes cars draw these levels, as nearly as a charger's least power allows."""
        return _offers(chargers, levels, self.site.min_steps) if self.site.min_steps else levels

    def battery_kwh(self, observation: Observation) -> float:
        return float(observation["battery_kwh"][0])

    def with_battery(self, levels: np.ndarray, battery_steps: int) -> np.ndarray:
        """An action from the chargers' levels and the battery's power, which is positive to charge."""
        assert self.site.battery is not None
        most = self.site.battery.steps
        return np.append(levels, most + min(max(battery_steps, -most), most))

    def window_quanta(self, observation: Observation) -> int:
        return round(float(observation["window_kwh"][0]) / self.site.quantum_kwh)

    def peak_kw(self, observation: Observation) -> np.ndarray:
        """φ, free of the observation's rounding to float32."""
        return _exact_peaks(observation["peak_kw"], self.site.peak_step_kw, self.site.first_peaks_kw)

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
def _exact_peaks(observed_kw: np.ndarray, step_kw: float, first_kw: np.ndarray) -> np.ndarray:
    peak_kw = first_kw.copy()
    for peak in range(len(peak_kw)):
        if observed_kw[peak] > np.float32(first_kw[peak]):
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
def _offers(chargers: np.ndarray, levels: np.ndarray, least: int) -> np.ndarray:
    offers = np.empty(len(levels), np.int32)
    for i in range(len(levels)):
        offers[i] = levels[i]
    make_offers(chargers[REMAINING], chargers[TOP], offers, least)
    return offers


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
