"""The cars of a plan: those present, and those that a forecast brings within the look-ahead W."""

import math

import numpy as np

from dlsdc_gym.base.jit import compiled
from dlsdc_gym.model.demand.cars import Cars
from dlsdc_gym.model.site import Site

from .. import observed
from ..planning.meter import PeakTerms
from ..planning.problem import CHARGER, ENERGY, START, STOP, TOP, WIDTH, Problem, quantum_values

_SHORTEST_HOURS, _LONGEST_HOURS = 3, 24


def horizon_stages(site: Site, cars: Cars, hours: float | None = None) -> int:
    """W. By default it covers 19 stays in 20, and is 3 to 24 hours."""
    if hours is None:
        stays = (cars.departure - cars.arrival) * site.clock.stage_hours
        hours = math.ceil(np.quantile(stays, 0.95)) if len(stays) else _LONGEST_HOURS
        hours = min(max(hours, _SHORTEST_HOURS), _LONGEST_HOURS)
    return max(round(hours / site.clock.stage_hours), 1)


class Lookahead:
    """Builds each plan's problem from the cars present and a month of forecast cars."""

    def __init__(self, site: Site, forecast: Cars | None = None) -> None:
        self._value, self._room, self._step_kw = quantum_values(site), site.room_steps, site.station.step_kw
        self._table = np.empty((0, WIDTH), np.int32) if forecast is None else forecast.table()
        self._first = np.searchsorted(self._table[:, START], np.arange(site.clock.stages + 1)).tolist()

    def coming(self, start: int, stop: int) -> slice:
        """The forecast's cars that arrive after `start` and before `stop`."""
        return slice(self._first[start + 1], self._first[stop])

    def problem(self, chargers: np.ndarray, start: int, stop: int, terms: PeakTerms) -> Problem:
        """The plan from stage `start` to `stop`, for the cars at `chargers` and those to come."""
        cars = plan_cars(chargers, self._table[self.coming(start, stop)], start, stop)
        return Problem(cars, self._value[start:stop], self._room[start:stop], self._step_kw, terms)


@compiled
def plan_cars(chargers: np.ndarray, coming: np.ndarray, start: int, stop: int) -> np.ndarray:
    """The cars present that are owed energy, then the coming ones. A stay is cut at the horizon."""
    cars = np.empty((chargers.shape[1] + len(coming), WIDTH), np.int32)
    count = 0
    for charger in range(chargers.shape[1]):
        if chargers[observed.REMAINING, charger] > 0:
            cars[count, START], cars[count, STOP] = 0, min(chargers[observed.LEAD, charger], stop - start)
            cars[count, ENERGY], cars[count, TOP] = (
                chargers[observed.REMAINING, charger],
                chargers[observed.TOP, charger],
            )
            cars[count, CHARGER] = charger
            count += 1
    for car in range(len(coming)):
        cars[count, START], cars[count, STOP] = (
            coming[car, START] - start,
            min(coming[car, STOP], stop) - start,
        )
        for column in (ENERGY, TOP, CHARGER):
            cars[count, column] = coming[car, column]
        count += 1
    return cars[:count]
