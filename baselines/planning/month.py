"""The best plan for a whole month, also where energy tiers or a minimum charge make its cost non-linear.

Such a cost is made of linear pieces, and each piece is an ordinary planning problem. Where the cost is the
least of its pieces, the best of their optima is the optimum. Where it is the greatest, as under rising tiers
or a minimum, any weighted mix of the pieces gives a bound, and the search looks for the mix with the lowest.
"""

from bisect import bisect_left
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from dlsdc_gym.model.accounts import Accounts, settle
from dlsdc_gym.model.demand.cars import Cars
from dlsdc_gym.model.energy_pieces import EnergyPiece
from dlsdc_gym.model.site import Site

from .budget import PROVEN_GAP, Budget
from .flow.fill import Flow
from .flow.network import read_levels
from .problem import Plan, Problem, audit, entries, month_problem

Solve = Callable[[Problem], Plan]


class Optimum(NamedTuple):
    plan: Plan
    peaks_kw: np.ndarray
    profit: float
    profit_bound: float | None
    """No plan earns more. It is set only where this one is not proven best."""


class LinearMonth(NamedTuple):
    """The month under one piece of its cost. A plan's profit is its objective plus the constant."""

    problem: Problem
    constant: float

    def profit(self, plan: Plan) -> float:
        return audit(self.problem, plan.levels, plan.battery)[1] + self.constant


def best_month(site: Site, cars: Cars, solve: Solve, budget: Budget) -> Optimum:
    """The best plan for chargers with no least power and no taper. `solve` solves one linear problem."""

    def accounts(plan: Plan) -> Accounts:
        return settle(site, plan.load, int(cars.energy.sum()), plan.battery)

    if site.settles_late:
        plan, bound = _best_under_pieces(site, cars, solve, budget, accounts)
        best = accounts(plan)
        gap = bound - best.profit if plan.stopped or bound > best.profit + PROVEN_GAP else None
    else:
        plan = solve(month_problem(site, cars))
        best, gap = accounts(plan), None if plan.bound is None else plan.bound - plan.objective
    profit_bound = None if gap is None else best.profit + max(gap, 0.0)
    return Optimum(plan, np.array(best.peaks_kw), best.profit, profit_bound)


def _best_under_pieces(
    site: Site, cars: Cars, solve: Solve, budget: Budget, accounts: Callable[[Plan], Accounts]
) -> tuple[Plan, float]:
    """The best plan that the pieces lead to, and a bound on the profit."""
    most_kwh = float(cars.energy.sum()) * site.quantum_kwh
    if (battery := site.battery) is not None:
        cycled_kwh = battery.steps * site.clock.stages * site.quantum_kwh
        most_kwh += battery.first_kwh + cycled_kwh * (1 - battery.efficiency)
    pieces, kind = site.energy_pieces(most_kwh)
    months = [_month_under(site, cars, piece) for piece in pieces]
    at_minimum = [_month_at_minimum(site, cars)] if np.isfinite(site.least_cost) else []
    plans: list[Plan] = []
    groups = [months] if kind == "greatest" else [[month] for month in months]
    bound = max(_lowest_bound(group + at_minimum, solve, budget, plans) for group in groups)

    def profit(plan: Plan) -> float:
        return accounts(plan).profit

    best = max(plans, key=profit)
    if kind == "bound":  # These pieces only bound the cost. The prices at the margin plan better.
        added_kwh = float(best.load.sum()) * site.quantum_kwh
        piece = site.marginal_piece(added_kwh, accounts(best).peaks_kw[0])
        plans.append(solve(_month_under(site, cars, piece).problem))
    if site.battery is None and bound > profit(best) + PROVEN_GAP and budget.seconds_left:
        caps = np.rint([np.array(accounts(plan).peaks_kw) / site.peak_step_kw for plan in plans])
        plans.append(_between(months[-1].problem, caps.min(axis=0), caps.max(axis=0), profit))
    return max(plans, key=profit)._replace(stopped=any(plan.stopped for plan in plans)), bound


def _month_under(site: Site, cars: Cars, piece: EnergyPiece) -> LinearMonth:
    all_unmet = site.unmet_penalty * float(cars.energy.sum()) * site.car_quantum_kwh
    return LinearMonth(month_problem(site.under(piece), cars), -all_unmet - site.fixed_cost - piece.constant)


def _month_at_minimum(site: Site, cars: Cars) -> LinearMonth:
    """The bill is the minimum charge, whatever the energy and the peaks."""
    free = EnergyPiece(np.zeros(site.clock.stages), 0.0, site.least_cost - site.fixed_cost)
    problem, constant = _month_under(site, cars, free)
    terms = problem.terms._replace(tier_rates=np.zeros_like(problem.terms.tier_rates))
    return LinearMonth(problem._replace(terms=terms), constant)


def _lowest_bound(months: list[LinearMonth], solve: Solve, budget: Budget, plans: list[Plan]) -> float:
    """A bound on the profit where a plan earns the least that any of `months` gives it. Adds to `plans`."""
    weights, bound, profits = np.eye(len(months))[0], np.inf, []
    for _ in range(budget.mixes):
        mixed = _mixed(months, weights)
        plans.append(plan := solve(mixed.problem))
        bound = min(bound, (plan.objective if plan.bound is None else plan.bound) + mixed.constant)
        profits.append([month.profit(plan) for month in months])
        weights, lowest = _hardest_mix(np.array(profits), budget)
        # No mix can give a lower bound than this, or it only repeats the gap of an unproven plan.
        if lowest >= min(bound, plan.objective + mixed.constant) - PROVEN_GAP / 2 or not budget.seconds_left:
            break
    return float(bound)


def _mixed(months: list[LinearMonth], weights: np.ndarray) -> LinearMonth:
    def mean(part: Callable[[Problem], np.ndarray]) -> np.ndarray:
        # Not a matrix product, whose rounding can differ from stage to stage and so break ties.
        return np.sum(
            [weight * part(month.problem) for weight, month in zip(weights, months, strict=True)], 0
        )

    first = months[0].problem
    terms = first.terms._replace(tier_rates=mean(lambda problem: problem.terms.tier_rates))
    problem = first._replace(value=mean(lambda problem: problem.value), terms=terms)
    if first.battery is not None:
        price = mean(lambda problem: problem.battery.price if problem.battery else np.zeros(0))
        problem = problem._replace(battery=first.battery._replace(price=price))
    return LinearMonth(problem, float(weights @ [month.constant for month in months]))


def _hardest_mix(profits: np.ndarray, budget: Budget) -> tuple[np.ndarray, float]:
    """The weights under which the best of some plans earns least, and that profit. A row holds a plan's."""
    if profits.shape[1] == 1:
        return np.ones(1), float(profits.max())
    from .highs import LinearProgram  # Few tariffs need it.

    program, most = LinearProgram(), profits.max()
    weights, best = program.columns(profits.shape[1], 0, 1), program.columns(1, -np.inf, np.inf, gain=-1.0)
    program.rows(1, 1, 1, (0, weights, 1))
    for row in profits - most:
        program.rows(1, 0, np.inf, (0, best, 1), (0, weights, -row))
    found = program.solve(budget._replace(deadline=np.inf))
    assert found is not None
    return found.values[weights].clip(0), float(most - found.bound)


def _between(problem: Problem, low: np.ndarray, high: np.ndarray, profit: Callable[[Plan], float]) -> Plan:
    """The best plan under caps on the line from `low` to `high`, with each plan trimmed.

    Where the optimum sits just at a tier's limit or at the minimum, the pieces' plans lie on either side.
    """
    flow, steps = Flow(problem), max(int((high - low).max()), 1)

    @cache
    def plan_at(step: int) -> Plan:
        flow.fill(np.rint(low + (high - low) * step / steps).astype(np.int64))
        levels = read_levels(flow.network, len(problem.cars))
        return _trimmed(problem, Plan(levels, *audit(problem, levels)), profit)

    return plan_at(_summit(lambda step: profit(plan_at(step)), steps))


def _trimmed(problem: Problem, plan: Plan, profit: Callable[[Plan], float]) -> Plan:
    """The plan less as many of its least valuable quanta as pays, so that it stops short of a dear tier."""

    def less(amounts: np.ndarray, order: np.ndarray, quanta: int) -> np.ndarray:
        kept = np.empty_like(amounts)
        kept[order] = np.clip(amounts[order].cumsum() - quanta, 0, amounts[order])
        return kept

    def worst_first(stage: np.ndarray) -> np.ndarray:
        return np.lexsort((-stage, problem.value[stage]))

    stages = worst_first(np.arange(len(plan.load)))
    quanta = _summit(
        lambda cut: profit(plan._replace(load=less(plan.load, stages, cut))), int(plan.load.sum())
    )
    levels = less(plan.levels, worst_first(entries(problem.cars)[1]), quanta)
    return Plan(levels, *audit(problem, levels))


def _summit(height: Callable[[int], float], last: int) -> int:
    """Where a concave function of the whole numbers from 0 to `last` is highest."""
    return bisect_left(range(last), True, key=lambda place: height(place + 1) <= height(place))
