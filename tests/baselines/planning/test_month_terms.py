"""The optimum under energy tiers, minimum charges and ratchets, and the prices that MPCs plan with."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from small_cases import scenario_of
from tariff_cases import SIMPLE, energy_tiers, random_tariff, saved

from dlsdc_gym import load_scenario, make_policy
from dlsdc_gym.model.accounts import settle
from dlsdc_gym.study.episode import play

ROWS = [(0, 4, 3, 1), (1, 3, 2, 1), (1, 6, 3, 1), (4, 6, 2, 1)]
SHARE = 6 / 2880  # Of the month's stages.


def six_stages(folder, record):
    """A quantum is 3 kWh, and worth $1.20 before its energy is paid for."""
    station = {
        "chargers": 3,
        "charger_kw": 12,
        "site_limit_kw": 36,
        "stage_minutes": 15,
        "window_minutes": 30,
    }
    site = load_scenario(**station, month="2021-06", days=6.5 / 96, tariff=saved(folder, record)).site
    assert site.clock.share == pytest.approx(SHARE)
    return scenario_of(site, ROWS)


def best_profit(site):
    loads = {(0,) * 6}
    for start, stop, energy, _ in ROWS:
        ways = [way for way in itertools.product((0, 1), repeat=stop - start) if sum(way) <= energy]
        loads = {tuple(load + np.pad(way, (start, 6 - stop))) for load in loads for way in ways}
    return max(settle(site, np.array(load), sum(row[2] for row in ROWS)).profit for load in loads)


def demand_rate(rate):
    return {"flatdemandstructure": [[{"rate": rate}]]}


@pytest.mark.parametrize("rate", [0, 60, 140])
@pytest.mark.parametrize("limit", [3000, 8000, 13000])
def test_falling_tiers_have_a_proven_optimum(tmp_path, limit, rate):
    for tiers in ([(0.45, limit), (0.05,)], [(0.45, limit / 25, "kWh/kW"), (0.05,)]):
        scenario = six_stages(tmp_path, energy_tiers(*tiers) | demand_rate(rate))
        episode = play(scenario, make_policy("optimal"), 0)
        assert episode.accounts.profit == pytest.approx(best_profit(scenario.site))
        assert episode.diagnostics == {}


@pytest.mark.parametrize("rate", [0, 60, 140])
@pytest.mark.parametrize(
    "terms",
    [energy_tiers((0.05, limit), (dear,)) for limit in (3000, 8000, 13000) for dear in (0.2, 0.9)]
    + [SIMPLE | {"mincharge": least} for least in (500, 2500, 4000, 9000)],
)
def test_rising_tiers_and_minimums_reach_the_best_plan_under_a_true_bound(tmp_path, terms, rate):
    scenario = six_stages(tmp_path, terms | demand_rate(rate))
    episode, best = play(scenario, make_policy("optimal"), 0), best_profit(scenario.site)
    assert episode.accounts.profit == pytest.approx(best)
    assert episode.diagnostics.get("profit_bound", best) >= best - 1e-9


@pytest.mark.parametrize("seed", range(40))
def test_no_plan_beats_the_optimum_or_its_bound_under_any_tariff(tmp_path, seed):
    scenario = six_stages(tmp_path, random_tariff(seed))
    episode = play(scenario, make_policy("optimal"), 0)
    assert (
        episode.diagnostics.get("profit_bound", episode.accounts.profit) >= best_profit(scenario.site) - 1e-4
    )


def test_peaks_under_a_ratchet_s_floor_are_free(tmp_path):
    scenario = six_stages(tmp_path, SIMPLE | demand_rate(400) | {"lookbackpercent": 0.8})
    floored = replace(scenario, site=scenario.site.after({"2021-05": {"all hours": 30.0}}))
    alone, after = (play(each, make_policy("optimal"), 0).accounts for each in (scenario, floored))
    assert after.profit == pytest.approx(best_profit(floored.site))
    assert after.delivered_kwh > alone.delivered_kwh == 0


@pytest.mark.parametrize("spec", ["nmpc", "bmpc", "empc", "amortized-mpc"])
def test_an_mpc_plans_with_the_price_of_the_tier_that_the_month_will_reach(tmp_path, spec):
    scenario = six_stages(tmp_path, energy_tiers((0.5, 1000), (0.05,)) | demand_rate(0))
    scenario = scenario_of(scenario.site, ROWS, earlier=ROWS)
    assert play(scenario, make_policy(spec), 0).accounts.unmet_kwh == 0
