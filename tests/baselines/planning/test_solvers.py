import cvxpy as cp
import numpy as np
import pytest
from small_cases import brute_force, plain_site, random_scenario, scenario_of

from dlsdc_gym import load_scenario, make_policy
from dlsdc_gym.baselines.planning import ev_model
from dlsdc_gym.baselines.planning.flow.twins import merge_twins
from dlsdc_gym.baselines.planning.problem import Plan, audit, month_problem
from dlsdc_gym.baselines.planning.solver import Solver
from dlsdc_gym.study.episode import play


def tiny(seed, **options):
    return random_scenario(seed, stages=6, chargers=3, cars=3, longest=4, **options)


def month(scenario):
    return month_problem(scenario.site, scenario.demand.cars(0))


def problems_planned(scenario, spec, monkeypatch):
    problems, solve = [], Solver.solve

    def recording(self, problem, spread=False):
        problems.append(problem)
        return solve(self, problem, spread)

    with monkeypatch.context() as patch:
        patch.setattr(Solver, "solve", recording)
        play(scenario, make_policy(spec), 0)
    return problems


@pytest.mark.parametrize("seed", range(60))
def test_every_solver_finds_the_brute_force_optimum(seed):
    problem = month(tiny(seed))
    best = brute_force(problem)
    for solver in ("flow", "scip", "highs"):
        plan = Solver(solver).solve(problem)
        assert plan.objective == pytest.approx(best, abs=1e-6), solver
        assert plan.bound is None


@pytest.mark.parametrize("forecast", ["mean", "perfect"])
@pytest.mark.parametrize(
    "name", ["nmpc", "empc", "bmpc,peak_guess=5", "bmpc,terminal_cost=full", "bmpc,terminal_cost=prorated"]
)
def test_each_mpc_plan_is_the_brute_force_optimum(name, forecast, monkeypatch):
    for seed in range(6):
        hours = 0.25 if seed % 2 else 2  # Two hours reach past the episode's end.
        problems = problems_planned(
            tiny(seed), f"{name},forecast={forecast},horizon_hours={hours}", monkeypatch
        )
        assert len(problems) >= 2
        for problem in problems:
            best = brute_force(problem)
            assert Solver("flow").solve(problem, spread=True).objective == pytest.approx(best, abs=1e-6)
            assert Solver("scip").solve(problem).objective == pytest.approx(best, abs=1e-6)


@pytest.mark.parametrize("seed", range(25))
def test_flow_and_cvxpy_agree_on_larger_problems(seed):
    problem = month(random_scenario(seed, stages=48, chargers=12, cars=70))
    flow, highs = (Solver(name).solve(problem).objective for name in ("flow", "highs"))
    assert flow == pytest.approx(highs, abs=1e-5)


@pytest.mark.parametrize("seed", range(40))
def test_the_flow_is_exact_where_prices_change_within_a_window(seed):
    small = month(tiny(seed, uneven_prices=True))
    assert Solver("flow").solve(small).objective == pytest.approx(brute_force(small), abs=1e-6)
    larger = month(random_scenario(seed, stages=36, chargers=10, cars=50, uneven_prices=True))
    flow, scip = (Solver(name).solve(larger) for name in ("flow", "scip"))
    assert flow.objective == pytest.approx(scip.objective, abs=1e-5)
    assert flow.bound is None


@pytest.mark.parametrize("solver", ["flow", "scip", "highs"])
def test_ties_go_to_earlier_windows_and_the_first_is_spread_evenly(solver):
    problem = month(scenario_of(plain_site(stages=9), [(0, 9, 1, 1), (0, 9, 1, 1), (0, 9, 4, 1)]))
    load = Solver(solver).solve(problem, spread=True).load
    assert load[:3].tolist() == [2, 2, 1]
    assert load.reshape(3, 3).sum(axis=1).tolist() == [5, 1, 0]


def test_spreading_keeps_what_deadlines_force():
    problem = month(scenario_of(plain_site(), [(0, 1, 1, 1), (0, 1, 1, 1), (0, 3, 1, 1)]))
    assert Solver().solve(problem, spread=True).load[:3].tolist() == [2, 1, 0]


@pytest.mark.parametrize("solver", ["scip", "highs"])
def test_bmpc_draws_the_same_load_through_cvxpy_as_through_the_flow(solver):
    scenario = load_scenario(days=0.1)
    flow, other = (play(scenario, make_policy(f"bmpc,solver={name}"), 3) for name in ("flow", solver))
    assert flow.load_steps.sum() > 0
    assert other.load_steps.tolist() == flow.load_steps.tolist()


def test_the_audit_rejects_each_broken_limit():
    problem = month(scenario_of(plain_site(limit=1), [(0, 2, 1, 1), (0, 2, 2, 1)]))
    assert audit(problem, np.array([1, 0, 0, 1], np.int32))[1] == pytest.approx(1.3)
    for levels in ([1, 1, 0, 0], [1, 0, 1, 0], [-1, 0, 2, 0], [1, 0, 0]):
        assert np.isnan(audit(problem, np.array(levels, np.int32))[1])


def test_a_solver_that_stops_at_its_limit_is_counted_and_gives_a_bound():
    scenario = load_scenario(days=0.5)
    best = play(scenario, make_policy("optimal"), 0)
    stopped = play(scenario, make_policy("optimal,solver=scip,time_limit_s=1e-6"), 0)
    assert best.diagnostics == {}
    assert stopped.diagnostics["limit_stops"] == 1
    assert (
        stopped.accounts.profit - 1e-6 <= best.accounts.profit <= stopped.diagnostics["profit_bound"] + 1e-6
    )


def test_a_solver_s_broken_plan_is_never_played(monkeypatch):
    scenario = scenario_of(plain_site(limit=1), [(0, 6, 3, 1), (0, 6, 3, 1)])

    def broken(problem, *_):
        levels = np.full((problem.cars[:, 1] - problem.cars[:, 0]).sum(), 2, np.int32)
        return "optimal", Plan(levels, *audit(problem, levels))

    monkeypatch.setattr(ev_model, "solve_convex", broken)
    episode = play(scenario, make_policy("bmpc,forecast=perfect,peak_guess=0,solver=scip"), 0)
    assert episode.diagnostics["limit_stops"] == 2
    assert episode.accounts.unmet_kwh == 0


def test_a_stopped_solver_s_empty_plan_gives_way_to_the_flow_s(monkeypatch):
    problem = month(scenario_of(plain_site(), [(0, 6, 3, 1)]))
    nothing = np.zeros(6, np.int32)
    monkeypatch.setattr(
        ev_model, "solve_convex", lambda *_: ("stopped", Plan(nothing, *audit(problem, nothing)))
    )
    plan = Solver("scip").solve(problem)
    assert plan.stopped
    assert plan.load.sum() == 3


def test_highs_solves_before_and_after_a_user_s_own_solve_on_other_threads():
    def users_solve(threads):
        x = cp.Variable(integer=True)
        return cp.Problem(cp.Maximize(x), [x <= 2.5]).solve(cp.HIGHS, threads=threads)

    problem = month(scenario_of(plain_site(rate=0.01), [(0, 6, 3, 1)]))
    assert users_solve(2) == 2
    plan = Solver("highs").solve(problem)
    assert users_solve(3) == 2
    assert not plan.stopped
    assert plan.objective == pytest.approx(brute_force(problem))


@pytest.mark.parametrize("seed", range(10))
def test_merging_twin_cars_keeps_the_optimum(seed, monkeypatch):
    scenario = random_scenario(seed, stages=8, chargers=40, cars=80, longest=3)
    problem = month_problem(scenario.site, scenario.demand.cars(0))
    apart = Solver("flow").solve(problem, spread=True)
    monkeypatch.setattr("dlsdc_gym.baselines.planning.solver._CROWDED_CARS_A_STAGE", 0)
    merged = Solver("flow").solve(problem, spread=True)
    assert len(merge_twins(problem.cars)[0]) < len(problem.cars)
    assert audit(problem, merged.levels)[1] == pytest.approx(apart.objective)
