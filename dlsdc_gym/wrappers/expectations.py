"""What earlier months say about this one: its scales of power, time and money, and the peak to expect."""

import copy
import pkgutil
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from dlsdc_gym.config.scenario import Scenario
from dlsdc_gym.model.demand.cars import Cars
from dlsdc_gym.model.site import Site
from dlsdc_gym.policy import Context

SPANS = 8
"""How many lengths of time the wrappers look ahead by."""

# Found by name, as policies are: the baselines import this package, and not the reverse.
_PEAK_GUESS = "dlsdc_gym.baselines.peak_guess:history_peaks_kw"
_TYPICAL_CAR_KWH = 60


class SiteArrays(NamedTuple):
    """The site, as the compiled wrappers read it. An array by stage has one more row, for the month's end."""

    quantum_kwh: float
    car_quantum_kwh: float
    stage_minutes: int
    step_kw: float
    peak_step_kw: float
    window_stages: int
    most_steps: int
    """The most that the chargers and a battery can draw together."""
    busy_steps: float
    stay_stages: float
    """These two are `Expectations.power_steps` and `Expectations.stay_stages`."""
    spans: np.ndarray
    """Lengths of time in stages, from one stage to a long stay."""
    active: np.ndarray
    """(stage, peak): whether the stage counts toward the peak."""
    limit_steps: np.ndarray
    base_steps: np.ndarray
    base_hidden: bool
    """Whether the building's load must be read from the observation, since `base_steps` is a forecast."""


class Expectations:
    """Built from causal facts alone: the site as it is known, earlier months and the mean trajectory.

    With no earlier months, the scales come from the station's size and no peak is expected.
    """

    def __init__(self, site: Site, history: Sequence[Cars], expected: Cars) -> None:
        self.site, self.history, self.expected = site.as_known(), tuple(history), expected
        self.headroom: float | np.ndarray = 1.0
        """The factor on each expected peak. It may have a row for each station."""
        self._guesses: dict[bytes, np.ndarray] = {}

    def with_headroom(self, headroom: float | np.ndarray) -> "Expectations":
        scaled = copy.copy(self)  # It shares the peaks that have been solved for.
        scaled.headroom = headroom
        return scaled

    @cached_property
    def knows_peaks(self) -> bool:
        """Whether the past tells of both the cars and the building, so that a peak can be expected."""
        earlier = self.site.earlier_base_steps
        seen_before = earlier is not None and bool(np.isfinite(earlier).any())
        return bool(self.history) and (self.site.base_load_info == "exact" or seen_before)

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
        return max(float(np.quantile(loads, 0.99)), station.power_levels, self.battery_steps)

    @cached_property
    def stay_stages(self) -> float:
        """A long stay (the 90th percentile)."""
        if not any(len(cars.arrival) for cars in self.history):
            hours = np.clip(_TYPICAL_CAR_KWH / self.site.station.charger_kw, 1, 12)
            return float(hours / self.site.clock.stage_hours)
        return float(np.quantile(np.concatenate([c.departure - c.arrival for c in self.history]), 0.9))

    @cached_property
    def value_per_kwh(self) -> float:
        """What is lost with a kWh left unmet, or the price of energy if that is more."""
        site = self.site
        price = float(np.abs(site.energy_price).mean())
        return max(site.charging_price + site.unmet_penalty - price, price) or 1.0

    @cached_property
    def battery_steps(self) -> int:
        """The battery's highest power, or 0 without one."""
        return 0 if self.site.battery is None else int(self.site.battery.steps)

    @cached_property
    def site_arrays(self) -> SiteArrays:
        site, station, clock = self.site, self.site.station, self.site.clock
        window = np.minimum(np.arange(clock.stages + 1) // clock.window_stages, clock.windows - 1)
        geometric = np.rint(np.geomspace(1, self.stay_stages + 1, SPANS)).astype(np.int64)
        return SiteArrays(
            quantum_kwh=site.quantum_kwh,
            car_quantum_kwh=site.car_quantum_kwh,
            stage_minutes=clock.stage_minutes,
            step_kw=station.step_kw,
            peak_step_kw=site.peak_step_kw,
            window_stages=clock.window_stages,
            most_steps=station.chargers * station.power_levels + self.battery_steps,
            busy_steps=float(self.power_steps),
            stay_stages=self.stay_stages,
            spans=np.maximum(geometric, np.arange(1, SPANS + 1)),
            active=np.ascontiguousarray(site.charges.active.T[window]),
            limit_steps=np.append(site.limit_steps, site.limit_steps[-1]).astype(np.int64),
            base_steps=np.append(site.base_steps, site.base_steps[-1]).astype(np.int64),
            base_hidden=site.base_load_info != "exact",
        )

    @cached_property
    def most_room_steps(self) -> int:
        """The most that the cars and a battery may ever draw."""
        site = self.site_arrays
        base_steps = np.minimum(site.base_steps, 0) if site.base_hidden else site.base_steps
        return int((site.limit_steps - base_steps).clip(0, site.most_steps).max())

    def guess_kw(self, site: Site) -> np.ndarray:
        """The expected value of each peak under a site's demand charges. A free peak has no bound."""
        charges = site.charges
        key = charges.tier_rates.tobytes() + charges.tier_limits_kw.tobytes()
        if key not in self._guesses:
            guess_kw = np.full(len(charges.names), self._highest_meter_kw())
            if (priced := charges.charged).any():
                # Only the charges are taken from that site, whose building may be the hidden truth.
                known = replace(self.site, monthly_charges=site.monthly_charges)
                found_kw = pkgutil.resolve_name(_PEAK_GUESS)(Context(known, self.history, self.expected))
                guess_kw = np.where(priced, 0.0 if found_kw is None else found_kw, guess_kw)
            self._guesses[key] = guess_kw
        return self._guesses[key]

    def _highest_meter_kw(self) -> float:
        site = self.site_arrays
        if site.base_hidden:
            return float(site.limit_steps.max() * site.step_kw)
        room_steps = (site.limit_steps - site.base_steps).clip(0, site.most_steps)
        return float((site.base_steps + room_steps).max() * site.step_kw)


@lru_cache(maxsize=4)
def expectations_of(scenario: Scenario) -> Expectations:
    """One set of expectations for all the wrappers of a scenario, so that each guess is solved for once."""
    return Expectations(scenario.site, scenario.history, scenario.expected)
