"""What the step shows of each car where a taper changes its power or `driver_info` hides its truth."""

import numpy as np

from dlsdc_gym.base.jit import unmanaged
from dlsdc_gym.model.chargers import ChargerPhysics, tapered_top
from dlsdc_gym.model.demand.cars import CHARGER, NOT_GIVEN

from .state import (
    DELIVERED,
    LEAD,
    NEXT_CAR,
    PLUGGED,
    REMAINING,
    SAID_DEPARTURE,
    SAID_ENERGY,
    STAGE,
    TOP,
    DriverState,
    Model,
    State,
)


@unmanaged
def show_truth(state: State, physics: ChargerPhysics, station: int) -> None:
    """Show each car as it is, with the top level that its taper leaves."""
    chargers, shown = state.chargers[station], state.shown[station]
    for i in range(chargers.shape[1]):
        shown[REMAINING, i], shown[LEAD, i] = chargers[REMAINING, i], chargers[LEAD, i]
        shown[TOP, i] = tapered_top(physics, chargers[REMAINING, i], chargers[TOP, i])


@unmanaged
def count_stage(drivers: DriverState, station: int, levels: np.ndarray) -> None:
    """Add a stage, and what it delivered, to what each charger has measured."""
    known = drivers.known[station]
    for i in range(len(levels)):
        known[DELIVERED, i] += levels[i]
        known[PLUGGED, i] += 1


@unmanaged
def show_statements(state: State, drivers: DriverState, station: int, first_new_car: int) -> None:
    """Replace each need and lead time that is shown by what the statement and the charger tell.

    Of the truth, this uses only whether a car is there and whether it is full, which a charger sees.
    """
    shown, known = state.shown[station], drivers.known[station]
    for car in range(first_new_car, state.counters[station, NEXT_CAR]):
        i = state.cars[station, car, CHARGER]
        known[SAID_DEPARTURE, i] = drivers.statements[station, car, SAID_DEPARTURE]
        known[SAID_ENERGY, i] = drivers.statements[station, car, SAID_ENERGY]
        known[DELIVERED, i] = known[PLUGGED, i] = 0
    for i in range(shown.shape[1]):
        if shown[LEAD, i] == 0:
            known[SAID_DEPARTURE, i] = known[SAID_ENERGY, i] = NOT_GIVEN
            known[DELIVERED, i] = known[PLUGGED, i] = 0
            continue
        # NOT_GIVEN is negative, so a car with no statement shows these two floors.
        shown[LEAD, i] = max(known[SAID_DEPARTURE, i] - state.counters[station, STAGE], 1)
        if shown[REMAINING, i] > 0:
            shown[REMAINING, i] = max(known[SAID_ENERGY, i] - known[DELIVERED, i], shown[TOP, i])


@unmanaged
def observe_drivers(model: Model, drivers: DriverState, station: int, entries: np.ndarray) -> None:
    """Write `delivered_kwh`, `plugged_minutes` and `has_statement`, one after the other."""
    known = drivers.known[station]
    size, car_quantum_kwh = known.shape[1], model.step_kw * model.stage_minutes / 60 * model.efficiency
    for i in range(size):
        entries[i] = known[DELIVERED, i] * car_quantum_kwh
        entries[size + i] = known[PLUGGED, i] * model.stage_minutes
        entries[2 * size + i] = known[SAID_DEPARTURE, i] != NOT_GIVEN or known[SAID_ENERGY, i] != NOT_GIVEN
