"""How `adaptive-mpc` weighs caps and serves cars when it must guess their departures and needs.

The best peak in hindsight is too low for a controller that guesses. So every cap is judged by replaying
days under the very rule that will serve the cars, told no more than it would have been told then.
"""

import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from dlsdc_gym.policy import Context
from dlsdc_gym.simulation.observation import Observation

from .. import observed
from ..estimates.estimator import DriverEstimator
from ..estimates.neighbours import NEED
from ..planning.meter import Meter, MeterReading
from ..planning.problem import ENERGY, START, STOP, TOP, Problem, quantum_values
from .cap_search import climb, directions, traced
from .day_value import NO_CAP, day_problem
from .past_days import PastDays
from .peak_target import NetTiers
from .replay import Replayed, ReplayedBattery, claimed_stages, replay, serve
from .urgency import AGE, BLOCK, GIVEN, Market, UrgencyTables, empty_tables, urgency_tables

_SAMPLES, _TYPICAL_DAYS = 12, 14
_MOST_HISTORY_CARS = 10_000  # Of a busier site, fewer earlier months are replayed.
_CURVE_TOLERANCE = 5e-4
_FIRST_CONGESTION = 0.1  # As a share of a quantum's value, until replays have measured it.
_CONGESTION_ROUNDS = 4
# A replay knows each window's arrivals at its start. Without that, a kilowatt saves about this much more.
_WITHOUT_HINDSIGHT = 0.05
_REMADE_AFTER_ROWS = 36
_REVISION_MINUTES = 30
_CARS_A_WINDOW_SKIPPED = 50


class Sample(NamedTuple):
    """Cars to replay, with a table of urgencies for each."""

    problem: Problem
    tables: UrgencyTables
    stored_kwh: float = math.inf
    """What a battery starts with. By default it is full."""


class GuessedCars:
    """Follows the cars with a `DriverEstimator`, and serves them in order of urgency."""

    def __init__(self, context: Context, meter: Meter) -> None:
        self._site = site = context.site
        self._meter, self._physics, self._estimator = meter, site.physics, DriverEstimator(context)
        history = self._estimator.history
        months = 1 + np.searchsorted(np.cumsum([len(table) for table in history]), _MOST_HISTORY_CARS)
        self.past = PastDays(site.clock, history[:months], self._estimator)
        self.stored_kwh = 0.0
        self._in_force = np.ascontiguousarray(site.charges.active.T & site.charges.charged)
        value = quantum_values(site)
        congestion = _FIRST_CONGESTION * np.maximum(value, 0)
        mean_need = self._estimator.past.mean_need()
        self._market = Market(value, congestion, mean_need, float(site.taper_quanta), site.clock.stage_hours)
        self._tables = empty_tables(site.station.chargers)
        self._made_at = np.zeros((site.station.chargers, 2), np.int32)
        self._outlooks: dict[int, np.ndarray] = {}
        self._day_tables: dict[tuple[int, int], UrgencyTables] = {}

    def watch(self, observation: Observation, chargers: np.ndarray, stage: int) -> np.ndarray:
        """Follow the cars. Returns `chargers`, with each hungry car wanting top power for a window."""
        estimator, tables = self._estimator, self._tables
        estimator.watch(observation, chargers)
        hungry = chargers[observed.REMAINING] > 0
        tables.layout[:, AGE : GIVEN + 1] = estimator.passed - self._made_at
        stale = hungry & (tables.layout[:, AGE] >= _REMADE_AFTER_ROWS * tables.layout[:, BLOCK])
        stale[estimator.renewed] = True
        if stale.any():
            passed = self._made_at[stale] = estimator.passed[stale]
            starts = np.column_stack((np.full(len(passed), stage, np.int32), estimator.present[stale, TOP]))
            made = urgency_tables(estimator.outlooks[stale], passed, starts, self._market)
            tables.later_change[stale], tables.layout[stale] = made
        length, chargers = self._meter.window_stages, chargers.copy()
        chargers[observed.REMAINING], chargers[observed.LEAD] = (
            hungry * length * chargers[observed.TOP],
            length,
        )
        return chargers

    def levels(self, chargers: np.ndarray, stage: int, budget: int) -> np.ndarray:
        """This stage's levels, where the caps leave `budget` quanta for cars in the open window."""
        site, length = self._site, self._meter.window_stages
        stages = min(length - stage % length, site.clock.stages - stage)
        claims = claimed_stages(chargers, self._estimator.outlooks, self._estimator.passed, stages)
        return serve(
            chargers, self._tables, self._market.value[stage], budget, claims, site.room_steps[stage]
        )

    def most_urgent(self, chargers: np.ndarray, stage: int, total: int, premium: float = 0.0) -> np.ndarray:
        """Levels that share `total` steps among the cars that gain over `premium` from a quantum now."""
        claims = np.ones(chargers.shape[1], np.int64)
        return serve(chargers, self._tables, self._market.value[stage] - premium, total, claims, total)

    def usual_caps(self, floor: np.ndarray) -> np.ndarray:
        """The caps that earn most on typical days. The congestion prices are learned under them too."""
        past, charges = self.past, self._meter.charges
        days = [index for index in past.typical(_TYPICAL_DAYS) if len(past.days[index].cars)]
        self._market = self._market._replace(mean_need=self._estimator.past.mean_need())
        if not days:
            return floor
        starts, problems = zip(
            *(day_problem(self._site, self._meter, past.days[i]) for i in days), strict=True
        )

        def samples() -> list[Sample]:
            self._day_tables.clear()
            tables = (self._tables_of(index, past.days[index].place) for index in days)
            return [Sample(*pair) for pair in zip(problems, tables, strict=True)]

        typical, scale = samples(), len(past.weekdays) / _TYPICAL_DAYS
        highest = max(self._play(each, np.full(len(floor), NO_CAP)).meter.max() for each in typical)
        start = np.maximum(floor, highest // 2 * charges.charged)
        moves = directions(self._in_force)
        caps = climb(lambda caps: self._profit(typical, caps, scale), start, floor, moves, highest // 8 + 1)
        for _ in range(_CONGESTION_ROUNDS):
            played = [self._play(each, caps).congestion for each in typical]
            self._market = self._market._replace(congestion=self._by_time_of_day(starts, played))
            typical = samples()
        return caps

    def curve(self, index: int, problem: Problem, caps: np.ndarray, peak: int) -> np.ndarray:
        """What a past day's cars earn under each cap, served by urgency."""
        sample, caps = Sample(problem, self._tables_of(index, self.past.days[index].place)), caps.copy()

        def play(cap: int) -> Replayed:
            caps[peak] = cap
            return self._play(sample, caps)

        highest = int(play(NO_CAP).meter[problem.terms.active[:, peak]].max())
        return traced(
            lambda cap: play(cap).earned * (1 + _WITHOUT_HINDSIGHT), max(highest, 1), _CURVE_TOLERANCE
        )

    def best_peaks_kw(
        self, floor: MeterReading, chargers: np.ndarray, tiers: NetTiers
    ) -> tuple[np.ndarray, int]:
        """The caps that earn most on average over samples of the cars present and the rest of today."""
        site, length = self._site, self._meter.window_stages
        samples = self._rests_of_today(floor, np.flatnonzero(chargers[observed.REMAINING]), tiers)
        cars = max(len(each.problem.cars) for each in samples)
        windows = max(
            _REVISION_MINUTES // (length * site.clock.stage_minutes), cars // _CARS_A_WINDOW_SKIPPED, 1
        )
        lowest = (floor.peak_kw / site.peak_step_kw + 1e-6).astype(np.int64)

        @cache
        def profit_of(caps: tuple[int, ...]) -> float:
            return self._profit(samples, np.array(caps), 1 / len(samples))

        # Only this window's cap must be decided now. Most often no rise of it pays, which ends the search.
        in_force = self._in_force[floor.stage // length :][
            : max(len(s.problem.terms.active) for s in samples)
        ]
        cap_now = lowest[in_force[0]].min()
        step = max(int(cap_now) // 40, 1)
        raised = np.maximum(lowest, (cap_now + step) * in_force[0])
        if max(
            profit_of(tuple(caps)) for caps in (raised, lowest + step * in_force.any(axis=0))
        ) <= profit_of(tuple(lowest)):
            return floor.peak_kw, windows
        first_step = max(4 * step, site.station.power_levels)
        caps = climb(lambda caps: profit_of(tuple(caps)), lowest, lowest, directions(in_force), first_step)
        return np.maximum(caps * site.peak_step_kw, floor.peak_kw), windows

    def _rests_of_today(self, floor: MeterReading, hungry: np.ndarray, tiers: NetTiers) -> list[Sample]:
        """Problems from now on: the hungry cars with possible truths, then the later cars of a past day."""
        site, past, estimator, start = self._site, self.past, self._estimator, floor.stage
        horizon = min(past.starts[min(past.today + 2, len(past.weekdays))], site.clock.stages)
        tables_here = [field[hungry] for field in self._tables]
        samples = []
        for number, (index, came) in enumerate(past.like_today(start, _SAMPLES) or [(-1, 0)] * _SAMPLES):
            cars, tables = estimator.guessed(hungry, number), tables_here
            cars[:, START] = start
            cars[:, ENERGY] -= estimator.passed[hungry, NEED]
            if index >= 0:
                cars = np.concatenate((cars, past.moved(index, past.today)[came:]))
                both = zip(tables_here, self._tables_of(index, past.today), strict=True)
                tables = [np.concatenate((here, coming[came:])) for here, coming in both]
            stop = min(int(cars[:, STOP].max()), horizon)
            cars[:, START : STOP + 1] -= start
            terms = self._meter.terms(floor, stop)._replace(tier_limits_kw=tiers[0], tier_rates=tiers[1])
            value, room = self._market.value[start:stop], site.room_steps[start:stop]
            samples.append(
                Sample(
                    Problem(cars, value, room, site.station.step_kw, terms),
                    UrgencyTables(*tables),
                    self.stored_kwh,
                )
            )
        return samples

    def _tables_of(self, index: int, place: int) -> UrgencyTables:
        """The tables of a past day's cars, were they to come on the day `place` of this month."""
        if (index, place) not in self._day_tables:
            if index not in self._outlooks:
                _trim(self._outlooks, [len(kept) for kept in self._outlooks.values()], _MOST_HISTORY_CARS)
                self._outlooks[index] = self._estimator.past.outlooks(self.past.days[index].cars)
            sizes = [len(kept.layout) for kept in self._day_tables.values()]
            _trim(self._day_tables, sizes, _MOST_HISTORY_CARS // 2)
            cars = self.past.moved(index, place)
            outlooks, passed = self._outlooks[index][: len(cars)], np.zeros((len(cars), 2), np.int32)
            starts = np.ascontiguousarray(cars[:, [START, TOP]])
            self._day_tables[index, place] = urgency_tables(outlooks, passed, starts, self._market)
        return self._day_tables[index, place]

    def _play(self, sample: Sample, caps: np.ndarray) -> Replayed:
        caps = np.where(self._meter.charges.charged, caps, NO_CAP)
        site, reserve = self._site, None
        if (battery := site.battery) is not None:
            quanta_a_kwh = battery.one_way / site.quantum_kwh
            stored, capacity = min(sample.stored_kwh, battery.capacity_kwh), battery.capacity_kwh
            reserve = ReplayedBattery(
                stored * quanta_a_kwh, capacity * quanta_a_kwh, battery.steps, battery.efficiency
            )
        return replay(sample.problem, sample.tables, self._physics, caps, reserve)

    def _profit(self, samples: list[Sample], caps: np.ndarray, weight: float) -> float:
        """The samples' earnings, each times `weight`, less the charge on the caps."""
        played = [self._play(each, caps) for each in samples]
        return weight * sum(each.earned for each in played) - played[0].charge

    def _by_time_of_day(self, starts: tuple[int, ...], congestion: list[np.ndarray]) -> np.ndarray:
        """For each stage, the mean congestion at its hour on replayed days of its kind, weekend or not."""
        clock, length = self._site.clock, self._meter.window_stages
        weekend = clock.weekday >= 5
        totals, days = np.zeros((2, 24)), np.zeros((2, 1))
        for start, by_window in zip(starts, congestion, strict=True):
            hours = clock.hour[start:][: len(by_window) * length]
            by_stage = by_window.repeat(length)[: len(hours)]
            totals[int(weekend[start])] += np.bincount(hours, by_stage, 24) * clock.stage_hours
            days[int(weekend[start])] += 1
        return np.asarray((totals / np.maximum(days, 1))[weekend.astype(int), clock.hour])


def _trim(kept: dict[Any, Any], sizes: list[int], most: int) -> None:
    """Drop the oldest entries of a cache until their sizes add up to `most` or less."""
    excess = sum(sizes) - most
    for key, size in zip(list(kept), sizes, strict=True):
        if excess > 0:
            del kept[key]
            excess -= size
