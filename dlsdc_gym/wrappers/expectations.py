"""What earlier months say about this one: its scales of power, time and money, and the peak to expect."""

import pkgutil
from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from dlsdc_gym.config.scenario import Scenario
from dlsdc_gym.model.demand.cars import Cars
from dlsdc_gym.model.site import Site
from dlsdc_gym.policy import Context

# Found by name, as policies are: the baselines import this package, and not the reverse.
_PEAK_GUESS = "dlsdc_gym.baselines.peak_guess:history_peaks_kw"
_BATTERY_KWH = 60


class SiteArrays(NamedTuple):
    """The site, as the compiled wrappers read it. Each array has a row a stage, and one for the end."""

    quantum_kwh: float
    stage_minutes: int
    step_kw: float
    peak_step_kw: float
    window_stages: int
    active: np.ndarray
    """(T + 1, peaks)"""
    base_steps: np.ndarray
    room_steps: np.ndarray
    """The most that the cars can draw."""
    base_rest: np.ndarray
    """The building's quanta from this stage to the window's end."""
    room_rest: np.ndarray


class Expectations:
    """Built from causal facts alone: the site, earlier months and the mean trajectory.

    With no earlier months, the scales come from the station's size and no peak is expected.
    """

    def __init__(self, site: Site, history: Sequence[Cars], expected: Cars) -> None:
        self.site, self.history, self.expected = site, tuple(history), expected
        self._guesses: dict[bytes, np.ndarray] = {}

    @cached_property
    def power_steps(self) -> float:
        """The load of a busy stage (the 99th percentile), were each car served evenly over its stay."""
        station, size, loads = self.site.station, self.site.clock.stages + 1, []
        if not self.history:
            return min(station.chargers * station.power_levels / 2, station.limit_steps)
        for cars in self.history:
            rate = cars.energy / (cars.departure - cars.arrival)
            change = np.bincount(cars.arrival, rate, size) - np.bincount(cars.departure, rate, size)
            loads.append(change.cumsum())
        return max(float(np.quantile(loads, 0.99)), station.power_levels)

    @cached_property
    def stay_stages(self) -> float:
        """A long stay (the 90th percentile)."""
        if not any(len(cars.arrival) for cars in self.history):
            hours = np.clip(_BATTERY_KWH / self.site.station.charger_kw, 1, 12)
            return float(hours / self.site.clock.stage_hours)
        return float(np.quantile(np.concatenate([c.departure - c.arrival for c in self.history]), 0.9))

    @cached_property
    def value_per_kwh(self) -> float:
        """What is lost with a kWh left unmet, or the price of energy if that is more."""
        site = self.site
        price = float(np.abs(site.energy_price).mean())
        return max(site.charging_price + site.unmet_penalty - price, price) or 1.0

    @cached_property
    def site_arrays(self) -> SiteArrays:
        site, station, clock = self.site, self.site.station, self.site.clock
        room = np.minimum(site.room_steps, station.chargers * station.power_levels)
        stage = np.arange(clock.stages + 1)
        window = stage // clock.window_stages
        end = np.minimum((window + 1) * clock.window_stages, clock.stages)
        base_before, room_before = (np.append(0, steps.cumsum()) for steps in (site.base_steps, room))
        return SiteArrays(
            site.quantum_kwh,
            clock.stage_minutes,
            station.step_kw,
            site.peak_step_kw,
            clock.window_stages,
            np.ascontiguousarray(site.charges.active.T[np.minimum(window, clock.windows - 1)]),
            np.append(site.base_steps, site.base_steps[-1]),
            np.append(room, room[-1]),
            base_before[end] - base_before,
            room_before[end] - room_before,
        )

    def guess_kw(self, site: Site) -> np.ndarray:
        """The expected value of each peak under a site's demand charges. A free peak has no bound."""
        charges = site.charges
        key = charges.tier_rates.tobytes() + charges.tier_limits_kw.tobytes()
        if key not in self._guesses:
            most_kw = (self.site_arrays.base_steps + self.site_arrays.room_steps).max() * site.station.step_kw
            guess_kw = np.full(len(charges.names), float(most_kw))
            if (priced := charges.charged).any():
                found_kw = pkgutil.resolve_name(_PEAK_GUESS)(Context(site, self.history, self.expected))
                guess_kw = np.where(priced, 0.0 if found_kw is None else found_kw, guess_kw)
            self._guesses[key] = guess_kw
        return self._guesses[key]


@lru_cache(maxsize=4)
def expectations_of(scenario: Scenario) -> Expectations:
    """One set of expectations for all the wrappers of a scenario, so that each guess is solved for once."""
    return Expectations(scenario.site, scenario.history, scenario.expected)
