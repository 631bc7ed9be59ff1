"""`dlsdc bill` and the tariff reader, against NREL's PySAM and against sums done apart."""

import copy
import json
from pathlib import Path

import numpy as np
import pytest
from tariff_cases import ALWAYS, EVENINGS, SIMPLE, energy_tiers

from benchmarks.tariff_sample.bills import MONTH_DAYS
from benchmarks.tariff_sample.reasons import agreement
from dlsdc_gym import InputError
from dlsdc_gym.base.remarks import Remarks
from dlsdc_gym.cli import main
from dlsdc_gym.readers.series.series import Series
from dlsdc_gym.readers.tables.read_report import ReadReport
from dlsdc_gym.readers.tariffs.urdb import read_tariff, tariff_from_urdb
from dlsdc_gym.readers.tariffs.urdb_files import rates_in
from dlsdc_gym.study.statement import statement

EXAMPLE = json.loads((Path(__file__).parents[3] / "examples/office_tariff.json").read_text())
BULK_FORM = {
    "rateName": "Simple",
    "effectiveDate": {"$date": "2018-01-01T00:00:00Z"},
    "energyRateStrux": [{"energyRateTiers": [{"rate": 0.1, "unit": "kWh/hp"}]}],
    "energyWeekdaySched": ALWAYS,
    "energyWeekendSched": ALWAYS,
    "flatDemandStrux": [{"flatDemandTiers": [{"rate": 10}]}],
    "flatDemandMonths": [0] * 12,
}


def load_of(kw, minutes=15):
    """From the start of 2018."""
    start = 1514764800.0 + 60 * minutes * np.arange(len(kw))
    return Series(
        start,
        start + 60 * minutes,
        np.asarray(kw, float),
        "UTC",
        ReadReport("load", "", len(kw)),
        np.empty(0),
    )


def bills(record, kw, minutes=15, ignored=()):
    return statement(load_of(kw, minutes), tariff_from_urdb(record, "tariff.json"), Remarks(), ignored)


def against_pysam(record):
    pytest.importorskip("PySAM.Utilityrate5")
    return agreement(record)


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
}
SEASONS = [[0] * 24] * 5 + [[1] * 24] * 4 + [[0] * 24] * 3
PERIODS = {"demandweekdayschedule": SEASONS, "demandweekendschedule": SEASONS}
BILLED_OTHERWISE = [
    ("ratchet_settings", {"lookbackpercent": 0.6, "lookbackrange": 3}),
    (
        "ratchet_settings",
        PERIODS | {"demandratestructure": [[{"rate": 4}], [{"rate": 9}]], "lookbackpercent": 0.8},
    ),
    ("daily_fixed_charge", {"fixedchargefirstmeter": 3, "fixedchargeunits": "$/day"}),
    ("daily_demand_rate", {"flatdemandunit": "kW daily"}),
    ("mixed_tier_units", energy_tiers((0.2, 3000, "kWh"), (0.1, 200, "kWh/kW"), (0.05, 1e38, "kWh/kW"))),
]


@pytest.mark.parametrize("name", OWN_TARIFFS)
def test_own_tariffs_agree_with_pysam(name):
    assert against_pysam(OWN_TARIFFS[name]).outcome == "equal"


@pytest.mark.parametrize(("reason", "terms"), BILLED_OTHERWISE)
def test_pysam_agrees_once_it_is_given_what_its_converter_misses(reason, terms):
    assert against_pysam(SIMPLE | terms) == ("explained", (reason,))


def test_a_difference_with_no_listed_reason_shows():
    # PySAM's converter knows only the newer name of the fixed charge.
    assert against_pysam(SIMPLE | {"fixedmonthlycharge": 0.02}).outcome == "unexplained"


@pytest.mark.parametrize(
    "name",
    [
        "coned_sc9_zone_j", "fpl_gsld1", "fpl_gsldt1", "peco_gs_ht_coincident", "pge_e19",
        "sce_tou8_option_d", "sce_tou_ev4_2019", "south_central_tiered", "wallingford_primary_ratchet",
    ],
)  # fmt: skip
def test_public_tariffs_agree_with_pysam(shared, name):
    record = rates_in(shared / f"data/tariffs/{name}.json")[0].record
    # PySAM reads neither of these older fields.
    record.pop("demandratchetpercentage", None)
    if "fixedmonthlycharge" in record:
        record |= {"fixedchargefirstmeter": record["fixedmonthlycharge"], "fixedchargeunits": "$/month"}
    assert against_pysam(record).outcome in ("equal", "explained")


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


def by_season(summer, winter):
    """A ratchet and demand periods by the hour. Summer runs from June to September."""
    schedule = [winter] * 5 + [summer] * 4 + [winter] * 3
    rates = [[{"rate": rate}] for rate in (15, 10, 3, 1)]
    periods = {"demandweekdayschedule": schedule, "demandweekendschedule": schedule}
    return {"demandratestructure": rates, "lookbackpercent": 0.8, **periods}


def hours(usual, special, start, stop):
    return [special if start <= hour < stop else usual for hour in range(24)]


@pytest.mark.parametrize(
    ("summer", "winter", "december"),
    [
        ([0] * 24, [1] * 24, 10 * 400),
        (hours(2, 0, 16, 21), hours(3, 1, 16, 21), 10 * 160 + 400),
        (hours(2, 1, 16, 21), hours(1, 2, 16, 21), 3 * 160 + 10 * 400),
        (hours(3, 1, 16, 21), hours(3, 1, 6, 10), 10 * 160 + 400),
        (hours(2, 0, 16, 21), hours(3, 1, 6, 10), 10 * 400 + 400),
        (hours(2, 1, 16, 21), [1] * 24, 10 * 400),
    ],
    ids=["all day", "same hours", "swapped", "same index", "no counterpart", "same index all day"],
)
def test_a_ratchet_holds_when_the_season_changes_the_periods(summer, winter, december):
    """July reaches 500 kW at night and 200 kW in the evening. All other hours have 100 kW."""
    kw = np.full((365, 24), 100)
    kw[190, 2], kw[190, 17] = 500, 200
    assert bills(by_season(summer, winter), kw.ravel(), 60)[-1].demand_cost == pytest.approx(december)


def test_a_ratchet_holds_up_the_flat_charge_and_the_periods():
    periods = by_season(EVENINGS[0], EVENINGS[0])
    february = bills(SIMPLE | periods, np.repeat([500, 100], [31, 28]), 1440)[1]
    assert (february.peak_kw, february.demand_cost) == pytest.approx((100, (10 + 15 + 10) * 400))


def test_a_statement_leaves_out_tiers_and_minimums_only_by_name():
    record = energy_tiers((0.2, 440), (0.1,)) | {"mincharge": 2000, "flatdemandunit": "kW daily"}
    totals = [
        bills(record, [10] * 31, 1440, ignored)[0].total
        for ignored in ([], ["all"], ["all", "mincharge"], ["all", "mincharge", "energyratestructure.max"])
    ]
    assert totals == pytest.approx([788 + 3100, 2000, 788 + 100, 1488 + 100])


def test_a_yearly_minimum_falls_due_in_every_twelfth_month():
    months = bills(SIMPLE | {"annualmincharge": 5000, "minmonthlycharge": 100}, [0] * 396, 1440)
    assert [bill.total for bill in months] == pytest.approx([*[100] * 11, 3900, 100])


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
        ({"lookbackpercent": -0.5}, "a ratchet's share is -0.5"),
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
