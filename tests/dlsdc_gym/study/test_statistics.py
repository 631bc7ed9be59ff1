"""Intervals, paired differences and rankings, on profits chosen by the test."""

import pytest
from scipy import stats

import dlsdc_gym
from dlsdc_gym import InputError, Results
from dlsdc_gym.study.manifest import describe
from dlsdc_gym.study.packing import pack_policies

BEST = [1000.0, 2000.0, 3000.0, 4000.0]


def results_of(profits, *, replayed=False, optimum_says=None):
    scenario = dlsdc_gym.load_scenario(days=0.25)
    manifest = describe(
        scenario, pack_policies(list(profits), scenario), list(range(len(profits["optimal"]))), [15.0]
    )
    zeros = ("energy_cost", "demand_cost", "fixed_cost", "penalty", "peak_kw", "delivered_kwh", "unmet_kwh")
    records = {}
    for label, own in profits.items():
        for seed, profit in enumerate(own):
            diagnostics = (optimum_says or {}) if label == "optimal" else {}
            numbers = {"profit": profit, "revenue": 5000.0, "seconds": 1.0, "decisions": 4, "turned_away": 0}
            played = dict.fromkeys(zeros, 0.0) | numbers | {"diagnostics": diagnostics}
            key = {"policy": label, "seed": seed, "demand_charge": 15.0}
            records[label, seed, 15.0] = key | ({"error": "no"} if profit is None else played)
    return Results(manifest | {"replayed": replayed}, records)


def test_pairing_finds_a_lead_that_the_separate_intervals_hide():
    edf, llf, nmpc = [900, 1910, 2890, 3900], [890, 1898, 2881, 3889], [880, 1905, 2885, 3880]
    results = results_of({"optimal": BEST, "edf": edf, "llf-ld": llf, "nmpc": nmpc})
    summary = results.summary.set_index("policy")
    assert list(summary.index) == ["edf", "llf-ld", "nmpc", "optimal"]
    assert list(summary["verdict"][:2]) == ["ahead", "unclear"]
    own, paired = (
        stats.ttest_1samp(edf, 0).confidence_interval(),
        stats.ttest_rel(edf, llf).confidence_interval(),
    )
    assert summary.loc["edf", "profit_ci"] == pytest.approx((own.high - own.low) / 2)
    assert summary.loc["edf", "lead_usd_ci"] == pytest.approx((paired.high - paired.low) / 2)
    assert summary.loc["edf", "lead_usd"] == 10.5 < summary.loc["edf", "profit_ci"]
    assert results.paired("llf-ld", "edf").loc[15, "verdict"] == "behind"
    assert results.paired("edf", "edf").loc[15, "verdict"] == "equal"
    with pytest.raises(InputError, match="unknown policy"):
        results.paired("edf", "bmpc")


def test_one_seed_or_a_replayed_log_shows_no_intervals():
    one = results_of({"optimal": [1000.0], "edf": [900.0], "llf-ld": [800.0]})
    replayed = results_of({"optimal": BEST, "edf": [900, 1910, 2890, 3900]}, replayed=True)
    for results in (one, replayed):
        assert results.summary.filter(like="_ci").isna().all(axis=None)
        assert "±" not in str(results)


def test_clairvoyant_policies_are_ranked_apart():
    results = results_of({"optimal": BEST, "bmpc,forecast=perfect": BEST, "edf": [1, 2, 3, 4]})
    ranks = results.summary[["policy", "clairvoyant", "rank"]].to_numpy().tolist()
    assert ranks == [["edf", False, 1], ["optimal", True, 1], ["bmpc,forecast=perfect", True, 2]]


def test_failing_on_the_poor_months_wins_no_rank():
    results = results_of(
        {"optimal": BEST, "edf": [None, None, 2500, 3500], "llf-ld": [900, 1900, 2900, 3900]}
    )
    assert results.summary[["policy", "seeds"]].to_numpy().tolist()[:2] == [["llf-ld", 4], ["edf", 2]]


@pytest.mark.parametrize("best", [-100.0, 10.0])
def test_money_leads_where_the_optimum_earns_next_to_nothing(best):
    results = results_of({"optimal": [best], "edf": [-300.0]})
    assert results.rows[1]["gap_usd"] == best + 300
    assert (results.rows[1]["gap_pct"] is None) == (best < 0)
    assert "gap %" not in str(results)
    assert results.plot("ranking").axes[0].get_xlabel() == "gap to the optimum, $"


def test_a_figure_shows_money_where_a_gap_dwarfs_the_optimum():
    results = results_of({"optimal": [1000.0], "edf": [-4000.0]})
    assert results.plot("ranking").axes[0].get_xlabel() == "gap to the optimum, $"


def test_a_long_label_breaks_between_its_options_and_keeps_its_mark():
    spec = "bmpc,forecast=perfect,peak_guess=oracle"
    results = results_of({"optimal": [1000.0], spec: [900.0]})
    assert spec in str(results).splitlines()
    shown = results.plot("ranking").axes[0].get_yticklabels()[-1].get_text()
    assert shown.splitlines() == ["bmpc,forecast=perfect,", "peak_guess=oracle", "(clairvoyant)"]


def test_an_unproven_optimum_gives_gaps_as_bounds():
    said = {"profit_bound": 1200.0, "limit_stops": 1}
    results = results_of({"optimal": [1000.0], "edf": [900.0]}, optimum_says=said)
    assert [(row["gap_usd"], row["gap_is_bound"]) for row in results.rows] == [(200, True), (300, True)]
    assert "≤ 300" in str(results)
    assert "stopped at a limit" in str(results)


def test_without_an_optimum_profits_still_rank(tmp_path):
    results = results_of({"optimal": [None], "edf": [800.0], "llf-ld": [900.0]})
    assert list(results.summary["policy"]) == ["llf-ld", "edf"]
    assert results.plot().axes[0].get_xlabel() == "profit, $"
    nothing = results_of({"optimal": [None]})
    assert "FAILED" in str(nothing)
    assert "FAILED" in nothing.report(tmp_path).read_text("utf-8")
