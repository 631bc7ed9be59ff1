import re
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from small_cases import plain_site, random_rows, scenario_of

from dlsdc_gym import InputError, make_policy
from dlsdc_gym.baselines import Load, LoadModel, schedule
from dlsdc_gym.study.episode import play
from examples import battery, data_centre

METHODS = ("optimal", "bmpc", "empc", "nmpc")


def shortened(example, stages):
    """An example over some of its stages, with a short look-ahead."""
    load = replace(example.load, inputs={name: rows[stages] for name, rows in example.load.inputs.items()})
    forecast = {name: rows[stages] for name, rows in example.terms["forecast"].items()}
    return load, example.terms | {"forecast": forecast, "horizon_stages": 12}


def test_the_battery_shaves_the_peak_within_its_limits():
    load, terms = shortened(battery, slice(24, 72, 2))
    runs = {method: schedule(load, method, **terms) for method in METHODS}
    building_kw = load.inputs["building_kw"].reshape(-1, 2).mean(axis=1).max()
    assert runs["optimal"].peak_kw < runs["bmpc"].peak_kw < building_kw - 20 < runs["nmpc"].peak_kw
    assert runs["optimal"].profit > max(runs["bmpc"].profit, runs["empc"].profit)
    assert min(runs["bmpc"].profit, runs["empc"].profit) > runs["nmpc"].profit
    for run in runs.values():
        assert -1e-3 < run.states.min() <= run.states.max() < battery.CAPACITY_KWH + 1e-3
        meter_kw = load.inputs["building_kw"] + run.controls @ [1, -1]
        peak_cost = terms["demand_charge"] * meter_kw.reshape(-1, 2).mean(axis=1).max()
        assert -run.profit == pytest.approx(load.inputs["price"] @ meter_kw / 4 + peak_cost)


def test_the_data_centre_meets_its_deadlines_under_a_lower_peak():
    load, terms = shortened(data_centre, slice(24, 48))
    runs = {method: schedule(load, method, **terms, solver="highs") for method in METHODS}
    assert max(runs["bmpc"].peak_kw, runs["empc"].peak_kw) < runs["nmpc"].peak_kw - 100
    assert runs["optimal"].profit >= max(run.profit for run in runs.values()) - 1e-6
    assert runs["optimal"].controls.sum() == pytest.approx(load.inputs["jobs_kwh"].sum())
    assert runs["bmpc"].controls.sum() > 0.98 * load.inputs["jobs_kwh"].sum()
    assert [run.clairvoyant for run in runs.values()] == [True, False, False, False]


@pytest.mark.parametrize("seed", range(3))
def test_the_station_written_as_a_load_has_the_station_s_optimum(seed):
    rng = np.random.default_rng(seed)
    site = plain_site(stages=12, limit=2, rate=0.2, energy_price=rng.random(4).repeat(3))
    scenario = scenario_of(site, random_rows(rng, site, 9, 5))
    inputs = {name: np.zeros((12, 3)) for name in ("new", "present", "leaves")}
    for arrival, departure, energy, _, charger in zip(*scenario.demand.cars(0).columns(), strict=True):
        inputs["new"][arrival, charger], inputs["leaves"][departure - 1, charger] = energy, 1
        inputs["present"][arrival:departure, charger] = 1

    def station(owed, on, inputs):
        left, load = owed + inputs["new"] - on, cp.sum(on, axis=1)
        unmet = cp.multiply(inputs["leaves"], left)
        limits = [on >= 0, on <= inputs["present"], left >= 0, load <= 2]
        return LoadModel(12 * load, inputs["margin"] @ load - 0.25 * cp.sum(unmet), limits, left - unmet)

    load = Load(station, inputs | {"margin": 0.5 - site.energy_price}, 3, np.zeros(3), integer=True)
    best = play(scenario, make_policy("optimal"), 0).accounts.profit
    assert schedule(load, "optimal", demand_charge=0.2, window_stages=3).profit == pytest.approx(best)


def heater(_, power_kw, inputs):
    """No state: each kW earns 1, up to what is wanted."""
    return LoadModel(power_kw[:, 0], power_kw[:, 0], [power_kw >= 0, power_kw[:, 0] <= inputs["wanted"]])


HEATER = Load(heater, {"wanted": [4, 1, 4, 4]}, controls=1)


def test_a_block_is_committed_on_the_forecast_and_repaired_where_that_was_wrong():
    run = schedule(HEATER, demand_charge=0.1, window_stages=2, forecast={"wanted": [3, 3, 3, 3]})
    assert run.controls.ravel() == pytest.approx([4, 1, 4, 3])
    assert (run.repairs, run.peak_kw, run.profit) == (1, pytest.approx(3.5), pytest.approx(11.65))


def test_a_short_look_ahead_needs_the_peak_guess():
    terms = {"demand_charge": 2.5, "horizon_stages": 1}
    assert schedule(HEATER, **terms, peak_guess=0).profit == pytest.approx(0)
    assert schedule(HEATER, **terms).profit == pytest.approx(schedule(HEATER, "optimal", **terms).profit)


def test_empc_falls_back_where_the_reference_is_out_of_reach():
    def tank(level, flow, inputs):
        return LoadModel(flow[:, 0], flow[:, 0], [flow >= 0, flow[:, 0] <= inputs["most"]], level + flow)

    load = Load(tank, {"most": [1, 1, 1]}, controls=1, first_state=[0])
    run = schedule(load, "empc", demand_charge=0, horizon_stages=1, forecast={"most": [2, 2, 2]})
    assert (run.fallbacks, run.reward) == (3, pytest.approx(3))


def test_an_input_s_name_may_have_capitals():
    load = replace(HEATER, inputs=HEATER.inputs | {"Outside_C": [0, 0, 0, 0]})
    assert schedule(load, "optimal", demand_charge=0).profit == pytest.approx(13)


def altered(**fields):
    def model(state, controls, inputs):
        return heater(state, controls, inputs)._replace(**{k: make(controls) for k, make in fields.items()})

    return replace(HEATER, model=model)


@pytest.mark.parametrize(
    ("load", "options", "cause"),
    [
        (HEATER, {"method": "bmcp"}, 'Did you mean "bmpc"'),
        (HEATER, {"forecast": {"wonted": [1] * 4}}, 'Did you mean "wanted"'),
        (HEATER, {"forecast": {"wanted": [1] * 3}}, '"wanted" needs the shape (4,)'),
        (HEATER, {"forecast": {"wanted": [1, np.nan, 1, 1]}}, "wanted: row 1 is not a finite"),
        (HEATER, {"window_stages": 0}, "window_stages"),
        (replace(HEATER, first_state=[0]), {}, "next_state must be affine"),
        (replace(HEATER, model=lambda *_: None), {}, "must return a LoadModel"),
        (altered(consumption_kw=lambda u: u), {}, "consumption_kw needs the shape (4,)"),
        (altered(reward=cp.square), {}, "reward concave"),
        (altered(reward=lambda u: u - cp.Variable(nonneg=True)), {}, "a variable of its own"),
        (altered(constraints=lambda u: [True]), {}, "constraints[0] is not a convex"),
        (altered(constraints=lambda u: [u >= 1, u <= 0]), {}, "stage 0: no plan meets"),
        (altered(constraints=lambda u: [u >= 0]), {}, "Bound every control"),
    ],
)
def test_a_bad_load_names_its_cause(load, options, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        schedule(load, demand_charge=0.1, **options)
