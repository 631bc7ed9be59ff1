"""Logs in the layouts of many publishers, rows left out, sites, and several files."""

from datetime import datetime

import numpy as np
import pytest

from dlsdc_gym import InputError
from dlsdc_gym.readers.options import ReadOptions
from dlsdc_gym.readers.sessions.log import read_sessions

PLAIN = "arrival,departure,energy_kwh\n"


def read(*paths, zone="America/Los_Angeles", site=None, **options):
    return read_sessions(paths, ReadOptions(**options), zone, site)


def unix(text):
    return datetime.fromisoformat(text).timestamp()


def counts(log):
    return {reason: count for reason, (count, _) in log.readings[0].left_out.items()}


# Each is the same session: 22:30 to 01:00 in Los Angeles, 14 to 15 July 2023, with 7.5 kWh.
LAYOUTS = {
    "zone columns": (
        "Station Name,Start Date,Start Time Zone,End Date,End Time Zone,Transaction Date (Pacific Time),"
        "Total Duration (hh:mm:ss),Charging Time (hh:mm:ss),Energy (kWh),GHG Savings (kg),Ended By",
        "MAIN #1,7/14/2023 23:30,MDT,7/15/2023 8:00,UTC,7/15/2023 1:01,2:30:00,1:10:00,7.5,3.1,Customer",
    ),
    "underscores": (
        "Station_Name,Start_Date___Time,Start_Time_Zone,End_Date___Time,End_Time_Zone,Energy__kWh_",
        "A,7/14/2023 22:30,PDT,2023-07-15 01:00:00,PDT,7.5",
    ),
    "utc in the names": (
        "TransactionId,ChargePoint,UTCTransactionStart,UTCTransactionStop,StartCard,ConnectedTime,ChargeTime,"
        "TotalEnergy,MaxPower",
        "1,a1,2023-07-15 05:30:00,2023-07-15 08:00:00,f3,2.5,1.2,7.5,6.6",
    ),
    "dates and times apart": (
        "Start Date,Start Time,End Date,End Time,Total kWh",
        "14/07/2023,22:30,15/07/2023,01:00,7.5",
    ),
    "one date": ("Date,Start time,End time,Consumption (kWh)", "2023-07-14,10:30 PM,1:00 AM,7.5"),
    "duration as a clock": (
        "Start Date,Charging Time (hh:mm:ss),Total Duration (hh:mm:ss),Energy (kWh)",
        "2023-07-14 22:30,1:10:00,2:30:00,7.5",
    ),
    "duration in words": ("Started,Duration,Energy", "2023-07-14 22:30,2h 30m,7.5 kWh"),
    "duration in minutes": ("Plug-in,Stay (min),Energy (Wh)", "2023-07-14 22:30,150,7500"),
    "watt-hours by size": ("start,stop,energy", "2023-07-14 22:30,2023-07-15 01:00,7500"),
    "requested and delivered": (
        "arrival,estimated_departure,departure,requested_energy (kWh),delivered_energy (kWh)",
        "2023-07-14 22:30,2023-07-15 03:00,2023-07-15 01:00,20,7.5",
    ),
    "plug before current": (
        "Charge Start,Charge End,Plugged In,Unplugged,Battery capacity (kWh),kWh",
        "2023-07-14 23:00,2023-07-14 23:50,2023-07-14 22:30,2023-07-15 01:00,64,7.5",
    ),
    "meter readings": (
        "idTag,meterStart,meterStop,startTimestamp,stopTimestamp",
        "x,45000,52500,2023-07-15T05:30:00Z,2023-07-15T08:00:00Z",
    ),
    "zone name column": ("start,end,kwh,timezone", "2023-07-15 07:30,2023-07-15 10:00,7.5,Europe/Oslo"),
    "connection as a time of day": (
        "Date,Connected Time,Disconnected Time,kWh",
        "07/14/2023,22:30,01:00,7.5",
    ),
    "connection as a duration": ("Date,Connection Time,kWh", "07/14/2023 22:30,02:30:00,7.5"),
    "zone name in the cells": (
        "In,Out,Quantity",
        "2023-07-15 01:30 America/New_York,2023-07-15 04:00 America/New_York,7.5 kWh",
    ),
    "no word breaks": ("START,DURATIONMINUTES,ENERGYWH", "2023-07-14 22:30,150,7500"),
    "parts of the energy before the whole": (
        "Start,End,Solar energy used (kWh),Peak kWh,Cumulative kWh,kWh Usage",
        "2023-07-14 22:30,2023-07-15 01:00,1,2,900,7.5",
    ),
    "energy by tariff period": (
        "Start,End,On-Peak kWh,Off-Peak kWh",
        "2023-07-14 22:30,2023-07-15 01:00,2.5,5",
    ),
    "readings in kWh": ("Start,End,Start kWh,End kWh", "2023-07-14 22:30,2023-07-15 01:00,45,52.5"),
    "start and stop values": (
        "chargeBoxId,startTimestamp,startValue,stopTimestamp,stopValue",
        "7,2023-07-14 22:30,45000,2023-07-15 01:00,52500",
    ),
    "french phrases": (
        "Date de début de session;Date de fin de session;Durée (min);Consommation (Wh)",
        "14/07/2023 22:30;15/07/2023 01:00;40;7500",
    ),
    "german": ("Beginn;Ende;Energie (kWh)", "14.07.2023 22:30;15.07.2023 01:00;7,5"),
    "french": ("Début;Fin;Énergie (Wh)", "14 juil. 2023 22:30;15 juil. 2023 01:00;7 500"),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_columns_are_found_by_their_usual_names(write, layout):
    log = read(write("\n".join(LAYOUTS[layout])))
    assert log.arrival.tolist() == [unix("2023-07-14 22:30-07:00")]
    assert log.departure.tolist() == [unix("2023-07-15 01:00-07:00")]
    assert log.energy_kwh == pytest.approx([7.5])


def test_a_user_names_columns_that_are_not_found(write):
    path = write("t0,len,q,p\n2023-07-14 22:30,2.5,7500,11\n")
    with pytest.raises(
        InputError, match=r'no column with arrival dates among "t0", "len".*--columns arrival='
    ):
        read(path)
    log = read(path, columns={"arrival": "T0", "duration_hours": "len", "energy_wh": "q", "max_kw": "p"})
    assert (log.departure - log.arrival, log.energy_kwh, log.max_kw) == (9000, 7.5, 11)
    with pytest.raises(InputError, match=r'no column "t1" for arrival'):
        read(path, columns={"arrival": "t1"})


def test_dates_alone_are_refused_but_midnight_is_a_time(write):
    with pytest.raises(InputError, match="dates but no times of day"):
        read(write(PLAIN + "2023-07-14,2023-07-15,5\n"))
    assert len(read(write(PLAIN + "2023-07-14T00:00,2023-07-14T01:00,5\n" * 3)).arrival) == 3


def test_a_duration_with_no_unit_is_not_guessed(write):
    with pytest.raises(InputError, match=r'"Duration" has no unit.*duration_hours'):
        read(write("Start,Duration,kWh\n2023-07-14 22:30,150,7.5\n"))


def test_every_unusable_row_is_counted_by_reason(write):
    start, end = "2023-07-14 08:00", "2023-07-14 09:00"
    rows = {
        f",{end},1": "with no arrival",
        f"2023-02-30 08:00,{end},1": "whose arrival cannot be read",
        f"{start},N/A,1": "with no departure",
        f"{start},2023-07-14 25:00,1": "whose departure cannot be read",
        f"{end},{start},1": "that end before they start",
        f"{start},2023-09-14 09:00,1": "that last over 21 days",
        f"{start},{end},0": "with no energy",
        f"{start},{end},about 5": "with an energy that is not a number",
        f"{start},{end},-2": "with negative energy",
        f"{start},{end},99999": "with over 5,000 kWh",
        f"{start},{end},7,5": "with more cells than the header",
    }
    log = read(write(PLAIN + "\n".join([*rows, f"{start},{end},4"])))
    assert log.energy_kwh.tolist() == [4]
    assert counts(log) == dict.fromkeys(rows.values(), 1)
    assert log.readings[0].left_out["with negative energy"][1] == 'line 10: "-2"'
    with pytest.raises(InputError, match="no row can be used: 1 with no energy"):
        read(write(f"{PLAIN}{start},{end},0"))


def test_a_summer_label_on_a_winter_time_names_the_zone(write):
    rows = (f"2023-{day} 08:00,{zone},2:00,5" for day in ("01-20", "07-20") for zone in ("MDT", "MST"))
    log = read(write("\n".join(["Start,Start Time Zone,Duration,kWh", *rows])))
    assert (log.arrival % 86400 / 3600).tolist() == [15, 15, 14, 15]
    assert "winter times marked MDT" in log.readings[0].notes[0]


def test_a_tariff_is_not_taken_for_a_log(write):
    with pytest.raises(InputError, match="this is a tariff"):
        read(write('{"energyratestructure": [[{"rate": 0.1}]]}'))


def test_stays_across_clock_changes(write):
    rows = "2023-03-12 01:30,2023-03-12 03:30,1\n2023-11-05 01:50,2023-11-05 01:10,1\n"
    log = read(write(PLAIN + rows + "2023-11-05 02:30,2023-11-05 03:30,1\n"))
    assert (log.departure - log.arrival).tolist() == [3600, 1200, 3600]
    skipped = read(write(PLAIN + "2023-03-12 02:30,2023-03-12 05:30,1\n"))
    assert skipped.arrival == unix("2023-03-12 03:30-07:00")
    assert "--timezone" in skipped.readings[0].warnings[0]


def test_one_site_is_picked_by_its_name_or_a_part(write):
    sites = ["North Hub", "north hub.", "North Hub Annex", "007"]
    rows = (f"2023-07-14 0{n}:00,2023-07-14 09:00,{n + 1},{site}\n" for n, site in enumerate(sites))
    path = write("arrival,departure,kwh,Site\n" + "".join(rows))
    assert read(path).sites == {"North Hub": 2, "North Hub Annex": 1, "007": 1}
    assert read(path, site="NORTH HUB").energy_kwh.tolist() == [1, 2]
    assert counts(read(path, site="annex")) == {"at other sites": 3}
    with pytest.raises(InputError, match='2 sites match "north"'):
        read(path, site="north")
    with pytest.raises(InputError, match=r'no site matches "south".*"007", "North Hub"'):
        read(path, site="south")


def test_stations_that_share_a_name_make_a_site(write):
    rows = (f"2023-07-14 08:00,2023-07-14 09:00,1,{name}\n" for name in ("ELM #1", "ELM #2", "OAK #1"))
    assert len(read(write("start,end,kwh,Station Name\n" + "".join(rows)), site="elm").arrival) == 2


def test_overlapping_files_count_a_session_once_but_twins_stay(write):
    early, late = "2023-07-14 08:00,2023-07-14 09:00,5\n", "2023-07-15 08:00,2023-07-15 09:00,6\n"
    log = read(write(PLAIN + late + early, "b.csv"), write(PLAIN + early, "a.csv"))
    assert log.energy_kwh.tolist() == [5, 6]
    assert log.readings[1].left_out["that repeat a session"][0] == 1
    assert len(read(write(PLAIN + early * 2)).arrival) == 2
    labelled = "session_id," + PLAIN + f"1,{early}1,{early}2,{early}"
    assert counts(read(write(labelled))) == {"that repeat a session": 1}


def test_swapped_day_and_month_draw_a_warning(write):
    good = "".join(f"2023-07-{day} 22:00,2023-07-{day + 1} 06:00,5\n" for day in range(13, 20))
    swapped = "".join(f"2023-0{day}-07 22:00,2023-0{day + 1}-07 06:00,5\n" for day in range(1, 5))
    assert not read(write(PLAIN + good)).readings[0].warnings
    (warning,) = read(write(PLAIN + good + swapped)).readings[0].warnings
    assert "2023-01-07 to 2023-02-07, probably 2023-07-01 to 2023-07-02" in warning


@pytest.mark.parametrize(
    ("name", "rows", "left_out", "no_end"),
    [
        ("acn_jpl_2019-09_2019-12.csv.gz", 1421 + 1672 + 1353 + 1358, 0, 0),
        ("acn_office1.json", 1481, 0, 0),
        ("epfl_fast_charging.xlsx", 1878, 0, 0),
        ("dundee_2018.csv", 19227, 813, 72),
        ("norway_apartments.csv", 6878, 34, 34),
    ],
)
def test_public_logs(shared, name, rows, left_out, no_end):
    log = read(shared / "data/sessions" / name, zone="UTC")
    assert (log.readings[0].rows, len(log.arrival)) == (rows, rows - left_out)
    assert counts(log).get("with no departure", 0) == no_end
    assert 5 < np.median(log.energy_kwh) < 40
    assert np.isfinite(log.max_kw).all() == name.startswith("epfl")
    assert not log.readings[0].warnings


def test_the_damaged_public_log_draws_a_warning(shared):
    log = read(shared / "data/sessions/dundee_2017.csv", zone="Europe/London")
    assert "swapped" in log.readings[0].warnings[0]
