"""`dlsdc_gym.savings`: its bills, what it infers, its options and its folder."""

import json
import math
import shutil
import subprocess
import sys
from datetime import datetime, timedelta
from pathlib import Path

import pandas as pd
import pytest

import dlsdc_gym
from dlsdc_gym import InputError, Results, Savings
from dlsdc_gym.cli import main
from dlsdc_gym.readers.tables import table
from dlsdc_gym.study.savings.choices import parse_months, parse_options
from dlsdc_gym.study.savings.options import build_options

pytestmark = pytest.mark.filterwarnings("ignore::dlsdc_gym.study.runner.StudyWarning")

SPRING = "2023-01:2023-03"


def billed(folder, policy, tariff, capsys):
    words = ["bill", str(folder / "load" / f"{policy}.csv"), "--tariff", str(tariff), "--json"]
    assert main([*words, "--timezone", "Europe/Oslo"]) == 0
    return {bill["month"]: bill for bill in json.loads(capsys.readouterr().out)}


def write_building(path, first, days):
    hours = (first + timedelta(hours=hour) for hour in range(24 * days))
    path.write_text("time,kw\n" + "".join(f"{time:%F %R}Z,{10 + time.hour / 3}\n" for time in hours))
    return path


@pytest.fixture(scope="module")
def spring(savings, tmp_path_factory):
    folder = tmp_path_factory.mktemp("spring")
    return savings(months=SPRING, out=folder), folder


def test_every_bill_equals_that_of_the_written_load(savings, tariff_with, tmp_path, capsys):
    """With a building, a battery, tiers, a ratchet, a clock change and a month that is skipped."""
    tiers = [[{"rate": 0.2, "max": 5000}, {"rate": 0.1}]]
    tariff = tariff_with(lookbackpercent=0.9, lookbackrange=11, energyratestructure=tiers)
    building = write_building(tmp_path / "building.csv", datetime(2022, 12, 25), 130)
    months = "2023-01,2023-03:2023-04"
    found = savings(tariff=tariff, base_load=building, battery_kwh=10, months=months, out=tmp_path / "out")
    assert len(found.rows) == 6
    for policy in ("uncontrolled", "peak-cap"):
        bills = billed(tmp_path / "out", policy, tariff, capsys)
        january, *later = own = [row for row in found.rows if row["policy"] == policy]
        for row in own:
            assert row["bill"] == pytest.approx(bills[row["month"]]["total"], abs=0.001)
            for name in ("peak_kw", "energy_cost", "demand_cost"):
                assert row[name] == pytest.approx(bills[row["month"]][name], abs=0.001)
        if policy == "uncontrolled":
            assert [row["demand_cost"] for row in later] == pytest.approx([18 * january["peak_kw"]] * 2)
    assert found.manifest["options"]["as given"]["settings"]["base_load_info"] == "past"
    text = " ".join(str(found).split())
    for words in ("no bound on the whole period", "they hold zeros", "The battery", "from the past alone"):
        assert words in text


def test_whole_months_make_a_year_and_a_yearly_minimum_falls_due(savings, tariff_with, tmp_path, capsys):
    tariff = tariff_with(mincharge=20_000, minchargeunits="$/year")
    found = savings(["llf-ld"], tariff=tariff, out=tmp_path / "out")
    assert found.manifest["months"] == parse_months("2023-01:2024-01")
    bills = [row["bill"] for row in found.rows if row["policy"] == "llf-ld"]
    assert sum(bills[:12]) == pytest.approx(20_000)
    assert bills == pytest.approx(
        [bill["total"] for bill in billed(tmp_path / "out", "llf-ld", tariff, capsys).values()]
    )
    assert " a year " in found.headline and "average of all 13 months" in " ".join(str(found).split())


def test_the_headline_states_the_rows_and_passes_no_three_months_off_as_a_year(spring):
    found, _ = spring
    totals = found.episodes.groupby("policy").agg({"bill": "sum", "peak_kw": "max"})
    before, after = totals.loc["uncontrolled"], totals.loc["peak-cap"]
    saving = before["bill"] - after["bill"]
    assert f"save ${saving:,.0f} in 3 months ({saving / before['bill']:.0%} of the bill)" in found.headline
    assert f"from {before['peak_kw']:.0f} to " in found.headline
    assert "a year" not in str(found)
    assert 0 < saving <= found.ceiling


def test_the_station_comes_from_the_log(spring):
    found, _ = spring
    settings = found.manifest["options"]["as given"]["settings"]
    assert [settings[name] for name in ("chargers", "charger_kw", "driver_info")] == [6, 6, "none"]
    assert settings["site_limit_kw"] >= 36
    assert "6 chargers" in found.manifest["inferred"]
    assert found.rows[0]["unmet_kwh"] == found.rows[0]["turned_away"] == 0


def test_the_energy_of_a_stay_cut_at_the_months_end_is_counted(spring):
    found, _ = spring
    assert (found.rows[0]["cut_stays"], found.rows[0]["cut_kwh"]) == (1, pytest.approx(30 - 2 * 6, abs=0.1))
    assert any("18.0 kWh out of the bills" in text for text in found.assumptions)


def test_a_row_equals_the_episode_of_compare(spring, site):
    found, _ = spring
    row, settings = found.rows[-1], found.manifest["options"]["as given"]["settings"]
    station = {name: settings[name] for name in ("chargers", "charger_kw", "power_levels", "site_limit_kw")}
    same = site | station | {name: row[name] for name in ("month", "unmet_penalty", "driver_info")}
    other = dlsdc_gym.compare(["peak-cap"], charging_price=0, jobs=1, progress=False, **same).rows[-1]
    for name in ("energy_cost", "demand_cost", "peak_kw", "delivered_kwh", "cars", "cars_short"):
        assert row[name] == pytest.approx(other[name])


def test_serving_less_saves_more_and_says_that_it_is_hindsight(savings):
    found = savings(months="2023-03", driver_info="exact", serve=85)
    chosen = found.summary.iloc[-1]
    curve = found.curve[found.curve["policy"] == "peak-cap"]
    assert 85 <= chosen["served_pct"] < 99
    assert (
        chosen["saving_usd"]
        == curve[curve["served_pct"] >= 85]["saving_usd"].max()
        > curve["saving_usd"].min()
    )
    assert "hindsight" in str(found)


def test_a_given_penalty_is_kept_and_drivers_left_short_draw_a_warning(savings):
    with pytest.warns(UserWarning, match="part of any saving comes from leaving drivers short"):
        found = savings(months="2023-03", unmet_penalty=0.5)
    assert {row["unmet_penalty"] for row in found.rows} == {0.5}


def test_options_are_ranked_and_a_battery_has_a_payback(savings, site, tariff_with):
    cheap = tariff_with(fixedchargefirstmeter=0)
    vary = {"tariff": [site["tariff"], cheap], "site_limit_kw": "40,3", "battery_kwh": [0, 8]}
    found = savings(
        months="2023-03", vary=vary, driver_info="exact", battery_cost_per_kw=10, battery_cost_per_kwh=5
    )
    assert len(found.rows) == 16
    assert found.rows[-1]["option"] == {"tariff": str(cheap), "site_limit_kw": 3, "battery_kwh": 8}
    options = found.summary[found.summary["policy"] == "peak-cap"].set_index("option")
    plain, battery = (
        options.loc[f"tariff other.json, a connection of 40 kW, {words}"]
        for words in ("no battery", "a battery of 8 kWh")
    )
    assert battery["battery_price"] == 4 * 10 + 8 * 5
    assert battery["cost"] == pytest.approx(battery["bill"] + 80 / 120)
    gain = 12 * (plain["bill"] - battery["bill"])
    assert battery["payback_years"] == (pytest.approx(80 / gain) if gain > 0 else math.inf)
    # The smallest connection has the lowest bill only because it turns most of the energy down.
    assert "3 kW" in options["cost"].idxmin()
    text = " ".join(str(found).split())
    assert f"is with {options[options['serves_enough']]['cost'].idxmin()}" in text
    assert text.index("ranked apart") < text.index("a connection of 3 kW")
    assert "smallest connection tried that will do is 40 kW" in text


def test_each_file_is_read_once(site, monkeypatch):
    reads, report = [], table.Table.__init__
    monkeypatch.setattr(table.Table, "__init__", lambda *a, **k: reads.append(1) or report(*a, **k))
    dlsdc_gym.load_scenario(**site)
    once = len(reads)
    options = build_options(
        "paper", site, parse_options({"chargers": [6, 7]}), parse_months("2023-12:2024-01")
    )
    assert len(options) == 2 and len(reads) == 2 * once > 0


def test_the_examples_script_makes_a_year_with_statements(tmp_path):
    examples = Path(__file__).parents[4] / "examples"
    subprocess.run(
        [sys.executable, examples / "office_data.py", tmp_path / "log.csv", "--seed=1"], check=True
    )
    settings = {"sessions": tmp_path / "log.csv", "stage_minutes": 15}
    (option,) = build_options(examples / "office.toml", settings, parse_options(None), None).values()
    assert list(option.scenarios) == parse_months("2024-07:2025-06")
    assert option.first.site.driver_info == "stated"


def test_a_building_that_spans_fewer_months_limits_them(site, tmp_path):
    building = write_building(tmp_path / "building.csv", datetime(2023, 4, 20), 50)
    (option,) = build_options("paper", site | {"base_load": building}, parse_options(None), None).values()
    assert list(option.scenarios) == ["2023-05"]
    assert "spans only 1 of the log's 13 whole months" in option.inferred.warnings[0]
    assert option.first.site.station.step_kw <= 0.01 * (10 + 23 / 3)


def test_a_folder_opens_resumes_and_refuses_another_study(savings, spring, tmp_path):
    found, folder = spring[0], shutil.copytree(spring[1], tmp_path / "copy")
    assert Savings.load(folder).rows == found.rows
    first, *others, last = (folder / "episodes.jsonl").read_text().splitlines(keepends=True)
    (folder / "episodes.jsonl").write_text("".join(others) + last[:50])
    assert "not played yet" in str(Savings.load(folder))
    assert main(["report", str(folder)]) == 0
    assert savings(months=SPRING, out=folder).rows == found.rows
    lines = (folder / "episodes.jsonl").read_text().splitlines(keepends=True)
    assert lines[: len(others)] == others and len(lines) == len([first, *others, last])
    for change, words in (
        ({"months": "2023-02:2023-04"}, "months can only be added"),
        ({"chargers": 9}, "its chargers is 6, not 9"),
        ({"policies": ["edf"]}, 'it has the policy "peak-cap"'),
        ({"vary": {"battery_kwh": [0, 5]}}, "its first option"),
    ):
        with pytest.raises(InputError, match=words):
            savings(**{"months": SPRING, "out": folder} | change)
    with pytest.raises(InputError, match="a study of `dlsdc savings`"):
        Results.load(folder)


class FailsInFebruary:
    def reset(self, context):
        assert context.site.clock.month != "2023-02", "no thanks"

    def act(self, observation):
        return observation["max_kw"] * 0


def test_a_failed_month_stops_only_the_months_that_wait_for_it(savings, tariff_with, tmp_path):
    tariff = tariff_with(lookbackpercent=0.9, lookbackrange=11)
    found = savings({"a/b": FailsInFebruary()}, tariff=tariff, months=SPRING, out=tmp_path / "out")
    own = [row for row in found.rows if row["policy"] == "a/b"]
    assert [(row["month"], row["error"] is None) for row in own] == [("2023-01", True), ("2023-02", False)]
    assert "no thanks" in found.failures[0] and "no saving to state" in found.headline
    assert len(found.rows) == 5 and (tmp_path / "out/report.html").exists()


def test_a_cluster_gives_the_same_rows(savings, spring):
    distributed = pytest.importorskip("distributed")
    loopback = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "protocol": "tcp",
        "processes": False,
    }
    with distributed.LocalCluster(
        1, threads_per_worker=1, scheduler_kwargs={"dashboard": False}, **loopback
    ) as cluster:
        assert savings(months=SPRING, scheduler=cluster.scheduler_address).rows == spring[0].rows


def test_the_command_prints_json_rows(site, tmp_path, capsys):
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in site.items()]
    flags += [
        "--policy",
        "uncontrolled",
        "--months",
        "2023-03",
        "--vary",
        "site-limit-kw=40,6",
        "--jobs",
        "1",
    ]
    assert main(["savings", *flags, "--json", "--out", str(tmp_path)]) == 0
    output = capsys.readouterr()
    wide, narrow = json.loads(output.out)
    assert (wide["option"], narrow["option"]) == ({"site_limit_kw": 40}, {"site_limit_kw": 6})
    assert narrow["peak_kw"] <= 6 < wide["peak_kw"]
    assert "note: Inferred from the input: 6 chargers" in output.err
    load = pd.read_csv(tmp_path / "load/uncontrolled.csv")
    assert list(load) == ["time", "kw"] and len(load) == 31 * 24 - 1
    assert load["kw"].sum() == pytest.approx(wide["delivered_kwh"])


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"sessions": None}, "Pass --sessions"),
        ({"tariff": None}, "Pass --tariff"),
        ({"timezone": None}, "timezone: the log names none"),
        ({"months": "2023-05:2023-01"}, "ends before it begins"),
        ({"months": "May"}, '"May" is not a month'),
        ({"months": "2024-01:2199-01"}, "no sessions in 2024-03"),
        ({"days": 7}, "whole months"),
        ({"serve": 0.99}, "Give a percentage"),
        ({"serve": 101}, "serve: 101 is too high"),
        ({"serve": 99, "vary": {"unmet_penalty": [1, 2]}}, "cannot be varied too"),
        ({"vary": {"batery_kwh": [1]}}, 'Did you mean "battery_kwh"'),
        ({"vary": {"battery_kwh": []}}, "has no values"),
        ({"vary": {"battery_kwh": "0,lots"}}, "'lots' is not a number"),
        ({"vary": {"month": ["2023-01"]}}, "--months"),
        ({"vary": {"battery_kwh": range(10**12)}}, "too many values"),
        (
            {"sessions": "absent.csv", "vary": {"battery_kwh": range(9), "chargers": range(1, 9)}},
            "72 options.*64",
        ),
        (
            {"months": "2023-01", "vary": {"chargers": [6], "site_limit_kw": [9, 0.001]}},
            "with chargers 6, a conn",
        ),
        ({"battery_cost_per_kw": -1}, "battery_cost_per_kw: -1 is too low"),
        ({"policies": {"uncontrolled": "edf"}}, "the baseline"),
    ],
)
def test_bad_input_fails_before_any_work(savings, arguments, words, tmp_path):
    with pytest.raises(InputError, match=words):
        savings(**arguments, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()
