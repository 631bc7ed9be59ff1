"""The EV planning problem as a load in CVXPY. This is its definition; the flow is a faster way to it."""

import cvxpy as cp
import numpy as np
from scipy import sparse

from .convex import LoadModel, solve_model
from .problem import ENERGY, TOP, Problem, entries

# Ties go to earlier windows by a discount too small to change any other choice. The objective is scaled
# so that the discount stays above the solvers' tolerances.
_TIE_DISCOUNT, _TOP_VALUE = 1e-7, 1e4


def charging_model(
    problem: Problem, exact: np.ndarray | None, integer: bool
) -> tuple[LoadModel, cp.Variable]:
    """The load, and its controls u. The cars marked in `exact` must get exactly their energy."""
    car, stage = entries(problem.cars)
    ones, entry = np.ones(len(car)), np.arange(len(car))
    by_car = sparse.csr_array((ones, (car, entry)), shape=(len(problem.cars), len(car)))
    by_stage = sparse.csr_array((ones, (stage, entry)), shape=(len(problem.value), len(car)))

    levels = cp.Variable(len(car), integer=integer, bounds=[0, problem.cars[car, TOP].astype(float)])
    load = by_stage @ levels
    constraints = [by_car @ levels <= problem.cars[:, ENERGY], load <= problem.room]
    if exact is not None and exact.any():
        constraints.append(by_car[exact] @ levels >= problem.cars[exact, ENERGY])
    model = LoadModel(
        consumption_kw=problem.step_kw * load,
        reward=_tie_broken(problem) @ load,
        constraints=constraints,
        step_kw=problem.step_kw,
        ceiling_kw=problem.step_kw * max(problem.room.max(), 1),
    )
    return model, levels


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
) -> tuple[str, np.ndarray | None]:
    """The solver's status, and its levels if it found whole ones."""
    # Under whole peaks the problem is a flow, whose vertices are whole. Only a solution that is no vertex
    # needs the second pass.
    for integer in (False, True):
        model, levels = charging_model(problem, exact, integer)
        status = solve_model(model, problem.terms, solver, time_limit_s, _TOP_VALUE / _unit(problem))
        if levels.value is not None and np.abs(levels.value - levels.value.round()).max() < 1e-4:
            return status, levels.value.round().astype(np.int32)
        if status != "optimal":
            return status, None
    return "stopped", None
