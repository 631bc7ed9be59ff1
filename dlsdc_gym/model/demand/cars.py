"""An episode's cars, and how arrivals find a charger."""

from typing import NamedTuple, Protocol

import numpy as np

from dlsdc_gym.base.jit import compiled

from ..chargers import ChargerPhysics, clip_to_taper

COLUMNS = ("arrival", "departure", "energy", "top", "charger")
"""The fields of `Cars` that the step and the planners go by. A table of cars has them as its columns."""
ARRIVAL, DEPARTURE, ENERGY, TOP, CHARGER = range(len(COLUMNS))
WIDTH = len(COLUMNS)
NOT_GIVEN = -1
"""Stands for a statement that a driver did not make, or an id that the log does not have."""


class Cars(NamedTuple):
    """The cars that got a charger, in order of arrival. Each array is int32, with an entry a car."""

    arrival: np.ndarray
    """The first stage in which it may charge."""
    departure: np.ndarray
    """The first stage in which it is gone."""
    energy: np.ndarray
    """Its demand, in quanta."""
    top: np.ndarray
    """Its highest power level."""
    charger: np.ndarray
    turned_away: int = 0
    """How many more came and found no free charger."""
    stated_departure: np.ndarray | None = None
    """The departure that its driver stated on arrival. This field and the next two are None where the
    source of the cars has no such facts, and hold `NOT_GIVEN` for a car that lacks one."""
    stated_energy: np.ndarray | None = None
    """The need that its driver stated, in quanta."""
    driver: np.ndarray | None = None
    """A number for its driver, the same in every month of a log."""

    def columns(self) -> list[np.ndarray]:
        """The arrays that `COLUMNS` names, in its order."""
        return [getattr(self, name) for name in COLUMNS]

    def table(self) -> np.ndarray:
        """The cars as one int32 array with a row for each car, which is how compiled code takes them."""
        return np.stack(self.columns(), axis=1).astype(np.int32, copy=False)

    def frozen(self) -> "Cars":
        """Make the arrays read-only, so that one policy cannot change what the next is shown."""
        for field in self:
            if isinstance(field, np.ndarray):
                field.flags.writeable = False
        return self


class Demand(Protocol):
    """A source of cars. They depend on its settings and the seed alone."""

    @property
    def replayed(self) -> bool:
        """Whether every seed gives the same sessions."""

    def cars(self, seed: int) -> Cars: ...

    def history(self) -> tuple[Cars, ...]:
        """Up to three earlier months on this month's calendar, the latest first."""

    def expected(self) -> Cars:
        """The mean trajectory."""


def sixteen_bits(rng: np.random.Generator, count: int) -> np.ndarray:
    """Uniform 16-bit numbers, four from each word of the generator."""
    return rng.bit_generator.random_raw((count + 3) // 4).astype("<u8", copy=False).view("<u2")[:count]


def admit(
    arrival: np.ndarray,
    departure: np.ndarray,
    energy: np.ndarray,
    top: np.ndarray,
    *,
    chargers: int,
    stages: int,
    rng: np.random.Generator,
    physics: ChargerPhysics | None = None,
    **facts: np.ndarray,
) -> Cars:
    """Give each arrival a random free charger, or turn it away. Stays are cut at the episode's end.

    Arrivals are in order, before stage `stages`, and stay at least one stage. With a taper in `physics`,
    a need is clipped to what the stay allows. `facts` are further fields of `Cars`, an entry an arrival.
    """
    columns = (arrival, departure, energy, top)
    arrival, departure, energy, top = (np.ascontiguousarray(column, dtype=np.int32) for column in columns)
    random_bits = sixteen_bits(rng, len(arrival))
    table, admitted = _admit(arrival, departure, energy, top, random_bits, chargers, stages)
    *kept, source = table[:, :admitted]
    fields = dict(zip(COLUMNS, kept, strict=True))
    fields |= {name: values[source].astype(np.int32) for name, values in facts.items()}
    cars = Cars(**fields, turned_away=len(arrival) - admitted)
    if cars.stated_departure is not None:
        np.minimum(cars.stated_departure, stages, out=cars.stated_departure)
    if physics is not None and physics.taper_quanta:
        clip_to_taper(physics, cars.energy, cars.departure - cars.arrival, cars.top)
    return cars


@compiled
def _admit(
    arrival: np.ndarray,
    departure: np.ndarray,
    energy: np.ndarray,
    top: np.ndarray,
    random_bits: np.ndarray,
    chargers: int,
    stages: int,
) -> tuple[np.ndarray, int]:
    """A row for each of `COLUMNS`, then a row with each car's place among the arrivals; and their count."""
    table = np.empty((WIDTH + 1, len(arrival)), np.int32)
    free, vacancies = np.arange(chargers), chargers
    # The chargers that come free at each stage, as linked lists.
    first_freed, next_freed = np.full(stages + 1, -1), np.full(chargers, -1)
    admitted, stage = 0, 0
    for car in range(len(arrival)):
        while stage < arrival[car]:
            stage += 1
            charger = first_freed[stage]
            while charger >= 0:
                free[vacancies] = charger
                vacancies += 1
                charger = next_freed[charger]
        if vacancies == 0:
            continue
        pick = random_bits[car] * vacancies >> 16
        charger = free[pick]
        vacancies -= 1
        free[pick] = free[vacancies]
        leaves, owed = departure[car], energy[car]
        if leaves > stages:
            leaves, owed = stages, min(owed, (stages - stage) * top[car])
        next_freed[charger], first_freed[leaves] = first_freed[leaves], charger
        table[ARRIVAL, admitted], table[DEPARTURE, admitted] = stage, leaves
        table[ENERGY, admitted], table[TOP, admitted], table[CHARGER, admitted] = owed, top[car], charger
        table[WIDTH, admitted] = car
        admitted += 1
    return table, admitted


def carried_counts(expected: np.ndarray) -> np.ndarray:
    """Whole arrivals for each stage from expected ones, the fraction carried forward."""
    return np.diff(np.floor(np.cumsum(expected) + 1e-6), prepend=0).astype(np.int64)
