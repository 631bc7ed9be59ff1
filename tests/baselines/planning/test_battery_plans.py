"""The battery in the planning problem, against its definition in CVXPY and against the real step."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from small_cases import plain_site, random_scenario, scenario_of

from dlsdc_gym import load_scenario, make_policy
from dlsdc_gym.baselines.peak_guess import history_peaks_kw
from dlsdc_gym.baselines.planning.battery import battery_terms
from dlsdc_gym.baselines.planning.budget import GUESS, QUICK
from dlsdc_gym.baselines.planning.problem import audit, entries, month_problem
from dlsdc_gym.baselines.planning.solver import Solver
from dlsdc_gym.model.battery import Battery
from dlsdc_gym.policy import context_for
from dlsdc_gym.study.episode import play


def with_battery(seed, **shape):
    scenario, rng = random_scenario(seed, uneven_prices=seed % 3 == 0, **shape), np.random.default_rng(seed)
    battery = Battery(float(rng.uniform(2, 9)), int(rng.integers(1, 3)), float(rng.choice([0.8, 1.0])), 0.02)
    return replace(scenario, site=replace(scenario.site, battery=battery))


def month(scenario):
    return month_problem(scenario.site, scenario.demand.cars(0))


@pytest.mark.parametrize("seed", range(12))
def test_the_definition_in_whole_steps_is_the_best_plan_that_passes_the_audit(seed):
    problem = month(with_battery(seed, stages=3, chargers=2, cars=2, longest=2))
    tops, steps = problem.cars[entries(problem.cars)[0], 3], problem.battery.battery.steps
    objectives = [
        audit(problem, np.array(levels, np.int32), np.array(powers))[1]
        for levels in itertools.product(*(range(top + 1) for top in tops))
        for powers in itertools.product(range(-steps, steps + 1), repeat=3)
    ]
    whole = Solver("highs").solve_convex(problem, False, exact=np.zeros(len(problem.cars), bool))
    fast = Solver().solve(problem)
    assert whole.objective == pytest.approx(np.nanmax(objectives), abs=1e-6)
    assert fast.objective - 1e-6 <= whole.objective <= fast.bound + 1e-6


@pytest.mark.parametrize("seed", range(25))
def test_the_step_plays_the_plan_as_it_was_audited_and_no_bound_is_under_it(seed):
    scenario = with_battery(seed)
    problem, episode = month(scenario), play(scenario, make_policy("optimal"), 0)
    plan = Solver().solve(problem)
    assert episode.load_steps.tolist() == plan.load.tolist()
    assert episode.battery_steps.tolist() == plan.battery.tolist()
    all_unmet = scenario.site.unmet_penalty * episode.demand_quanta * scenario.site.quantum_kwh
    assert episode.accounts.profit == pytest.approx(plan.objective - all_unmet - scenario.site.fixed_cost)

    # The fast path's bound is tighter only because it knows that peaks are whole.
    assert plan.objective - 1e-6 <= plan.bound <= Solver("highs").solve(problem).bound + 1e-5
    for budget in (GUESS, QUICK):
        coarse = Solver(budget=budget).solve(problem, spread=True)
        assert coarse.objective == pytest.approx(audit(problem, coarse.levels, coarse.battery)[1])
        assert coarse.bound >= plan.objective - 1e-6


@pytest.mark.parametrize("factors", [[1, 1, 1], [0.5, 1, 2], [1.5, 1, 0.6]])
def test_the_fast_program_is_the_definition_under_flat_rising_and_falling_demand_tiers(factors):
    problem = month(load_scenario("fast-hub", days=0.7, battery_kwh=300))
    limits_kw, rates = np.tile([150, 300, np.inf], (2, 1)), problem.terms.tier_rates[:, :1] * factors
    problem = problem._replace(terms=problem.terms._replace(tier_limits_kw=limits_kw, tier_rates=rates))
    assert Solver().solve(problem).bound == pytest.approx(Solver("highs").solve(problem).bound, abs=0.01)


def test_the_audit_rejects_what_the_battery_cannot_do():
    site = plain_site(stages=3, limit=2, battery=Battery(4.0, 2, 1.0, 0.0))
    problem, levels = month(scenario_of(site, [(0, 1, 1, 1), (2, 3, 1, 1)])), np.ones(2, np.int32)
    assert audit(problem, levels, np.array([-1, 2, -1]))[1] == pytest.approx(1.3)
    # An export, more than the site limit, more than fits, and more than its power.
    for steps in ([0, -1, 0], [2, 0, 0], [1, 2, 0], [-1, 3, 0]):
        assert np.isnan(audit(problem, levels, np.array(steps))[1])


def test_a_plan_keeps_to_a_floor_and_fills_toward_a_target():
    site = plain_site(limit=1, battery=Battery(6.0, 2, 1.0, 0.0))
    problem = month(scenario_of(site, [(0, 2, 2, 1)] * 3))
    terms = battery_terms(site, 0, 6, 3.0, target_kwh=5.0, shortfall_price=0.2, floor_kwh=2.0)
    stored_kwh = 3 + Solver(budget=QUICK).solve(problem._replace(battery=terms)).battery.cumsum()
    assert (stored_kwh.min(), stored_kwh[-1]) == (2, 5)


def test_a_program_that_runs_out_of_time_leaves_the_battery_idle_under_a_true_bound():
    scenario = load_scenario("fast-hub", days=1, battery_kwh=500)
    best, hurried = (
        play(scenario, make_policy(spec), 0) for spec in ("optimal", "optimal,time_limit_s=1e-9")
    )
    assert hurried.diagnostics["limit_stops"] == 1
    assert not hurried.battery_steps.any()
    assert 0 < hurried.accounts.profit < best.accounts.profit < hurried.diagnostics["profit_bound"]


@pytest.mark.parametrize("spec", ["optimal", "bmpc", "empc", "amortized-mpc", "bmpc,solver=highs"])
def test_a_battery_shaves_the_peak_of_a_building_with_no_cars(spec):
    base_steps = np.array([2] * 18 + [8] * 3 + [2] * 15)
    site = plain_site(36, limit=20, rate=1.0, base_steps=base_steps, battery=Battery(14.0, 4, 0.9, 0.02))
    accounts = play(scenario_of(site, []), make_policy(spec), 0).accounts
    assert accounts.peaks_kw == (4 * 12,)
    assert accounts.shortfall_cost == 0


@pytest.mark.parametrize("spec", ["bmpc", "empc"])
def test_an_mpc_gains_from_a_battery(spec):
    without, having = (load_scenario("fast-hub", days=1, battery_kwh=kwh) for kwh in (0, 500))
    assert (
        play(having, make_policy(spec), 0).accounts.profit
        > play(without, make_policy(spec), 0).accounts.profit
    )


def test_nmpc_buys_cheap_energy_for_dear_stages():
    prices = np.repeat([0.05, 0.6, 0.05], 3)
    site = plain_site(9, energy_price=prices, base_steps=np.ones(9, int), battery=Battery(6.0, 1, 1.0, 0.0))
    steps = play(scenario_of(site, []), make_policy("nmpc"), 0).battery_steps
    assert steps[3:6].tolist() == [-1, -1, -1]
    assert steps.sum() >= 0


def test_peak_guesses_count_the_battery():
    without, having = (load_scenario("fast-hub", days=2, battery_kwh=kwh) for kwh in (0, 500))
    guesses = [history_peaks_kw(context_for(each, each.site, 0)) for each in (without, having)]
    assert guesses[1].sum() < guesses[0].sum() - 100


@pytest.mark.parametrize("seed", range(3))
def test_the_optimum_stays_near_its_bound_where_the_building_alone_is_over_a_limit(seed):
    scenario = load_scenario(
        chargers=8,
        charger_kw=7.2,
        power_levels=8,
        site_limit_kw=60,
        stage_minutes=15,
        days=2,
        charging_price=0.3,
        drivers=[
            {"per_hour": [0] * 6 + [2] * 6 + [0] * 12, "energy_kwh": [3, 30], "stay_minutes": [90, 500]}
        ],
        base_load={"load_kw": 22},
        site_limits=[{"kw": 10, "hours": [9, 12]}],
        battery_kwh=40,
    )
    best = play(scenario, make_policy("optimal"), seed)
    assert 0 <= best.diagnostics["profit_bound"] - best.accounts.profit < 0.01 * best.accounts.revenue
    assert best.accounts.profit > play(scenario, make_policy("peak-cap"), seed).accounts.profit


@pytest.mark.parametrize("seed", range(10))
def test_the_bound_holds_where_the_building_alone_is_over_the_limit(seed):
    scenario, rng = with_battery(seed, stages=9), np.random.default_rng(seed)
    base_steps = scenario.site.station.limit_steps + rng.integers(-2, 3, 9)
    site = replace(scenario.site, base_steps=base_steps, battery=Battery(12.0, 3, 0.9, 0.02))
    problem = month(replace(scenario, site=site))
    whole = Solver("highs").solve_convex(problem, False, exact=np.zeros(len(problem.cars), bool))
    fast = Solver().solve(problem)
    assert fast.objective - 1e-6 <= whole.objective <= fast.bound + 1e-6
