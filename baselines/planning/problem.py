"""The EV planning problem in whole quanta, which every solver takes, and the check of its plans."""

from typing import NamedTuple

import numpy as np

from dlsdc_gym.base.jit import compiled
from dlsdc_gym.model.bill import tiered_cost
from dlsdc_gym.model.demand import cars as car_columns
from dlsdc_gym.model.demand.cars import Cars
from dlsdc_gym.model.site import Site

from .battery import BatteryTerms, battery_cost, battery_terms, carried_out
from .meter import Meter, PeakTerms

# A plan counts a car's arrival and departure from its own first stage, and calls them START and STOP.
START, STOP = car_columns.ARRIVAL, car_columns.DEPARTURE
ENERGY, TOP, CHARGER, WIDTH = car_columns.ENERGY, car_columns.TOP, car_columns.CHARGER, car_columns.WIDTH


class Problem(NamedTuple):
    """Maximise the value of the quanta delivered, less the demand charge and what a battery costs.

    A plan gives each car a level for each stage of its stay, in one flat array, car after car.
    """

    cars: np.ndarray
    """int32, a row a car: START and STOP from the plan's first stage, ENERGY, TOP and CHARGER."""
    value: np.ndarray
    """What a quantum is worth in each stage: charging price + penalty − energy price."""
    room: np.ndarray
    """Power steps that the site limit leaves in each stage."""
    step_kw: float
    terms: PeakTerms
    battery: BatteryTerms | None = None


class Plan(NamedTuple):
    levels: np.ndarray
    load: np.ndarray
    """The cars' total in each stage, in power steps."""
    objective: float
    bound: float | None = None
    """No plan is better than this. It is set only where this plan is not proven best."""
    stopped: bool = False
    """Whether a solver stopped at a limit."""
    battery: np.ndarray | None = None
    """The battery's power in each stage, in whole steps. It is positive while the battery charges."""


def quantum_values(site: Site) -> np.ndarray:
    """What a quantum at the meter earns in each stage. Only the share that reaches a car is paid for."""
    return (
        (site.charging_price + site.unmet_penalty) * site.efficiency - site.energy_price
    ) * site.quantum_kwh


def month_problem(site: Site, cars: Cars) -> Problem:
    """The whole month, known in advance."""
    meter = Meter.of(site)
    terms = meter.terms(meter.first_reading(), meter.stages)
    battery = None if site.battery is None else battery_terms(site, 0, meter.stages, site.battery.first_kwh)
    return Problem(cars.table(), quantum_values(site), site.room_steps, site.station.step_kw, terms, battery)


def window_averages_kw(problem: Problem, steps: np.ndarray) -> np.ndarray:
    """The meter's average in each window, if this power in each stage is added to what it records anyway."""
    terms = problem.terms
    added_kw = np.bincount(terms.window_of(len(steps)), steps) * problem.step_kw / terms.window_stages
    return np.asarray(terms.offset_kw + added_kw)


def beside_battery(problem: Problem, steps: np.ndarray) -> Problem:
    """The cars' problem once the battery's power is fixed. The battery becomes a part of the building."""
    terms, battery = problem.terms, problem.battery
    assert battery is not None
    terms = terms._replace(
        offset_kw=window_averages_kw(problem, steps), paid=terms.paid - battery_cost(battery, steps)
    )
    return problem._replace(room=np.maximum(battery.spare - steps, 0), terms=terms, battery=None)


def entries(cars: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The car and the stage of each entry of a plan."""
    stays = cars[:, STOP] - cars[:, START]
    car = np.repeat(np.arange(len(cars)), stays)
    return car, np.arange(len(car)) - (np.cumsum(stays) - cars[:, STOP])[car]


def audit(
    problem: Problem, levels: np.ndarray, battery: np.ndarray | None = None
) -> tuple[np.ndarray, float]:
    """A plan's load and objective, from its powers alone. The objective is NaN if it breaks a limit."""
    if problem.battery is None:
        return audit_cars(problem, levels)
    steps = np.zeros(len(problem.value), np.int64) if battery is None else battery
    load, objective = audit_cars(beside_battery(problem, steps), levels)
    return load, objective if np.array_equal(carried_out(problem.battery, steps, load), steps) else np.nan


@compiled
def audit_cars(problem: Problem, levels: np.ndarray) -> tuple[np.ndarray, float]:
    """`audit`, for a problem without a battery."""
    cars, terms = problem.cars, problem.terms
    load = np.zeros(len(problem.value), np.int64)
    entry, size = 0, 0
    for car in range(len(cars)):
        size += cars[car, STOP] - cars[car, START]
    sound = len(levels) == size
    for car in range(len(cars) if sound else 0):
        delivered, top = 0, cars[car, TOP]
        for stage in range(cars[car, START], cars[car, STOP]):
            sound &= (levels[entry] >= 0) & (levels[entry] <= top)
            delivered += levels[entry]
            load[stage] += levels[entry]
            entry += 1
        sound &= delivered <= cars[car, ENERGY]
    objective, window_kw = terms.paid, terms.offset_kw.copy()
    for stage in range(len(load)):
        sound &= load[stage] <= problem.room[stage]
        objective += load[stage] * problem.value[stage]
        window_kw[(stage + terms.phase) // terms.window_stages] += (
            load[stage] * problem.step_kw / terms.window_stages
        )
    for peak in range(len(terms.floor_kw)):
        peak_kw = terms.floor_kw[peak]
        for window in range(len(window_kw)):
            if terms.active[window, peak]:
                peak_kw = max(peak_kw, window_kw[window])
        objective -= tiered_cost(peak_kw, terms.tier_limits_kw[peak], terms.tier_rates[peak])
    return load, objective if sound else np.nan
