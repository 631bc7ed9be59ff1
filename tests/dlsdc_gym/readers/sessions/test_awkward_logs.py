"""Ids that pass for times, details beneath summaries, sites in chargers' names, and swapped dates."""

import json

import numpy as np
import pytest

from dlsdc_gym import InputError
from dlsdc_gym.readers.options import ReadOptions
from dlsdc_gym.readers.sessions.log import read_sessions

STAY = "2023-07-14 08:00,2023-07-14 12:00"
EIGHT = 1689321600


def read(*paths, site=None, **options):
    return read_sessions(paths, ReadOptions(**options), "UTC", site)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("Plug In Event Id", "1594711733"), ("PLUGINEVENTID", "1594711733"), ("Connection No.", "1594711733"),
        ("Plug-in event", "1594711733"), ("Disconnect sequence", "1594711733"), ("Arrival version",
            "45000.5"),
        ("Energy delivered count", "12"), ("EnergyDeliveredFlag", "1"), ("Consumption ID (kWh)", "88"),
        ("Energy used", "1"), ("Energieverbrauch Nr", "4711"),
    ],
)  # fmt: skip
def test_a_label_is_never_a_time_or_an_energy(write, name, value):
    log = read(write(f"{name},Start,End,kWh\n{value},{STAY},7.5"))
    assert (log.arrival, log.departure, log.energy_kwh) == (EIGHT, EIGHT + 4 * 3600, 7.5)


def test_candidates_that_disagree_are_asked_about(inspect, write):
    with pytest.raises(InputError, match=r"could be the energy.*--columns energy=NAME"):
        inspect(write(f"Start,End,Meter A kWh,Meter B kWh\n{STAY},7.5,9"))
    assert read(write(f"Start,End,Energy (kWh),Energy (Wh)\n{STAY},7.5,7512")).energy_kwh == 7.5
    with pytest.raises(InputError, match=r"could be the arrival.*--columns arrival=NAME"):
        read(write(f"Billing start,Parking start,End,kWh\n2023-07-14 10:10,{STAY},7.5"))
    assert read(write(f"Billing start,Start,End,kWh\n2023-07-14 10:10,{STAY},7.5")).arrival == EIGHT
    assert read(write(f"Start (CEST),Start (UTC),End,kWh\n2023-07-14 10:00,{STAY},7.5")).arrival == EIGHT


def sessions(header, *rows):
    """Three sessions of 08:00 to 12:00 and 6 kWh, on three days. {a} to {d} are 8, 9, 10 and 12 h."""
    lines = [header]
    for n in (14, 15, 16):
        times = {
            key: f"2023-07-{n} {hour}:00" for key, hour in zip("abcd", ("08", "09", "10", "12"), strict=True)
        }
        lines += [row.format(n=n, **times) for row in rows]
    return "\n".join(lines)


WITH_ID = "Session ID,Charger,Start,End,kWh"
DETAILED = {
    "one id": sessions(WITH_ID, "{n},A,{a},{d},6", "{n},A,{a},{b},3", "{n},A,{b},{c},3"),
    "the summary last": sessions(WITH_ID, "{n},A,{a},{b},4", "{n},A,{b},{c},2", "{n},A,{a},{d},6"),
    "the stay repeated": sessions(WITH_ID, "{n},A,{a},{d},6", "{n},,{a},{d},3", "{n},,{a},{d},3"),
    "some details missing": sessions(WITH_ID, "{n},A,{a},{d},6", "{n},A,{b},{c},2"),
    "details with no id": sessions(WITH_ID, "{n},A,{a},{d},6", ",,{a},{b},4", ",,{b},{c},2"),
    "no ids at all": sessions("Start,End,kWh", "{a},{d},6", "{a},{b},4", "{b},{c},2"),
    "a column of types": sessions(
        "Row,Start,End,kWh,Fee", "Session,{a},{d},6,2", "Part,{a},{d},4,", "Part,{a},{d},2,"
    ),
    "types alone": sessions("Row,Start,End,kWh", "Sum,{a},{d},6", "Part,{a},{d},4", "Part,{a},{d},2"),
    "parts with no summary": sessions(WITH_ID, "{n},A,{a},{b},4", "{n},A,{b},{d},2"),
    "running totals": sessions(WITH_ID, "{n},A,{a},{d},1", "{n},A,{a},{d},4", "{n},A,{a},{d},6"),
    "columns of their own": sessions(
        "Interval start,Interval end,Wh delivered,Begin,Stop,Total kWh",
        ",,,{a},{d},6",
        "{a},{b},4000,,,",
        "{b},{c},2000,,,",
    ),
    "a row of totals": sessions(WITH_ID, "{n},A,{a},{d},6")
    + "\nTotal,,2023-07-14 08:00,2023-07-16 13:00,18.5",
}


@pytest.mark.parametrize("layout", DETAILED)
def test_each_session_counts_once(write, layout):
    log = read(write(DETAILED[layout]))
    assert log.arrival.tolist() == [EIGHT + 86400 * n for n in range(3)]
    assert ((log.departure - log.arrival).tolist(), log.energy_kwh.tolist()) == ([4 * 3600] * 3, [6] * 3)
    assert log.readings[0].used == 3


def test_a_row_of_totals_does_not_hide_the_details_column(write):
    assert (
        read(write(DETAILED["columns of their own"] + "\nTotal,,18000,,,18")).energy_kwh.tolist() == [6] * 3
    )


def test_sessions_that_only_add_up_by_chance_all_stay(write):
    other_chargers = sessions(WITH_ID, "{n},A,{a},{d},6", "{n},B,{a},{b},4", "{n},C,{b},{c},2")
    side_by_side = sessions("Start,End,kWh", "{a},{d},6", "{a},{c},4", "{b},{c},2")
    assert [len(read(write(text)).arrival) for text in (other_chargers, side_by_side)] == [9, 9]


@pytest.mark.parametrize("column", ["Charger name", "EVSE ID", "Ladepunkt", "Laturi", "Station Name"])
def test_a_site_may_be_the_start_of_its_chargers_names(write, column):
    names = ["Lot 1-A", "LOT1_B", "Lot 12-A", "Old Lot 1-A"]
    rows = "".join(f"{STAY},{n},{name},Work\n" for n, name in enumerate(names, 1))
    assert read(write(f"start,end,kwh,{column},Location\n{rows}"), site="lot 1").energy_kwh.tolist() == [1, 2]


RECORD = {"transactionId": 7, "start": "2023-07-14T08:00Z", "stop": "2023-07-14T12:00Z", "kwh": 6}
SAMPLES = [{"start": f"2023-07-14T0{h}:00Z", "stop": f"2023-07-14T0{h}:30Z", "kwh": 3} for h in (8, 9)]


@pytest.mark.parametrize(
    "document",
    [
        RECORD,
        RECORD | {"meterValues": SAMPLES},
        RECORD | {"events": SAMPLES},
        {"status_code": 1000, "data": RECORD | {"periods": SAMPLES}},
        {
            "stationId": 1,
            "start": "2023-07-01",
            "end": "2023-07-31",
            "total_kwh": 6,
            "transactions": [RECORD],
        },
    ],
)
def test_a_json_document_with_one_session(inspect, write, document):
    found = inspect(write(json.dumps(document)))
    assert [found[key] for key in ("kind", "count", "first", "total_kwh")] == [
        "sessions",
        1,
        "2023-07-14T08:00",
        6,
    ]


def test_swapped_repairs_a_damaged_file_and_spares_a_sound_one(write):
    def log(name, spelling):
        rows = (f"{spelling.format(d)} 22:00,{spelling.format(d + 1)} 06:00,{d}\n" for d in range(1, 5))
        return write("start,end,kwh\n" + "".join(rows), name)

    repaired = read(log("a.csv", "2023-0{}-07"), log("b.csv", "2023-08-0{}"), date_order="swapped")
    days = (repaired.arrival // 86400).astype(int).astype("datetime64[D]").astype(str).tolist()
    assert days == [f"2023-0{month}-0{day}" for month in (7, 8) for day in range(1, 5)]
    assert "not swapped back" in repaired.readings[1].notes[0]


def test_the_damaged_public_log_is_repaired(shared):
    log = read(shared / "data/sessions/dundee_2017.csv", date_order="swapped")
    days = np.unique(log.arrival // 86400)
    assert np.diff(days).max() <= 2 and not log.readings[0].warnings
    assert log.readings[0].left_out.get("that last over 21 days", (0,))[0] < 5
