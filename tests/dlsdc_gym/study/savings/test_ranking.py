"""Options that look cheap, or small, only because they do not do the job."""

import json
from datetime import datetime, timedelta

import pytest

from dlsdc_gym.study.savings.choices import parse_options

pytestmark = pytest.mark.filterwarnings("ignore::dlsdc_gym.study.runner.StudyWarning")


def text_of(found):
    return " ".join(repr(found).split())


@pytest.mark.parametrize(("name", "values"), [("chargers", [6, 1]), ("charger_kw", [1, 6])])
def test_too_few_or_too_slow_chargers_are_ranked_apart(savings, name, values):
    found = savings(["llf-ld"], months="2023-02", vary={name: values})
    options = found.summary.query("policy == 'llf-ld'").set_index("option")
    assert options["cost"].idxmin() == f"{name} 1"
    assert options["will_do"].to_dict() == {f"{name} 6": True, f"{name} 1": False}
    assert f"The only option that will do is with {name} 6" in text_of(found)


def test_drivers_who_find_no_charger_are_not_served(savings):
    found = savings(["llf-ld"], months="2023-02", chargers=1)
    row = found.rows[0]
    assert found.summary["drivers_served_pct"][0] == pytest.approx(100 * row["cars"] / (3 * 28))
    assert f"{row['turned_away']} drivers would find no free charger" in text_of(found)


def test_a_connection_that_the_building_exceeds_will_not_do(savings, tmp_path):
    hours = (datetime(2023, 2, 1) + timedelta(hours=hour) for hour in range(24 * 28))
    rows = (f"{time:%F %R},{80 if time.hour == 2 else 10}\n" for time in hours)
    (tmp_path / "building.csv").write_text("time,kw\n" + "".join(rows))
    found = savings(
        ["llf-ld"], months="2023-02", base_load=tmp_path / "building.csv", vary={"site_limit_kw": [100, 50]}
    )
    assert found.summary["serves_enough"].all()
    assert "The smallest connection tried that will do is 100 kW." in text_of(found)


def test_a_file_of_one_rate_is_set_against_a_named_rate_of_several(savings, site, tmp_path):
    rate = json.loads(site["tariff"].read_text())
    several = tmp_path / "search.json"
    several.write_text(json.dumps([rate | {"name": "A"}, rate | {"name": "B", "fixedchargefirstmeter": 5}]))
    vary = {"tariff": [site["tariff"], several]}
    found = savings(["uncontrolled"], months="2023-02", tariff_name="B", vary=vary)
    assert found.summary["fixed_cost"].tolist() == [30, 5]


def test_a_name_with_braces_is_its_own_label():
    assert list(parse_options({"tariff_name": ["Rate {A}"]})) == ["tariff_name Rate {A}"]


def test_a_payback_is_not_offered_for_an_option_that_will_not_do(savings, tmp_path):
    rows = (f"{datetime(2023, 2, 1) + timedelta(hours=h):%F %R},{80 * (h == 100)}\n" for h in range(24 * 28))
    (tmp_path / "building.csv").write_text("time,kw\n" + "".join(rows))
    building = {"base_load": tmp_path / "building.csv", "site_limit_kw": 50}
    found = savings(["optimal"], months="2023-02", battery_kwh=20, **building)
    assert "But that option will not do." in text_of(found)
