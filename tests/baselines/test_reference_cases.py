"""The results of a separate implementation, to the cent."""

import json

import pytest

from dlsdc_gym import load_scenario, make_policy
from dlsdc_gym.study.episode import play

CASES = ["paper", "paper-15min", "jpl-2019-09", "jpl-2019-10", "jpl-2019-11", "jpl-2019-12"]


def reference_case(shared, name):
    case = next(c for c in json.loads((shared / "reference/expected.json").read_text()) if c["name"] == name)
    files = {
        key: shared / path
        for key, path in case["settings"].items()
        if key in ("sessions", "prices", "tariff")
    }
    return case, case["settings"] | files


@pytest.mark.parametrize("name", CASES)
def test_reference_case(shared, name):
    case, settings = reference_case(shared, name)
    scenario = load_scenario(**settings)
    for expected in case["results"]:
        accounts = play(scenario, make_policy(expected["policy"]), 0, expected["demand_charge"]).accounts
        found = {"profit": accounts.profit, "peak_kw": accounts.peaks_kw[0], "unmet_kwh": accounts.unmet_kwh}
        for key in found.keys() & expected.keys():
            assert found[key] == pytest.approx(expected[key], abs=0.00501), (expected, key)


def test_a_jpl_month_has_a_proven_optimum_under_two_demand_charges(shared):
    _, settings = reference_case(shared, "jpl-2019-09")
    scenario = load_scenario(**settings | {"tariff": shared / "data/tariffs/sce_tou8_option_d.json"})
    flow, highs = (play(scenario, make_policy(f"optimal,solver={name}"), 0) for name in ("flow", "highs"))
    assert len(flow.accounts.peaks_kw) == 2
    assert flow.diagnostics == highs.diagnostics == {}
    assert flow.accounts.profit == pytest.approx(highs.accounts.profit, abs=0.005)


def extended_case(shared, name):
    case = next(c for c in json.loads((shared / "reference/extended.json").read_text()) if c["name"] == name)
    files = {
        key: shared / text for key, text in case["settings"].items() if str(text).startswith("reference/")
    }
    return case, play(load_scenario(**case["settings"] | files), make_policy("optimal"), case["seed"])


@pytest.mark.parametrize(
    "name", ["five-minute-prices-week", "five-minute-prices-month", "twelve-periods", "morning-limit"]
)
def test_a_hard_month_has_a_proven_optimum(shared, name):
    case, episode = extended_case(shared, name)
    assert episode.accounts.profit == pytest.approx(case["optimum"], abs=0.00501)
    assert episode.diagnostics == {}


def test_a_month_with_a_battery_comes_near_its_bound(shared):
    case, episode = extended_case(shared, "battery")
    assert episode.diagnostics == {"profit_bound": pytest.approx(case["bound"], abs=0.00501)}
    assert 0.999 * case["bound"] < episode.accounts.profit < case["bound"]
