"""Demand drawn from distributions: Poisson arrivals by time of week, in groups of drivers."""

import math
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from dlsdc_gym.base import seeds
from dlsdc_gym.base.jit import compiled
from dlsdc_gym.base.limits import MAX_COUNT

from ..chargers import ChargerPhysics
from ..clock import Clock
from ..site import Station
from .cars import ARRIVAL, DEPARTURE, ENERGY, NOT_GIVEN, TOP, Cars, admit, carried_counts, sixteen_bits

SHORT_STAY = ("extend", "clip", "keep")

# A distribution is taken at this many evenly spaced points. Every small number divides it, so the paper's
# kinds of car are equally likely.
_POINTS = 2520
# The mean trajectory steps through the points of (energy, stay, power) by these strides. They are far from
# simple fractions of the whole, so the kinds interleave.
_STRIDES = np.array([[1901], [1439], [1043]])


@dataclass(frozen=True)
class DriverGroup:
    """Drivers with one rhythm. A distribution is a list of evenly spaced quantiles, least to greatest."""

    per_hour: tuple[float, ...]
    """Mean arrivals in each of the day's 24 hours."""
    energy_kwh: tuple[float, ...]
    stay_minutes: tuple[float, ...] = ()
    idle_minutes: tuple[float, ...] = ()
    """In place of `stay_minutes`: how much longer a car stays than it needs at its top power."""
    max_kw: tuple[float, ...] = ()
    """The cars' own top power; with none, the charger's."""
    by_weekday: tuple[float, ...] = (1.0,) * 7
    """A factor on the arrivals, from Monday."""
    stay_error_minutes: tuple[float, ...] = ()
    """The stated stay less the true one. With none, drivers state the truth."""
    energy_error_kwh: tuple[float, ...] = ()
    """The stated need less the true one."""
    silent_share: float = 0.0
    """The share of drivers who state nothing."""

    @property
    def describes_statements(self) -> bool:
        return bool(self.stay_error_minutes or self.energy_error_kwh or self.silent_share)


@dataclass(frozen=True)
class BusyDays:
    """Each day has this chance, unannounced, of so many times the arrivals."""

    chance: float = 0.0
    factor: float = 1.0


@dataclass(frozen=True)
class DrawnDemand:
    clock: Clock
    station: Station
    groups: tuple[DriverGroup, ...]
    busy_days: BusyDays
    short_stay: str
    physics: ChargerPhysics = ChargerPhysics()  # noqa: RUF009 (a tuple, which cannot change)
    with_statements: bool = False
    replayed = False

    def cars(self, seed: int) -> Cars:
        rng = np.random.default_rng(seed)
        busy = rng.random(self.clock.month_days) < self.busy_days.chance
        factor = np.where(busy, self.busy_days.factor, 1.0)[self.clock.day]
        counts = [_poisson(mean * factor, rng.random(len(mean))) for mean in self._mean_arrivals]
        random_bits = [sixteen_bits(rng, 3 * count.sum()).reshape(3, -1) for count in counts]
        return self._admit(counts, [bits * np.uint32(_POINTS) >> 16 for bits in random_bits], rng)

    def history(self) -> tuple[Cars, ...]:
        return tuple(self.cars(seed) for seed in seeds.HISTORY)

    def expected(self) -> Cars:
        factor = 1 + self.busy_days.chance * (self.busy_days.factor - 1)
        counts = [carried_counts(mean * factor) for mean in self._mean_arrivals]
        dealt = [(np.arange(count.sum()) * _STRIDES % _POINTS).astype(np.uint32) for count in counts]
        return self._admit(counts, dealt, np.random.default_rng(seeds.HISTORY[0]))

    @property
    def _car_quantum_kwh(self) -> float:
        return self.station.step_kw * self.clock.stage_hours * self.physics.efficiency

    @cached_property
    def _mean_arrivals(self) -> list[np.ndarray]:
        """For each group, in each stage."""
        weeks = (np.outer(group.by_weekday, group.per_hour) * self.clock.stage_hours for group in self.groups)
        return [week[self.clock.weekday, self.clock.hour] for week in weeks]

    @cached_property
    def _points(self) -> list[np.ndarray]:
        """For each group, rows of quanta, stages and top level at each point of their distributions."""
        step_kw, shares = self.station.step_kw, (np.arange(_POINTS) + 0.5) / _POINTS
        spread = partial(_at_shares, shares)

        tables = []
        for group in self.groups:
            quanta = np.ceil(spread(group.energy_kwh) / self._car_quantum_kwh - 1e-9)
            stages = np.ceil(
                spread(group.idle_minutes or group.stay_minutes) / self.clock.stage_minutes - 1e-9
            )
            levels = np.floor(spread(group.max_kw or (self.station.charger_kw,)) / step_kw + 0.5)
            stages = stages if group.idle_minutes else stages.clip(1)
            tables.append(
                np.array([quanta.clip(1), stages, levels.clip(1, self.station.power_levels)], np.int32)
            )
        return tables

    def _admit(self, counts: list[np.ndarray], picks: list[np.ndarray], rng: np.random.Generator) -> Cars:
        extend, clip = self.short_stay == "extend", self.short_stay == "clip"
        tables = [
            _shape(count, pick, points, bool(group.idle_minutes), extend, clip)
            for count, pick, points, group in zip(counts, picks, self._points, self.groups, strict=True)
        ]
        if self.with_statements:
            # Statements draw from a stream of their own, so that a seed's cars are the same without them.
            [own_rng] = rng.spawn(1)
            tables = [
                np.vstack((table, *self._statements(group, table, own_rng)))
                for table, group in zip(tables, self.groups, strict=True)
            ]
        table = tables[0]
        if len(tables) > 1:
            table = np.concatenate(tables, axis=1)
            table = table[:, np.lexsort((rng.random(table.shape[1]), table[ARRIVAL]))]
        return admit(
            *table[: TOP + 1],
            chargers=self.station.chargers,
            stages=self.clock.stages,
            rng=rng,
            physics=None if self.short_stay == "keep" else self.physics,
            **dict(zip(("stated_departure", "stated_energy"), table[TOP + 1 :], strict=False)),
        )

    def _statements(self, group: DriverGroup, table: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Rows of the departure and the need that each of a group's drivers states."""
        stay_share, energy_share, silent_share = rng.random((3, table.shape[1]))
        stay_error = _at_shares(stay_share, group.stay_error_minutes or (0,)) / self.clock.stage_minutes
        energy_error = _at_shares(energy_share, group.energy_error_kwh or (0,)) / self._car_quantum_kwh
        departure = np.maximum(table[DEPARTURE] + np.rint(stay_error), table[ARRIVAL] + 1)
        energy = (table[ENERGY] + np.rint(energy_error)).clip(1, MAX_COUNT)
        return np.where(silent_share < group.silent_share, NOT_GIVEN, [departure, energy]).astype(np.int32)


def _at_shares(shares: np.ndarray, quantiles: tuple[float, ...]) -> np.ndarray:
    """A distribution's values at these shares of the way from its least to its greatest."""
    return np.interp(shares, np.linspace(0, 1, len(quantiles)), quantiles)


@compiled
def _poisson(means: np.ndarray, uniforms: np.ndarray) -> np.ndarray:
    """By inversion, one uniform number a count. NumPy's own method may change between its releases."""
    counts = np.zeros(len(means), np.int64)
    cumulative, tabled, least = np.zeros(1), -1.0, 0
    for stage in range(len(means)):
        mean = means[stage]
        if mean == 0:
            continue
        if mean != tabled:
            reach = 9 * math.sqrt(mean) + 9
            least, tabled = max(int(mean - reach), 0), mean
            cumulative = np.zeros(int(mean + reach) - least)
            chance, total = math.exp(least * math.log(mean) - mean - math.lgamma(least + 1)), 0.0
            for place in range(len(cumulative)):
                total += chance
                cumulative[place] = total
                chance *= mean / (least + place + 1)
        count = least
        for place in range(len(cumulative)):
            count += cumulative[place] < uniforms[stage]
        counts[stage] = count
    return counts


@compiled
def _shape(
    counts: np.ndarray, picks: np.ndarray, points: np.ndarray, after_need: bool, extend: bool, clip: bool
) -> np.ndarray:
    """Rows of arrival, departure, energy and top level, from each car's three points."""
    table = np.zeros((TOP + 1, picks.shape[1] + 1), np.int32)
    car = 0
    for count in counts:  # The arrival stage rises by one after each stage's last car.
        car += count
        table[ARRIVAL, car] += 1
    stage = 0
    for car in range(picks.shape[1]):
        stage += table[ARRIVAL, car]
        energy, stay, top = points[0, picks[0, car]], points[1, picks[1, car]], points[2, picks[2, car]]
        need = energy if top == 1 else (energy + top - 1) // top
        stay = stay + need if after_need else max(stay, need) if extend else stay
        table[ARRIVAL, car], table[DEPARTURE, car] = stage, stage + stay
        table[ENERGY, car], table[TOP, car] = min(energy, stay * top) if clip else energy, top
    return table[:, :-1]
