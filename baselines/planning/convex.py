"""Any load under a demand charge, in CVXPY: the demand-charge terms, and the call to the solver."""

import warnings
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from scipy import sparse

from .highs import own_thread_pool
from .meter import PeakTerms


class LoadModel(NamedTuple):
    """A load over a stretch of stages, as CVXPY expressions. The model function of a `Load` returns one.

    Attributes:
        consumption_kw: All that the meter sees in each stage, in kW. It must be convex. The paper's c.
        reward: The money earned, in each stage or in all, without the demand charge. It must be concave.
            The paper's G.
        constraints: A list of convex constraints. The paper's h.
        next_state: The state after each stage, with a row a stage. It must be affine. A load with no state
            leaves it out. The paper's f.
        step_kw: The size of a step, where power comes in whole steps. Each peak is then a whole number of
            steps to a window.
        ceiling_kw: The most that the load can draw. Only demand tiers whose rates fall need it.

    Example:
        >>> heater_kw = cp.Variable(4)
        >>> model = LoadModel(heater_kw, reward=-0.1 * heater_kw, constraints=[heater_kw >= 2])
        >>> model.consumption_kw.shape
        (4,)
    """

    consumption_kw: Any
    reward: Any
    constraints: list[Any]
    next_state: Any = None
    step_kw: float | None = None
    ceiling_kw: float | None = None


def demand_cost(model: LoadModel, terms: PeakTerms) -> tuple[Any, list[Any]]:
    """Σ C(φ[t+W]) − paid, with the constraints that tie each φ to its floor and its windows."""
    stages, windows = model.consumption_kw.shape[0], len(terms.offset_kw)
    averaging = sparse.csr_array(
        (np.full(stages, 1 / terms.window_stages), (terms.window_of(stages), np.arange(stages))),
        shape=(windows, stages),
    )
    cost, constraints = cp.Constant(-terms.paid), []
    for watched, floor_kw, limits_kw, rates in zip(
        terms.active.T, terms.floor_kw, terms.tier_limits_kw, terms.tier_rates, strict=True
    ):
        if not rates.any():
            continue
        peak_kw = cp.Variable()
        constraints.append(peak_kw >= floor_kw)
        if watched.any():
            highest_kw = cp.Variable(integer=True) if model.step_kw else cp.Variable()
            highest_kw = highest_kw * (model.step_kw / terms.window_stages if model.step_kw else 1)
            average_kw = averaging[watched] @ model.consumption_kw + terms.offset_kw[watched]
            constraints += [average_kw <= highest_kw, highest_kw <= peak_kw]
        ceiling_kw = max(floor_kw, terms.offset_kw.max() + (model.ceiling_kw or np.inf), 0)
        cost = cost + _tiered_cost(peak_kw, limits_kw, rates, ceiling_kw, constraints)
    return cost, constraints


def _tiered_cost(
    peak_kw: Any, limits_kw: np.ndarray, rates: np.ndarray, ceiling_kw: float, constraints: list[Any]
) -> Any:
    """C(φ). Where a later tier is cheaper, a binary keeps it shut until the one before is full."""
    if (rates == rates[0]).all():
        return rates[0] * peak_kw
    widths_kw = np.diff(np.minimum(limits_kw, ceiling_kw), prepend=0)
    parts_kw = cp.Variable(len(rates), nonneg=True)
    constraints += [cp.sum(parts_kw) == peak_kw, parts_kw <= widths_kw]
    if (np.diff(rates) < 0).any():
        opened = cp.Variable(len(rates) - 1, boolean=True)
        constraints += [
            parts_kw[:-1] >= cp.multiply(widths_kw[:-1], opened),
            parts_kw[1:] <= cp.multiply(widths_kw[1:], opened),
        ]
    return rates @ parts_kw


def solve_model(
    model: LoadModel,
    terms: PeakTerms,
    solver: str,
    time_limit_s: float | None = None,
    scale: float = 1.0,
    nodes: int | None = None,
) -> str:
    """Maximise reward less demand cost. Returns "optimal", "infeasible", "unbounded" or "stopped".

    `scale` multiplies the objective, and `nodes` limits the branch and bound. After "stopped" the variables
    may hold anything or nothing, so check them.
    """
    cost, constraints = demand_cost(model, terms)
    if solver == "scip":
        # On a pure LP with an empty row, CVXPY fails as it reads SCIP's duals. It reads none of a MIP's.
        constraints.append(cp.Variable(boolean=True) <= 0)
    problem = cp.Problem(cp.Maximize(scale * (cp.sum(model.reward) - cost)), model.constraints + constraints)
    options: dict[str, Any]
    if solver == "scip":
        # Left on, SCIP would catch Ctrl-C and report a failed solve.
        limits = _given({"limits/time": time_limit_s, "limits/totalnodes": nodes})
        options = {"solver": cp.SCIP, "scip_params": {"misc/catchctrlc": False, **limits}}
    else:
        limits = _given({"time_limit": time_limit_s, "mip_max_nodes": nodes})
        options = {"solver": cp.HIGHS, "mip_rel_gap": 0.0, "threads": 1, **limits}
    try:
        with warnings.catch_warnings(), own_thread_pool():
            warnings.simplefilter("ignore", UserWarning)  # The status says the same.
            problem.solve(**options)
    except cp.SolverError:
        return "stopped"
    if problem.status == cp.settings.INFEASIBLE_OR_UNBOUNDED:
        return "infeasible"
    return problem.status if problem.status in (cp.OPTIMAL, cp.INFEASIBLE, cp.UNBOUNDED) else "stopped"


def _given(limits: dict[str, float | None]) -> dict[str, float]:
    return {name: limit for name, limit in limits.items() if limit is not None}
