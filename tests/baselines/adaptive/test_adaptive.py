from dataclasses import replace

import numpy as np
import pytest
from small_cases import plain_site, random_scenario, scenario_of

from dlsdc_gym import Context, load_scenario, make_policy
from dlsdc_gym.baselines.adaptive.day_value import DayValues
from dlsdc_gym.baselines.adaptive.known_cars import KnownCars
from dlsdc_gym.baselines.adaptive.past_days import PastDays
from dlsdc_gym.baselines.adaptive.peak_price import PeakPricer
from dlsdc_gym.baselines.planning.flow.curve import value_under_caps
from dlsdc_gym.baselines.planning.flow.solve import solve_flow
from dlsdc_gym.baselines.planning.meter import Meter
from dlsdc_gym.baselines.planning.problem import month_problem
from dlsdc_gym.model.bill import marginal_rate
from dlsdc_gym.study.episode import play

DAY = 288


def accounts(scenario, spec, seed=0):
    return play(scenario, make_policy(spec), seed).accounts


def rushes(days, cars=1):
    """On each day, cars that need one step of power, 12 kW, for a whole window. Each is worth 1.95."""
    return [(day * DAY + 120, day * DAY + 123, 3, 1) for day in days for _ in range(cars)]


def site_of(days, step_cost):
    """From a Tuesday. One step of peak costs `step_cost`."""
    return plain_site(stages=days * DAY, rate=step_cost / 12)


@pytest.mark.parametrize("seed", range(10))
def test_a_value_curve_passes_through_the_best_plan_under_every_cap(seed):
    scenario = random_scenario(seed)
    site = replace(scenario.site, base_steps=np.zeros(24, int))
    problem = month_problem(site, scenario.demand.cars(0))
    dear = np.zeros_like(problem.terms.tier_rates)
    dear[0] = 1e3
    curve = value_under_caps(problem, np.full(len(dear), 99), 0, 0.0)
    for cap in range(12):
        terms = problem.terms._replace(floor_kw=np.full(len(dear), cap * site.peak_step_kw), tier_rates=dear)
        load = solve_flow(problem._replace(terms=terms), False)[1]
        assert np.interp(cap, *curve) == pytest.approx(load @ problem.value)


def test_a_rise_costs_its_rate_less_what_the_days_left_win_back():
    scenario = scenario_of(site_of(4, step_cost=12), [], earlier=rushes(range(4)))
    site, meter = scenario.site, Meter.of(scenario.site)
    cars = KnownCars(Context(site, scenario.history, scenario.expected), meter, DAY)
    cars.past.turn_day(0)
    values = DayValues(site, meter, cars.past, cars)
    values.keep_up(np.zeros(1))
    limits_kw, rates = PeakPricer(site, cars.past, values).net_tiers()
    used, unused = (12 * marginal_rate(kw, limits_kw[0], rates[0]) for kw in (0.0, 16.0))
    assert (used, unused) == pytest.approx((12 - 1.2 * 3 * 1.95, 12))


def test_a_rise_is_taken_if_it_recurs_and_refused_on_the_last_day():
    site, usual = site_of(4, step_cost=5), rushes(range(4))
    assert accounts(scenario_of(site, usual, earlier=usual), "adaptive-mpc").peaks_kw == (12,)
    assert accounts(scenario_of(site, usual + rushes([3]), earlier=usual), "adaptive-mpc").peaks_kw == (12,)


def test_the_peak_follows_a_month_that_is_busier_than_its_history():
    scenario = scenario_of(site_of(25, step_cost=5), rushes(range(25), cars=2), earlier=rushes(range(25)))
    assert accounts(scenario, "peak-cap").peaks_kw == (12,)
    assert accounts(scenario, "adaptive-mpc").peaks_kw == (24,)


def test_with_no_history_idle_working_days_say_nothing_of_the_weekend():
    scenario = scenario_of(site_of(6, step_cost=3), rushes([4, 5]))
    assert accounts(scenario, "adaptive-mpc").unmet_kwh == 0


def test_the_building_s_own_peak_is_free_before_it_comes():
    base_steps = np.zeros(2 * DAY, int)
    base_steps[-3:] = 2
    site = replace(site_of(2, step_cost=100), base_steps=base_steps)
    assert accounts(scenario_of(site, rushes([0], cars=2)), "adaptive-mpc").unmet_kwh == 0


def test_it_runs_where_prices_change_within_a_window():
    scenario = random_scenario(3, uneven_prices=True)
    assert accounts(scenario, "adaptive-mpc").delivered_kwh > 0
    assert accounts(scenario, "adaptive-mpc").profit <= accounts(scenario, "optimal").profit + 1e-6


@pytest.mark.parametrize("name", ["workplace", "fast-hub"])
def test_it_halves_peak_cap_s_gap_on_the_harder_scenarios(name):
    scenario = load_scenario(name)
    best, ours, capped = (accounts(scenario, spec).profit for spec in ("optimal", "adaptive-mpc", "peak-cap"))
    assert best - ours < (best - capped) / 2
    assert accounts(scenario, "peak-cap,peak_guess=oracle").profit < 0.97 * best


def test_amortized_mpc_pays_for_a_rise_over_the_days_left():
    # A rush is worth 1.95, so a step at 5 pays with three days left and not with two.
    def peak_kw(day):
        return accounts(scenario_of(site_of(4, step_cost=5), rushes([day])), "amortized-mpc").peaks_kw[0]

    assert (peak_kw(1), peak_kw(2)) == (12, 0)


def test_amortized_mpc_is_free_up_to_three_quarters_of_last_month_s_peak():
    scenario = scenario_of(site_of(2, step_cost=3), rushes([1]), earlier=rushes([0, 1]))
    assert accounts(scenario, "amortized-mpc").peaks_kw == (8,)


def test_a_shortfall_is_spread_at_no_cost():
    # There is power for 24 of the 40 quanta. Least laxity first leaves each car 4 short, which is all of one.
    scenario = scenario_of(plain_site(12, limit=2, chargers=4), [(0, 12, 12, 1)] * 3 + [(0, 12, 4, 1)])
    ours, llf = (play(scenario, make_policy(spec), 0) for spec in ("adaptive-mpc", "llf-ld"))
    assert ours.accounts.profit == pytest.approx(llf.accounts.profit)
    assert (ours.cars_stranded, llf.cars_stranded) == (0, 1)


def test_it_leaves_time_for_a_taper_before_waiting_for_cheap_hours():
    prices = np.where(np.arange(48) < 45, 0.2, 0.1)
    site = plain_site(48, levels=8, limit=8, energy_price=prices, min_steps=2, taper_quanta=24.0)
    assert accounts(scenario_of(site, [(0, 48, 60, 8)]), "adaptive-mpc").unmet_kwh == 0


def weights_after(cars_by_day):
    """The weight of each day of a history with so many cars on each."""
    site = site_of(len(cars_by_day), step_cost=1)
    rows = [row for day, cars in enumerate(cars_by_day) for row in rushes([day], cars)]
    past = PastDays(site.clock, [scenario_of(site, rows).demand.cars(0).table()], record=None)
    return past.weights.mean(axis=0)


def test_a_site_that_has_grown_is_judged_by_its_latest_days():
    assert weights_after([1] * 18 + [3] * 10)[18:].sum() > 0.9
    assert weights_after([1, 3] * 14)[18:].sum() < 0.5


def test_days_on_which_the_site_was_shut_do_not_count():
    assert weights_after([2] * 14 + [0] * 14)[14:].sum() < 1e-6
