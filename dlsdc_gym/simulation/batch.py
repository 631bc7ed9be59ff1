"""A batch of stations of one scenario: the arrays behind the single and the vector environment."""

from collections.abc import Callable
from typing import Any

import numpy as np

from dlsdc_gym.base import seeds
from dlsdc_gym.base.errors import InputError
from dlsdc_gym.base.jit import with_fixed_types
from dlsdc_gym.config.scenario import Scenario
from dlsdc_gym.model.accounts import late_costs
from dlsdc_gym.model.battery import Battery
from dlsdc_gym.model.demand.cars import ARRIVAL, NOT_GIVEN, WIDTH
from dlsdc_gym.model.site import Site

from . import dynamics
from .observation import action_space, calendar_entries, highest_levels, places
from .start import EpisodeStart
from .state import (
    NEXT_CAR,
    SAID_DEPARTURE,
    SAID_ENERGY,
    STAGE,
    WINDOW_QUANTA,
    BatteryState,
    DriverState,
    Model,
    State,
)
from .storage import BATTERY_TERMS

# The compiled step for each mix of features, since each mix has its own argument types.
_steps: dict[str, Callable[..., bool]] = {}


class Batch:
    def __init__(self, scenario: Scenario, size: int) -> None:
        site = scenario.site
        station, clock, hidden = site.station, site.clock, site.driver_info != "exact"
        self.scenario = scenario
        self.places = places(site)
        self.row_size = max(place.stop for place in self.places.values())
        self.highest_levels = highest_levels(site)
        self.terms = term_names(site)
        """The names of what a step writes after the reward."""
        self.model = Model(
            window_stages=clock.window_stages,
            stage_minutes=clock.stage_minutes,
            power_levels=station.power_levels,
            step_kw=float(station.step_kw),
            efficiency=float(site.efficiency),
            charging_price=float(site.charging_price),
            unmet_penalty=float(site.unmet_penalty),
            fixed_cost=float(site.fixed_cost),
            energy_price=np.array(site.energy_price, np.float64),
            base_steps=np.array(site.base_steps, np.int64),
            limit_steps=np.array(site.limit_steps, np.int64),
            active=np.array(site.charges.active, bool, order="C"),
            calendar=np.ascontiguousarray(np.hstack(list(calendar_entries(site).values())), np.float32),
        )
        # Where what is shown departs from the truth in any way, the step writes it to an array of its own.
        self.physics = site.physics if hidden or site.has_real_chargers else None
        chargers = np.zeros((size, 3, station.chargers), np.int32)
        self.state = State(
            chargers=chargers,
            shown=chargers if self.physics is None else chargers.copy(),
            counters=np.zeros((size, 3), np.int64),
            peak_kw=np.zeros((size, len(site.charges.names))),
            tiers=np.zeros((size, 2, *site.charges.tier_rates.shape)),
            cars=np.zeros((size, 1, WIDTH), np.int32),
            load_steps=np.zeros((size, clock.stages), np.int32),
        )
        self.state.counters[:, STAGE] = clock.stages  # Finished, until it is begun.
        self.drivers, self.storage = None, None
        if hidden:
            statements = np.full((size, 1, 2), NOT_GIVEN, np.int32)
            self.drivers = DriverState(statements, known=np.zeros((size, 4, station.chargers), np.int32))
        if site.battery is not None:
            capacity_kwh, steps, efficiency, wear = site.battery
            battery = Battery(float(capacity_kwh), int(steps), float(efficiency), float(wear))
            self.storage = BatteryState(
                battery, float(site.shortfall_price), np.zeros(size), np.zeros_like(self.state.load_steps)
            )
        parts = (self.physics, self.drivers, self.storage)
        self._features = repr([*(part is None for part in parts), action_space(site).dtype])

    def begin(self, station: int, seed: int, start: EpisodeStart, observations: np.ndarray) -> None:
        """Start a station on a seed's month, and write its observation."""
        site, cars = start.site, self.scenario.demand.cars(seed)
        count = len(cars.arrival)
        self._make_room(count + 1)
        state = self.state
        np.stack(cars.columns(), axis=1, out=state.cars[station, :count])
        state.cars[station, count, ARRIVAL] = -1
        state.chargers[station] = state.counters[station] = state.load_steps[station] = 0
        state.peak_kw[station] = site.first_peaks_kw
        state.tiers[station] = site.charges.tier_limits_kw, site.charges.tier_rates
        if self.drivers is not None and site.driver_info == "stated":
            for column, said in ((SAID_DEPARTURE, cars.stated_departure), (SAID_ENERGY, cars.stated_energy)):
                self.drivers.statements[station, :count, column] = NOT_GIVEN if said is None else said
        if self.storage is not None:
            self.storage.stored_kwh[station], self.storage.steps[station] = self.storage.battery.first_kwh, 0
        dynamics.begin(self.model, state, self.physics, self.drivers, self.storage, station, observations)
        if start.stage:
            self.skip_to(station, start.stage, observations)

    def skip_to(self, station: int, stage: int, observations: np.ndarray) -> None:
        """Move a station that was just begun to a later stage, as if no car had come before it."""
        state = self.state
        arrival = state.cars[station, :, ARRIVAL]
        state.chargers[station] = 0
        state.counters[station, STAGE] = stage
        window_start = stage - stage % self.model.window_stages
        state.counters[station, WINDOW_QUANTA] = self.model.base_steps[window_start:stage].sum()
        state.counters[station, NEXT_CAR] = ((arrival >= stage) | (arrival < 0)).argmax()
        dynamics.begin(self.model, state, self.physics, self.drivers, self.storage, station, observations)

    def step(
        self, levels: np.ndarray, applied: np.ndarray, terms: np.ndarray, observations: np.ndarray
    ) -> None:
        """Advance each unfinished station, and write the levels applied, the terms and the observations.

        `applied` has the type of the action space.
        """
        arguments = (
            self.model,
            self.state,
            self.physics,
            self.drivers,
            self.storage,
            levels,
            applied,
            terms,
            observations,
        )
        if self._features not in _steps:
            _steps[self._features] = with_fixed_types(dynamics.step, arguments)
        if not _steps[self._features](*arguments):
            raise self._bad_level(levels)

    def add_late_costs(self, station: int, site: Site, terms: np.ndarray) -> None:
        """Add the costs that only a whole month decides to the terms of a station's last stage."""
        if site.settles_late:
            battery_steps = None if self.storage is None else self.storage.steps[station]
            for name, cost in late_costs(site, self.state.load_steps[station], battery_steps).items():
                terms[1 + self.terms.index(name), station] += cost
                terms[0, station] -= cost

    def levels(self, action: Any, shape: tuple[int, ...]) -> np.ndarray:
        """An action as the floats that the step checks and applies."""
        try:
            levels = np.ascontiguousarray(action, np.float64)
        except (TypeError, ValueError) as error:
            raise InputError(f"the action is not an array of numbers: {error}") from None
        if levels.shape == shape:
            return levels
        if self.storage is not None and levels.shape == (*shape[:-1], shape[-1] - 1):
            idle = np.full((*shape[:-1], 1), self.storage.battery.steps)
            return np.concatenate((levels, idle), axis=-1)
        entries = "a level a charger" + (", and then the battery's" if self.storage else "")
        raise InputError(f"the action has shape {np.shape(action)}; it needs {shape}, {entries}.")

    def _bad_level(self, levels: np.ndarray) -> InputError:
        """The error for an action that the step refused."""
        levels = levels[0] if len(levels) == 1 else levels
        place = np.argwhere(levels != np.rint(levels).clip(0, self.highest_levels))[0]
        value, top = levels[tuple(place)], self.highest_levels[place[-1]]
        shown = "NaN" if np.isnan(value) else f"{value:g}"
        return InputError(f"action{place.tolist()} is {shown}; a level is a whole number from 0 to {top}.")

    def _make_room(self, rows: int) -> None:
        """Let each station's table of cars hold so many rows, with some to spare for later months."""
        if (missing := rows - self.state.cars.shape[1]) > 0:
            more = ((0, 0), (0, missing + rows // 16), (0, 0))
            self.state = self.state._replace(cars=np.pad(self.state.cars, more))
            if self.drivers is not None:
                statements = np.pad(self.drivers.statements, more, constant_values=NOT_GIVEN)
                self.drivers = self.drivers._replace(statements=statements)


def term_names(site: Site) -> tuple[str, ...]:
    """The numbers that a step puts in `info`."""
    return dynamics.TERMS + (BATTERY_TERMS if site.battery else ())


def first_info(site: Site) -> dict[str, Any]:
    """The `info` of `reset`: a step's keys with nothing done yet, since recorders need the same in both."""
    idle = np.zeros(site.station.chargers, np.int64)
    if site.battery is not None:
        idle = np.append(idle, site.battery.steps)
    return dict.fromkeys(term_names(site), 0.0) | {"applied_action": idle.astype(action_space(site).dtype)}


def month_seed(seed: int | None, rng: np.random.Generator) -> int:
    """The seed of an episode's cars: the one given, else one from outside the evaluation seeds."""
    return int(rng.integers(seeds.TRAINING.start, seeds.TRAINING.stop)) if seed is None else seed
