"""The EV planning problem as a load in CVXPY. This is its definition; the flow is a faster way to it."""

from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from scipy import sparse

from .battery import BatteryTerms
from .battery_rounding import Relaxed, rounded_plan
from .budget import THOROUGH
from .convex import LoadModel, solve_model
from .problem import ENERGY, TOP, Plan, Problem, audit, entries

# Ties go to earlier windows by a discount too small to change any other choice. The objective is scaled
# so that the discount stays above the solvers' tolerances.
_TIE_DISCOUNT, _TOP_VALUE = 1e-7, 1e4


class Controls(NamedTuple):
    """What a plan decides, as CVXPY expressions. Without a battery, the last two are None."""

    levels: Any
    load: Any
    battery: Any = None
    stored_kwh: Any = None


def charging_model(problem: Problem, exact: np.ndarray | None, integer: bool) -> tuple[LoadModel, Controls]:
    """The load, and its controls u. The cars marked in `exact` must get exactly their energy."""
    car, stage = entries(problem.cars)
    ones, entry = np.ones(len(car)), np.arange(len(car))
    by_car = sparse.csr_array((ones, (car, entry)), shape=(len(problem.cars), len(car)))
    by_stage = sparse.csr_array((ones, (stage, entry)), shape=(len(problem.value), len(car)))

    levels = cp.Variable(len(car), integer=integer, bounds=[0, problem.cars[car, TOP].astype(float)])
    load = by_stage @ levels
    constraints = [by_car @ levels <= problem.cars[:, ENERGY]]
    if exact is not None and exact.any():
        constraints.append(by_car[exact] @ levels >= problem.cars[exact, ENERGY])
    controls, added, reward = Controls(levels, load), load, _tie_broken(problem) @ load
    if problem.battery is not None:
        power, stored_kwh, cost = _battery_model(problem.battery, load, integer, constraints)
        controls, added, reward = Controls(levels, load, power, stored_kwh), load + power, reward - cost
    model = LoadModel(
        consumption_kw=problem.step_kw * added,
        reward=reward,
        constraints=[*constraints, added <= problem.room],
        # Whole peaks make the cars' plan whole. With a battery they would not, and would only cost time.
        step_kw=problem.step_kw if integer or problem.battery is None else None,
        ceiling_kw=problem.step_kw * max(problem.room.max(), 1),
    )
    return model, controls


def _battery_model(
    terms: BatteryTerms, load: Any, integer: bool, constraints: list[Any]
) -> tuple[Any, Any, Any]:
    """The battery's power, its stored energy after each stage, and its cost. It adds to `constraints`."""
    battery, stages = terms.battery, len(terms.price)
    charge, discharge = (cp.Variable(stages, integer=integer, bounds=[0, battery.steps]) for _ in range(2))
    stored_kwh = cp.Variable(stages + 1)
    gained_kwh = (charge * battery.one_way - discharge / battery.one_way) * terms.quantum_kwh
    constraints += [
        stored_kwh[0] == terms.stored_kwh,
        stored_kwh[1:] == stored_kwh[:-1] + gained_kwh,
        stored_kwh[1:] >= terms.floor_kwh,
        stored_kwh[1:] <= battery.capacity_kwh,
        discharge - charge <= load + terms.building,  # No export.
    ]
    if integer:
        charging = cp.Variable(stages, boolean=True)
        constraints += [charge <= battery.steps * charging, discharge <= battery.steps * (1 - charging)]
        # Where the building alone is over the limit, cars get only what the battery gives beyond that.
        if len(over := np.flatnonzero(terms.spare < 0)):
            served = cp.Variable(len(over), boolean=True)
            constraints += [
                load[over] <= battery.steps * served,
                load[over] <= discharge[over] + cp.multiply(terms.spare[over], served),
            ]
    cost = (
        terms.price @ (charge - discharge)
        + battery.wear * terms.quantum_kwh * cp.sum(discharge)
        + terms.shortfall_price * cp.pos(terms.target_kwh - stored_kwh[-1])
    )
    return charge - discharge, stored_kwh[1:], cost


def _tie_broken(problem: Problem) -> np.ndarray:
    """Each stage's value, less a discount that grows with the earlier windows of the same value."""
    window = problem.terms.window_of(len(problem.value))
    pairs, pair = np.unique(np.column_stack((problem.value, window)), axis=0, return_inverse=True)
    rank = 1 + np.arange(len(pairs)) - np.searchsorted(pairs[:, 0], pairs[:, 0])
    return problem.value - _TIE_DISCOUNT * _unit(problem) * (rank / rank.max())[pair.ravel()]


def _unit(problem: Problem) -> float:
    return float(np.abs(problem.value).max()) or 1.0


def solve_convex(
    problem: Problem, solver: str, time_limit_s: float | None, exact: np.ndarray | None = None
) -> tuple[str, Plan | None]:
    """The solver's status, and its audited plan if it found one in whole steps."""
    # Under whole peaks the cars' problem is a flow, whose vertices are whole. Only a solution that is no
    # vertex needs the second pass.
    for integer in (False, True):
        model, controls = charging_model(problem, exact, integer)
        scale = _TOP_VALUE / _unit(problem)
        status = solve_model(model, problem.terms, solver, time_limit_s, scale, THOROUGH.nodes)
        if controls.levels.value is None:
            return status, None
        if problem.battery is not None and exact is None:
            return status, _rounded(problem, model, controls) if status == "optimal" else None
        levels = controls.levels.value
        if np.abs(levels - levels.round()).max() < 1e-4 and (integer or problem.battery is None):
            levels = levels.round().astype(np.int32)
            battery = None if problem.battery is None else controls.battery.value.round().astype(np.int64)
            return status, Plan(levels, *audit(problem, levels, battery), battery=battery)
        if status != "optimal":
            return status, None
    return "stopped", None


def _rounded(problem: Problem, model: LoadModel, controls: Controls) -> Plan:
    """Round a solved model with a battery as the fast path does. Its objective is the bound."""
    terms, relaxed = (
        problem.terms,
        Relaxed(controls.load.value, controls.battery.value, controls.stored_kwh.value),
    )
    added_kw = (
        np.bincount(terms.window_of(len(problem.value)), model.consumption_kw.value) / terms.window_stages
    )
    most_discount = _TIE_DISCOUNT * _unit(problem) * problem.cars[:, ENERGY].sum()
    bound = model.reward.value + most_discount - terms.cost(terms.offset_kw + added_kw)
    return rounded_plan(problem, relaxed, False, THOROUGH)._replace(bound=float(bound))
