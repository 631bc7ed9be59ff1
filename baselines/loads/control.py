"""BMPC, NMPC, EMPC and the optimum for a user's load, in the same loop as the EV station."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np

from dlsdc_gym.base.checks import at, choice, number, whole
from dlsdc_gym.base.errors import InputError, unknown_name
from dlsdc_gym.model.bill import DemandCharges

from ..mpc import receding
from ..peak_guess import parse_peak_guess
from ..planning.convex import LoadModel, solve_model
from ..planning.meter import Meter, MeterReading, PeakTerms
from .load import Inputs, Load, Outcome, checked_inputs, outcome, unrolled


@dataclass(frozen=True, eq=False)
class Schedule:
    """What a method did with a load, and what that earned. `schedule` returns one.

    Attributes:
        profit: The reward less the demand cost.
        reward: The load's own reward, summed over the billing period.
        demand_cost: The demand charge on the peak.
        peak_kw: The highest average power of any window, in kW.
        clairvoyant: Whether the method knew any of the future that the forecast hides, or had no forecast.
        repairs: How many committed controls the true inputs ruled out. The nearest feasible ones took their
            place.
        fallbacks: How many of EMPC's plans could not end in the reference's state, and were made without it.
        states: A row for the start of each stage, and one for the end.
        controls: A row for each stage.
        consumption_kw: The power drawn in each stage, in kW.

    Example:
        >>> def heater(state, power_kw, inputs):
        ...     return LoadModel(power_kw[:, 0], 0, [power_kw[:, 0] == inputs["needed_kw"]])
        >>> run = schedule(Load(heater, {"needed_kw": [2, 6]}, controls=1), "optimal", demand_charge=10)
        >>> round(run.peak_kw), round(run.profit)
        (6, -60)
    """

    profit: float
    reward: float
    demand_cost: float
    peak_kw: float
    clairvoyant: bool
    repairs: int
    fallbacks: int
    states: np.ndarray = field(repr=False)
    controls: np.ndarray = field(repr=False)
    consumption_kw: np.ndarray = field(repr=False)


def schedule(
    load: Load,
    method: str = "bmpc",
    *,
    demand_charge: float,
    window_stages: int = 1,
    horizon_stages: int | None = None,
    forecast: Mapping[str, Any] | None = None,
    peak_guess: str | float = "history",
    terminal_cost: str = "increment",
    solver: str = "scip",
) -> Schedule:
    """Run a load through its billing period, under a demand charge.

    Args:
        load: The load, with its true inputs.
        method: "bmpc", "nmpc", "empc" or "optimal".
        demand_charge: The price of a kW of the peak, for the whole period.
        window_stages: The stages over which the meter averages the power. The peak is the highest average.
        horizon_stages: The look-ahead, in stages. By default a plan runs to the period's end.
        forecast: What plans assume for the inputs that it names, after the present stage. The other inputs
            are known in advance. With no forecast, the run is clairvoyant.
        peak_guess: The peak that BMPC plans from: the optimum's on the forecast ("history"), on the true
            inputs ("oracle", clairvoyant), or a number of kW.
        terminal_cost: BMPC's: "increment", "full" or "prorated".
        solver: "scip", or "highs" for a linear model.

    Returns:
        What was done in each stage, and the profit.

    Raises:
        InputError: If an argument or the model is wrong, or if at some stage no plan meets the constraints.

    Example:
        A tank must hold 9 units by the third stage. The best plan pumps evenly, at 15 kW.

        >>> def pump(stored, pumped, inputs):
        ...     after = stored + pumped - inputs["drawn"][:, None]
        ...     return LoadModel(5 * pumped[:, 0], 0, [pumped >= 0, after >= 0], next_state=after)
        >>> load = Load(pump, {"drawn": [0, 0, 9]}, controls=1, first_state=[0])
        >>> schedule(load, "bmpc", demand_charge=2).consumption_kw.round().tolist()
        [15.0, 15.0, 15.0]
    """
    with at("method"):
        method = choice(method, among=("bmpc", "nmpc", "empc", "optimal"))
    with at("terminal_cost"):
        terminal_cost = choice(terminal_cost, among=receding.TERMINAL_COSTS)
    with at("horizon_stages"):
        horizon = load.stages if horizon_stages is None else whole(horizon_stages, least=1)
    meter, guess = _meter(load.stages, demand_charge, window_stages), parse_peak_guess(peak_guess)
    planner = _Planner(load, meter, None if method == "optimal" else forecast, solver)

    guess_kw = 0.0
    if method == "optimal":
        rule, horizon = receding.Method(load.stages, meter.terms), load.stages
    elif method == "nmpc":
        rule = receding.nmpc(meter)
    elif method == "empc":
        reference = planner.optimum(planner.forecast)
        planner.reference_states, rule = reference.states, receding.empc(meter, reference.consumption_kw)
    else:
        rule = receding.bmpc(meter, terminal_cost)
        inputs = dict(load.inputs) if guess == "oracle" else planner.forecast
        guess_kw = planner.optimum(inputs).peak_kw if isinstance(guess, str) else guess
    clairvoyant = not forecast or method == "optimal" or (method, guess) == ("bmpc", "oracle")
    return planner.run(receding.Loop(rule, planner.controls, horizon, meter), guess_kw, clairvoyant)


def _meter(stages: int, demand_charge: float, window_stages: int) -> Meter:
    with at("demand_charge"):
        rate = number(demand_charge, least=0)
    with at("window_stages"):
        length = whole(window_stages, least=1)
    return Meter(DemandCharges.flat(rate, -(-stages // length)), length, np.zeros(stages))


class _Planner:
    def __init__(self, load: Load, meter: Meter, forecast: Mapping[str, Any] | None, solver: str) -> None:
        with at("solver"):
            self._solver = choice(solver, among=("scip", "highs"))
        with at("forecast"):
            self.forecast = dict(load.inputs) | (checked_inputs(forecast) if forecast else {})
            for name, values in self.forecast.items():
                if name not in load.inputs:
                    raise unknown_name("input", name, load.inputs)
                true = load.inputs[name]
                if values.shape != true.shape:
                    raise InputError(f'"{name}" needs the shape {true.shape}, not {values.shape}.')
        self.reference_states: np.ndarray | None = None
        self._load, self._meter, self._fallbacks = load, meter, 0

    def optimum(self, inputs: Inputs) -> Schedule:
        other, meter = replace(self._load, inputs=inputs), self._meter
        rate = meter.charges.tier_rates[0, 0]
        return schedule(
            other, "optimal", demand_charge=rate, window_stages=meter.window_stages, solver=self._solver
        )

    def controls(self, state: np.ndarray, start: int, stop: int, terms: PeakTerms) -> np.ndarray:
        seen = {
            name: np.concatenate((true[start : start + 1], self.forecast[name][start + 1 : stop]))
            for name, true in self._load.inputs.items()
        }
        model, last_state, controls = unrolled(self._load, state, seen)
        if self.reference_states is not None and len(state):
            ending = [last_state == self.reference_states[stop]]
            steered = model._replace(constraints=model.constraints + ending)
            if solve_model(steered, terms, self._solver) == "optimal":
                return np.asarray(controls.value)
            self._fallbacks += 1
        return self._solved(model, terms, controls, start)

    def run(self, loop: receding.Loop, guess_kw: float, clairvoyant: bool) -> Schedule:
        load, meter = self._load, self._meter
        states, outcomes, repairs = [np.asarray(load.first_state)], [], 0
        drawn_kw = np.zeros(load.stages)
        for stage in range(load.stages):
            control = loop.control(stage, states[-1], partial(meter.reading, drawn_kw, stage, guess_kw))
            now = {name: true[stage : stage + 1] for name, true in load.inputs.items()}
            done = outcome(load, states[-1], control, now)
            if done is None:
                done, repairs = self._repaired(states[-1], control, now, stage), repairs + 1
            outcomes.append(done)
            states.append(done.state)
            drawn_kw[stage] = done.consumption_kw
        peaks_kw = meter.charges.peaks_kw(meter.averages_kw(drawn_kw))
        reward, cost = sum(done.reward for done in outcomes), float(meter.charges.costs(peaks_kw).sum())
        return Schedule(
            profit=reward - cost,
            reward=reward,
            demand_cost=cost,
            peak_kw=float(peaks_kw[0]),
            clairvoyant=clairvoyant,
            repairs=repairs,
            fallbacks=self._fallbacks,
            states=np.array(states),
            controls=np.array([done.control for done in outcomes]),
            consumption_kw=drawn_kw,
        )

    def _repaired(self, state: np.ndarray, wanted: np.ndarray, now: Inputs, stage: int) -> Outcome:
        model, _, controls = unrolled(self._load, state, now)
        nearest = model._replace(reward=-cp.norm1(controls[0] - wanted))
        unpriced = self._meter.terms(MeterReading(stage, np.zeros(1)), stage + 1, weight=0)
        done = outcome(self._load, state, self._solved(nearest, unpriced, controls, stage)[0], now)
        if done is None:
            raise InputError(f"stage {stage}: the solver's control breaks a constraint. Rescale the model.")
        return done

    def _solved(self, model: LoadModel, terms: PeakTerms, controls: cp.Variable, stage: int) -> np.ndarray:
        status = solve_model(model, terms, self._solver)
        if status != "optimal":
            raise InputError(f"stage {stage}: {_FAILURES[status]}")
        if controls.value is None:
            raise InputError("the load's model does not use its controls.")
        return controls.value


_FAILURES = {
    "infeasible": "no plan meets the constraints, or none is best. Bound every control, and let a missed "
    "deadline cost reward instead of being forbidden.",
    "unbounded": "the reward has no upper bound. Bound every control.",
    "stopped": "the solver failed. HiGHS takes linear models; SCIP also takes second-order cones.",
}
