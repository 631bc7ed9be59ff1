"""The optimum where chargers have losses, a least power or a taper, and where drivers are hidden."""

from dataclasses import replace

import numpy as np
import pytest
from small_cases import plain_site, random_rows, random_scenario, random_site, scenario_of

from dlsdc_gym import load_scenario, make_policy
from dlsdc_gym.baselines.planning.problem import month_problem
from dlsdc_gym.baselines.planning.real_chargers import feasible_plan
from dlsdc_gym.baselines.planning.solver import Solver
from dlsdc_gym.model.site import Station
from dlsdc_gym.study.episode import play


def test_the_optimum_counts_what_reaches_the_car():
    # A quantum earns 0.75 at the car, so at 80% it pays under a price of 0.6 and not above.
    site = plain_site(efficiency=0.8, energy_price=np.repeat([0.59, 0.61], 3))
    episode = play(scenario_of(site, [(0, 6, 6, 1)]), make_policy("optimal"), 0)
    assert episode.load_steps.tolist() == [1, 1, 1, 0, 0, 0]
    assert episode.diagnostics == {}


@pytest.mark.parametrize("seed", range(30))
def test_the_step_carries_out_the_feasible_plan_and_the_ideal_optimum_bounds_it(seed):
    rng = np.random.default_rng(seed)
    ideal = replace(random_site(rng, 30, 5, seed % 2), station=Station(5, 96.0, 8, int(rng.integers(6, 30))))
    rows = [(*row[:3], max(row[3], 3)) for row in random_rows(rng, ideal, 18, 10)]
    site = replace(ideal, min_steps=int(rng.choice([0, 3])), taper_quanta=float(rng.choice([9.5, 20])))
    scenario = scenario_of(site, rows)
    problem = month_problem(site, scenario.demand.cars(0))
    plan = feasible_plan(problem, Solver().solve(problem), site.physics)

    episode, best = (play(each, make_policy("optimal"), 0) for each in (scenario, scenario_of(ideal, rows)))
    assert episode.load_steps.tolist() == plan.load.tolist()
    assert episode.diagnostics == {"profit_bound": pytest.approx(best.accounts.profit)}
    assert episode.accounts.profit <= best.accounts.profit + 1e-9


@pytest.mark.parametrize("battery_kwh", [0, 50])
def test_the_feasible_plan_comes_near_the_bound(battery_kwh):
    scenario = load_scenario("workplace", days=2, min_kw=1.248, taper_kwh=3, battery_kwh=battery_kwh)
    episode = play(scenario, make_policy("optimal"), 0)
    assert episode.accounts.profit > 0.96 * episode.diagnostics["profit_bound"] > 0


def test_the_feasible_plan_buys_a_higher_peak_where_that_pays():
    scenario = load_scenario("workplace", days=1, min_kw=1.248, taper_kwh=6)
    problem = month_problem(scenario.site, scenario.demand.cars(0))
    ideal = Solver().solve(problem)
    real = feasible_plan(problem, ideal, scenario.site.physics)
    ideal_peak, real_peak = (plan.load.reshape(-1, 3).sum(axis=1).max() for plan in (ideal, real))
    assert real_peak > 1.02 * ideal_peak


@pytest.mark.parametrize("mode", ["stated", "none"])
@pytest.mark.parametrize(
    "spec", ["optimal", "bmpc,forecast=perfect,peak_guess=oracle", "empc,forecast=perfect"]
)
def test_a_clairvoyant_policy_follows_the_truth_whatever_is_shown(spec, mode):
    for seed in range(4):
        exact = random_scenario(seed)
        hidden = replace(exact, site=replace(exact.site, driver_info=mode))
        first, second = (play(each, make_policy(spec), 0).load_steps.tolist() for each in (exact, hidden))
        assert first == second
