"""EMPC's reference trajectory: the optimum of the forecast month, and what it leaves each car owed."""

import numpy as np

from dlsdc_gym.base.jit import compiled
from dlsdc_gym.model.demand.cars import Cars
from dlsdc_gym.model.site import Site

from ..observed import LEAD
from ..optimum import optimum, schedule
from ..planning.problem import CHARGER, ENERGY, entries
from ..planning.solver import Solver


class Reference:
    """The optimum of the forecast month, along which EMPC plans."""

    def __init__(self, site: Site, forecast: Cars, solver: Solver, knows_present: bool) -> None:
        """`knows_present` says that the forecast's cars are the real ones."""
        plan = optimum(site, forecast, solver).plan
        added = plan.load if plan.battery is None else plan.load + plan.battery
        self.load_kw, self.battery_steps, self.stopped = (
            added * site.station.step_kw,
            plan.battery,
            plan.stopped,
        )
        self._knows_present, self._departure = knows_present, np.array(forecast.departure)
        # x^ref: the energy owed at each charger at the start of each stage.
        table, shape = forecast.table(), (site.clock.stages + 1, site.station.chargers)
        car, _ = entries(table)
        before = np.cumsum(plan.levels, dtype=np.int64) - plan.levels
        owed = forecast.energy[car] - (before - before[np.searchsorted(car, car)])
        self._owed = schedule(table, owed.astype(np.int32), *shape)

    def steer(
        self, cars: np.ndarray, chargers: np.ndarray, coming: slice, start: int, stop: int
    ) -> np.ndarray:
        """Lower, in place, the energy of cars that outlast the horizon to what brings them to the reference.

        Returns which cars those are. One that the reference does not know stays owed all.
        """
        leaves = self._departure[coming]
        return _steer(cars, chargers, leaves, self._owed[stop], start, stop, self._knows_present)


@compiled
def _steer(
    cars: np.ndarray,
    chargers: np.ndarray,
    leaves: np.ndarray,
    owed: np.ndarray,
    start: int,
    stop: int,
    knows_present: bool,
) -> np.ndarray:
    present, outlasts = len(cars) - len(leaves), np.zeros(len(cars), np.bool_)
    for car in range(len(cars)):
        charger = cars[car, CHARGER]
        outlasts[car] = (start + chargers[LEAD, charger] if car < present else leaves[car - present]) > stop
        if outlasts[car] and (car >= present or knows_present):
            cars[car, ENERGY] = max(cars[car, ENERGY] - owed[charger], 0)
    return outlasts
