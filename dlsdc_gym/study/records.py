"""From an episode to its record, and the task that plays one of a comparison's episodes."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from dlsdc_gym.base.errors import InputError
from dlsdc_gym.config.scenario import Scenario
from dlsdc_gym.model.accounts import settle
from dlsdc_gym.model.bill import window_averages
from dlsdc_gym.model.clock import Clock
from dlsdc_gym.model.site import Site
from dlsdc_gym.policy import Policy

from .episode import Episode, play
from .store import NUMBER
from .task import Record, with_policy

MEASURES_SHAPE = {
    **dict.fromkeys(("profit", "revenue", "energy_cost", "demand_cost", "fixed_cost", "penalty"), NUMBER),
    **dict.fromkeys(("peak_kw", "delivered_kwh", "unmet_kwh", "turned_away", "seconds"), NUMBER),
    "diagnostics": {},
}
"""What the `measures` of every release have held."""


class SeedTask(NamedTuple):
    """One seed's month to play, and the demand charges at which to bill it."""

    label: str
    seed: int
    charges: tuple[float, ...]
    keep_load: bool

    @property
    def name(self) -> str:
        return f"{self.label}, seed {self.seed}"

    @property
    def group(self) -> int:
        return self.seed

    def play(self, study: tuple[Scenario, Mapping[str, bytes]]) -> list[Record]:
        """A record for each charge. `study` holds the scenario, and the pickled policies by label."""
        scenario, policies = study
        return with_policy(self, policies[self.label], self.seed, lambda policy: self._play(scenario, policy))

    def failed(self, error: str) -> list[Record]:
        return [self._key(charge) | {"error": error} for charge in self.charges]

    def _play(self, scenario: Scenario, policy: Policy) -> list[Record]:
        # The scenario's own rate may be the first of several tiers, which a flat rate would replace.
        own, first = scenario.site, self.charges[0]
        episode = play(scenario, policy, self.seed, None if first == own.demand_charge else first)
        sites = [own if rate == own.demand_charge else own.with_demand_charge(rate) for rate in self.charges]
        load = window_loads(own, episode) if self.keep_load else {}
        return [self._key(site.demand_charge) | measures(site, episode) | load for site in sites]

    def _key(self, charge: float) -> Record:
        return {"policy": self.label, "seed": self.seed, "demand_charge": charge}


def measures(site: Site, episode: Episode) -> Record:
    """An episode's money, energy and time, under a site's charges."""
    accounts = settle(site, episode.load_steps, episode.demand_quanta, episode.battery_steps)
    diagnostics = {str(name): _plain(value) for name, value in episode.diagnostics.items()}
    for name in diagnostics.keys() & {"decisions", "limit_stops", "fallbacks"}:
        if not isinstance(diagnostics[name], int | float | None):
            raise InputError(f'diagnostics() gave "{diagnostics[name]}" for {name}, which must be a count.')
    return {
        "driver_info": site.driver_info,
        "profit": accounts.profit,
        "revenue": accounts.revenue,
        "energy_cost": accounts.energy_cost,
        "demand_cost": accounts.demand_cost,
        "fixed_cost": accounts.fixed_cost,
        "penalty": accounts.penalty,
        "wear_cost": accounts.wear_cost,
        "shortfall_cost": accounts.shortfall_cost,
        "peak_kw": accounts.peaks_kw[0],
        "peaks_kw": list(accounts.peaks_kw),
        "delivered_kwh": accounts.delivered_kwh,
        "unmet_kwh": accounts.unmet_kwh,
        "cars": int(episode.cars),
        "cars_short": int(episode.cars_short),
        "cars_stranded": int(episode.cars_stranded),
        "turned_away": int(episode.turned_away),
        "seconds": episode.seconds,
        "reset_seconds": episode.reset_seconds,
        "decisions": diagnostics.pop("decisions", site.clock.stages),
        "diagnostics": diagnostics,
    }


def meter_steps(site: Site, episode: Episode) -> np.ndarray:
    """The building, the cars and the battery together, in power steps for each stage."""
    battery_steps = 0 if episode.battery_steps is None else episode.battery_steps
    return site.base_steps + episode.load_steps + battery_steps


def window_means(values: np.ndarray, clock: Clock) -> np.ndarray:
    """The mean of each demand window's stages."""
    starts = np.arange(0, clock.stages, clock.window_stages)
    return np.add.reduceat(values, starts) / np.diff(starts, append=clock.stages)


def window_loads(site: Site, episode: Episode) -> Record:
    """The meter's load in each demand window, and a battery's power and charge."""
    clock, step_kw = site.clock, site.station.step_kw
    series = {"load_kw": window_averages(meter_steps(site, episode), clock.window_stages) * step_kw}
    if episode.battery_steps is not None and episode.battery_kwh is not None:
        series["battery_kw"] = window_means(episode.battery_steps * step_kw, clock)
        series["battery_kwh"] = window_means(episode.battery_kwh, clock)
    return {name: values.round(3).tolist() for name, values in series.items()}


def _plain(value: Any) -> Any:
    """A diagnostic as JSON can hold it."""
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value if value is None or isinstance(value, int | float | str) else str(value)
