from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from small_cases import plain_site, random_rows, random_scenario, scenario_of

from dlsdc_gym import InputError, load_scenario, make_policy
from dlsdc_gym.model.bill import DemandCharges
from dlsdc_gym.study.episode import is_clairvoyant, play

CAUSAL = [
    "uncontrolled",
    "edf",
    "llf-ld",
    "peak-cap",
    "nmpc",
    "bmpc",
    "empc",
    "amortized-mpc",
    "adaptive-mpc",
]
CLAIRVOYANT = [
    "peak-cap,peak_guess=oracle",
    "nmpc,forecast=perfect",
    "bmpc,peak_guess=oracle",
    "bmpc,forecast=perfect",
    "empc,forecast=perfect",
    "optimal",
]
seeds = st.integers(0, 2**31)


class Recording:
    def __init__(self, spec):
        self.policy, self.actions = make_policy(spec), []
        self.clairvoyant = is_clairvoyant(self.policy)

    def reset(self, context):
        self.context = context
        self.policy.reset(context)

    def act(self, observation):
        self.actions.append(self.policy.act(observation).tolist())
        return np.array(self.actions[-1])


def recorded(scenario, spec):
    policy = Recording(spec)
    play(scenario, policy, 0)
    return policy


def profit(scenario, spec, seed=0, demand_charge=None):
    return play(scenario, make_policy(spec), seed, demand_charge).accounts.profit


def served_first(spec, rows):
    """Which car gets the site's one power step in stage 1."""
    scenario = scenario_of(plain_site(stages=9, limit=1), rows)
    levels = np.array(recorded(scenario, spec).actions[1])
    return levels[scenario.demand.cars(0).charger].tolist().index(1)


def test_each_rule_has_its_order():
    rows = [(0, 9, 2, 1), (1, 4, 1, 1), (1, 8, 6, 1)]
    assert [served_first(spec, rows) for spec in ("uncontrolled", "edf", "llf-ld")] == [0, 1, 2]
    assert served_first("edf", [(1, 5, 1, 1), (1, 5, 2, 1)]) == 1
    assert served_first("llf-ld", [(1, 4, 1, 1), (1, 6, 3, 1)]) == 1


def test_peak_cap_shares_its_budget_and_bends_for_cars_with_no_laxity():
    def load(rows, guess_kw, **fields):
        scenario = scenario_of(plain_site(**{"rate": 1} | fields), rows)
        return play(scenario, make_policy(f"peak-cap,peak_guess={guess_kw}"), 0).load_steps.tolist()

    assert load([(0, 6, 3, 1)] * 3, 16)[:3] == [2, 1, 1]
    assert load([(0, 2, 2, 1)] * 3, 16)[:3] == [3, 1, 0]
    assert load([(0, 6, 3, 1)] * 3, 16, base_steps=np.array([0, 0, 2, 0, 0, 0]))[:3] == [1, 1, 0]
    assert load([(0, 6, 3, 1)] * 3, 16, rate=0)[:3] == [3, 3, 3]


def test_with_several_peaks_the_lowest_budget_in_force_holds():
    site = plain_site()
    rate = 1 / site.clock.share
    periods = [("all", [True, True], [(np.inf, rate / 100)]), ("late", [False, True], [(np.inf, rate)])]
    scenario = scenario_of(replace(site, monthly_charges=DemandCharges.of(periods)), [(0, 6, 4, 1)] * 2)
    episode = play(scenario, make_policy("peak-cap,peak_guess=oracle"), 0)
    assert episode.load_steps.tolist() == [2, 2, 2, 0, 0, 0]


@given(seeds)
@settings(max_examples=40)
def test_no_policy_beats_the_optimum(seed):
    scenario = random_scenario(seed)
    best = profit(scenario, "optimal")
    for spec in CAUSAL + CLAIRVOYANT:
        assert profit(scenario, spec) <= best + 1e-6, spec


@given(seeds, st.integers(0, 22), st.booleans())
@settings(max_examples=25)
def test_later_cars_change_no_causal_policy_s_actions(seed, stage, with_history):
    first = random_scenario(seed)
    site, rows, earlier = first.site, first.demand.rows, first.demand.earlier if with_history else ()
    others = random_rows(np.random.default_rng(seed + 1), site, 16, 8)
    changed = [row for row in rows if row[0] <= stage] + [row for row in others if row[0] > stage]
    for spec in CAUSAL:
        one, two = (recorded(scenario_of(site, cars, earlier), spec) for cars in (rows, changed))
        assert one.actions[: stage + 1] == two.actions[: stage + 1], spec


def test_the_example_of_a_user_s_policy_spreads_each_car_over_its_stay():
    scenario = scenario_of(plain_site(levels=4, limit=12), [(0, 6, 12, 4), (2, 6, 4, 4)])
    episode = play(scenario, make_policy("examples.my_policy:JustInTime"), 0)
    assert episode.load_steps.tolist() == [2, 2, 3, 3, 3, 3]


def test_only_clairvoyant_policies_are_given_the_future():
    scenario = random_scenario(0)
    assert all(recorded(scenario, spec).context.future is None for spec in CAUSAL)
    assert all(recorded(scenario, spec).context.future is not None for spec in CLAIRVOYANT)


@pytest.mark.parametrize("spec", CAUSAL + CLAIRVOYANT)
def test_a_reused_policy_equals_a_new_one_and_an_empty_month_is_fine(spec):
    policy = make_policy(spec)
    assert play(scenario_of(plain_site(rate=1), []), policy, 0).accounts.profit == 0
    play(random_scenario(1), policy, 0)
    assert (
        play(random_scenario(2), policy, 0).accounts
        == play(random_scenario(2), make_policy(spec), 0).accounts
    )


@pytest.mark.parametrize("demand_charge", [0, 6, 21])
def test_empc_with_a_perfect_forecast_equals_the_optimum(demand_charge):
    scenario = load_scenario("paper-15min", days=10)
    empc, best = (profit(scenario, spec, 1, demand_charge) for spec in ("empc,forecast=perfect", "optimal"))
    assert empc == pytest.approx(best, abs=1e-6)


@pytest.mark.parametrize("terminal", ["soft", "hard"])
def test_empc_follows_its_reference_when_stays_outlast_the_horizon(terminal):
    scenario = load_scenario("paper-15min", days=0.25, arrivals_per_hour=10, max_stay_minutes=240)
    episode = play(scenario, make_policy(f"empc,forecast=perfect,horizon_hours=0.5,terminal={terminal}"), 0)
    assert episode.accounts.profit == pytest.approx(profit(scenario, "optimal"), abs=1e-6)
    assert episode.diagnostics["fallbacks"] == 0


def test_an_infeasible_hard_terminal_falls_back_and_is_counted():
    scenario = scenario_of(plain_site(), [(0, 6, 5, 1)], earlier=[(5, 6, 1, 1)])
    episode = play(scenario, make_policy("empc,terminal=hard,horizon_hours=0.17"), 0)
    assert episode.diagnostics["fallbacks"] == 3
    assert episode.accounts.unmet_kwh == 0


def test_bmpc_needs_its_peak_guess_unless_the_charge_is_prorated():
    scenario = load_scenario(days=6, demand_charge=21)
    increment, full, prorated, from_zero = (
        play(scenario, make_policy(f"bmpc,{options}"), 0)
        for options in (
            "terminal_cost=increment",
            "terminal_cost=full",
            "terminal_cost=prorated,peak_guess=0",
            "peak_guess=0",
        )
    )
    assert from_zero.accounts.delivered_kwh == 0
    assert increment.load_steps.tolist() == full.load_steps.tolist()
    assert prorated.accounts.peaks_kw > increment.accounts.peaks_kw > (4000,)
    assert increment.diagnostics["decisions"] == scenario.site.clock.windows


def test_the_paper_s_ranking_at_a_high_demand_charge():
    scenario = load_scenario(days=7, demand_charge=21)
    ranking = ["optimal", "bmpc,forecast=perfect,peak_guess=oracle", "bmpc", "nmpc", "uncontrolled"]
    profits = [profit(scenario, spec) for spec in ranking]
    assert profits == sorted(profits, reverse=True)
    assert profits[1] > 0.99 * profits[0]


@pytest.mark.parametrize("spec", ["peak-cap", "bmpc", "empc", "amortized-mpc", "adaptive-mpc"])
def test_with_no_history_a_policy_still_charges_and_shaves(spec):
    scenario = scenario_of(plain_site(stages=12, rate=0.05), [(0, 12, 4, 1)] * 3)
    accounts = play(scenario, make_policy(spec), 0).accounts
    assert (accounts.unmet_kwh, accounts.peaks_kw) == (0, (12,))


@pytest.mark.parametrize(
    ("spec", "cause"),
    [
        ("bmcp", 'Did you mean "bmpc"'),
        ("bmpc,forcast=mean", 'Did you mean "forecast"'),
        ("bmpc,forecast=perfekt", 'forecast: unknown value "perfekt"'),
        ("bmpc,llf-ld", "its own --policy"),
        ("bmpc,peak_guess=-1", "at least 0"),
        ("bmpc,peak_guess=nan", "NaN"),
        ("bmpc,peak_guess=best", "A number of kW"),
        ("nmpc,horizon_hours=0", "horizon_hours"),
        ("nmpc,solver=gurobi", "scip"),
        ("empc,terminal=hard,solver=flow", "CVXPY"),
        ("no_such_module:Policy", "cannot load"),
        ("fractions:Fraction", "has no reset"),
        ("runs/none", "no such folder"),
    ],
)
def test_a_bad_spec_names_its_cause(spec, cause):
    with pytest.raises(InputError, match=cause):
        make_policy(spec)
