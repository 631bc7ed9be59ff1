"""What `dlsdc inspect` reports beyond a table's extent: statements, tariffs and scenarios."""

import json
from pathlib import Path

import pytest

from dlsdc_gym.cli import main

EXAMPLES = Path(__file__).parents[3] / "examples"


def test_statements_are_counted_and_compared_with_the_truth(inspect, write, capsys):
    said = ["2023-07-14 14:00,10,ann", "2023-07-14 19:00,20,ann", "2023-07-14 17:00,,bo", ",,"]
    rows = "".join(f"\n2023-07-14 08:00,2023-07-14 17:00,5,{each}" for each in said)
    path = write("arrival,departure,energy_kwh,stated_departure,stated_energy_kwh,driver" + rows)
    found = inspect(path)
    assert [found[key] for key in ("with_statement", "with_stated_energy", "with_driver", "drivers")] == [
        3,
        2,
        3,
        2,
    ]
    assert (found["departure_error_hours"], found["stated_energy_ratio"]) == (pytest.approx(5 / 3), 3)
    main(["inspect", str(path)])
    assert "1.7 h on average: 33% leave over an hour early, 33% stay over" in capsys.readouterr().out


def test_a_file_of_several_rates_is_listed_until_one_is_named(inspect, write):
    rate = json.loads((EXAMPLES / "office_tariff.json").read_text())
    rate = rate["items"][0] if "items" in rate else rate
    path = write("\n".join(json.dumps(rate | {"name": name, "label": name}) for name in ("Small", "Large")))
    assert (inspect(path)["kind"], inspect(path)["count"]) == ("tariff", 2)
    assert inspect(path, "--tariff-name", "Large")["name"] == "Large"


def test_a_scenario_gives_its_settings(inspect, write):
    found = inspect(write('chargers = 7\nmonth = "2024-02"', "site.toml"))
    assert (found["kind"], found["settings"]["chargers"], found["settings"]["month"]) == (
        "scenario",
        7,
        "2024-02",
    )
