"""Serving cars in order of urgency: for one real stage, and for a whole day that is replayed under caps."""

from typing import NamedTuple

import numpy as np

from dlsdc_gym.base.jit import compiled, inlined, int64, internal
from dlsdc_gym.model.bill import tiered_cost
from dlsdc_gym.model.chargers import ChargerPhysics, tapered_top
from dlsdc_gym.simulation.priority import ration, sort_key

from .. import observed
from ..estimates.neighbours import NEED, STAY
from ..planning.problem import ENERGY, START, STOP, TOP, Problem
from .day_value import NO_CAP
from .urgency import UrgencyTables, later_change

_LIKELY = 0.85


class Replayed(NamedTuple):
    earned: float
    """The value of the quanta delivered."""
    charge: float
    """The demand charge on the caps, by the problem's tiers."""
    meter: np.ndarray
    """The quanta that the meter records in each window."""
    congestion: np.ndarray
    """In each window, the urgency of the first car that found no power."""


class ReplayedBattery(NamedTuple):
    """A battery that gives out whatever cars want above the caps, and recharges beneath them."""

    stored: float
    """The quanta that it can give out at first."""
    capacity: float
    steps: int
    efficiency: float


@internal
def _share(urgency: np.ndarray, count: int, quanta: np.ndarray, total: int, keys: np.ndarray) -> None:
    """Cut the first `count` entries of `quanta`, in place, to `total` in all, the least urgent first."""
    highest = 1e-12
    for car in range(count):
        highest = max(highest, urgency[car])
    for car in range(count):
        rank = int64(max(urgency[car], 0) / highest * (2**30 - 1))
        keys[car] = sort_key(int64(0), rank >> 15, rank & (2**15 - 1), car)
    ration(keys, count, quanta, total)


@compiled
def serve(
    chargers: np.ndarray, tables: UrgencyTables, value: float, budget: int, claims: np.ndarray, room: int
) -> np.ndarray:
    """This stage's levels. The budget goes to the most urgent cars first, each for as long as it claims.

    Args:
        chargers: What the chargers show. A car with any REMAINING still takes power.
        tables: A table for each charger, with its AGE and GIVEN up to date.
        value: What a quantum earns in this stage.
        budget: The quanta that the caps leave for cars in the open window.
        claims: For how many stages of that window each car has top power set aside.
        room: The power steps that the site limit leaves in this stage.
    """
    size = chargers.shape[1]
    urgency, levels, keys = np.zeros(size), np.zeros(size, np.int32), np.empty(size, np.int64)
    for i in range(size):
        if chargers[observed.REMAINING, i] > 0 and value > 0:
            urgency[i] = value + later_change(tables, i, int64(0), int64(0))
            levels[i] = chargers[observed.TOP, i] * claims[i] * (urgency[i] > 0)
    _share(urgency, size, levels, budget, keys)
    for i in range(size):
        levels[i] = min(levels[i], chargers[observed.TOP, i])
    _share(urgency, size, levels, room, keys)
    return levels


@compiled
def claimed_stages(chargers: np.ndarray, outlooks: np.ndarray, passed: np.ndarray, stages: int) -> np.ndarray:
    """For each charger, all `stages` left in the window if its car is likely to use them, and else 1.

    Power that is set aside for a car that then fills or leaves may find no other taker in time.
    """
    claims = np.ones(chargers.shape[1], np.int64)
    for i in range(len(claims)):
        if chargers[observed.REMAINING, i] > 0 and stages > 1:
            stayed, had = passed[i, STAY], passed[i, NEED]
            then_stayed, then_had = stayed + stages - 1, had + (stages - 1) * chargers[observed.TOP, i]
            possible, lasting = 0, 0
            for stay, need in outlooks[i]:
                possible += (stay > stayed) & (need > had)
                lasting += (stay > then_stayed) & (need > then_had)
            if lasting >= _LIKELY * possible:
                claims[i] = stages
    return claims


@inlined
def _intake(physics: ChargerPhysics, remaining: int, top: int, stages: int) -> int:
    """The most that a car takes in so many stages."""
    if remaining - top * stages >= physics.taper_quanta:
        return top * stages
    left = remaining
    for _ in range(stages):
        left -= min(left, tapered_top(physics, left, top))
    return remaining - left


@compiled
def replay(
    problem: Problem,
    tables: UrgencyTables,
    physics: ChargerPhysics,
    caps: np.ndarray,
    battery: ReplayedBattery | None,
) -> Replayed:
    """Play the problem's cars a window at a time, as `serve` would, without knowing their truths.

    The cars are in order of arrival, and each has a table. `caps` holds quanta a window for each peak.
    """
    cars, terms = problem.cars, problem.terms
    length, unit_kw = terms.window_stages, problem.step_kw / terms.window_stages
    meter, congestion = np.zeros(len(terms.offset_kw), np.int64), np.zeros(len(terms.offset_kw))
    given, waiting, keys = (
        np.zeros(len(cars), np.int64),
        np.empty(len(cars), np.int64),
        np.empty(len(cars), np.int64),
    )
    urgency, wanted, quanta = (
        np.zeros(len(cars)),
        np.zeros(len(cars), np.int32),
        np.zeros(len(cars), np.int32),
    )
    earned, count, arrived = 0.0, 0, 0
    if battery is not None:
        stored = battery.stored
    for window in range(len(meter)):
        first = max(window * length - terms.phase, 0)
        stop = min((window + 1) * length - terms.phase, len(problem.value))
        value, room, cap = 0.0, 0, NO_CAP
        for stage in range(first, stop):
            value, room = value + problem.value[stage] / (stop - first), room + problem.room[stage]
        for peak in range(len(caps)):
            if terms.active[window, peak]:
                cap = min(cap, caps[peak])
        meter[window] = round(terms.offset_kw[window] / unit_kw)
        headroom, given_out = min(cap - meter[window], room), 0
        if battery is not None:
            given_out = min(int(stored), battery.steps * (stop - first))
        budget = max(headroom + given_out, 0)

        while arrived < len(cars) and cars[arrived, START] < stop:
            waiting[count], count, arrived = arrived, count + 1, arrived + 1
        before, count, all_wanted = count, 0, 0
        for place in range(before):
            car = waiting[place]
            if cars[car, STOP] > first and given[car] < cars[car, ENERGY]:
                begin = max(first, cars[car, START])
                urgency[count] = value + later_change(tables, car, begin - cars[car, START], given[car])
                stages = (min(stop, cars[car, STOP]) - begin) * (urgency[count] > 0 and value > 0)
                remaining = cars[car, ENERGY] - given[car]
                quanta[count] = wanted[count] = _intake(physics, remaining, int64(cars[car, TOP]), stages)
                waiting[count], count, all_wanted = car, count + 1, all_wanted + wanted[count]
        if all_wanted > budget:
            _share(urgency, count, quanta, budget, keys)
        for place in range(count):
            given[waiting[place]] += quanta[place]
            if quanta[place] < wanted[place]:
                congestion[window] = max(congestion[window], urgency[place])
        meter[window] += min(all_wanted, budget)
        earned += min(all_wanted, budget) * value
        if battery is not None:
            fitting = min(
                int((battery.capacity - stored) / battery.efficiency), battery.steps * (stop - first)
            )
            taken = max(min(headroom - min(all_wanted, budget), fitting), -given_out)
            stored += taken * battery.efficiency if taken > 0 else taken
            meter[window] += taken

    charge = 0.0
    for peak in range(len(caps)):
        charge += tiered_cost(caps[peak] * unit_kw, terms.tier_limits_kw[peak], terms.tier_rates[peak])
    return Replayed(earned, charge, meter, congestion)
