"""Every search ends within its budget, with a sound plan and a true bound."""

from dataclasses import replace

import numpy as np
import pytest
from small_cases import random_scenario

from dlsdc_gym import load_scenario, make_policy
from dlsdc_gym.baselines.planning.budget import QUICK, THOROUGH
from dlsdc_gym.baselines.planning.flow.fill import Flow
from dlsdc_gym.baselines.planning.flow.solve import solve_flow
from dlsdc_gym.baselines.planning.problem import month_problem
from dlsdc_gym.baselines.planning.solver import Solver
from dlsdc_gym.model.bill import DemandCharges
from dlsdc_gym.study.episode import play


def twelve_periods(days, falling):
    """The workplace with a demand charge for every two hours of the day."""
    scenario = load_scenario("workplace", days=days)
    clock = scenario.site.clock
    period = np.arange(clock.windows) // 8 % 12
    tiers = [[(30.0, 3.0 * rate), (60.0, 2.0 * rate)] * falling + [(np.inf, rate)] for rate in (5, 1, 2, 3)]
    periods = [(f"period {k}", period == k, tiers[1 + k % 3]) for k in range(12)]
    charges = DemandCharges.of([("all hours", period >= 0, tiers[0]), *periods])
    return replace(scenario, site=replace(scenario.site, monthly_charges=charges))


@pytest.mark.parametrize("seed", range(30))
def test_cutting_planes_prove_what_branch_and_bound_proves(seed):
    scenario = random_scenario(seed, stages=48, chargers=12, cars=70, uneven_prices=seed % 2)
    problem = month_problem(scenario.site, scenario.demand.cars(0))
    boxes, planes = (solve_flow(problem, False, THOROUGH._replace(boxes=count)) for count in (10**6, 1))
    assert planes.exact
    assert planes.objective == pytest.approx(boxes.objective, abs=2e-4)

    short = solve_flow(problem, False, QUICK._replace(fills=2, rounds=1))
    assert short.objective - 1e-6 <= boxes.objective <= short.bound + 2e-4


@pytest.mark.parametrize("falling", [False, True])
def test_twelve_demand_periods_agree_with_a_mixed_integer_program(falling):
    scenario = twelve_periods(0.6, falling)
    problem = month_problem(scenario.site, scenario.demand.cars(0))
    flow, highs = (Solver(name).solve(problem) for name in ("flow", "highs"))
    assert not flow.stopped
    assert flow.objective == pytest.approx(highs.objective, abs=1e-3)


@pytest.mark.parametrize("spec", ["bmpc,peak_guess=0", "amortized-mpc"])
def test_a_controller_s_work_on_each_plan_is_limited(spec, monkeypatch):
    fills, fill = [], Flow.fill
    monkeypatch.setattr(Flow, "fill", lambda flow, caps: fills.append(flow) or fill(flow, caps))
    policy, scenario = make_policy(spec), twelve_periods(0.5, falling=True)
    episode = play(scenario, policy, 0)
    stages = [len(flow.problem.value) for flow in fills]
    plans = [flow for flow, length in zip(fills, stages, strict=True) if length < scenario.site.clock.stages]
    assert 1 < max(map(plans.count, set(plans))) <= QUICK.fills + QUICK.rounds
    assert episode.accounts.delivered_kwh > 0


def test_a_time_limit_reaches_the_flow_s_search_and_leaves_a_useful_plan():
    scenario = twelve_periods(3, falling=False)
    best, hurried = (
        play(scenario, make_policy(spec), 0) for spec in ("optimal", "optimal,time_limit_s=1e-9")
    )
    assert hurried.diagnostics["limit_stops"] == 1
    assert hurried.accounts.profit < best.accounts.profit <= hurried.diagnostics["profit_bound"]
    assert hurried.accounts.delivered_kwh > 0.5 * best.accounts.delivered_kwh
