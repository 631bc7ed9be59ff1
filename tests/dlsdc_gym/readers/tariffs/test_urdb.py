"""Reading URDB records: odd lists of tiers, other spellings, and files of several rates."""

import json

import numpy as np
import pytest
from tariff_cases import ALWAYS, EVENINGS, SIMPLE, energy_tiers, saved

from dlsdc_gym import InputError, load_scenario
from dlsdc_gym.cli import main
from dlsdc_gym.cli.inspect_tariff import describe_tariffs
from dlsdc_gym.model.clock import Clock
from dlsdc_gym.readers.tariffs.urdb import read_tariff, tariff_from_urdb
from dlsdc_gym.readers.tariffs.urdb_files import rates_in
from dlsdc_gym.study.statement import bill_month

JUNE = Clock("2019-06", "UTC", 60, 1)
PER_KW = "kWh/kW"


def june_bill(record):
    """10 kW make 7,200 kWh, and a block of 200 kWh/kW holds 2,000 of them."""
    return bill_month(tariff_from_urdb(record, "tariff.json"), JUNE, np.full(720, 10.0))


NESTED = {3: 500, 2: 1500, 1: 5200}
LISTED_TIERS = {
    "nested": ([(3, 500), (2, 200, PER_KW), (1,)], NESTED),
    "cut by the block": ([(3, 5000), (2, 200, PER_KW), (1,)], {3: 2000, 1: 5200}),
    "two blocks": ([(4, 500), (3, 200, PER_KW), (2, 3000, "kWh"), (1,)], {4: 500, 3: 1500, 2: 1000, 1: 4200}),
    "open up to the last": ([(3, 500), (2, None, "kWh"), (1, 200, PER_KW)], NESTED),
    "open first": ([(3, None), (0, 200, PER_KW), (2, 400, PER_KW), (1,)], {3: 2000, 2: 2000, 1: 3200}),
    "under a heading": ([(0, 200, PER_KW), (3, 500, "kWh"), (2, None, "kWh"), (1, None, PER_KW)], NESTED),
    "open tier last": ([(0, 200, PER_KW), (3, 500, "kWh"), (1, None, PER_KW), (2, None, "kWh")], NESTED),
    "after the block": ([(3, 200, PER_KW), (2, 3000, "kWh"), (1,)], {3: 2000, 2: 1000, 1: 4200}),
    "open middle": ([(3, 500), (2,), (1, 9000)], {3: 500, 2: 6700}),
    "daily": ([(2, 5, "kWh/kW daily"), (1, 3)], {2: 1500, 1: 5700}),
}


@pytest.mark.parametrize("name", LISTED_TIERS)
def test_tiers_as_the_database_lists_them(name):
    tiers, kwh_at_each_rate = LISTED_TIERS[name]
    cost = sum(rate * kwh for rate, kwh in kwh_at_each_rate.items())
    assert june_bill(energy_tiers(*tiers)).energy_cost == pytest.approx(cost)


def test_tiers_that_never_apply_get_a_note():
    assert "never apply" in tariff_from_urdb(energy_tiers((3, 500), (2,), (1,)), "t").notes[0]


def test_limits_of_one_unit_must_rise():
    with pytest.raises(InputError, match=r"structure\[0\]\[2\].max is 200. Each tier must end above"):
        tariff_from_urdb(energy_tiers((4, 9000, PER_KW), (3, 50, "kWh"), (2, 200, PER_KW), (1,)), "t")


def test_a_negative_adjustment_is_a_credit_but_a_negative_rate_is_refused():
    tiers = [{"rate": 0, "adj": -0.5, "max": 4}, {"rate": 10, "adj": -0.5}]
    assert june_bill(SIMPLE | {"flatdemandstructure": [tiers]}).demand_cost == pytest.approx(-2 + 57)
    with pytest.raises(InputError, match=r"flatdemandstructure\[0\]\[0\] is a negative demand rate"):
        june_bill(SIMPLE | {"flatdemandstructure": [[{"rate": -8}]]})


@pytest.mark.parametrize(
    ("units", "cost"),
    [({"flatdemandunit": "kW daily"}, 3000 + 20), ({"demandRateUnits": "kVA daily"}, 100 + 600)],
)
def test_a_daily_demand_rate_is_charged_for_each_day(units, cost):
    periods = {
        "demandratestructure": [[{"rate": 0}], [{"rate": 2}]],
        "demandweekdayschedule": EVENINGS,
        "demandweekendschedule": ALWAYS,
    }
    assert june_bill(SIMPLE | periods | units).demand_cost == pytest.approx(cost)


def test_other_spellings_of_fields():
    spelled = {"demandReactPwrCharge": 0.4, "_id": {"$oid": "5b2d"}, "min_charge": 7, "Demand Window": 30}
    tariff = tariff_from_urdb(SIMPLE | spelled | {"demandHist": 12}, "t")
    assert (tariff.label, tariff.least_bill(JUNE), tariff.window_minutes) == ("5b2d", 7, 30)
    assert not tariff.unmodelled
    assert tariff.notes == ("t: demandreactivepowercharge cannot apply, as only real power is known.",)


@pytest.fixture
def several(tmp_path):
    named = [("General", "a1", "North Power"), ("General", "b2", "South Power"), ("Large", "c3", "Co-op")]
    items = [
        SIMPLE | {"name": name, "label": label, "utility": utility, "fixedmonthlycharge": number}
        for number, (name, label, utility) in enumerate(named)
    ]
    return saved(tmp_path, {"items": items})


@pytest.mark.parametrize(("name", "place"), [("a1", 0), ("B2", 1), ("large", 2), ("south", 1)])
def test_a_rate_is_picked_by_its_label_or_name(several, name, place):
    assert load_scenario(tariff=several, tariff_name=name, days=1).site.monthly_fixed_cost == place


@pytest.mark.parametrize(
    ("name", "cause"),
    [(None, "holds 3 tariffs"), ("General", '2 tariffs match "General"'), ("X", 'no tariff matches "X"')],
)
def test_an_unclear_choice_lists_the_rates(several, name, cause):
    with pytest.raises(InputError, match=f'{cause}. Pass --tariff-name .*"South Power", label b2'):
        read_tariff(several, name=name)


def test_a_name_goes_with_its_file(several, tmp_path):
    (site := tmp_path / "site.toml").write_text('days = 1\ntariff = "tariff.json"\ntariff_name = "c3"')
    (other := tmp_path / "other.json").write_text(json.dumps(SIMPLE))
    assert load_scenario(site).site.monthly_fixed_cost == 2
    assert load_scenario(site, tariff=other).site.monthly_fixed_cost == 0
    assert "--tariff-name does nothing" in load_scenario(tariff_name="c3", days=1).warnings[0]


def test_several_rates_are_listed_and_one_is_shown_or_billed(several, tmp_path, capsys):
    lines, facts = describe_tariffs(several)
    assert [text for label, text in lines if label == "tariff"][2] == '"Large" ("Co-op", label c3)'
    assert [rate["label"] for rate in facts["rates"]] == ["a1", "b2", "c3"]
    lines, facts = describe_tariffs(several, name="c3")
    assert ("fixed", "2 a month") in lines and facts["name"] == "Large"
    rows = (f"{time},10\n" for time in JUNE.utc_seconds[:-1])
    (load := tmp_path / "load.csv").write_text("time,kw\n" + "".join(rows))
    main(["bill", str(load), "--tariff", str(several), "--tariff-name", "c3", "--timezone", "UTC", "--json"])
    assert json.loads(capsys.readouterr().out)[0]["total"] == pytest.approx(822)


def test_each_term_is_described(tmp_path):
    terms = {"mincharge": 40, "lookbackpercent": 80, "lookbackmonths": [0] * 5 + [1] * 4 + [0] * 3}
    record = energy_tiers((0.2, 200, PER_KW), (0.1,)) | terms | {"flatdemandunit": "kW daily"}
    lines = dict(describe_tariffs(saved(tmp_path, record))[0])
    assert lines["energy period 0"].startswith("0.2 per kWh up to 200 kWh/kW, then 0.1 per kWh;")
    assert lines["flat demand"].startswith("10 per kW and day")
    assert lines["minimum"].startswith("40 a month")
    assert lines["ratchet"].startswith("80% of the highest peak of the 11 months before; months 6-9 count")


def test_nearly_every_real_rate_needs_no_flag(shared):
    rates, usable = rates_in(shared / "data/tariffs/urdb_commercial_sample.jsonl.gz"), 0
    for rate in rates:
        try:
            usable += not tariff_from_urdb(rate.record, rate.label).unmodelled
        except InputError as error:
            assert "structure[" in str(error)
    assert len(rates) == 2000 and usable >= 0.97 * 2000
