"""The one compiled step, over a batch of stations. All state is whole quanta."""

from typing import NamedTuple

import numpy as np

from dlsdc_gym.base.jit import compiled, inlined, internal
from dlsdc_gym.model.bill import marginal_rate, tiered_cost
from dlsdc_gym.model.demand.cars import ARRIVAL, CHARGER, DEPARTURE, ENERGY
from dlsdc_gym.model.demand.cars import TOP as CAR_TOP

from .priority import llf_key, ration

TERMS = (
    "revenue",
    "energy_cost",
    "demand_cost",
    "fixed_cost",
    "penalty",
    "delivered_kwh",
    "unmet_kwh",
)
"""What a step writes after the reward."""

REMAINING, LEAD, TOP = range(3)
STAGE, NEXT_CAR, WINDOW_QUANTA = range(3)


class Model(NamedTuple):
    """The site, as the step reads it."""

    window_stages: int
    stage_minutes: int
    power_levels: int
    step_kw: float
    charging_price: float
    unmet_penalty: float
    fixed_cost: float
    energy_price: np.ndarray
    base_steps: np.ndarray
    room_steps: np.ndarray
    active: np.ndarray
    calendar: np.ndarray
    """(T + 1, entries): the tail of the observation."""


class State(NamedTuple):
    """The first axis of each array is the station."""

    chargers: np.ndarray
    """REMAINING quanta, LEAD stages and TOP level of each charger."""
    counters: np.ndarray
    """STAGE, NEXT_CAR and WINDOW_QUANTA."""
    peak_kw: np.ndarray
    tiers: np.ndarray
    """Limits, then rates: (2, peaks, tiers)."""
    cars: np.ndarray
    """A row a car, in the order of the fields of `Cars`, then a row that never arrives."""
    load_steps: np.ndarray
    """The cars' load in each stage so far."""


@compiled
def begin(model: Model, state: State, station: int, observations: np.ndarray) -> None:
    """Let in the first stage's cars at a station that was just cleared."""
    _arrive(state.chargers, state.counters, state.cars, station)
    _observe(model, state, station, observations)


@compiled
def step(
    model: Model,
    state: State,
    actions: np.ndarray,
    applied: np.ndarray,
    terms: np.ndarray,
    observations: np.ndarray,
) -> bool:
    """Advance each unfinished station by a stage. False, with nothing changed, if an action is no level."""
    valid = True
    for level in actions.ravel():
        valid &= (level >= 0) & (level <= model.power_levels) & (level == np.floor(level))
    if not valid:
        return False
    keys = np.empty(actions.shape[1], np.int64)
    _step_all(model, state, actions, applied, terms, observations, keys)
    return True


@internal
def _step_all(
    model: Model,
    state: State,
    actions: np.ndarray,
    applied: np.ndarray,
    terms: np.ndarray,
    observations: np.ndarray,
    keys: np.ndarray,
) -> None:
    chargers, counters = state.chargers, state.counters
    quantum_kwh = model.step_kw * model.stage_minutes / 60
    for station in range(len(actions)):
        stage = counters[station, STAGE]
        if stage == len(model.energy_price):
            continue
        load = _repair(chargers[station], actions[station], model.room_steps[stage], applied[station], keys)
        unmet_kwh = _charge(chargers[station], applied[station]) * quantum_kwh
        state.load_steps[station, stage] = load
        counters[station, WINDOW_QUANTA] += load + model.base_steps[stage]
        demand_cost = _raise_peaks(model, state, station, stage)
        delivered_kwh = load * quantum_kwh
        revenue, energy_cost = model.charging_price * delivered_kwh, model.energy_price[stage] * delivered_kwh
        fixed_cost, penalty = model.fixed_cost * (stage == 0), model.unmet_penalty * unmet_kwh
        reward = revenue - energy_cost - demand_cost - fixed_cost - penalty
        for term, amount in enumerate(
            (reward, revenue, energy_cost, demand_cost, fixed_cost, penalty, delivered_kwh, unmet_kwh)
        ):
            terms[term, station] = amount
        counters[station, STAGE] += 1
        _arrive(chargers, counters, state.cars, station)
        _observe(model, state, station, observations)


@inlined
def _repair(chargers: np.ndarray, action: np.ndarray, room: int, levels: np.ndarray, keys: np.ndarray) -> int:
    """Write the levels that the station can carry out, and return their sum."""
    load = 0
    for i in range(len(levels)):
        levels[i] = min(np.int32(action[i]), chargers[REMAINING, i], chargers[TOP, i])
        load += levels[i]
    if load > room:
        count = 0
        for i in range(len(levels)):
            if levels[i] > 0:
                keys[count] = llf_key(chargers[REMAINING, i], chargers[LEAD, i], chargers[TOP, i], i)
                count += 1
        ration(keys, count, levels, room)
    return min(load, room)


@inlined
def _charge(chargers: np.ndarray, levels: np.ndarray) -> int:
    """Deliver the levels, let time pass, and return the quanta still owed to the cars that leave."""
    unmet = 0
    for i in range(len(levels)):
        remaining, stays = chargers[REMAINING, i] - levels[i], chargers[LEAD, i] > 1
        unmet += remaining * (not stays)
        chargers[REMAINING, i] = remaining * stays
        chargers[LEAD, i] = (chargers[LEAD, i] - 1) * stays
        chargers[TOP, i] *= stays
    return unmet


@inlined
def _raise_peaks(model: Model, state: State, station: int, stage: int) -> float:
    """Close the window if it ends here, and return C(φ′) − C(φ). The prior peak is paid at stage 0."""
    window, place = divmod(stage, model.window_stages)
    closes = place == model.window_stages - 1 or stage == len(model.energy_price) - 1
    window_kw = state.counters[station, WINDOW_QUANTA] * model.step_kw / model.window_stages
    if closes:
        state.counters[station, WINDOW_QUANTA] = 0
    cost = 0.0
    for peak in range(len(model.active)):
        paid_kw = state.peak_kw[station, peak] if stage > 0 else 0.0
        if closes and model.active[peak, window]:
            state.peak_kw[station, peak] = max(state.peak_kw[station, peak], window_kw)
        if state.peak_kw[station, peak] > paid_kw:
            limits, rates = state.tiers[station, 0, peak], state.tiers[station, 1, peak]
            cost += tiered_cost(state.peak_kw[station, peak], limits, rates)
            cost -= tiered_cost(paid_kw, limits, rates)
    return cost


@inlined
def _arrive(chargers: np.ndarray, counters: np.ndarray, cars: np.ndarray, station: int) -> None:
    stage, car = counters[station, STAGE], counters[station, NEXT_CAR]
    while cars[station, car, ARRIVAL] == stage:
        charger = cars[station, car, CHARGER]
        chargers[station, LEAD, charger] = cars[station, car, DEPARTURE] - stage
        chargers[station, REMAINING, charger] = cars[station, car, ENERGY]
        chargers[station, TOP, charger] = cars[station, car, CAR_TOP]
        car += 1
    counters[station, NEXT_CAR] = car


@inlined
def _observe(model: Model, state: State, station: int, observations: np.ndarray) -> None:
    """Write the row that `observation.places` describes."""
    row, size, peaks = observations[station], state.chargers.shape[2], len(model.active)
    quantum_kwh = model.step_kw * model.stage_minutes / 60
    for field, unit in enumerate((quantum_kwh, float(model.stage_minutes), model.step_kw)):
        counts, entry = state.chargers[station, field], row[field * size :]
        for i in range(size):
            entry[i] = counts[i] * unit
    for peak in range(peaks):
        peak_kw, tiers = state.peak_kw[station, peak], state.tiers[station]
        row[3 * size + peak] = peak_kw
        row[3 * size + peaks + peak] = marginal_rate(peak_kw, tiers[0, peak], tiers[1, peak])
    row[3 * size + 2 * peaks] = state.counters[station, WINDOW_QUANTA] * quantum_kwh
    calendar, tail = model.calendar[state.counters[station, STAGE]], row[3 * size + 2 * peaks + 1 :]
    for i in range(len(calendar)):
        tail[i] = calendar[i]
