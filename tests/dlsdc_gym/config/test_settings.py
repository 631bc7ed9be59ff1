"""Settings and scenario files: what they mean, and that a bad one is refused by place and cause."""

import datetime
import re
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from dlsdc_gym import InputError, load_scenario
from dlsdc_gym.base import limits
from dlsdc_gym.cli import main
from dlsdc_gym.config.settings import SETTINGS

DRIVERS = {"per_hour": 1, "energy_kwh": [5, 20], "stay_minutes": [60, 240]}
NUMERIC = [
    "chargers", "charger_kw", "power_levels", "site_limit_kw", "stage_minutes", "window_minutes", "days",
    "charging_price", "unmet_penalty", "demand_charge", "prior_peak_kw", "arrivals_per_hour",
    "max_energy_kwh", "max_stay_minutes",
]  # fmt: skip

# Users keep such files. This text must go on opening, with the same meaning, in every later release.
VERSION_1 = """
format_version = 1
scenario = "paper-15min"
chargers = 8
charger_kw = 11
power_levels = 4
site_limit_kw = 55
window_minutes = 30
month = "2024-02"
timezone = "Europe/Oslo"
days = 7
charging_price = 0.4
unmet_penalty = 0.2
demand_charge = 12
prior_peak_kw = 5.5
short_stay = "keep"
busy_days = { chance = 0.1, factor = 2 }

[tariff]
name = "Day and night"
energy = [{ rate = 0.2 }, { rate = 0.1, hours = [22, 6] }]
demand = [{ rate = 3, hours = [8, 16], days = "weekdays" }]

[base_load]
load_kw = 11
by_weekday = [1, 1, 1, 1, 1, 0.5, 0.5]
solar_kw = 22
solar_by_day = [0, 1]

[[drivers]]
per_hour = [0, 0, 0, 0, 0, 0, 0, 0, 3, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0]
by_weekday = [1, 1, 1, 1, 1, 0, 0]
energy_kwh = 11
max_kw = 5.5
idle_minutes = 60
"""


@pytest.fixture
def save(tmp_path):
    def write(text, name="site.toml"):
        (path := tmp_path / name).parent.mkdir(exist_ok=True)
        path.write_text(text, encoding="utf-8")
        return path

    return write


def hourly_prices(first, after):
    hours = np.arange(first, after, dtype="datetime64[h]")
    return "time,price_per_kwh\n" + "".join(f"{hour}:00Z,0.07\n" for hour in hours)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"window_minutes": 7}, "window_minutes: 7 is not a multiple of stage_minutes, 5"),
        ({"stage_minutes": 7, "window_minutes": 14}, "stage_minutes: 7 does not divide an hour"),
        ({"chargers": 2.5}, "chargers: 2.5 is not a whole number"),
        ({"chargers": True}, "chargers: True is not a number"),
        ({"charger_kw": "6,6"}, "charger_kw: '6,6' is not a number. Write decimals with a point"),
        ({"site_limit_kw": 100}, "site_limit_kw: 100 is below one power step, 240 kW"),
        ({"days": 31}, "days: 31 is more than the 30 days of 2019-11"),
        ({"days": 0.001}, "days: 0.001 is shorter than one demand window"),
        ({"month": "2019-13"}, 'month: "2019-13" is not a month'),
        ({"prices": 3}, "prices: 3 is not a file's path"),
        ({"tariff": "absent.json"}, "absent.json: no such file"),
        ({"encoding": "cp0"}, 'encoding: unknown encoding "cp0"'),
        ({"chargres": 3}, 'unknown setting "chargres". Did you mean "chargers"?'),
        ({"chargres": None}, 'unknown setting "chargres"'),
        ({"scenario": "papr"}, 'unknown scenario "papr". Did you mean "paper"?'),
        ({"short_stay": "extnd"}, 'short_stay: unknown value "extnd". Did you mean "extend"?'),
        ({"timezone": "America/Los_Angles"}, 'Did you mean "America/Los_Angeles"?'),
        ({"timezone": "Oslo"}, 'Did you mean "Europe/Oslo"?'),
        ({"chargers": limits.MAX_CHARGERS + 1}, "chargers: 10,001 is too high. The limit is 10,000"),
        ({"power_levels": limits.MAX_POWER_LEVELS + 1}, "power_levels: 1,001 is too high"),
        ({"charger_kw": 1e300}, "charger_kw: 1e+300 is too high"),
        ({"arrivals_per_hour": 1e9}, "721,000,000,000 cars. The limit is 10,000,000"),
        ({"max_energy_kwh": 1e9}, "max_energy_kwh: a car may ask for at most 1,000,000 quanta"),
        ({"drivers": []}, "drivers: it needs at least one group"),
        ({"drivers": "many"}, "drivers: group 1: it must be a table with the keys per_hour"),
        ({"drivers": [DRIVERS, {"per_hour": 1}]}, "drivers: group 2: energy_kwh is missing"),
        ({"drivers": DRIVERS | {"per_hour": [1] * 23}}, "per_hour: it has 23 numbers, and needs 24"),
        ({"drivers": DRIVERS | {"by_weekday": [1] * 6 + [-1]}}, "by_weekday: -1 is too low"),
        ({"drivers": DRIVERS | {"energy_kwh": [20, 5]}}, "energy_kwh: quantiles must rise"),
        ({"drivers": DRIVERS | {"idle_minutes": 5}}, "either stay_minutes or idle_minutes"),
        ({"drivers": DRIVERS | {"maxkw": 7}}, 'unknown key "maxkw". Did you mean "max_kw"?'),
        ({"busy_days": {"chance": 10, "factor": 2}}, "busy_days: chance: 10 is too high. The limit is 1"),
        ({"base_load": {"solar_kw": 5}}, "base_load: load_kw is missing"),
        ({"tariff": {"energy": {"rate": 1, "hours": [0, 20]}}}, "no energy period covers hour 20"),
        ({"tariff": {"energy": {"rate": 1}, "demand": {"rate": -1}}}, "demand: period 1: rate: -1 is too"),
    ],
    ids=lambda value: value[:40] if isinstance(value, str) else "",
)
def test_a_bad_setting_names_its_cause(settings, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        load_scenario(**settings)


@pytest.mark.parametrize("name", NUMERIC)
def test_no_number_may_be_nan_infinite_or_negative(name):
    for value, cause in ((np.nan, "NaN"), ("nan", "NaN"), (np.inf, "inf"), (-1, "-1 is too low")):
        with pytest.raises(InputError, match=f"^{name}: {cause}"):
            load_scenario(**{name: value})


def test_the_environment_and_the_command_refuse_alike(capsys):
    with pytest.raises(InputError, match="window_minutes: 7") as refusal:
        gym.make("DLSDC-EV-v0", window_minutes=7)
    assert main(["compare", "--window-minutes", "7"]) == 2
    assert capsys.readouterr() == ("", f"dlsdc: {refusal.value}\n")


def test_prices_must_cover_the_episode(save):
    path = save(hourly_prices("2019-11-01", "2019-11-04"), "prices.csv")
    with pytest.raises(InputError, match=r"prices\.csv.*cover the month: a gap from 2019-11-04 00:00 UTC"):
        load_scenario(prices=path, timezone="UTC")
    with pytest.raises(InputError, match=r"cover the month: it runs from 2019-11-01.*--month"):
        load_scenario(prices=path, timezone="UTC", month="2020-01")
    assert load_scenario(prices=path, timezone="UTC", days=3).site.energy_price.tolist() == [0.07] * 864


def test_values_may_come_as_typed_or_as_python_holds_them():
    settings = load_scenario(
        chargers=" 7 ",
        month=datetime.date(2020, 2, 1),
        timezone="america/new york",
        short_stay="ＣＬＩＰ",
        drivers=DRIVERS | {"per_hour": np.arange(24)},
    ).settings
    assert (settings.chargers, settings.month, settings.short_stay) == (7, "2020-02", "clip")
    assert (settings.timezone, settings.drivers[0].per_hour) == ("America/New_York", tuple(range(24)))


def test_the_site_limit_is_whole_steps_whatever_floating_point_says():
    assert load_scenario(charger_kw=6.6, site_limit_kw=343.2).site.station.limit_steps == 52


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("format_version = 2\nnew_setting = 1", "format_version: 2 is newer than this release"),
        ("format_version = 0", "format_version: 0 is too low"),
        ("chargers = 3\ncharger_kw = nan", "charger_kw: NaN"),
        ("charger_kv = 7", 'Did you mean "charger_kw"?'),
        ("chargers = 3\nChargers = 4", "chargers is given twice"),
        ("chargers = 3\ntimezone = Europe/Oslo", "line 2"),
        ("month = 2019.10", "month: 2019.1 is a number, not a month"),
        ("[base_load]\nload_kw = 5\nchargers = 4", "Plain settings go above the first table"),
        ('scenario = "site.toml"', "based on itself"),
        ('scenario = "workplase"', 'Did you mean "workplace"?'),
        ("drivers = " + "[" * 5000, "nested too deeply"),
        ("\n", "the file is empty"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_scenario_file_names_itself_and_the_cause(save, text, cause):
    with pytest.raises(InputError, match=rf"site\.toml: .*{re.escape(cause)}"):
        load_scenario(save(text))


def test_a_scenario_file_has_a_size_limit(save):
    with pytest.raises(InputError, match="larger than the limit of 16 MiB"):
        load_scenario(save("#" * (limits.MAX_DOCUMENT_BYTES + 1)))


def test_a_version_1_file_keeps_its_meaning(save):
    scenario = load_scenario(save(VERSION_1))
    site, cars = scenario.site, scenario.demand.cars(0)
    clock = site.clock
    assert (clock.month, clock.timezone, clock.stages, clock.window_stages) == (
        "2024-02", "Europe/Oslo", 7 * 96, 2,
    )  # fmt: skip
    assert (site.station.chargers, site.station.step_kw, site.station.limit_steps) == (8, 2.75, 20)
    assert (site.charging_price, site.unmet_penalty, site.prior_peak_kw) == (0.4, 0.2, 5.5)
    assert site.energy_price.tolist() == np.where((clock.hour >= 22) | (clock.hour < 6), 0.1, 0.2).tolist()
    assert site.monthly_charges.tier_rates.ravel().tolist() == [12, 3]
    assert site.monthly_charges.active[1].sum() == 5 * 16
    # From Thursday: the sun shines every second day, and the building draws half at the weekend.
    assert site.base_steps[::96].tolist() == [4, -4, 2, -6, 4, -4, 4]
    assert set(clock.hour[cars.arrival]) == {8} and set(clock.weekday[cars.arrival]) <= set(range(5))
    # 11 kWh at 5.5 kW take eight stages, and the idle hour four.
    assert set(zip(cars.energy, cars.top, cars.departure - cars.arrival, strict=True)) == {(16, 2, 12)}


def test_keywords_cover_a_file_which_covers_its_base(save):
    save(hourly_prices("2019-11-01", "2019-11-04"), "shared/prices.csv")
    save('chargers = 3\ndays = 1\ncharger_kw = 50\nprices = "prices.csv"', "shared/base.toml")
    path = save('format_version = "1"\nscenario = "shared/base.toml"\nchargers = 4\nCharger-kW = 60')
    scenario = load_scenario(path, chargers=5)
    settings = scenario.settings
    assert (settings.chargers, settings.charger_kw, settings.days, settings.stage_minutes) == (5, 60, 1, 5)
    assert set(scenario.site.energy_price) == {0.07}
    assert {Path(file).name for file in scenario.checksums} == {"site.toml", "base.toml", "prices.csv"}


def test_a_tariff_replaces_the_rates_below_it_but_not_those_beside_it(save):
    prices = save(hourly_prices("2019-11-01", "2019-11-04"), "prices.csv")
    path, tariff = save('days = 1\nprices = "prices.csv"\ndemand_charge = 9'), {"energy": {"rate": 0.5}}
    above = load_scenario(path, tariff=tariff).site
    beside = load_scenario(path, tariff=tariff, prices=prices, demand_charge=4).site
    assert (above.energy_price[0], above.demand_charge) == (0.5, 0)
    assert (beside.energy_price[0], beside.demand_charge) == (0.07, 4)


def test_three_settings_scale_and_cap_a_profile():
    limited = {"arrivals_per_hour": 3, "max_energy_kwh": 10, "max_stay_minutes": 90}
    (group,) = load_scenario(drivers=DRIVERS, **limited).demand.groups
    assert (set(group.per_hour), group.energy_kwh, group.stay_minutes) == ({3}, (5, 10), (60, 90))


def test_a_setting_that_does_nothing_draws_a_warning():
    warnings = " ".join(load_scenario(site="North", price_node="HUB").warnings)
    assert "no log (--sessions): site" in warnings
    assert "--price-node does nothing" in warnings


def test_the_manual_has_every_setting_and_a_file_that_opens(save):
    page = (Path(__file__).parents[3] / "docs/reference/settings.md").read_text(encoding="utf-8")
    assert [name for name in SETTINGS if f"| `{name}` |" not in page] == []
    scenarios = [load_scenario(save(example)) for example in re.findall(r"```toml\n(.*?)```", page, re.S)]
    assert len(scenarios[0].demand.groups) == 2
    assert not any(scenario.warnings for scenario in scenarios)
