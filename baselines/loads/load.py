"""A deferrable load that a user describes in CVXPY: its plans, and its true course stage by stage."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from dlsdc_gym.base.checks import at, whole
from dlsdc_gym.base.errors import InputError

from ..planning.convex import LoadModel

Inputs = dict[str, np.ndarray]

_TOLERANCE = 1e-5


@dataclass(frozen=True, eq=False)
class Load:
    """A load whose power can be moved in time, described in CVXPY, with the inputs of one billing period.

    This is the paper's general problem. In each stage the load has a state x, takes controls u and meets
    inputs ξ. These decide its next state, its reward and the power that it draws. `schedule` runs it.

    Args:
        model: A function of the states, the controls and a dict of the inputs, for any stretch of stages
            and each with a row a stage. It returns a `LoadModel`.
        inputs: What the load meets, such as prices, as it turns out: arrays by name, with a row for each
            stage of the billing period.
        controls: How many numbers are decided in each stage.
        first_state: The state before the first stage. A load with no state leaves it out.
        integer: Whether the controls must be whole numbers.

    Raises:
        InputError: If the inputs differ in length, or hold anything but finite numbers.

    Example:
        >>> def pump(stored, pumped, inputs):
        ...     after = stored + pumped - inputs["drawn"][:, None]
        ...     return LoadModel(5 * pumped[:, 0], 0, [pumped >= 0, after >= 0], next_state=after)
        >>> Load(pump, {"drawn": [0, 0, 8, 0]}, controls=1, first_state=[0]).stages
        4
    """

    model: Callable[[Any, Any, Inputs], LoadModel]
    inputs: Mapping[str, Any]
    controls: int
    first_state: Sequence[float] = ()
    integer: bool = False

    def __post_init__(self) -> None:
        with at("controls"):
            whole(self.controls, least=1)
        with at("inputs"):
            object.__setattr__(self, "inputs", checked_inputs(self.inputs))
        with at("first_state"):
            object.__setattr__(self, "first_state", _finite(self.first_state).ravel())

    @property
    def stages(self) -> int:
        """The length of the billing period."""
        return len(next(iter(self.inputs.values())))


def checked_inputs(inputs: Mapping[str, Any]) -> Inputs:
    """A user's inputs as arrays of one length."""
    if not isinstance(inputs, Mapping):
        raise InputError("give a dict of arrays, each with a row a stage.")
    arrays = {}
    for name, values in inputs.items():
        with at(name):
            arrays[name] = _finite(values)
    lengths = {name: len(array) for name, array in arrays.items()}
    if len(set(lengths.values())) != 1 or 0 in lengths.values():
        raise InputError(f"give arrays of one length, with a row a stage. The lengths are {lengths}.")
    return arrays


def _finite(values: Any) -> np.ndarray:
    try:
        array = np.array(values, float, ndmin=1)
    except (TypeError, ValueError):
        raise InputError("not an array of numbers.") from None
    if not np.isfinite(array).all():
        raise InputError(f"row {np.argwhere(~np.isfinite(array))[0, 0]} is not a finite number.")
    return array


def unrolled(load: Load, state: np.ndarray, inputs: Inputs) -> tuple[LoadModel, Any, cp.Variable]:
    """The load from a state through the stages of `inputs`: its model, its last state and its controls."""
    stages = len(next(iter(inputs.values())))
    controls = cp.Variable((stages, load.controls), integer=load.integer)
    if not len(state):
        return _described(load, np.empty((stages, 0)), controls, inputs), state, controls
    states = cp.Variable((stages + 1, len(state)))
    model = _described(load, states[:-1], controls, inputs)
    dynamics = [states[0] == state, states[1:] == model.next_state]
    return model._replace(constraints=model.constraints + dynamics), states[-1], controls


class Outcome(NamedTuple):
    """One stage as it really went. `state` is the one after it."""

    control: np.ndarray
    state: np.ndarray
    reward: float
    consumption_kw: float


def outcome(load: Load, state: np.ndarray, control: np.ndarray, inputs: Inputs) -> Outcome | None:
    """What a control does in the one stage of `inputs`, or None if it breaks a constraint."""
    control = control.round() if load.integer else control
    states = cp.Constant(state[None]) if len(state) else np.empty((1, 0))
    model = _described(load, states, cp.Constant(control[None]), inputs)
    tolerance = _TOLERANCE * max(1, np.abs(control).max(), np.abs(state).max(initial=0))
    if any(np.max(constraint.violation()) > tolerance for constraint in model.constraints):
        return None
    after = model.next_state.value[0] if len(state) else state
    return Outcome(control, after, float(np.sum(model.reward.value)), float(model.consumption_kw.value[0]))


def _described(load: Load, states: Any, controls: Any, inputs: Inputs) -> LoadModel:
    """Call the user's model, and check what it gives."""
    model, stages = load.model(states, controls, inputs), controls.shape[0]
    if not isinstance(model, LoadModel):
        raise InputError(f"the load's model must return a LoadModel, not {type(model).__name__}.")
    consumption_kw, reward = cp.Constant(0) + model.consumption_kw, cp.Constant(0) + model.reward
    if consumption_kw.shape != (stages,):
        raise InputError(f"consumption_kw needs the shape {(stages,)}, not {consumption_kw.shape}.")
    if not consumption_kw.is_convex() or not reward.is_concave():
        raise InputError("by CVXPY's rules, consumption_kw must be convex and reward concave.")
    for place, constraint in enumerate(model.constraints):
        if not isinstance(constraint, cp.Constraint) or not constraint.is_dcp():
            raise InputError(f"constraints[{place}] is not a convex CVXPY constraint.")
    next_state = None if model.next_state is None else cp.Constant(0) + model.next_state
    if states.shape[1] and (
        next_state is None or next_state.shape != states.shape or not next_state.is_affine()
    ):
        raise InputError(f"next_state must be affine, and have the states' shape {states.shape}.")
    known = {variable.id for part in (states, controls) if part.size for variable in part.variables()}
    parts = [consumption_kw, reward, *model.constraints, *([] if next_state is None else [next_state])]
    if any(variable.id not in known for part in parts for variable in part.variables()):
        raise InputError("the load's model has a variable of its own. Make it one more control.")
    return model._replace(
        consumption_kw=consumption_kw,
        reward=reward,
        constraints=list(model.constraints),
        next_state=next_state,
    )
