"""The one compiled step, over a batch of stations.

`physics`, `drivers` and `storage` are None where a site lacks that feature. numba then drops the branches
that test them, so a feature that is off costs neither time in a step nor time to compile.
"""

import numpy as np

from dlsdc_gym.base.jit import compiled, inlined, unmanaged
from dlsdc_gym.model.bill import marginal_rate, tiered_cost
from dlsdc_gym.model.chargers import ChargerPhysics
from dlsdc_gym.model.demand.cars import ARRIVAL, CHARGER, DEPARTURE, ENERGY
from dlsdc_gym.model.demand.cars import TOP as CAR_TOP

from .drivers import count_stage, observe_drivers, show_statements, show_truth
from .priority import llf_key, ration
from .state import (
    LEAD,
    NEXT_CAR,
    REMAINING,
    STAGE,
    TOP,
    WINDOW_QUANTA,
    BatteryState,
    DriverState,
    Model,
    State,
)
from .storage import possible_steps, run_battery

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
_FIRST_BATTERY_TERM = 1 + len(TERMS)


@compiled
def begin(
    model: Model,
    state: State,
    physics: ChargerPhysics | None,
    drivers: DriverState | None,
    storage: BatteryState | None,
    station: int,
    observations: np.ndarray,
) -> None:
    """Let in the first stage's cars at a station that was just cleared."""
    _open_stage(model, state, physics, drivers, storage, station, observations)


@compiled
def step(
    model: Model,
    state: State,
    physics: ChargerPhysics | None,
    drivers: DriverState | None,
    storage: BatteryState | None,
    actions: np.ndarray,
    applied: np.ndarray,
    terms: np.ndarray,
    observations: np.ndarray,
) -> bool:
    """Advance each unfinished station by a stage. False, with nothing changed, if an action is no level."""
    valid, size = True, state.chargers.shape[2]
    for station in range(len(actions)):
        for i in range(size):
            level = actions[station, i]
            valid &= (level >= 0) & (level <= model.power_levels) & (level == np.floor(level))
        if storage is not None:
            entry = actions[station, size]
            valid &= (entry >= 0) & (entry <= 2 * storage.battery.steps) & (entry == np.floor(entry))
    if not valid:
        return False
    keys = np.empty(size, np.int64)
    _step_all(model, state, physics, drivers, storage, actions, applied, terms, observations, keys)
    return True


@unmanaged
def _step_all(
    model: Model,
    state: State,
    physics: ChargerPhysics | None,
    drivers: DriverState | None,
    storage: BatteryState | None,
    actions: np.ndarray,
    applied: np.ndarray,
    terms: np.ndarray,
    observations: np.ndarray,
    keys: np.ndarray,
) -> None:
    chargers, counters, size = state.chargers, state.counters, len(keys)
    quantum_kwh = model.step_kw * model.stage_minutes / 60
    for station in range(len(actions)):
        stage = counters[station, STAGE]
        if stage == len(model.energy_price):
            continue
        levels, room = applied[station][:size], model.limit_steps[stage] - model.base_steps[stage]
        least, battery_steps, battery_cost = 0, 0, 0.0
        if physics is not None:
            least = physics.min_steps
        if storage is not None:
            battery_steps = possible_steps(model, storage, station, actions[station, size])
            room -= min(battery_steps, 0)  # What the battery gives out, the cars may take above the limit.
        load = _repair(
            chargers[station], state.shown[station], actions[station], least, max(room, 0), levels, keys
        )
        if storage is not None:
            battery_cost = run_battery(
                model, storage, station, stage, battery_steps, load, terms[_FIRST_BATTERY_TERM:]
            )
            battery_steps = storage.steps[station, stage]
            applied[station, size] = battery_steps + storage.battery.steps
        if drivers is not None:
            count_stage(drivers, station, levels)
        unmet_kwh = _charge(chargers[station], levels) * quantum_kwh * model.efficiency
        state.load_steps[station, stage] = load
        counters[station, WINDOW_QUANTA] += load + battery_steps + model.base_steps[stage]
        demand_cost = _raise_peaks(model, state, station, stage)
        delivered_kwh = load * quantum_kwh * model.efficiency
        revenue = model.charging_price * delivered_kwh
        energy_cost = model.energy_price[stage] * ((load + battery_steps) * quantum_kwh)
        fixed_cost, penalty = model.fixed_cost * (stage == 0), model.unmet_penalty * unmet_kwh
        reward = revenue - energy_cost - demand_cost - fixed_cost - penalty - battery_cost
        for term, amount in enumerate(
            (reward, revenue, energy_cost, demand_cost, fixed_cost, penalty, delivered_kwh, unmet_kwh)
        ):
            terms[term, station] = amount
        counters[station, STAGE] += 1
        _open_stage(model, state, physics, drivers, storage, station, observations)


@unmanaged
def _open_stage(
    model: Model,
    state: State,
    physics: ChargerPhysics | None,
    drivers: DriverState | None,
    storage: BatteryState | None,
    station: int,
    observations: np.ndarray,
) -> None:
    """Let in the stage's cars, and write the row that `observation.places` describes."""
    first_new_car = state.counters[station, NEXT_CAR]
    _arrive(state.chargers, state.counters, state.cars, station)
    if physics is not None:
        show_truth(state, physics, station)
    if drivers is not None:
        show_statements(state, drivers, station, first_new_car)
    written = _observe(model, state, station, observations)
    if drivers is not None:
        observe_drivers(model, drivers, station, observations[station][written:])
    if storage is not None:
        observations[station, -1] = storage.stored_kwh[station]


@inlined
def _repair(
    chargers: np.ndarray,
    shown: np.ndarray,
    action: np.ndarray,
    least: int,
    room: int,
    levels: np.ndarray,
    keys: np.ndarray,
) -> int:
    """Write the levels that the station can carry out, and return their sum.

    The site limit cuts cars in the LLF-LD order of what is `shown`, so that a cut gives no truth away.
    """
    load = 0
    for i in range(len(levels)):
        offer = np.int32(action[i])
        levels[i] = min(offer, chargers[REMAINING, i], shown[TOP, i]) * (offer >= least)
        load += levels[i]
    if load <= room:
        return load
    count = 0
    for i in range(len(levels)):
        if levels[i] > 0:
            keys[count] = llf_key(shown[REMAINING, i], shown[LEAD, i], shown[TOP, i], i)
            count += 1
    ration(keys, count, levels, room)
    for i in range(len(levels) if least else 0):
        if levels[i] < min(least, chargers[REMAINING, i], shown[TOP, i]):
            room -= levels[i]
            levels[i] = 0
    return room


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
def _observe(model: Model, state: State, station: int, observations: np.ndarray) -> int:
    """Write the entries that every site has, and return how many they are."""
    row, size, peaks = observations[station], state.chargers.shape[2], len(model.active)
    quantum_kwh = model.step_kw * model.stage_minutes / 60
    for field, unit in enumerate((quantum_kwh * model.efficiency, float(model.stage_minutes), model.step_kw)):
        counts, entry = state.shown[station, field], row[field * size :]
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
    return len(row) - len(tail) + len(calendar)
