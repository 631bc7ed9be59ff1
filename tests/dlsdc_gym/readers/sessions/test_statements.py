"""What drivers stated and who they were, and that neither changes the sessions."""

import json
from datetime import datetime

import numpy as np
import pytest

from dlsdc_gym.readers.options import ReadOptions
from dlsdc_gym.readers.sessions.log import read_sessions

PLAIN = "arrival,departure,energy_kwh,max_kw,stated_departure,stated_energy_kwh,driver\n"
STAY = "2023-07-14 08:00,2023-07-14 17:00"
INPUTS = [
    {"WhPerMile": 400, "kWhRequested": 20.0, "requestedDeparture": "Fri, 14 Jul 2023 22:30:00 GMT"},
    {"WhPerMile": 400, "kWhRequested": 68.0, "requestedDeparture": "Sat, 15 Jul 2023 02:00:00 GMT"},
]
ACN = {
    "connectionTime": "Fri, 14 Jul 2023 15:00:00 GMT",
    "disconnectTime": "Sat, 15 Jul 2023 00:00:00 GMT",
    "kWhDelivered": 7.5,
    "userID": "000042",
    "userInputs": INPUTS,
}
# In each, a driver stays from 08:00 to 17:00 and takes 7.5 kWh, having stated 15:30 and 20 kWh.
LAYOUTS = {
    "plain": f"{PLAIN}{STAY},7.5,,2023-07-14 15:30,20,ann",
    "statements first": "stated_departure,stated_energy_kwh,driver,arrival,departure,Total (kWh)\n"
    f"2023-07-14 15:30,20,ann,{STAY},7.5",
    "acn json": json.dumps({"_items": [ACN]}),
    "acn json saved as csv": ",".join(ACN) + "\n" + ",".join(f'"{value}"' for value in ACN.values()),
    "a time of day": f"Start,End,kWh,Desired Departure,Requested Wh,RFID\n{STAY},7.5,3:30 PM,20000,a1",
    "a length of stay": f"Start,End,kWh,minutesAvailable,kWhRequested,User ID\n{STAY},7.5,450,20,9",
    "beside a duration": "Start,Target departure,Duration (h),Needed kWh,kWh,idTag\n"
    "2023-07-14 08:00,2023-07-14 15:30,9,20,7.5,x",
    "german": "Beginn;Geplante Abfahrt;Ende;Gewünschte Energie (kWh);Energie (kWh);Nutzer-ID\n"
    "14.07.2023 08:00;14.07.2023 15:30;14.07.2023 17:00;20;7,5;5",
}


def read(*paths, **options):
    return read_sessions(paths, ReadOptions(**options), "America/Los_Angeles")


def unix(clock):
    return datetime.fromisoformat(f"2023-07-14 {clock}-07:00").timestamp()


@pytest.mark.parametrize("layout", LAYOUTS)
def test_statements_are_found_and_kept_apart_from_the_truth(write, layout):
    log = read(write(LAYOUTS[layout]))
    assert (log.arrival, log.departure, log.energy_kwh) == (unix("08:00"), unix("17:00"), 7.5)
    assert (log.stated_departure, log.stated_energy_kwh, log.driver) == (unix("15:30"), 20, 0)


def test_a_user_names_the_columns(write):
    path = write(f"start,end,kwh,a,b,c\n{STAY},7.5,7.5,20,ann")
    assert np.isnan(read(path).stated_departure).all() and read(path).driver == -1
    log = read(path, columns={"stated_stay_hours": "a", "stated_energy_kwh": "b", "driver": "c"})
    assert (log.stated_departure, log.stated_energy_kwh, log.driver) == (unix("15:30"), 20, 0)


def test_an_unclaimed_session_stated_nothing(write):
    header = "arrival,departure,requested_energy (kWh),delivered_energy (kWh),estimated_departure,claimed\n"
    log = read(write(f"{header}{STAY},20,7,2023-07-14 15:30,True\n{STAY},8,8,2023-07-14 17:00,False"))
    np.testing.assert_equal(log.stated_energy_kwh, [20, np.nan])
    np.testing.assert_equal(log.stated_departure, [unix("15:30"), np.nan])


def test_a_damaged_statement_does_not_cost_the_session(write):
    said = ["2023-07-14 15:30,20", "2023-07-14 15:31,21", "soon,lots", "2023-07-13 15:30,-4", ","]
    log = read(write(PLAIN + "\n".join(f"{STAY},7.5,,{each}," for each in said)))
    assert np.isfinite([log.stated_departure, log.stated_energy_kwh]).tolist() == [[1, 1, 0, 0, 0]] * 2
    assert "2 stated departures are unreadable or impossible (first at line 4)" in str(log.readings[0].notes)
    unclear = read(write(f'{PLAIN}{STAY},7,,,"7,250",'))
    assert unclear.energy_kwh == 7 and "stated energies are not used" in unclear.readings[0].warnings[0]


def test_requested_energy_that_serves_as_the_truth_is_no_statement(write):
    log = read(write(f"arrival,departure,requested_kwh\n{STAY},20"))
    assert log.energy_kwh == 20 and np.isnan(log.stated_energy_kwh)


def test_drivers_are_numbered_by_first_arrival_across_files(write):
    def log(name, *drivers):
        rows = (f"2023-07-14 0{hour}:00,2023-07-14 17:00,5,,,,{driver}\n" for hour, driver in drivers)
        return write(PLAIN + "".join(rows), name)

    first, second = log("a.csv", (5, "0042"), (3, "bo"), (4, "")), log("b.csv", (6, "Unknown"), (1, "42.0"))
    assert read(first, second, write(f"start,end,kwh\n{STAY},5")).driver.tolist() == [0, 1, -1, 0, -1, -1]


def test_public_statements(shared):
    office = read(shared / "data/sessions/acn_office1.json")
    assert np.isfinite(office.stated_energy_kwh).sum() == (office.driver >= 0).sum() == 385
    jpl = read(*(shared / "data/sessions").glob("acn_jpl_*"))
    assert np.nanmean(np.abs(jpl.stated_departure - jpl.departure)) / 3600 == pytest.approx(2.3, abs=0.15)
