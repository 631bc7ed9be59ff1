"""Utilities' downloads: blocks, channels, days that end at 00:00, clock changes, gaps and typical years."""

from datetime import UTC, datetime, timedelta
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

from dlsdc_gym import InputError, load_scenario
from dlsdc_gym.readers.options import ReadOptions
from dlsdc_gym.readers.series.load import read_load

HOUR = timedelta(hours=1)
TIMES = [datetime(2024, 1, 15) + n * HOUR for n in range(48)]
IMPORTS, EXPORTS = np.arange(48) % 7 + 2.5, np.arange(48) % 5 * 1.5


def read(path, zone="UTC", fill_gaps=True, **options):
    return read_load(path, ReadOptions(**options), zone, fill_gaps)


def rows(row, hours=range(48)):
    """Lines made from each hour's start, end, imports, exports and net load."""
    return "".join(
        row.format(
            t=TIMES[n], u=TIMES[n] + HOUR, i=IMPORTS[n], e=EXPORTS[n], n=IMPORTS[n] - EXPORTS[n], row=n
        )
        + "\n"
        for n in hours
    )


def by_day(block):
    return "".join(block(TIMES[first], range(first, first + 24)) for first in (0, 24))


SCE = (
    "Data for period starting: {0}  for 24 hours\nEnergy {1} time period,Usage {1}(kilowatt-hours),Quality\n"
)
LAYOUTS = {
    "delivered and received blocks": by_day(
        lambda day, hours: SCE.format(day, "Delivered") + rows("{t} to {u},{i},", hours)
        + SCE.format(day, "Received") + rows("{t} to {u},{e},", hours)
    ),
    "received block first": SCE.format("", "Received") + rows("{t} to {u},{e},")
    + SCE.format("", "Delivered") + rows("{t} to {u},{i},"),
    "titled blocks": "CSV export\nBezug\nZeit;kWh\n" + rows("{t};{i}") + "\nEinspeisung\nZeit;kWh\n"
    + rows("{t};{e}"),
    "a date in each title": by_day(
        lambda day, hours: f"Usage for {day:%A %d %B %Y}\nTime,kWh\n" + rows("{t:%R},{n}", hours)
    ),
    "a bare date as each title": by_day(lambda day, hours: f"{day:%F}\nTime,kWh\n"
    + rows("{t:%R},{n}", hours)),
    "delivered and received columns": "Date,Energy Consumption time Period Start,"
    "Energy Consumption time Period End,"
    "Delivered,Received\n" + rows("{t:%m/%d/%Y}\xa0,{t:%m/%d/%Y %I:%M%p}\xa0,{u:%m/%d/%Y %I:%M%p},{i},{e}"),
    "unit above the header": "Meter Number,7\nTotal Usage,817.4\nUOM,kWh\nMeter,Date,Start Time,Duration,"
    "Consumption,"
    "Generation,Net\n" + rows("7,{t:%m/%d/%Y},{t:%I:%M %p},60,{i},{e},{n}"),
    "a column of directions": "ESIID,USAGE_DATE,REVISION_DATE,USAGE_START_TIME,USAGE_END_TIME,USAGE_KWH,"
    "KIND\n"
    + rows("'1,{t:%m/%d/%Y},01/20/2024 07:40,{t:%R},{u:%R},{i},Consumption")
    + rows("'1,{t:%m/%d/%Y},01/20/2024 07:40,{t:%R},{u:%R},{e},Surplus Generation"),
    "direction and unit in one label": "MPRN,Read Value,Read Type,Read Date and End Time\n"
    + rows("1,{e},Active Export Interval (kW),{u:%d-%m-%Y %R}\n1,{i},Active Import Interval (kW),"
    "{u:%d-%m-%Y %R}",
           range(47, -1, -1)),
    "day and night registers": "Van datum;Van tijdstip;Tot datum;Tot tijdstip;Register;Volume;Eenheid\n"
    + "".join(
        rows(f"{{t:%d-%m-%Y;%T}};{{u:%d-%m-%Y;%T}};{name} {part};{{{value}}};kWh", hours)
        for part, hours in (("Nacht", range(7)), ("Dag", range(7, 30)), ("Nacht", range(30, 48)))
        for name, value in (("Afname", "i"), ("Injectie", "e"))
    ),
    "channel codes": "Time,Channel,Value,UOM\n" + rows("{t},E1,{i},kWh\n{t},B1,{e},kWh\n{t},Q1,9,kVArh"),
    "gas beneath": "TYPE,DATE,START TIME,END TIME,USAGE,UNITS\n"
    + rows("Electric usage,{t:%F},{t:%R},{t:%H}:59,{n},kWh")
    + "Natural gas usage,2024-01-15,00:00,23:59,2,therms",
    "days as rows for each channel": "Date,Direction," + ",".join(f"{h}:00" for h in range(1, 25))
    + ",Total kWh\n"
    + by_day(lambda day, hours: "".join(
        f"{day:%F},{name},{','.join(map(str, values[hours]))},99.5\n"
        for name, values in (("Import", IMPORTS), ("Export", EXPORTS))
    )),
    "french start and end": "Date;Début;Fin;Puissance (kW)\n" + rows("{t:%d/%m/%Y;%R};{u:%R};{n}"),
    "finnish start and end": "Päivä;Alkaa;Päättyy;kWh\n" + rows("{t:%d.%m.%Y;%R};{u:%R};{n}"),
    "polish end before start": "Dzień;Do;Od;kWh\n" + rows("{t:%F};{u:%R};{t:%R};{n}"),
    "times with points": "Dato;Fra;Til;kWh\n" + rows("{t:%d.%m.%Y;%H.%M};{u:%H.%M};{n}"),
    "times as four digits": "Date,Start,End,kWh\n" + rows("{t:%Y%m%d,%H%M},{u:%H%M},{n}"),
    "times as whole hours": "Datum;Zeit von;Zeit bis;kWh\n" + rows("{t:%F};{t.hour};{u.hour};{n}"),
    "merged dates": "Date,Time,kWh\n"
    + by_day(lambda day, hours: f"{day:%F}" + rows(",{t:%R},{n}", hours)),
    "details above each block": "".join(
        f"Direction,{name}\nMeter,1\nUnit,kWh\nInterval,60\nDate,Start,Value\n" + rows("{t:%F,%R}," + value)
        for name, value in (("Delivered", "{i}"), ("Received", "{e}"))
    ),
    "only the end": "Fecha;Hora fin;Consumo (kWh)\n" + rows("{t:%d/%m/%Y};{u:%R};{n}"),
    "days that close at 00:00": "Datum;Uhrzeit;kW\n" + rows("{t:%d.%m.%Y};{u:%R};{n}"),
    "an end under its start's date": "Start,End,kW\n" + rows("{t},{t:%F} {u:%T},{n}"),
    "labels that sound like loads": "Time sequence,Reading ID,Time,Energy flag,kWh count,Load index,"
    "Usage (kWh)\n"
    + rows("17000000{row:02},{row},{t},1,4,{row},{n}"),
}  # fmt: skip


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_load_is_imports_less_exports(write, inspect, layout):
    load = read(path := write(LAYOUTS[layout]))
    assert load.start.tolist() == [t.replace(tzinfo=UTC).timestamp() for t in TIMES]
    assert load.value == pytest.approx(IMPORTS - EXPORTS)
    assert not load.reading.warnings and not len(load.clashes)
    assert inspect(path)["kind"] == "load"


def test_exports_with_few_rows_count_as_none_elsewhere_but_missing_imports_are_a_gap(write):
    text = "time,type,kw\n" + rows("{t},import,{i}", range(1, 48)) + rows("{t},export,{e}", [0, 12, 13])
    load = read(write(text))
    assert load.value == pytest.approx((IMPORTS - EXPORTS * np.isin(np.arange(48), [12, 13]))[1:])


def test_registers_of_imports_and_exports_are_read_by_their_rises(write):
    readings = zip(TIMES, 900 + IMPORTS.cumsum(), 50 + EXPORTS.cumsum(), strict=True)
    lines = "".join(f"{time},{taken},{sent}\n" for time, taken, sent in readings)
    load = read(write("time,Import reading (kWh),Export reading (kWh)\n" + lines))
    assert load.value == pytest.approx((IMPORTS - EXPORTS)[1:])


@pytest.mark.parametrize("day", ["2023-03-26", "2023-10-29"])
@pytest.mark.parametrize("minutes", [15, 60])
def test_a_date_beside_start_and_end_times_across_clock_changes(write, day, minutes):
    edges = pd.date_range(day, periods=48 * 60 // minutes, freq=f"{minutes}min", tz="Europe/Berlin")
    lines = "".join(f"{a:%d.%m.%Y;%R};{b:%R};{minutes / 60}\n" for a, b in pairwise(edges))
    load = read(write("Datum;Anfang;Ende;kWh\n" + lines), "Europe/Berlin")
    assert load.start.tolist() == [edge.timestamp() for edge in edges[:-1]]
    assert set(load.value) == {1} and not load.reading.warnings


def test_the_word_export_in_a_title_turns_nothing_round(write):
    text = by_day(
        lambda day, hours: f"Export {day:%F}\n" * (day.day == 15) + "time,kw\n" + rows("{t},{i}", hours)
    )
    assert read(write(text)).value == pytest.approx(IMPORTS)


def test_one_of_several_meters_must_be_chosen_unless_they_follow_each_other(write):
    path = write("Meter ID,time,kw\n" + rows("A7,{t},{i}\nB8,{t},{e}"))
    with pytest.raises(InputError, match='load_meter=ID with one of "A7", "B8"'):
        read(path)
    assert read(path, columns={"load_meter": "b8"}).value == pytest.approx(EXPORTS)
    replaced = "Meter ID,time,kw\n" + rows("A7,{t},{i}", range(20)) + rows("B8,{t},{i}", range(20, 48))
    assert read(write(replaced)).value == pytest.approx(IMPORTS)


def test_columns_that_disagree_are_asked_about(write):
    with pytest.raises(InputError, match='could be the load, and they disagree: "A kW", "B kW"'):
        read(write("time,A kW,B kW\n" + rows("{t},{i},{e}")))
    with pytest.raises(InputError, match="could be the time, and they disagree"):
        read(write("Meter time,Server time,kW\n" + rows("{t},{u:%F %H}:20,{i}")))
    assert read(write("time,A kW,B kW\n" + rows("{t},{i},{i}"))).value == pytest.approx(IMPORTS)


@pytest.mark.parametrize(
    ("hours", "empty"), [([0, 1, 2, 4, 5], None), ([0, 1, 2, 3, 4, 5], 2), ([0, 1, 2, 3, 4, 5], 3)]
)
def test_a_spring_day_that_lists_the_hour_which_never_was(write, hours, empty):
    values = iter(range(1, 21))
    lines = (
        f"2024-03-10 0{h}:{m:02},{'' if h == empty else next(values)}"
        for h in hours
        for m in range(0, 60, 15)
    )
    load = read(write("\n".join(["time,kw", *lines])), "America/New_York")
    assert load.value.tolist() == list(range(1, 21)) and set(np.diff(load.start)) == {900}
    assert not load.reading.warnings


def quarters(write, count, missing):
    times = (TIMES[0] + n * HOUR / 4 for n in range(count))
    return write("time,kw\n" + "".join(f"{t},{n}\n" for n, t in enumerate(times) if n not in missing))


def test_a_gap_of_two_hours_is_filled_and_a_longer_one_is_named(write):
    load = read(quarters(write, 960, [*range(10, 18), *range(100, 109)]))
    edges = load.start[0] + 900 * np.arange(961)
    assert load.on_stages(edges[:97], "load").tolist() == list(range(96))
    assert "120 missing minutes are filled" in load.reading.notes[0]
    with pytest.raises(InputError, match="a gap from 2024-01-16 01:00 UTC to 2024-01-16 03:15 UTC"):
        load.on_stages(edges, "load")


def test_gaps_stay_where_they_are_many_or_mean_something(write):
    many = read(quarters(write, 100, [10, 20]))
    assert len(many.start) == 98 and "2.0% of the file" in many.reading.warnings[0]
    assert len(read(quarters(write, 101, [10, 20])).start) == 101
    assert len(read(quarters(write, 101, [10, 20]), fill_gaps=False).start) == 99


@pytest.mark.parametrize(
    ("periods", "lowest", "mean"),
    [
        (["00:00,2024-01-15 01:30,40"], [40, 40, None, None], [40, 40, None, None]),
        (["01:00,2024-01-15 02:00,40", "03:00,2024-01-16 00:00,9"], [None, 40, None, 9], [None, 40, None, 9]),
        (
            ["01:00,2024-01-15 01:30,40", "01:45,2024-01-15 02:00,10"],
            [None, 10, None, None],
            [None, 30, None, None],
        ),
    ],
)
def test_periods_with_gaps_between_give_values_only_where_they_are(write, periods, lowest, mean):
    limit = read(write("\n2024-01-15 ".join(["start,end,kw", *periods])), fill_gaps=False)
    edges = TIMES[0].replace(tzinfo=UTC).timestamp() + 3600 * np.arange(5)
    np.testing.assert_equal(limit.where_given(edges, lowest=True), np.array(lowest, dtype=float))
    np.testing.assert_equal(limit.where_given(edges), np.array(mean, dtype=float))


def test_a_long_period_may_hold_a_clock_change(write):
    limit = read(write("start,end,kw\n2024-03-09 12:00,2024-03-11 12:00,5"), "America/Chicago")
    assert limit.end - limit.start == 47 * 3600


def typical_year(header, row, hours=8760):
    starts = (datetime(2023, 1, 1) + n * HOUR for n in range(hours))
    return header + "".join(
        "\n" + row.format(t=t, h=t.hour + 1, n=n + 1, kw=t.hour + 1.5) for n, t in enumerate(starts)
    )


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Date/Time,Electricity:Facility [kW](Hourly),Fans [kW]", " {t:%m/%d}  {h:02}:00:00,{kw},1"),
        ("Month,Day,Hour,Load (kW)", "{t.month},{t.day},{t.hour},{kw}"),
        ("Time;kW", "{t:%d.%m. %R};{kw}"),
        ("Time,kW", "{t:%b} {t.day} {t:%T},{kw}"),
        ("Date,Hour,kW", "{t:%d-%b},{h},{kw}"),
        ("Hour,Electric Load (kW)", "{n},{kw}"),
    ],
)
def test_a_typical_year_needs_a_year(write, header, row):
    path = write(typical_year(header, row, 72))
    with pytest.raises(InputError, match=r"no year.*--year"):
        read(path)
    load = read(path, year=2021)
    assert (load.start == datetime(2021, 1, 1, tzinfo=UTC).timestamp() + 3600 * np.arange(72)).all()
    assert (load.value == np.arange(72) % 24 + 1.5).all()


@pytest.mark.parametrize(
    ("zone", "year", "hours"), [("America/Chicago", 2023, 8760), ("Australia/Sydney", 2024, 8784)]
)
def test_a_typical_year_fills_its_calendar_year(inspect, write, zone, year, hours):
    path = write(typical_year("time,kw", "{t:%m/%d} {h}:00,{kw}"))
    found = inspect(path, "--timezone", zone, "--year", str(year))
    assert (found["first"], found["last"]) == (f"{year}-01-01T00:00", f"{year}-12-31T23:00")
    assert (found["count"], found["total_kwh"], found["gaps"]) == (hours, 13 * hours, 0)


def test_a_single_column_with_a_years_hours_is_a_typical_year(write):
    load = read(write(typical_year("Load (kW)", "{kw}")), year=2021)
    assert (load.span(), load.value[25]) == ("2021-01-01 00:00 UTC to 2022-01-01 00:00 UTC", 2.5)


def test_a_scenario_places_a_typical_year_in_its_months_year(write):
    path = write(typical_year("time,kw", "{t:%m/%d %R},{kw}", 24 * 62))
    assert "placed in 2020" in str(load_scenario(base_load=path, month="2020-02").notes)
