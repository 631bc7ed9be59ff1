"""The fast path for a problem with a battery: a sparse linear program, rounded to whole power steps.

A battery loses energy, so the problem is no flow, and its best plan in whole steps is out of reach. The
linear program lets power take any value, which gives a true bound. To save time it may take several stages
as one period, over which it keeps only the totals. That can only raise its objective.
"""

import numpy as np

from .battery_rounding import Relaxed, idle_plan, rounded_plan
from .budget import Budget
from .flow.cap_columns import add_caps
from .flow.costs import cap_costs
from .flow.fill import rank_windows
from .flow.solve import solve_flow
from .highs import LinearProgram, Solution
from .problem import ENERGY, START, STOP, TOP, Plan, Problem, beside_battery, entries

# A controller plays only a plan's start, so of equal plans it wants the one that serves cars soonest and
# keeps the battery fullest. This bonus is a share of a quantum's value, and only ever raises the bound.
_SOONER = 1e-4
_MOST_LEVELS = 500_000  # With more, even a month's optimum is planned by window.


def solve_with_battery(problem: Problem, spread: bool, budget: Budget) -> Plan:
    """A good plan in whole steps, and a bound on the best."""
    starts = _period_starts(problem, budget)
    program = BatteryProgram(problem, starts, sooner=_SOONER if budget.detail == "start" else 0.0)
    if budget.detail == "stage":
        program.put_building_first()
    first = program.solve(budget)
    if first is None:
        return idle_plan(problem, spread, budget)._replace(bound=_rough_bound(problem, budget), stopped=True)
    solutions = [first]
    if budget.detail == "stage":
        solutions += program.with_whole_turns(first, budget)
        solutions += program.with_whole_caps(solutions[-1], budget)
    plans = [rounded_plan(problem, program.relaxed(found), spread, budget) for found in solutions]
    return max(plans, key=lambda plan: plan.objective)._replace(bound=first.bound + program.price_error)


def _period_starts(problem: Problem, budget: Budget) -> np.ndarray:
    """The first stage of each period. A period is a part of one window, or a run of whole windows."""
    terms, stages = problem.terms, np.arange(len(problem.value))
    if budget.detail == "stage" and (problem.cars[:, STOP] - problem.cars[:, START]).sum() <= _MOST_LEVELS:
        return stages
    window = terms.window_of(len(stages))
    starts = np.diff(window, prepend=-1) > 0
    if budget.detail == "start":
        # Single stages at first, then quarter hours, and after the first hour whole hours.
        assert problem.battery is not None
        stage_hours = problem.battery.quantum_kwh / problem.step_kw
        period_hours = np.where(stages * stage_hours < 1, 0.25, 1)
        due = window % np.maximum(np.rint(period_hours / (stage_hours * terms.window_stages)), 1) == 0
        due[1:] |= (terms.active[window[1:]] != terms.active[window[:-1]]).any(axis=1)
        if np.count_nonzero(repriced := np.diff(problem.value) != 0) <= len(stages) * stage_hours:
            due[1:] |= repriced
        starts = (starts & due) | (window == 0) | (stages == 1) & (terms.window_stages == 1)
    return stages[starts]


class BatteryProgram:
    """The problem as a linear program in quanta a period. It says the same as `ev_model.charging_model`."""

    def __init__(self, problem: Problem, starts: np.ndarray, sooner: float) -> None:
        assert problem.battery is not None
        self._problem, self._storage, self._program = problem, problem.battery, LinearProgram(presolve="off")
        self._starts, self._lengths = starts, np.diff(starts, append=len(problem.value))
        bonus, each = sooner * np.abs(problem.value).max(), np.arange(len(starts))
        self._price = self._totals(self._storage.price) / self._lengths

        period, levels = self._add_cars(bonus)
        self._period, self._levels = period, levels
        self._over = self._turns = np.empty(0, np.int32)
        self._add_battery(bonus)
        # What cars and battery add to the meter stays under the site limit, and exports nothing.
        least, most = -self._totals(self._storage.building), self._totals(problem.room)
        self._added = self._program.columns(len(each), least, most)
        parts = (period, levels, 1), (each, self._charge, 1), (each, self._discharge, -1)
        self._program.rows(len(each), 0, 0, *parts, (each, self._added, -1))
        self._add_peaks()

    @property
    def price_error(self) -> float:
        """The most that a plan could gain from prices that change within a period."""
        departures = np.abs(self._storage.price - self._price.repeat(self._lengths))
        return float(departures @ (self._problem.room + self._storage.building))

    def put_building_first(self) -> None:
        """Where the building alone is over the limit, let cars have only what the battery gives beyond that.

        In each such stage, either the cars get nothing, or it is their turn and the battery first covers the
        building's excess. A variable from 0 to 1 says which, so the program is still linear and a bound.
        """
        program, storage, cars = self._program, self._storage, self._problem.cars
        if len(self._starts) < len(storage.spare):
            return
        inside = storage.spare[self._period] < 0
        self._over, row = np.unique(self._period[inside], return_inverse=True)
        if not (count := len(self._over)):
            return
        levels, each, spare = self._levels[inside], np.arange(count), storage.spare[self._over]
        beyond = storage.battery.steps + spare
        program.limit(self._charge[self._over], 0, 0)
        self._turns = turns = program.columns(count, 0, beyond > 0)
        program.rows(count, -np.inf, 0, (row, levels, 1), (each, turns, -beyond))
        given = each, self._discharge[self._over], -1
        program.rows(count, -np.inf, 0, (row, levels, 1), (each, turns, -spare), given)
        entry, tops = np.arange(len(levels)), cars[entries(cars)[0][inside], TOP]
        program.rows(len(entry), -np.inf, 0, (entry, levels, 1), (entry, turns[row], -tops))

    def solve(self, budget: Budget) -> Solution | None:
        """The best plan with powers of any value. Where tiers fall, each peak pays its true charge."""
        return self._program.solve_by_branching(self._switches, budget)

    def with_whole_turns(self, found: Solution, budget: Budget) -> list[Solution]:
        """A plan in which the cars' turns are whole, if it has any. They stay fixed from here on."""
        if not len(self._turns):
            return []
        shares = found.values[self._turns]
        runs = np.split(shares, np.flatnonzero(np.diff(self._over) > 1) + 1)
        # Parts of turns add up along a run of stages. The battery may be too empty to round them up.
        summed = [
            np.concatenate([np.diff(np.floor(run.cumsum() + head_start), prepend=0) for run in runs])
            for head_start in (0.5, 1e-6)
        ]
        for whole in (*summed, np.floor(shares + 1e-6)):
            self._program.limit(self._turns, whole, whole)
            if (solution := self.solve(budget)) is not None:
                return [solution]
        return []

    def with_whole_caps(self, found: Solution, budget: Budget) -> list[Solution]:
        """Plans that lose less when they are rounded: with whole caps, and room for one more quantum."""
        storage, caps = self._storage, found.values[self._caps]
        most_kwh = storage.battery.capacity_kwh - storage.quantum_kwh * storage.battery.one_way
        self._program.limit(self._stored, self._floor_kwh, max(most_kwh, storage.stored_kwh))
        solutions = []
        for whole in np.unique([np.ceil(caps - 1e-6), np.rint(caps), np.floor(caps + 1e-6)], axis=0):
            self._program.limit(self._caps, whole, whole)
            solutions.append(self._program.solve(budget))
        return [solution for solution in solutions if solution is not None]

    def relaxed(self, found: Solution) -> Relaxed:
        """A solution stage by stage, with steady power through each period."""
        lengths, battery = self._lengths, found.values[self._charge] - found.values[self._discharge]
        load = found.values[self._added] - battery
        ends = np.append(0, lengths.cumsum())
        stored_kwh = np.append(self._storage.stored_kwh, found.values[self._stored])
        return Relaxed(
            load=(load / lengths).repeat(lengths),
            battery=(battery / lengths).repeat(lengths),
            stored_kwh=np.interp(1 + np.arange(ends[-1]), ends, stored_kwh),
        )

    def _totals(self, by_stage: np.ndarray) -> np.ndarray:
        return np.add.reduceat(by_stage, self._starts)

    def _add_cars(self, bonus: float) -> tuple[np.ndarray, np.ndarray]:
        """A variable for each car in each period of its stay. Returns their periods and their columns."""
        problem, starts, cars = self._problem, self._starts, self._problem.cars
        by_period = cars.copy()
        by_period[:, START] = np.searchsorted(starts, cars[:, START], side="right") - 1
        by_period[:, STOP] = np.searchsorted(starts, cars[:, STOP])
        car, period = entries(by_period)
        stops = np.minimum((starts + self._lengths)[period], cars[car, STOP])
        most = (stops - np.maximum(starts[period], cars[car, START])) * cars[car, TOP]
        value = self._totals(problem.value) / self._lengths + bonus * (1 - starts / len(problem.value))
        levels = self._program.columns(len(car), 0, most, value[period])
        self._program.rows(len(cars), -np.inf, cars[:, ENERGY], (car, levels, 1))
        return period, levels

    def _add_battery(self, bonus: float) -> None:
        program, storage, battery = self._program, self._storage, self._storage.battery
        count, each, most = len(self._starts), np.arange(len(self._starts)), battery.steps * self._lengths
        self._charge = program.columns(count, 0, most, -self._price)
        self._discharge = program.columns(count, 0, most, self._price - battery.wear * storage.quantum_kwh)
        self._floor_kwh = storage.floor_kwh[self._starts + self._lengths - 1]
        fuller = bonus * self._lengths / (2 * self._lengths.sum() * storage.quantum_kwh)
        self._stored = program.columns(count, self._floor_kwh, battery.capacity_kwh, fuller)
        first_kwh = storage.stored_kwh * (each == 0)
        program.rows(
            count,
            first_kwh,
            first_kwh,
            (each, self._stored, 1),
            (each[1:], self._stored[:-1], -1),
            (each, self._charge, -storage.quantum_kwh * battery.one_way),
            (each, self._discharge, storage.quantum_kwh / battery.one_way),
        )
        shortfall = program.columns(1, 0, np.inf, -storage.shortfall_price)
        program.rows(1, storage.target_kwh, np.inf, (0, shortfall, 1), (0, self._stored[-1:], 1))

    def _add_peaks(self) -> None:
        """Pay for each peak's cap, and keep under it every window, or every period of several windows."""
        program, terms, cars_alone = self._program, self._problem.terms, self._problem._replace(battery=None)
        swing = self._storage.battery.steps * terms.window_stages
        curves = cap_costs(cars_alone, rank_windows(cars_alone), swing)
        self._caps, self._switches = add_caps(program, curves._replace(costs=curves.true_costs()))
        program.columns(1, 1, 1, terms.paid)

        firsts, run = np.unique((self._starts + terms.phase) // terms.window_stages, return_inverse=True)
        offsets = np.add.reduceat(np.rint(terms.offset_kw * terms.window_stages / cars_alone.step_kw), firsts)
        windows = np.diff(firsts, append=len(terms.offset_kw))
        for peak in np.flatnonzero(terms.tier_rates.any(axis=1) & terms.active.any(axis=0)):
            watched = terms.active[firsts, peak]
            row, inside, count = np.cumsum(watched) - 1, watched[run], int(np.count_nonzero(watched))
            drawn = row[run[inside]], self._added[inside], 1
            allowed = np.arange(count), np.full(count, self._caps[peak]), -windows[watched]
            program.rows(count, -np.inf, -offsets[watched], drawn, allowed)


def _rough_bound(problem: Problem, budget: Budget) -> float:
    """A bound that needs no linear program: the battery gives out its full power in every stage, for free."""
    storage = problem.battery
    assert storage is not None
    helped = beside_battery(problem, np.full(len(problem.value), -storage.battery.steps))
    helped = helped._replace(terms=helped.terms._replace(paid=problem.terms.paid))
    return float(
        solve_flow(helped, False, budget).bound + np.abs(storage.price).sum() * storage.battery.steps
    )
