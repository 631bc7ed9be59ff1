"""Columns, channels, rows and titles that could be mistaken for the data, or that change its meaning."""

import json

import pytest

from dlsdc_gym import InputError

ZONE = ("--timezone", "America/New_York")


def hourly(header, *rows, title=""):
    """A day's file. Each of `rows` is written for every hour, with {kwh} at 10 and 12 by turns."""
    lines = [
        f"2024-07-16 {hour:02}:00,{row.format(kwh=10 + hour % 2 * 2)}" for hour in range(24) for row in rows
    ]
    return "\n".join([*title.splitlines(), header, *lines])


@pytest.mark.parametrize(
    ("header", "rows", "kwh_an_hour"),
    [
        ("Time,Channel,kWh", ["Delivered,10", "Received,3", "Net,7"], 7),
        ("Time,Channel,kWh", ["Import,10", "Export,3", "Solar generation,5"], 7),
        ("Time,Channel,kWh", ["A+,10", "A-,3"], 7),
        ("Time,Channel,kWh", ["DEL,10", "REC,3"], 7),
        ("Time,Usage Type,kWh", ["General usage,10", "Controlled load (hot water),3"], 13),
        ("Time,Peak (kWh),Shoulder (kWh),Off Peak (kWh)", ["1.5,,10"], 11.5),
        ("Time,Usage (kWh),Contract Capacity (kW)", ["{kwh},250"], 11),
        ("Time,Grid import (kWh),Battery (kW)", ["{kwh},1.5"], 11),
        ("Time,Usage (kWh),Demand (kW)", ["{kwh},{kwh}"], 11),
        ("Time,Usage (kWh),Export Credit ($)", ["{kwh},1.25"], 11),
        ("Time,Usage (kWh),Readings Received", ["{kwh},12"], 11),
        ("Time,Energy purchased (kWh),Energy sold (kWh)", ["{kwh},4"], 7),
    ],
)
def test_the_load_is_what_the_meter_takes_net(header, rows, kwh_an_hour, write, inspect):
    assert inspect(write(hourly(header, *rows)), *ZONE)["total_kwh"] == pytest.approx(24 * kwh_an_hour)


def test_a_power_that_contradicts_the_energy_is_a_question(write, inspect):
    path = write(hourly("Time,Usage (kWh),Demand (kW)", "{kwh},19.5"))
    with pytest.raises(InputError, match="could both be the load"):
        inspect(path, *ZONE)
    assert inspect(path, *ZONE, "--columns", "load_kw=Demand (kW)")["total_kwh"] == 24 * 19.5


def test_a_multiplier_draws_a_warning(write, inspect):
    assert "not applied" in inspect(write(hourly("Time,kWh,Multiplier", "{kwh},40")), *ZONE)["warnings"][0]
    assert inspect(write(hourly("Time,kWh,Multiplier", "{kwh},1.0")), *ZONE)["warnings"] == []


def test_a_price_cap_is_no_price(write, inspect):
    path = write(hourly("Time,Price Cap ($/MWh),Value ($/MWh)", "5000,{kwh}"))
    assert inspect(path, *ZONE)["mean_price_per_kwh"] == pytest.approx(0.011)


@pytest.mark.parametrize(
    ("title", "first"),
    [
        ("Time zone,UTC", "2024-07-15T20:00"),
        ("All times are Eastern Standard Time (EST)", "2024-07-16T01:00"),
        ("Time zone: Eastern Standard Time", "2024-07-16T00:00"),
        ("Timestamps mark the end of each interval", "2024-07-15T23:00"),
    ],
)
def test_a_title_can_state_the_clock(title, first, write, inspect):
    assert inspect(write(hourly("Time,kWh", "{kwh}", title=title)), *ZONE)["first"].startswith(first)


def test_a_table_of_facts_above_the_data_gives_its_unit(write, inspect):
    facts = "Identifiant PRM;Type;Date de debut;Date de fin;Grandeur;Unite\n"
    facts += "123;Courbe;16/07/2024;17/07/2024;Energie;W\n"
    rows = "".join(f"2024-07-16T{hour:02}:00:00+02:00;2000\n" for hour in range(1, 11))
    assert inspect(write(f"{facts}Horodate;Valeur\n{rows}"), *ZONE)["total_kwh"] == 20


@pytest.mark.parametrize(
    ("rows", "count", "total_kwh"),
    [
        (["Total (2 sessions),07,12,15", "A,07,10,9", "B,08,12,6", "C,13,14,1"], 3, 16),
        (["Total Garage,07,12,20", "A,07,10,9", "B,08,12,6", "C,13,14,1"], 4, 36),
        (
            ["S1,07,12,15", "S1-1,07,08,9", "S1-2,08,12,6", "S2,13,15,3", "S2-1,13,14,1", "S2-2,14,15,2"],
            2,
            18,
        ),
    ],
)
def test_each_session_counts_once(rows, count, total_kwh, write, inspect):
    lines = ["{},2024-07-16 {}:00,2024-07-16 {}:00,{}".format(*row.split(",")) for row in rows]
    found = inspect(write("\n".join(["Session ID,Start,End,kWh", *lines])), *ZONE)
    assert (found["count"], found["total_kwh"]) == (count, total_kwh)


def test_a_lone_record_is_not_its_periods(write, inspect):
    def stay(start, end, kwh):
        return {
            "start": f"2024-07-16T{start:02}:00:00Z",
            "end": f"2024-07-16T{end:02}:00:00Z",
            "energy_kwh": kwh,
        }

    record = {"id": "a", **stay(7, 9, 12), "periods": [stay(7, 8, 5), stay(8, 9, 7)]}
    found = inspect(write(json.dumps(record), "record.json"), *ZONE)
    assert (found["kind"], found["count"], found["total_kwh"]) == ("sessions", 1, 12)
