"""The settings for statements, real chargers, a battery, varying limits and a hidden building."""

import numpy as np
import pytest

from dlsdc_gym import InputError, load_scenario
from dlsdc_gym.model.building import LoadForecast
from dlsdc_gym.model.clock import Clock

SITE = {"timezone": "UTC", "month": "2024-06", "charger_kw": 12, "days": 1}
LOG = """arrival,departure,energy_kwh,stated_departure,stated_energy_kwh,driver
2024-06-01 08:00,2024-06-01 12:00,10,2024-06-01 10:02,18,a17
2024-06-01 09:00,2024-06-01 12:00,5,,,b2
2024-06-01 13:00,2024-06-01 14:00,5,2024-06-03 08:00,,a17
"""


def written(tmp_path, text):
    (tmp_path / "file.csv").write_text(text)
    return tmp_path / "file.csv"


def test_a_log_s_statements_reach_the_cars(tmp_path):
    scenario = load_scenario(sessions=written(tmp_path, LOG), driver_info="stated", **SITE)
    cars = scenario.demand.cars(0)
    assert cars.stated_departure.tolist() == [120, -1, 288]
    assert cars.stated_energy.tolist() == [18, -1, -1]
    assert cars.driver.tolist() == [0, 1, 0]
    assert any("2 of the 3" in note for note in scenario.notes)


def test_a_log_played_with_the_truth_says_that_a_real_site_would_save_less(tmp_path):
    notes = load_scenario(sessions=written(tmp_path, LOG), **SITE).notes
    assert any("would save less. Pass --driver-info stated" in note for note in notes)


def test_stated_on_a_log_with_no_statements_points_to_none(tmp_path):
    log = written(tmp_path, "arrival,departure,energy_kwh\n2024-06-01 08:00,2024-06-01 12:00,10\n")
    with pytest.raises(InputError, match="--driver-info none"):
        load_scenario(sessions=log, driver_info="stated", **SITE)


def test_resampling_warns_that_the_days_played_are_history(tmp_path):
    rows = "".join(f"2024-05-{day} 08:00,2024-05-{day} 12:00,10\n" for day in range(10, 32))
    log = written(tmp_path, f"arrival,departure,energy_kwh\n{rows}2024-06-01 08:00,2024-06-01 12:00,10\n")
    assert any(
        "also in the history" in text
        for text in load_scenario(sessions=log, resample_days=True, **SITE).warnings
    )


def test_a_group_s_statements_err_as_described_and_leave_its_cars_alone():
    group = {"per_hour": 3, "energy_kwh": [40, 80], "stay_minutes": [200, 400]}
    errors = {"stay_error_minutes": [-60, 120], "energy_error_kwh": 40, "silent_share": 0.25}
    plain, cars = (load_scenario(drivers=[each]).demand.cars(20_000) for each in (group, group | errors))
    assert np.array_equal(plain.table(), cars.table())
    stated = (cars.stated_energy >= 0) & (cars.departure < 8600)
    assert stated.mean() == pytest.approx(0.75, abs=0.03)
    assert set((cars.stated_energy - cars.energy)[stated]) == {2}
    late_minutes = 5 * (cars.stated_departure - cars.departure)[stated]
    assert np.quantile(late_minutes, [0, 0.5, 1]) == pytest.approx([-60, 30, 120], abs=5)


def test_drawn_drivers_with_no_errors_state_the_truth_with_a_warning():
    scenario = load_scenario(days=1, driver_info="stated")
    cars = scenario.demand.cars(0)
    assert np.array_equal(cars.stated_departure, cars.departure)
    assert "states the truth" in scenario.warnings[0]


def test_workplace_real_has_real_chargers_in_whole_steps():
    site = load_scenario("workplace-real").site
    assert (site.driver_info, site.min_steps, site.station.limit_steps) == ("stated", 6, 937)
    assert site.taper_quanta * site.quantum_kwh == pytest.approx(3)


def test_limits_that_change_no_level_keep_the_optimum_exact():
    scenario = load_scenario(min_kw=100, taper_kwh=50)
    assert not scenario.site.has_real_chargers
    assert any("change nothing" in note for note in scenario.notes)


def test_the_lowest_of_the_limits_in_force_holds():
    periods = [{"kw": 2400, "hours": [22, 2]}, {"kw": 500, "hours": [1, 3], "days": "weekends"}, {"kw": 9000}]
    limits = load_scenario(site_limits=periods, days=2).site.limit_steps[::12]  # A Friday and a Saturday.
    assert limits[[0, 1, 2, 22, 24, 25, 26, 27]].tolist() == [10, 10, 25, 10, 10, 2, 2, 25]


def test_gaps_in_a_file_of_limits_keep_the_site_s_own(tmp_path):
    text = "start,end,kw\n2024-06-01 01:00,2024-06-01 02:00,24\n2024-06-01 03:00,2024-06-01 04:00,0\n"
    scenario = load_scenario(site_limits=written(tmp_path, text), site_limit_kw=120, **SITE)
    assert scenario.site.limit_steps[:60:12].tolist() == [10, 2, 10, 0, 10]
    assert len(scenario.checksums) == 1


def test_a_hidden_building_is_forecast_from_earlier_days_of_its_kind(tmp_path):
    hours = np.arange("2024-05-18T00", "2024-06-02T00", dtype="datetime64[h]")
    load_kw = np.where(
        hours >= np.datetime64("2024-06"), 600, np.where(np.is_busday(hours.astype("M8[D]")), 120, 24)
    )
    text = "time,kw\n" + "".join(f"{hour}:00,{kw}\n" for hour, kw in zip(hours, load_kw, strict=True))
    site = load_scenario(base_load=written(tmp_path, text), base_load_info="past", **SITE).site
    assert set(site.base_steps) == {50}
    assert set(site.as_known().base_steps) == {2}  # The first of June is a Saturday.


def test_a_surprise_fades_and_becomes_tomorrow_s_expectation():
    clock = Clock("2024-07", "UTC", 60, 1)
    forecast = LoadForecast(clock, None)
    for stage in range(24):
        forecast.observe(stage, 100 + stage)
        assert forecast.at(np.array([stage])) == 100 + stage
    forecast.observe(24, 180)
    assert forecast.at(np.array([24, 26, 28, 47])).tolist() == [180, 142, 124, 123]


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"min_kw": 300}, "min_kw: 300 is more than a charger's 240 kW"),
        ({"charger_efficiency": 92}, "Give a share"),
        ({"battery_kwh": 100}, "battery_kw: 50 is below one power step, 240 kW. Pass more --power-levels"),
        ({"battery_kwh": 10, "battery_kw": 240}, "does not last one stage"),
        ({"site_limits": [{"hours": [1, 2]}]}, "site_limits: period 1: kw is missing"),
        ({"driver_info": "state"}, 'Did you mean "stated"'),
        (
            {"drivers": [{"per_hour": 1, "energy_kwh": 1, "stay_minutes": 9, "silent_share": 5}]},
            "silent_share",
        ),
    ],
)
def test_a_bad_setting_names_its_cause(settings, cause):
    with pytest.raises(InputError, match=cause):
        load_scenario(**settings)
