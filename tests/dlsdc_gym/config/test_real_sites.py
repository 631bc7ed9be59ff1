"""Scenarios from a log, a tariff and a building's load, and what the user is told about them."""

import json
import pickle
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from dlsdc_gym import InputError, load_scenario
from dlsdc_gym.cli import main

EXAMPLES = Path(__file__).parents[3] / "examples"
OFFICE = EXAMPLES / "office.toml"
STATION = {"timezone": "UTC", "chargers": 4, "charger_kw": 6.6}


@pytest.fixture
def log(tmp_path):
    def save(*rows, header="arrival,departure,energy_kwh"):
        (path := tmp_path / "log.csv").write_text("\n".join([header, *rows]))
        return path

    return save


def daily(first, last, row="{day} 08:00,{day} 16:00,11", weekmask="1111111"):
    days = np.arange(first, np.datetime64(last) + 1, dtype="datetime64[D]")
    return [row.format(day=day) for day in days[np.is_busday(days, weekmask)]]


def said(scenario):
    return " ".join(scenario.notes), " ".join(scenario.warnings)


def test_sessions_are_rounded_and_clipped_as_the_model_says(log):
    path = log(
        "2024-03-31 23:00,2024-04-01 05:00,9,",  # belongs to March
        "2024-04-01 00:00:01,2024-04-01 00:59:59,0.825,",  # exactly 1.5 quanta
        "2024-04-01 01:00,2024-04-01 01:10,4.4,",  # more than the stay allows
        "2024-04-01 02:01,2024-04-01 02:09,0.55,",  # no whole stage
        "2024-04-30 23:50,2024-05-01 04:00,11,",  # cut at the month's end
        header="arrival,departure,energy_kwh,max_kw",
    )
    scenario = load_scenario(sessions=path, month="2024-04", **STATION)
    cars = scenario.demand.cars(0)
    assert np.array(cars[:3]).T.tolist() == [[1, 11, 2], [12, 14, 2], [8638, 8640, 2]]
    notes = said(scenario)[0]
    assert "4 sessions arrive in the episode with 16.8 kWh" in notes
    assert "That leaves 3.3 kWh" in notes
    assert all(
        part in notes for part in ("no whole stage: 1", "stay allows: 1 (-3.3 kWh)", "end: 1 (-9.9 kWh)")
    )


def test_each_car_keeps_its_own_top_power(log):
    rows = (f"2024-04-01 0{n}:00,2024-04-01 0{n + 1}:00,6.6,{kw}" for n, kw in enumerate([3.3, "", 50]))
    path = log(*rows, header="arrival,departure,energy_kwh,max_kw")
    cars = load_scenario(sessions=path, power_levels=4, **STATION).demand.cars(0)
    assert (cars.top.tolist(), cars.energy.tolist()) == ([2, 4, 4], [24, 48, 48])


@pytest.mark.parametrize(
    ("rows", "month", "why"),
    [
        (daily("2019-10-01", "2020-01-31"), "2019-11", "the scenario's"),
        (daily("2024-01-10", "2024-04-29"), "2024-03", "from end to end"),
        (daily("2024-05-01", "2024-06-28", weekmask="1111100"), "2024-06", "from end to end"),
        (daily("2024-01-10", "2024-02-03"), "2024-01", "covers none"),
    ],
)
def test_the_month_is_chosen_and_told(log, rows, month, why):
    scenario = load_scenario(sessions=log(*rows), **STATION)
    assert scenario.site.clock.month == scenario.settings.month == month
    assert why in said(scenario)[0]
    assert ("covers only" in said(scenario)[1]) == (why == "covers none")


def test_a_month_that_the_log_lacks_is_refused(log):
    with pytest.raises(InputError, match=r"no sessions in 2019-11. It runs from 2024-01-10 to 2024-01-20"):
        load_scenario(sessions=log(*daily("2024-01-10", "2024-01-20")), month="2019-11", **STATION)


def test_an_episode_with_no_cars_draws_a_warning(log):
    scenario = load_scenario(sessions=log(*daily("2024-01-03", "2024-01-20")), days=1, **STATION)
    assert "No car of the log comes" in said(scenario)[1]


def test_history_and_forecast_come_from_earlier_months_by_time_of_week(log):
    rows = [
        row
        for n, month in enumerate(np.arange("2023-11", "2024-05", dtype="datetime64[M]"), 1)
        for row in daily(
            month, (month + 1).astype("M8[D]") - 1, f"{{day}} 08:00,{{day}} 16:00,{0.55 * n}", "1111100"
        )
    ]
    scenario = load_scenario(sessions=log(*rows), month="2024-03", **STATION | {"timezone": "America/Denver"})
    assert [set(cars.energy.tolist()) for cars in scenario.history] == [{4}, {3}, {2}]
    # March has a clock change, which must not move anyone from 08:00.
    for cars in (*scenario.history, scenario.expected):
        assert cars.arrival.tolist() == scenario.demand.cars(0).arrival.tolist()
    assert np.bincount(scenario.expected.energy)[2:] == pytest.approx([7, 7, 7], abs=1)
    assert np.count_nonzero(np.diff(scenario.expected.energy)) > 15


def test_the_forecast_carries_fractions_forward(log):
    rows = daily("2024-02-01", "2024-03-31", "{day} 01:00,{day} 02:00,1")
    rows += [f"2024-02-{day} 12:00,2024-02-{day} 13:00,1" for day in ("05", "12")]  # two Mondays of four
    scenario = load_scenario(sessions=log(*rows), month="2024-03", **STATION)
    assert len(scenario.expected.arrival) == 31 + 2


def test_with_no_history_the_note_says_what_is_used(log):
    scenario = load_scenario(sessions=log(*daily("2024-01-01", "2024-02-29")), month="2024-01", **STATION)
    assert (scenario.history, len(scenario.expected.arrival)) == ((), 0)
    assert "only the cars present" in said(scenario)[0]


def test_resampled_months_follow_the_seed_and_leave_the_played_month_unseen(log):
    rows = [f"2024-01-{day:02} 08:00,2024-01-{day:02} 16:00,{0.55 * day}" for day in range(1, 32)]
    path = log(*rows, *daily("2024-02-01", "2024-02-29", "{day} 08:00,{day} 16:00,33"))
    scenario = load_scenario(sessions=path, resample_days=True, **STATION)
    first, again, other = (scenario.demand.cars(seed).energy for seed in (0, 0, 1))
    assert not scenario.demand.replayed
    assert first.tolist() == again.tolist() != other.tolist()
    # A car's energy is its day of January, and 1 February fell on the weekday of 4 January.
    assert first.max() <= 31
    assert ((first - 4 - np.arange(29)) % 7 == 0).all()
    assert "has seen that month" in said(load_scenario(sessions=path, resample_days=True, month="2024-01"))[1]


def test_the_papers_station_does_not_go_unnoticed(log):
    path = log(*daily("2024-07-01", "2024-07-31", "{day} 08:00-07:00,{day} 10:00-07:00,13") * 3)
    notes, warnings = said(load_scenario(sessions=path, chargers=2))
    assert "240 kW a charger" in notes
    assert "America/Chicago" in notes
    assert all(
        part in warnings for part in ("--timezone America/Los_Angeles", "about 6.5 kW", "3 cars at once")
    )
    assert not load_scenario(sessions=path, **STATION | {"timezone": "America/Los_Angeles"}).warnings
    assert "higher --charger-kw" in said(load_scenario(sessions=path, charger_kw=3.3))[1]


def test_a_log_that_names_its_zone_is_played_in_it(log):
    row = "{day} 15:00Z,{day} 20:00Z,11,Europe/Oslo"
    path = log(*daily("2024-07-01", "2024-07-31", row), header="start,end,kwh,timezone")
    assert load_scenario(sessions=path).site.clock.timezone == "Europe/Oslo"
    assert "Europe/Oslo" in said(load_scenario(sessions=path, **STATION))[1]


def test_a_tariff_gives_prices_peaks_and_fixed_charges():
    site = load_scenario(OFFICE).site
    evening = (site.clock.weekday < 5) & (site.clock.hour >= 16) & (site.clock.hour < 21)
    assert site.energy_price == pytest.approx(np.where(evening, 0.215, 0.115))
    assert site.charges.tier_rates.ravel().tolist() == [17.5, 9]
    assert site.charges.active[1].tolist() == evening[::3].tolist()
    assert site.fixed_cost == 95
    assert load_scenario(OFFICE, demand_charge=5).site.charges.tier_rates.ravel().tolist() == [5, 9]
    assert load_scenario(OFFICE, month="2025-05").site.charges.names == ("all hours",)


def test_an_episodes_bill_equals_the_statement_of_its_meter(tmp_path, capsys):
    scenario = load_scenario(OFFICE, base_load=EXAMPLES / "office_load.csv", power_levels=8)
    site, env = scenario.site, gym.make("DLSDC-EV-v0", scenario=scenario)
    assert site.base_steps.min() < 0 < site.base_steps.max()
    env.reset(seed=0)
    steps = [env.step(np.full(20, 8)) for _ in range(site.clock.stages)]
    cars_kw = np.array([step[4]["applied_action"].sum() for step in steps]) * site.station.step_kw
    base_kw = site.base_steps * site.station.step_kw
    rows = (f"{time},{kw:.4f}\n" for time, kw in zip(site.clock.utc_seconds, cars_kw + base_kw, strict=False))
    (meter := tmp_path / "meter.csv").write_text("time,kw\n" + "".join(rows))
    tariff = str(EXAMPLES / "office_tariff.json")
    main(["bill", str(meter), "--tariff", tariff, "--timezone", site.clock.timezone, "--json"])
    (bill,) = json.loads(capsys.readouterr().out)
    delivered_kwh, asked_kwh = cars_kw.sum() / 12, scenario.demand.cars(0).energy.sum() * site.quantum_kwh
    income = 0.3 * delivered_kwh - 0.3 * (asked_kwh - delivered_kwh) + site.energy_price @ base_kw / 12
    assert sum(step[1] for step in steps) == pytest.approx(income - bill["total"], abs=0.005)


def test_a_built_scenario_needs_neither_files_nor_pandas(tmp_path):
    scenario = load_scenario(OFFICE, resample_days=True)
    (tmp_path / "scenario.pickle").write_bytes(pickle.dumps(scenario))
    code = (
        "import pickle, sys, dlsdc_gym; dlsdc_gym.load_scenario('paper');"
        "s = pickle.load(open(sys.argv[1], 'rb')); print(s.demand.cars(3).energy.sum(), "
        "'pandas' in sys.modules)"
    )
    out = subprocess.check_output([sys.executable, "-c", code, tmp_path / "scenario.pickle"], text=True)
    assert out.split() == [str(scenario.demand.cars(3).energy.sum()), "False"]


def test_scenario_files_as_people_save_them(tmp_path):
    path = tmp_path / "site.toml"
    path.write_bytes('Chargers\u00a0= "7"\r\n[columns]\r\nEnergy = "Menge,\u00a0gesamt"\r\n'.encode("utf-16"))
    settings = load_scenario(path).settings
    assert (settings.chargers, settings.columns) == (7, {"energy": "Menge,\u00a0gesamt"})
    path.write_text("charger_kw = 6,6\n")
    with pytest.raises(InputError, match=r"site\.toml.*line 1.*decimals with a point"):
        load_scenario(path)


def test_columns_as_typed():
    typed = ["arrival=Day, time,energy-wh=E", "site=Where"]
    assert load_scenario(columns=typed).settings.columns == {
        "arrival": "Day, time",
        "energy_wh": "E",
        "site": "Where",
    }
    with pytest.raises(InputError, match='Did you mean "arrival"'):
        load_scenario(columns="arival=In")


@pytest.mark.parametrize(
    ("name", "shown"),
    [
        (
            "office_sessions.csv",
            ["session log", '"Energy (kWh)", kWh', "with no departure", "to 2025-06"],
        ),
        ("office_load.csv", ["load (CSV", "15 minutes", "2,880 read", "2025-06-01 00:00"]),
        ("office_tariff.json", ["17.5 per kW", "9 per kW; months 6-9; weekday hours 16-20", "95 a month"]),
        ("office.toml", ["scenario", "2025-06"]),
    ],
)
def test_inspect(capsys, name, shown):
    assert main(["inspect", str(EXAMPLES / name)]) == 0
    out = capsys.readouterr().out
    assert [part for part in shown if part not in out] == []


def test_the_guides_comparison_saves_money_and_serves_the_drivers(capsys):
    assert (
        main(["compare", "--scenario", str(OFFICE), "--policy", "uncontrolled", "--jobs", "1", "--json"]) == 0
    )
    rows = {row["policy"]: row for row in json.loads(capsys.readouterr().out)}
    assert rows["optimal"]["demand_cost"] < 0.7 * rows["uncontrolled"]["demand_cost"]
    assert rows["optimal"]["delivered_kwh"] > 0.95 * rows["uncontrolled"]["delivered_kwh"]


def test_a_public_hub_loads_for_a_month(shared):
    path = shared / "data/sessions/dundee_2018.csv"
    scenario = load_scenario(
        sessions=path,
        site="Lochee",
        month="2018-07",
        timezone="Europe/London",
        charger_kw=50,
        power_levels=10,
    )
    assert len(scenario.demand.cars(0).arrival) > 1900
    assert len(scenario.history) == 1
