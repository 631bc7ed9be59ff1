"""`dlsdc bill` and the tariff reader, against NREL's PySAM and against sums done apart."""

import copy
import json
from pathlib import Path

import numpy as np
import pytest

from dlsdc_gym import InputError
from dlsdc_gym.base.remarks import Remarks
from dlsdc_gym.cli import main
from dlsdc_gym.readers.series.series import Series
from dlsdc_gym.readers.tables.json_text import parse_json
from dlsdc_gym.readers.tables.read_report import ReadReport
from dlsdc_gym.readers.tariffs.urdb import read_tariff, tariff_from_urdb
from dlsdc_gym.readers.tariffs.urdb_fields import tariff_records
from dlsdc_gym.study.statement import statement

EXAMPLE = json.loads((Path(__file__).parents[3] / "examples/office_tariff.json").read_text())
ALWAYS = [[0] * 24] * 12
SIMPLE = {
    "energyratestructure": [[{"rate": 0.1}]],
    "energyweekdayschedule": ALWAYS,
    "energyweekendschedule": ALWAYS,
    "flatdemandstructure": [[{"rate": 10}]],
    "flatdemandmonths": [0] * 12,
}
BULK_FORM = {
    "rateName": "Simple",
    "effectiveDate": {"$date": "2018-01-01T00:00:00Z"},
    "energyRateStrux": [{"energyRateTiers": [{"rate": 0.1, "unit": "kWh/hp"}]}],
    "energyWeekdaySched": ALWAYS,
    "energyWeekendSched": ALWAYS,
    "flatDemandStrux": [{"flatDemandTiers": [{"rate": 10}]}],
    "flatDemandMonths": [0] * 12,
}
MONTH_DAYS = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])


def load_of(kw, minutes=15):
    """From the start of 2018 which, like PySAM's year, begins on a Monday and has no leap day."""
    start = 1514764800.0 + 60 * minutes * np.arange(len(kw))
    return Series(
        start,
        start + 60 * minutes,
        np.asarray(kw, float),
        "UTC",
        ReadReport("load", "", len(kw)),
        np.empty(0),
    )


def year_kw():
    rng, quarter = np.random.default_rng(0), np.arange(35040)
    season = np.repeat(rng.permutation(np.geomspace(20, 700, 12)), MONTH_DAYS * 96)
    return season * (0.6 + 0.3 * np.sin(quarter / 96 * 2 * np.pi - 2) + 0.2 * rng.random(len(quarter)))


def bills(record, kw, minutes=15, ignored=()):
    return statement(load_of(kw, minutes), tariff_from_urdb(record, "tariff.json"), Remarks(), ignored)


def assert_agrees_with_pysam(record, ignored=()):
    utility_rate = pytest.importorskip("PySAM.Utilityrate5")
    from PySAM.UtilityRateTools import URDBv8_to_ElectricityRates

    kw, model = year_kw(), utility_rate.new()
    ours = bills(record, kw, ignored=ignored)
    # PySAM's converter knows only the newer name of the fixed charge, and spreads a daily one evenly.
    theirs = json.loads(json.dumps(record))
    if "fixedmonthlycharge" in theirs:
        theirs |= {"fixedchargefirstmeter": theirs["fixedmonthlycharge"], "fixedchargeunits": "$/month"}
    daily = theirs["fixedchargefirstmeter"] if theirs.get("fixedchargeunits") == "$/day" else 0
    uneven = daily * (MONTH_DAYS - 365 / 12)
    rates = URDBv8_to_ElectricityRates(theirs)
    # It also leaves a ratchet set to bill only its share, even of the month's own peak.
    for month in rates.get("ur_billing_demand_lookback_percentages", ()):
        month[1] = 1
    model.ElectricityRates.assign({"rate_escalation": [0], **rates})
    model.ElectricityRates.ur_yearzero_usage_peaks = [0] * 12
    model.Lifetime.assign({"analysis_period": 1, "inflation_rate": 0, "system_use_lifetime_output": 0})
    model.SystemOutput.assign({"gen": [0] * len(kw), "degradation": [0]})
    model.Load.load = kw.tolist()
    model.execute()
    out = model.Outputs
    for name, expected in {
        "energy_cost": out.year1_monthly_ec_charge_without_system,
        "demand_cost": np.add(
            out.year1_monthly_dc_fixed_without_system, out.year1_monthly_dc_tou_without_system
        ),
        "fixed_cost": out.year1_monthly_fixed_without_system + uneven,
        "total": out.year1_monthly_utility_bill_wo_sys + uneven,
    }.items():
        assert [getattr(bill, name) for bill in ours] == pytest.approx(list(expected), abs=0.005), name


def tiers(unit, first, second):
    rates = ((0.12, 0.09, 0.05), (0.15, 0.2, 0.22), (0.3, 0.25, 0.21))
    return [
        [
            {"rate": a, "max": first, "unit": unit},
            {"rate": b, "max": second, "unit": unit},
            {"rate": c, "unit": unit},
        ]
        for a, b, c in rates
    ]


OWN_TARIFFS = {
    "time of use": EXAMPLE,
    "demand tiers": EXAMPLE
    | {
        "flatdemandstructure": [[{"rate": 9, "max": 100}, {"rate": 14, "adj": 1}], [{"rate": 20}]],
        "flatdemandmonths": [0] * 9 + [1] * 3,
        "demandratestructure": [
            [{"rate": 1, "max": 50}, {"rate": 2}],
            [{"rate": 12, "max": 50}, {"rate": 7}],
        ],
    },
    "energy tiers": EXAMPLE | {"energyratestructure": tiers("kWh", 20_000, 100_000)},
    "daily tiers": EXAMPLE | {"energyratestructure": tiers("kWh daily", 500, 3000)},
    "tiers by demand": EXAMPLE | {"energyratestructure": tiers("kWh/kW", 200, 400)},
    "monthly minimum": EXAMPLE | {"mincharge": 9000, "minchargeunits": "$/month"},
    "yearly minimum": EXAMPLE | {"mincharge": 900_000, "minchargeunits": "$/year"},
    "ratchet": SIMPLE | {"fixedmonthlycharge": 5, "lookbackpercent": 0.8, "lookbackrange": 11},
    "short ratchet": SIMPLE | {"fixedmonthlycharge": 5, "lookbackpercent": 0.6, "lookbackrange": 3},
    "daily fixed charge": EXAMPLE | {"fixedchargeunits": "$/day"},
}


@pytest.mark.parametrize("name", OWN_TARIFFS)
def test_own_tariffs_agree_with_pysam(name):
    assert_agrees_with_pysam(OWN_TARIFFS[name])


@pytest.mark.parametrize(
    "name",
    [
        "coned_sc9_zone_j", "fpl_gsld1", "fpl_gsldt1", "peco_gs_ht_coincident", "pge_e19",
        "sce_tou8_option_d", "sce_tou_ev4_2019", "south_central_tiered", "wallingford_primary_ratchet",
    ],
)  # fmt: skip
def test_public_tariffs_agree_with_pysam(shared, name):
    (record,) = tariff_records(parse_json((shared / f"data/tariffs/{name}.json").read_text(), name))
    # PySAM reads neither of these.
    assert_agrees_with_pysam(record, ignored=["coincidentratestructure", "demandratchetpercentage"])


@pytest.mark.parametrize(
    ("ratchet", "billed_kw"),
    [
        ({"demandratchetpercentage": [0.5] * 12}, [100, 50, 80, *[50] * 9, 40]),
        ({"lookbackpercent": 0.5, "lookbackrange": 2}, [100, 50, 80, 40, 40, *[10] * 8]),
        ({"lookbackpercent": 0.5, "lookbackmonths": [0, 0, 1] + [0] * 9}, [100, 10, 80, *[40] * 10]),
    ],
)
def test_ratchets(ratchet, billed_kw):
    kw = np.repeat([100, 10, 80, *[10] * 10], [*MONTH_DAYS, 31])
    assert [bill.demand_cost / 10 for bill in bills(SIMPLE | ratchet, kw, 1440)] == pytest.approx(billed_kw)


def test_demand_is_averaged_over_the_tariffs_window():
    kw = np.zeros(31 * 96)
    kw[5] = 100
    assert [bills(SIMPLE | {"demandwindow": w}, kw)[0].peak_kw for w in (15, 30, 60)] == [100, 50, 25]


def test_a_fuel_adjustment_is_added_to_its_months_energy():
    months = bills(SIMPLE | {"fueladjustmentsmonthly": [0.02, -0.01] + [0] * 10}, [10] * 59, 1440)
    assert [bill.energy_cost for bill in months] == pytest.approx([0.12 * 7440, 0.09 * 6720])


def test_exports_net_unless_the_tariff_prices_them_apart():
    kw = np.tile([30, -10], 31 * 12)
    assert bills(SIMPLE, kw, 60)[0].energy_cost == pytest.approx(0.1 * 10 * 744)
    selling = SIMPLE | {"energyratestructure": [[{"rate": 0.1, "sell": 0.03}]]}
    assert bills(selling, np.abs(kw), 60)[0].energy_cost == pytest.approx(0.1 * 20 * 744)
    with pytest.raises(InputError, match=r"energyratestructure\.sell"):
        bills(selling, kw, 60)


@pytest.mark.parametrize(
    "field",
    [{"coincidentratestructure": [[{"rate": 2}]]}, {"flatdemandunit": "hp"}, {"fixedchargefirstmetre": 5}],
)
def test_a_cost_field_that_is_not_modelled_is_refused_by_name(field):
    (name,) = field
    with pytest.raises(InputError, match=f"does not model {name}.*--ignore-tariff-fields {name}"):
        bills(SIMPLE | field, [10] * 31, 1440)
    assert bills(SIMPLE | field, [10] * 31, 1440, [name])[0].total == pytest.approx(844)


def test_a_field_that_cannot_apply_gets_a_note():
    assert (
        "demandreactivepowercharge"
        in tariff_from_urdb(SIMPLE | {"demandreactivepowercharge": 1}, "t").notes[0]
    )


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"flatdemandstructure": [[{"rate": None}]]}, r"flatdemandstructure\[0\]\[0\].rate is None"),
        ({"flatdemandstructure": [[{"rate": float("nan")}]]}, r"rate is nan"),
        ({"flatdemandstructure": [[{"rat": 3}]]}, r"flatdemandstructure\[0\]\[0\] must be like"),
        ({"flatdemandstructure": [[{"rate": 1}, {"rate": 2}]]}, r"\[0\]\[0\].max"),
        ({"flatdemandstructure": [[{"rate": 1e300}]]}, r"rate is 1e\+300. The limit"),
        ({"lookbackpercent": 0.5, "lookbackrange": -1}, "lookbackrange is -1"),
        ({"energyratestructure": [[{"max": 9, "unit": "kWh/hp"}, {"rate": 1}]]}, "unit is 'kWh/hp'"),
        ({"flatdemandmonths": [0] * 11}, "flatdemandmonths has 11 entries"),
        ({"energyweekdayschedule": [[1] * 24] * 12}, r"energyweekdayschedule\[0\]\[0\] names period 1"),
        ({"fixedchargefirstmeter": 5, "fixedchargeunits": "$/week"}, "fixedchargeunits"),
    ],
)
def test_a_damaged_tariff_names_the_field(change, cause):
    with pytest.raises(InputError, match=f"tariff.json: .*{cause}"):
        tariff_from_urdb(copy.deepcopy(SIMPLE) | change, "tariff.json")


@pytest.mark.parametrize(
    "content",
    [
        json.dumps({"items": [SIMPLE]}).encode("utf-16"),
        json.dumps(json.dumps({"items": [SIMPLE]})).encode(),
        json.dumps(SIMPLE).upper().replace("10}", '"10,0"}').encode("utf-8-sig"),
        ("// edited\n" + json.dumps(SIMPLE)[:-1] + ",}").encode(),
        json.dumps(BULK_FORM).encode(),
    ],
    ids=["in items", "in a string", "capitals and text", "edited", "bulk download"],
)
def test_tariff_files_as_people_save_them(tmp_path, content):
    (path := tmp_path / "tariff.json").write_bytes(content)
    assert statement(load_of([10] * 31, 1440), read_tariff(path), Remarks())[0].total == pytest.approx(844)


def test_the_command_prints_json_and_warns_of_a_part_month(tmp_path, capsys):
    times = np.arange("2019-11-01T05", "2019-12-02T06", dtype="datetime64[h]")
    (load := tmp_path / "load.csv").write_text("time,kw\n" + "".join(f"{time}:00Z,10\n" for time in times))
    (tariff := tmp_path / "tariff.json").write_text(json.dumps(SIMPLE | {"fixedmonthlycharge": 7}))
    command = ["bill", str(load), "--tariff", str(tariff), "--timezone", "America/Chicago"]
    assert main([*command, "--json"]) == 0
    out, err = capsys.readouterr()
    rows = [
        [row[key] for key in ("energy_cost", "demand_cost", "fixed_cost", "total")] for row in json.loads(out)
    ]
    assert np.array(rows) == pytest.approx(np.array([[721, 100, 7, 828], [24, 100, 7, 131]]))
    assert "only 1 days of 2019-12" in err
    assert main(command) == 0
    assert capsys.readouterr().out.splitlines()[-1].split()[::6] == ["all", "959.00"]
