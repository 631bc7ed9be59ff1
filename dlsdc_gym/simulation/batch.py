"""A batch of stations of one scenario: the arrays behind the single and the vector environment."""

from typing import Any

import numpy as np

from dlsdc_gym.base import seeds
from dlsdc_gym.base.errors import InputError, unknown_name
from dlsdc_gym.config.scenario import Scenario
from dlsdc_gym.config.settings import parse_setting
from dlsdc_gym.model.demand.cars import ARRIVAL, WIDTH
from dlsdc_gym.model.site import Site

from . import dynamics
from .observation import calendar_entries, places


class Batch:
    def __init__(self, scenario: Scenario, size: int) -> None:
        site = scenario.site
        station, clock = site.station, site.clock
        self.scenario = scenario
        self.places = places(site)
        self.row_size = max(place.stop for place in self.places.values())
        self.model = dynamics.Model(
            clock.window_stages,
            clock.stage_minutes,
            station.power_levels,
            station.step_kw,
            site.charging_price,
            site.unmet_penalty,
            site.fixed_cost,
            np.array(site.energy_price, np.float64),
            np.array(site.base_steps, np.int64),
            np.array(site.room_steps, np.int64),
            np.array(site.charges.active, bool, order="C"),
            np.ascontiguousarray(np.hstack(list(calendar_entries(site).values())), np.float32),
        )
        self.state = dynamics.State(
            chargers=np.zeros((size, 3, station.chargers), np.int32),
            counters=np.zeros((size, 3), np.int64),
            peak_kw=np.zeros((size, len(site.charges.names))),
            tiers=np.zeros((size, 2, *site.charges.tier_rates.shape)),
            cars=np.zeros((size, 1, WIDTH), np.int32),
            load_steps=np.zeros((size, clock.stages), np.int32),
        )
        self.state.counters[:, dynamics.STAGE] = clock.stages  # Finished, until it is begun.

    def begin(self, station: int, seed: int, site: Site, observations: np.ndarray) -> None:
        """Start a station on a seed's month, under a site's demand charges, and write its observation."""
        cars = self.scenario.demand.cars(seed)
        count = len(cars.arrival)
        if count >= self.state.cars.shape[1]:
            spare = count + 1 + count // 16 - self.state.cars.shape[1]
            self.state = self.state._replace(cars=np.pad(self.state.cars, ((0, 0), (0, spare), (0, 0))))
        state = self.state
        np.stack(cars.columns(), axis=1, out=state.cars[station, :count])
        state.cars[station, count, ARRIVAL] = -1
        state.chargers[station] = state.counters[station] = state.load_steps[station] = 0
        state.peak_kw[station] = site.prior_peak_kw
        state.tiers[station] = site.charges.tier_limits_kw, site.charges.tier_rates
        dynamics.begin(self.model, state, station, observations)

    def skip_to(self, station: int, stage: int, observations: np.ndarray) -> None:
        """Move a station that was just begun to a later stage, as if no car had come before it."""
        state = self.state
        arrival = state.cars[station, :, ARRIVAL]
        state.chargers[station] = 0
        state.counters[station, dynamics.STAGE] = stage
        state.counters[station, dynamics.NEXT_CAR] = ((arrival >= stage) | (arrival < 0)).argmax()
        dynamics.begin(self.model, state, station, observations)

    def site_for(self, options: dict[str, Any] | None) -> Site:
        """The scenario's site under the options of `reset`."""
        site = self.scenario.site
        for name, value in (options or {}).items():
            if name != "demand_charge":
                raise unknown_name("reset option", name, ["demand_charge"])
            if value is not None:
                site = site.with_demand_charge(parse_setting(name, value))
        return site

    def levels(self, action: Any, shape: tuple[int, ...]) -> np.ndarray:
        """An action as the floats that the step checks and applies."""
        try:
            levels = np.ascontiguousarray(action, np.float64)
        except (TypeError, ValueError) as error:
            raise InputError(f"the action is not an array of numbers: {error}") from None
        if levels.shape != shape:
            raise InputError(f"the action has shape {np.shape(action)}; it needs {shape}, a level a charger.")
        return levels

    def bad_level(self, levels: np.ndarray) -> InputError:
        """The error for an action that the step refused."""
        top = self.model.power_levels
        place = np.argwhere(~np.isin(levels, np.arange(top + 1)))[0]
        value = levels[tuple(place)]
        shown = "NaN" if np.isnan(value) else f"{value:g}"
        return InputError(f"action{place.tolist()} is {shown}; a level is a whole number from 0 to {top}.")


def month_seed(seed: int | None, rng: np.random.Generator) -> int:
    """The seed of an episode's cars: the one given, else one from outside the evaluation seeds."""
    return int(rng.integers(seeds.TRAINING.start, seeds.TRAINING.stop)) if seed is None else seed
