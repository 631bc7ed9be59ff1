"""Tiers, minimums and ratchets in an episode: its costs are those of `dlsdc bill` on its load."""

import json

import numpy as np
import pytest
from tariff_cases import ALWAYS, EVENINGS, SIMPLE, energy_tiers, random_tariff, saved

from dlsdc_gym import InputError, load_scenario
from dlsdc_gym.cli import main
from dlsdc_gym.env import ChargingEnv
from dlsdc_gym.model.accounts import metered_peaks, settle
from dlsdc_gym.readers.tariffs.urdb_files import rates_in
from dlsdc_gym.study.statement import bill_month

STATION = {
    "chargers": 4, "charger_kw": 10, "power_levels": 5, "site_limit_kw": 60, "stage_minutes": 60,
    "window_minutes": 60, "arrivals_per_hour": 0.8, "max_energy_kwh": 30, "max_stay_minutes": 400,
}  # fmt: skip
BUILDING = {"base_load": {"load_kw": 8, "solar_kw": [0] * 9 + [14] * 6 + [0] * 9}}
EQUIPMENT = [{}, BUILDING, BUILDING | {"battery_kwh": 40}]
COSTS = ("energy_cost", "demand_cost", "fixed_cost")


def played(scenario, seed):
    """The environment after a month of random actions, with the sums of its costs and of its rewards."""
    env = ChargingEnv(scenario)
    env.reset(seed=seed)
    env.action_space.seed(seed)
    steps = [env.step(env.action_space.sample()) for _ in range(scenario.site.clock.stages)]
    return env, {name: sum(step[4][name] for step in steps) for name in COSTS}, sum(step[1] for step in steps)


def meter_kw(env):
    battery_steps = 0 if env.battery_steps is None else env.battery_steps
    return (env.load_steps + battery_steps + env.site.base_steps) * env.site.station.step_kw


def assert_episode_equals_bill(record, seed, folder, capsys):
    tariff, month = saved(folder, record), f"2019-{seed % 12 + 1:02}"
    earlier = ["--earlier-peaks-kw", "55"] if seed % 2 else []
    settings = STATION | EQUIPMENT[seed % 3] | {"earlier_peaks_kw": earlier[1:] or None}
    scenario = load_scenario(tariff=tariff, month=month, **settings)
    site, (env, costs, reward) = scenario.site, played(scenario, seed)
    rows = (f"{time},{kw}\n" for time, kw in zip(site.clock.utc_seconds, meter_kw(env), strict=False))
    (load := folder / "load.csv").write_text("time,kw\n" + "".join(rows))
    flags = ["--tariff", str(tariff), "--timezone", site.clock.timezone, "--window-minutes", "60", *earlier]
    assert main(["bill", str(load), *flags, "--json"]) == 0
    (bill,) = json.loads(capsys.readouterr().out)
    assert costs["energy_cost"] + site.building_energy_cost == pytest.approx(bill["energy_cost"], abs=0.005)
    assert costs["demand_cost"] == pytest.approx(bill["demand_cost"], abs=0.005)
    assert sum(costs.values()) + site.building_energy_cost == pytest.approx(bill["total"], abs=0.005)
    accounts = settle(site, env.load_steps, scenario.demand.cars(seed).energy.sum(), env.battery_steps)
    assert accounts.profit == pytest.approx(reward, abs=0.005)


@pytest.mark.parametrize("seed", range(36))
def test_an_episode_costs_what_the_bill_says(seed, tmp_path, capsys):
    assert_episode_equals_bill(random_tariff(seed), seed, tmp_path, capsys)


def test_an_episode_costs_what_the_bill_says_under_real_rates(shared, tmp_path, capsys):
    records = [rate.record for rate in rates_in(shared / "data/tariffs/urdb_commercial_sample.jsonl.gz")]
    rng, chosen = np.random.default_rng(0), []
    for word in ("kWh/kW", "'max'", "mincharge", "lookbackpercent", "daily", "demandratestructure"):
        # The building exports, and these fields would make the rate need a flag.
        usable = [r for r in records if word in str(r) and not {"dgrules", "coincidentschedule"} & set(r)]
        chosen += rng.choice([r for r in usable if "'sell'" not in str(r)], 6, replace=False).tolist()
    for seed, record in enumerate(chosen):
        assert_episode_equals_bill(record, seed, tmp_path, capsys)


def test_the_cars_bear_the_tiers_that_the_building_leaves(tmp_path):
    """The building's 7,200 kWh leave 800 of the dear tier, or a tenth of that in a tenth of the month."""
    tariff = saved(tmp_path, energy_tiers((0.2, 8000), (0.05,)))
    for days, share in ((None, 1), (3, 0.1)):
        settings = STATION | {"month": "2019-06", "days": days, "base_load": {"load_kw": 10}}
        site = load_scenario(tariff=tariff, **settings).site
        accounts = settle(site, np.full(site.clock.stages, 2), 0)
        assert site.building_energy_cost == pytest.approx(0.2 * 7200 * share)
        assert accounts.energy_cost == pytest.approx((0.2 * 800 + 0.05 * (2880 - 800)) * share)


def test_a_minimum_adds_its_scaled_shortfall_in_the_last_stage(tmp_path):
    tariff = saved(tmp_path, SIMPLE | {"mincharge": 900, "fixedchargefirstmeter": 50})
    env = ChargingEnv(tariff=tariff, month="2019-06", days=3, **STATION)
    env.reset(seed=0)
    fixed = [env.step(np.zeros(4))[4]["fixed_cost"] for _ in range(72)]
    assert fixed == pytest.approx([5, *[0] * 70, 85])


def test_peaks_carried_from_month_to_month_give_the_years_bills(tmp_path):
    seasons = [[0] * 16 + [period] * 5 + [0] * 3 for period in (1, 1, 1, 1, 1, 2, 2, 2, 2, 1, 1, 1)]
    record = energy_tiers((0.2, 100, "kWh/kW"), (0.05,)) | {
        "demandratestructure": [[{"rate": 0}], [{"rate": 4}], [{"rate": 9}]],
        "demandweekdayschedule": seasons,
        "demandweekendschedule": ALWAYS,
        "lookbackpercent": 0.9,
    }
    earlier, bills = {}, []
    for month, steps in (("2019-08", 20), ("2019-09", 5), ("2019-10", 8)):
        site = load_scenario(tariff=saved(tmp_path, record), month=month, **STATION).site.after(earlier)
        load_steps = np.where(site.clock.hour == 17, steps // 2, steps)
        load_steps[np.isin(site.clock.hour, (16, 18, 19, 20))] = 0
        earlier[month] = metered_peaks(site, load_steps)
        bills.append(bill_month(site.tariff, site.clock, load_steps * 2.0, bills))
        accounts = settle(site, load_steps, 0)
        assert sum(getattr(accounts, name) for name in COSTS) == pytest.approx(bills[-1].total)
    assert [bill.demand_cost for bill in bills] == pytest.approx([400 + 180, 360 + 162, 360 + 72])


RATCHET = SIMPLE | {
    "demandratestructure": [[{"rate": 0}], [{"rate": 5}]],
    "demandweekdayschedule": EVENINGS,
    "demandweekendschedule": ALWAYS,
    "lookbackpercent": 0.5,
    "lookbackrange": 4,
}


@pytest.mark.parametrize(
    ("earlier", "floors_kw"),
    [
        (500, [250, 250]),
        ("2019-07=500, 2019-8=400,2019-07/1=100,2019-08/1=120", [250, 60]),
        (["2019-06=900", "2019-10=100", "2019-11=900"], [50, 50]),
        ({"2019-10": {"all hours": 80, "period 1": 20}, "2019-09/1": 30}, [40, 15]),
    ],
)
def test_a_ratchet_learns_earlier_peaks_from_the_setting(tmp_path, earlier, floors_kw):
    scenario = load_scenario(tariff=saved(tmp_path, RATCHET), earlier_peaks_kw=earlier, days=1)
    assert ChargingEnv(scenario).reset(seed=0)[0]["peak_kw"].tolist() == floors_kw
    assert "only from --earlier-peaks-kw" in " ".join(scenario.notes)
    checked = scenario.settings.earlier_peaks_kw
    assert load_scenario(earlier_peaks_kw=checked, days=1).settings.earlier_peaks_kw == checked


def test_the_user_is_told_what_one_month_cannot_know(tmp_path):
    scenario = load_scenario(tariff=saved(tmp_path, RATCHET | {"annualmincharge": 90_000}), days=1)
    assert "knows no peak from before 2019-11" in " ".join(scenario.notes)
    assert "yearly minimum is not applied" in " ".join(scenario.notes)
    assert not scenario.site.settles_late
    assert "--earlier-peaks-kw does nothing" in load_scenario(earlier_peaks_kw=5, days=1).warnings[0]


@pytest.mark.parametrize(
    ("earlier", "cause"),
    [
        ("July=500", "'July' is no month"),
        ("2019-13=500", "is no month"),
        ("2019-07=-5", "too low"),
        ("2019-07=", "not a number"),
        ("2019-07=1,200", "has no month"),
        ("2019-07=5,2019-07=6", "given twice"),
        ("2019-07/2=5", "has no demand period 2"),
    ],
)
def test_bad_earlier_peaks_name_their_cause(tmp_path, earlier, cause):
    with pytest.raises(InputError, match=f"earlier_peaks_kw: .*{cause}"):
        load_scenario(tariff=saved(tmp_path, RATCHET), earlier_peaks_kw=earlier, days=1)


@pytest.mark.parametrize("ignored", ["all", "energyratestructure,mincharge,lookbackpercent,flatdemandunit"])
def test_ignored_terms_leave_the_first_tier_and_a_monthly_demand_rate(tmp_path, ignored):
    terms = {"mincharge": 1e6, "lookbackpercent": 0.8, "flatdemandunit": "kW daily"}
    tariff = saved(tmp_path, energy_tiers((0.2, 100), (0.1,)) | terms)
    scenario = load_scenario(tariff=tariff, ignore_tariff_fields=ignored, earlier_peaks_kw=100, days=1)
    site = scenario.site
    assert (site.settles_late, site.tariff_arrays(), site.demand_charge) == (False, (), 10)
    assert set(site.energy_price) == {0.2}
    assert sum("left out as asked" in note for note in scenario.notes) == 4


def test_ignoring_tiers_warns_where_it_makes_energy_free(tmp_path):
    tariff = saved(tmp_path, energy_tiers((0, 50), (0.1,)))
    assert "energy is free" in load_scenario(tariff=tariff, ignore_tariff_fields="all", days=1).warnings[0]
    assert not load_scenario(tariff=tariff, days=1).warnings


def test_each_term_changes_what_a_digest_is_made_of(tmp_path):
    changes = [
        {},
        energy_tiers((0.1, 100), (0.2,)),
        energy_tiers((0.1, 101), (0.2,)),
        energy_tiers((0.1, 100, "kWh/kW"), (0.2,)),
        {"mincharge": 5},
        {"lookbackpercent": 0.5},
        {"flatdemandstructure": [[{"rate": 0, "adj": -1}]]},
    ]
    digested = []
    for change in changes:
        site = load_scenario(tariff=saved(tmp_path, SIMPLE | change), earlier_peaks_kw=9, days=1).site
        digested.append(b"".join(array.tobytes() for array in site.tariff_arrays()))
    assert digested[0] == b"" and len(set(digested)) == len(changes)
