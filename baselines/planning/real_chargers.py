"""From a plan for ideal chargers to one that chargers with a least power and a taper can carry out.

With those two limits the month is no longer a flow, and its optimum is out of reach. So the ideal plan is
played stage by stage under the true rules, under its own peaks and then under somewhat higher ones. Power
that one car cannot take goes to another, which leaves room for the first to catch up later.
"""

import numpy as np

from dlsdc_gym.base.jit import compiled, int64, internal
from dlsdc_gym.model.chargers import ChargerPhysics, tapered_top

from .battery import carried_out
from .budget import GUESS
from .flow.fill import NO_CAP, window_rooms
from .flow.solve import solve_flow
from .problem import ENERGY, START, STOP, TOP, Plan, Problem, audit_cars, beside_battery, window_averages_kw

_CANNOT_WAIT, _BEHIND_PLAN, _AHEAD_AT_NO_LOSS, _AHEAD_IN_PLACE_OF_OTHERS = range(4)
"""The turns in which a stage's power is shared out."""

# Real chargers waste some of the room under a peak, so these shares more are tried while each one pays.
_PEAK_RISES = (0.03, 0.06, 0.1, 0.15, 0.2, 0.3)


def feasible_plan(problem: Problem, ideal: Plan, physics: ChargerPhysics) -> Plan:
    """A good plan that real chargers can follow. Its levels are what each car draws."""
    cars_alone = problem if ideal.battery is None else beside_battery(problem, ideal.battery)
    peaks_kw = cars_alone.terms.peaks_kw(window_averages_kw(cars_alone, ideal.load))
    best = _under_peaks(cars_alone, ideal, physics)
    for rise in _PEAK_RISES:
        roomier = cars_alone._replace(terms=cars_alone.terms._replace(floor_kw=peaks_kw * (1 + rise)))
        drawn = _under_peaks(roomier, ideal, physics).levels
        plan = Plan(drawn, *audit_cars(cars_alone, drawn))
        if plan.objective <= best.objective:
            break
        best = plan
    if problem.battery is None or ideal.battery is None:
        return best
    return best._replace(battery=carried_out(problem.battery, ideal.battery, best.load))


def _under_peaks(problem: Problem, ideal: Plan, physics: ChargerPhysics) -> Plan:
    """The better of two real plans under the ideal plan's peaks, or under the floors if those are higher."""
    terms, window = problem.terms, problem.terms.window_of(len(problem.value))

    def followed(levels: np.ndarray, load: np.ndarray) -> Plan:
        spare = _window_rooms(problem, load) - np.bincount(window, load).astype(np.int64)
        drawn = _follow(problem, physics, levels.astype(np.int32), load, spare)
        return Plan(drawn, *audit_cars(problem, drawn))

    # A tapering car needs a little power in every stage, so a second plan draws evenly in each window.
    even = -(-_window_rooms(problem, ideal.load)[window] // terms.window_stages)
    steady = solve_flow(problem._replace(room=np.minimum(problem.room, even)), False, GUESS)
    plans = [followed(ideal.levels, ideal.load), followed(steady.levels, steady.load)]
    return max(plans, key=lambda plan: plan.objective)


def _window_rooms(problem: Problem, load: np.ndarray) -> np.ndarray:
    """The quanta that cars can draw in each window without raising the peaks that a load pays for."""
    terms = problem.terms
    unit_kw = problem.step_kw / terms.window_stages
    peaks_kw = terms.peaks_kw(window_averages_kw(problem, load))
    caps = np.where(terms.tier_rates.any(axis=1), peaks_kw / unit_kw + 1e-6, NO_CAP)
    return window_rooms(problem, caps.astype(np.int64))[0]


@compiled
def taper_delays(
    physics: ChargerPhysics, energy: np.ndarray, stay: np.ndarray, top: np.ndarray
) -> np.ndarray:
    """How many stages the taper adds to each car's charge, at most what its stay has to spare."""
    delays = np.zeros(len(energy), np.int32)
    for car in range(len(energy)):
        if energy[car] > 0:
            needed = _stages_needed(physics, int64(energy[car]), int64(top[car]))
            delays[car] = max(min(needed, stay[car]) + -energy[car] // top[car], 0)
    return delays


@internal
def _stages_needed(physics: ChargerPhysics, remaining: int, top: int) -> int:
    """The stages that a car needs at full power, taper included."""
    stages = max(int(remaining - physics.taper_quanta) // top, 0)
    remaining -= stages * top
    while remaining > 0:
        remaining, stages = remaining - tapered_top(physics, remaining, top), stages + 1
    return stages


@compiled
def _follow(
    problem: Problem, physics: ChargerPhysics, wanted: np.ndarray, load: np.ndarray, spare: np.ndarray
) -> np.ndarray:
    """The levels that cars draw as they follow a plan. `spare` is what it leaves unused in each window."""
    cars, terms, value = problem.cars, problem.terms, problem.value
    # For each car: its entry in a plan less the stage, what it still needs, what the plan has for it after
    # this stage, and by how much it trails the plan.
    offset, remaining = np.zeros(len(cars), np.int64), np.zeros(len(cars), np.int64)
    later, behind = np.zeros(len(cars), np.int64), np.zeros(len(cars), np.int64)
    drawn, entry = np.zeros(len(wanted), np.int32), 0
    for car in range(len(cars)):
        offset[car], remaining[car] = entry - cars[car, START], cars[car, ENERGY]
        for _ in range(cars[car, START], cars[car, STOP]):
            later[car], entry = later[car] + wanted[entry], entry + 1

    present, laxities = np.zeros(len(cars), np.int64), np.zeros(len(cars), np.int64)
    count = arrived = 0
    for stage in range(len(value)):
        while arrived < len(cars) and cars[arrived, START] == stage:
            present[count], count, arrived = arrived, count + 1, arrived + 1
        # Keep the cars that still charge, in order of their true laxity. They are nearly in order already.
        before, count, all_behind = count, 0, 0
        for place in range(before):
            car = present[place]
            if stage < cars[car, STOP] and remaining[car] > 0:
                behind[car] += wanted[offset[car] + stage]
                later[car] -= wanted[offset[car] + stage]
                all_behind += behind[car]
                needed = _stages_needed(physics, remaining[car], int64(cars[car, TOP]))
                seat, count, laxity = count, count + 1, cars[car, STOP] - stage - needed
                while seat and laxities[seat - 1] > laxity:
                    present[seat], laxities[seat], seat = present[seat - 1], laxities[seat - 1], seat - 1
                present[seat], laxities[seat] = car, laxity

        window = (stage + terms.phase) // terms.window_stages
        most, total = min(problem.room[stage], load[stage] + spare[window]), 0
        for turn in range(4 if value[stage] > 0 else 0):
            for place in range(count):
                car = present[place]
                entry = offset[car] + stage
                can = min(remaining[car], tapered_top(physics, remaining[car], int64(cars[car, TOP])))
                if turn == _CANNOT_WAIT:
                    ask = behind[car] + later[car] if laxities[place] <= 0 else 0
                elif turn == _BEHIND_PLAN:
                    ask = behind[car]
                elif turn == _AHEAD_AT_NO_LOSS:
                    # It may take now all but what the plan has for it in better stages.
                    ask, unseen, ahead = remaining[car], later[car], 1
                    while unseen and ask - unseen < can and total < most:
                        ask -= wanted[entry + ahead] * (value[stage + ahead] > value[stage])
                        unseen, ahead = unseen - wanted[entry + ahead], ahead + 1
                else:
                    ask = drawn[entry] + min(load[stage], all_behind) - total
                least = min(physics.min_steps, can)
                level = min(max(ask, least), can, drawn[entry] + most - total)
                if ask > drawn[entry] and level >= least:
                    total, drawn[entry] = total + level - drawn[entry], level
        spare[window] += load[stage] - total
        for car in present[:count]:
            remaining[car] -= drawn[offset[car] + stage]
            behind[car] -= drawn[offset[car] + stage]
    return drawn
