"""The cars present, as an MPC plans for them where drivers are hidden or chargers are real.

Each function here gives rows of REMAINING quanta, LEAD stages and TOP level, as `ObservationReader` does.
"""

from collections.abc import Callable

import numpy as np

from dlsdc_gym.model.demand.cars import Cars
from dlsdc_gym.model.site import Site
from dlsdc_gym.policy import Context, future_of
from dlsdc_gym.simulation.observation import Observation

from ..estimates.estimator import DriverEstimator
from ..observed import LEAD, REMAINING, TOP, ObservationReader
from ..planning.real_chargers import taper_delays

CarsPresent = Callable[[Observation], np.ndarray]


def cars_present(context: Context, reader: ObservationReader, source: str, block: int) -> CarsPresent:
    """How to read the cars present: as "shown", as "estimated" from past sessions, or as the "truth"."""
    if context.site.driver_info == "exact":
        return reader.chargers
    if source == "estimated":
        return DriverEstimator(context).chargers
    if source == "truth":
        return _true_cars(future_of(context), reader)
    return lambda observation: _held(reader.chargers(observation), block - reader.stage(observation) % block)


def _true_cars(cars: Cars, reader: ObservationReader) -> CarsPresent:
    longest = int((cars.departure - cars.arrival).max(initial=0))

    def chargers(observation: Observation) -> np.ndarray:
        shown, stage = reader.chargers(observation), reader.stage(observation)
        first, last = np.searchsorted(cars.arrival, [stage - longest, stage + 1])
        here = first + np.flatnonzero(cars.departure[first:last] > stage)
        here = here[shown[REMAINING, cars.charger[here]] > 0]
        charger = cars.charger[here]
        delivered = np.rint(observation["delivered_kwh"][charger] / reader.site.car_quantum_kwh)
        shown[REMAINING, charger], shown[LEAD, charger] = (
            cars.energy[here] - delivered,
            cars.departure[here] - stage,
        )
        return shown

    return chargers


def _held(shown: np.ndarray, stages: int) -> np.ndarray:
    """A car that said nothing, or has outrun what it said, shows one stage. Let it last the block."""
    if stages > 1:
        shown[REMAINING] *= np.where(shown[REMAINING] == shown[TOP], stages, 1).astype(np.int32)
        shown[LEAD, shown[LEAD] == 1] = stages
    return shown


def allowing_for_taper(site: Site, chargers: np.ndarray) -> np.ndarray:
    """The cars with their deadlines brought forward by the stages that the taper will cost them."""
    remaining, top = chargers[REMAINING], chargers[TOP]
    # A car that already tapers shows its present power, from which its full power follows.
    full = np.rint(top * np.maximum(site.taper_quanta / np.maximum(remaining, 1), 1))
    full = np.clip(full, top, site.station.power_levels).astype(np.int32)
    hurried = chargers.copy()
    hurried[LEAD] -= taper_delays(site.physics, remaining, chargers[LEAD], full)
    return hurried
