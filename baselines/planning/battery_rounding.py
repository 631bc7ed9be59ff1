"""From a battery's plan in powers of any value to one in whole steps, with the cars planned beside it."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dlsdc_gym.base.jit import compiled
from dlsdc_gym.model.battery import stored_after

from .battery import BatteryTerms, carried_out, possible_steps
from .budget import Budget
from .flow.fill import NO_CAP
from .flow.solve import solve_flow
from .problem import Plan, Problem, audit, beside_battery


class Relaxed(NamedTuple):
    """A plan whose powers need not be whole. Each array has an entry a stage."""

    load: np.ndarray
    battery: np.ndarray
    stored_kwh: np.ndarray


def rounded_plan(problem: Problem, relaxed: Relaxed, spread: bool, budget: Budget) -> Plan:
    """A plan in whole steps that stays near a relaxed one."""
    terms, storage = problem.terms, problem.battery
    assert storage is not None
    window = terms.window_of(len(problem.value))
    first = int(np.count_nonzero(window == 0))
    if spread := spread and first > 1 and not np.ptp(problem.value[:first]):
        relaxed = _evened(relaxed, first, storage.stored_kwh)
    # What each window could still take under the relaxed plan's peaks, each rounded up to a whole cap.
    unit_kw = problem.step_kw / terms.window_stages
    totals = terms.offset_kw / unit_kw + np.bincount(window, relaxed.load + relaxed.battery)
    highest = np.where(terms.active, totals[:, None], 0).max(axis=0)
    caps = np.maximum(np.ceil(highest - 1e-6), np.floor(terms.floor_kw / unit_kw + 1e-6))
    slack = np.where(terms.active & terms.tier_rates.any(axis=1), caps, 1e9).min(axis=1) - totals
    steps = _whole_steps(storage, relaxed, window, slack)

    # The flow does not know that the battery can only give out what is used. So it is held near the relaxed
    # load. For a month it also gets a free hand, which helps when the steps are coarse.
    near = np.ceil(relaxed.load + np.maximum(relaxed.battery - steps, 0) - 1e-6).astype(np.int64)
    whole_month = budget.detail != "start"
    limits = [near, np.full(len(near), NO_CAP)] if whole_month else [near]
    plans = [plan for most in limits for plan in _plans_beside(problem, steps, most, spread, budget)]
    if not plans or whole_month:
        plans.append(idle_plan(problem, spread, budget))
    return max(plans, key=lambda plan: plan.objective)


def _evened(relaxed: Relaxed, stages: int, first_kwh: float) -> Relaxed:
    """The same plan with steady power in its first stages."""
    load, battery, stored_kwh = (part.copy() for part in relaxed)
    load[:stages], battery[:stages] = load[:stages].mean(), battery[:stages].mean()
    stored_kwh[:stages] = np.linspace(first_kwh, stored_kwh[stages - 1], stages + 1)[1:]
    return Relaxed(load, battery, stored_kwh)


def _plans_beside(
    problem: Problem, steps: np.ndarray, most: np.ndarray, spread: bool, budget: Budget
) -> Iterator[Plan]:
    """Plan the cars beside the battery, and again if they take too little for it to run as meant."""
    assert problem.battery is not None
    for _ in range(3):
        cars_alone = beside_battery(problem, steps)
        room = np.minimum(cars_alone.room, most)
        levels, load, objective, *_ = solve_flow(cars_alone._replace(room=room), spread, budget)
        meant, steps = steps, carried_out(problem.battery, steps, load)
        if np.array_equal(meant, steps):
            yield Plan(levels, load, objective, battery=steps)
            return
        if not math.isnan(objective := audit(problem, levels, steps)[1]):
            yield Plan(levels, load, objective, battery=steps)


@compiled
def _whole_steps(terms: BatteryTerms, relaxed: Relaxed, window: np.ndarray, slack: np.ndarray) -> np.ndarray:
    """Keep the battery as full as in the relaxed plan, as far as that raises no peak. It uses up `slack`."""
    steps, stored_kwh = np.zeros(len(window), np.int64), terms.stored_kwh
    one_way = terms.battery.efficiency**0.5
    for stage in range(len(steps)):
        lacking = (relaxed.stored_kwh[stage] - stored_kwh) / terms.quantum_kwh
        wanted = math.ceil((lacking / one_way if lacking > 0 else lacking * one_way) - 1e-4)
        wanted = min(wanted, math.floor(relaxed.battery[stage] + slack[window[stage]] + 1e-4))
        steps[stage] = possible_steps(terms, stage, stored_kwh, wanted, int(relaxed.load[stage] + 0.5))
        slack[window[stage]] -= steps[stage] - relaxed.battery[stage]
        stored_kwh = stored_after(terms.battery, stored_kwh, steps[stage], terms.quantum_kwh)
    return steps


def idle_plan(problem: Problem, spread: bool, budget: Budget) -> Plan:
    """The best plan that leaves the battery idle."""
    idle = np.zeros(len(problem.value), np.int64)
    levels, load, objective, *_ = solve_flow(beside_battery(problem, idle), spread, budget)
    return Plan(levels, load, objective, battery=idle)
