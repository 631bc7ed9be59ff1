"""Series in the layouts of the markets, across clock changes, with gaps and nodes."""

import random
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from dlsdc_gym import InputError
from dlsdc_gym.model.clock import Clock
from dlsdc_gym.readers.files import read_table
from dlsdc_gym.readers.kinds import kind_of_table
from dlsdc_gym.readers.options import ReadOptions
from dlsdc_gym.readers.series.load import read_load
from dlsdc_gym.readers.series.prices import read_prices

HOUR = timedelta(hours=1)


def starts(month, zone, minutes=60):
    seconds = Clock(month, zone, minutes, 1).utc_seconds[:-1]
    return [datetime.fromtimestamp(second, ZoneInfo(zone)) for second in seconds.tolist()]


def prices(path, month, zone, node=None, unit=None, minutes=60, **options):
    series = read_prices(path, ReadOptions(**options), zone, node, unit)
    return series.on_stages(Clock(month, zone, minutes, 1).utc_seconds, "price series")


def utc(time):
    return time.astimezone(UTC)


def later(time):
    return (utc(time) + HOUR).astimezone(time.tzinfo)


def twelve_hour(time):
    return f"{time.month}/{time.day}/{time.year} {int(time.strftime('%I'))}:00:00 {time:%p}"


def hour_number(time):
    return round((utc(time) - utc(time.replace(hour=0, fold=0))) / HOUR) + 1


# A header, and the rows of one hour and node at a price per MWh.
MARKETS = {
    "ercot": (
        "Delivery Date,Hour Ending,Repeated Hour Flag,Settlement Point,Settlement Point Price",
        lambda t, node, p: f"{t:%m/%d/%Y},{t.hour + 1:02}:00,{'NY'[t.fold]},{node},{p}",
    ),
    "ercot real time": (
        "Delivery Date,Delivery Hour,Delivery Interval,Repeated Hour Flag,Settlement Point Name,"
        "Settlement Point Type,Settlement Point Price",
        lambda t, node, p: "\n".join(
            f"{t:%m/%d/%Y},{t.hour + 1},{part},{'NY'[t.fold]},{node},HU,{p + part - 2.5}"
            for part in range(1, 5)
        ),
    ),
    "caiso": (
        "INTERVALSTARTTIME_GMT,INTERVALENDTIME_GMT,OPR_DT,OPR_HR,NODE_ID,NODE,MARKET_RUN_ID,LMP_TYPE,POS,MW",
        lambda t, node, p: "\n".join(
            f"{utc(t):%FT%T}-00:00,{utc(t) + HOUR:%FT%T}-00:00,{t:%F},{t.hour + 1},"
            f"{node},{node},DAM,{part},1,{value}"
            for part, value in (("MCC", 3), ("LMP", p), ("MCE", p - 3))
        ),
    ),
    "nyiso": (
        "Time Stamp,Name,PTID,LBMP ($/MWHr),Marginal Cost Losses ($/MWHr),Marginal Cost Congestion ($/MWHr)",
        lambda t, node, p: f'"{t:%m/%d/%Y %H:%M}","{node}",61757,{p},0.5,-1',
    ),
    "pjm": (
        "datetime_beginning_utc,datetime_beginning_ept,pnode_id,pnode_name,type,zone,system_energy_price_da,"
        "total_lmp_da,congestion_price_da,marginal_loss_price_da",
        lambda t, node, p: f"{twelve_hour(utc(t))},{twelve_hour(t)},1,{node},HUB,PECO,20,{p},1,2",
    ),
    "gridstatus": (
        "Time,Interval Start,Interval End,Market,Location,Location Type,LMP,Energy,Congestion,Loss",
        lambda t, node, p: f"{t},{t},{later(t)},DAY_AHEAD_HOURLY,{node},Hub,{p},20,1,2",
    ),
    "gridstatus spp": ("Interval Start,Location,SPP", lambda t, node, p: f"{t},{node},{p}"),
    "hours counted on": (
        "Date,Hour,Zone,Price (EUR/MWh)",
        lambda t, node, p: f"{t:%F},{hour_number(t)},{node},{p}",
    ),
    "hours from zero": ("Date,Hour,Zone,Price (EUR/MWh)", lambda t, node, p: f"{t:%F},{t.hour},{node},{p}"),
    "ranges of hours": (
        "Date,Hours,Zone,Price (EUR/MWh)",
        lambda t, node, p: f"{t:%F},{t:%H} - {t + HOUR:%H},{node},{p}",
    ),
    "ending on the new clock": (
        "Interval Ending,Node,Price per MWh",
        lambda t, node, p: f"{later(t):%F %H:%M},{node},{p}",
    ),
    "ending on the old clock": (
        "Hour Ending,Node,Price per MWh",
        lambda t, node, p: f"{t + HOUR:%F %H:%M},{node},{p}",
    ),
}


@pytest.mark.parametrize("month", ["2019-03", "2019-11"])
@pytest.mark.parametrize("market", MARKETS)
def test_market_files_across_clock_changes(write, market, month):
    header, row = MARKETS[market]
    zone = "America/New_York" if market == "nyiso" else "America/Chicago"
    hours = starts(month, zone)
    rows = [
        row(t, node, n - 50 + more)
        for n, t in enumerate(hours)
        for node, more in (("N.Y.C.", 0), ("WEST", 7))
    ]
    if market in ("caiso", "ercot"):
        random.Random(0).shuffle(rows)
    path = write("\n".join([header, *rows]))
    expected = (np.arange(len(hours)) - 50) / 1000
    assert prices(path, month, zone, "n.y.c.") == pytest.approx(expected)
    if month == "2019-11":
        assert kind_of_table(read_table(path, ReadOptions())) == "prices"
        with pytest.raises(InputError, match=r'2 nodes. Pass --price-node with one of "N.Y.C.", "WEST"'):
            prices(path, month, "America/Chicago")


@pytest.mark.parametrize("month", ["2020-02", "2019-03", "2019-10"])
def test_entsoe_is_on_its_own_clock_whatever_the_site(write, month):
    hours = starts(month, "Europe/Berlin")
    rows = [f'"{t:%d.%m.%Y %H:%M} - {t + HOUR:%d.%m.%Y %H:%M}","{n}","EUR",""' for n, t in enumerate(hours)]
    rows += ['"31.03.2019 02:00 - 31.03.2019 03:00","","",""'] * (month == "2019-03")
    path = write("\n".join(['"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","Currency","BZN|DE-LU"', *rows]))
    series = read_prices(path, ReadOptions(), "America/Chicago", None, None)
    values = series.on_stages(Clock(month, "Europe/Berlin", 60, 1).utc_seconds, "price series")
    assert values == pytest.approx(np.arange(len(hours)) / 1000)


@pytest.mark.parametrize("spelling", ["seconds", "minutes"])
def test_an_offset_west_of_greenwich_is_no_range_of_times(write, spelling):
    hours = starts("2019-11", "America/Chicago")
    rows = (f"{t.isoformat(timespec=spelling)},{n}" for n, t in enumerate(hours))
    series = read_prices(write("\n".join(["time,price_per_kwh", *rows])), ReadOptions(), "UTC", None, None)
    assert series.start.tolist() == [t.timestamp() for t in hours]
    assert (series.end - series.start == 3600).all()


def test_a_file_on_another_clock_draws_a_warning_that_its_header_settles(write):
    hours = starts("2024-03", "Europe/Berlin")
    unnamed = read_prices(plain(write, hours), ReadOptions(), "America/Chicago", None, None)
    assert "may be on another clock" in " ".join(unnamed.reading.warnings)
    path = plain(write, hours, "time (CET),price_per_kwh")
    named = read_prices(path, ReadOptions(), "America/Chicago", None, None)
    assert named.start.tolist() == [t.timestamp() for t in hours]


def test_a_column_for_each_zone(write):
    hours = starts("2024-10", "Europe/Berlin")
    rows = [f"{t:%d.%m.%Y %H:%M};{t + HOUR:%d.%m.%Y %H:%M};{n},5;1.000,25;-" for n, t in enumerate(hours)]
    path = write("\n".join(["Datum von;Datum bis;Österreich [€/MWh];Polen [€/MWh];Alt [€/MWh]", *rows]))
    assert prices(path, "2024-10", "Europe/Berlin", "osterreich") == pytest.approx(
        (np.arange(745) + 0.5) / 1000
    )
    assert prices(path, "2024-10", "Europe/Berlin", "Polen") == pytest.approx(np.full(745, 1.00025))
    with pytest.raises(InputError, match='"Österreich", "Polen"'):
        prices(path, "2024-10", "Europe/Berlin")


def plain(write, times, header="time,price_per_kwh"):
    return write("\n".join([header, *(f"{t:%F %H:%M},{n}" for n, t in enumerate(times))]))


def test_any_interval_is_averaged_over_stages(write):
    fine = plain(write, starts("2024-02", "UTC", 5))
    assert prices(fine, "2024-02", "UTC", minutes=15) == pytest.approx(np.arange(29 * 96) * 3 + 1)
    daily = plain(write, [t for t in starts("2019-11", "America/Chicago") if t.hour == 0])
    assert (
        prices(daily, "2019-11", "America/Chicago").tolist()
        == Clock("2019-11", "America/Chicago", 60, 1).day.tolist()
    )
    mixed = plain(write, starts("2024-02", "UTC")[:48] + starts("2024-02", "UTC", 15)[192:])
    assert prices(mixed, "2024-02", "UTC")[46:49].tolist() == [46, 47, 49.5]


def test_a_gap_names_its_hours(write):
    hours = starts("2024-02", "UTC")
    with pytest.raises(InputError, match="gap from 2024-02-02 06:00 UTC to 2024-02-02 08:00 UTC"):
        prices(plain(write, hours[:30] + hours[32:]), "2024-02", "UTC")
    with pytest.raises(InputError, match="gap from 2024-02-29 23:00 UTC to 2024-03-01 00:00 UTC"):
        prices(plain(write, hours[:-1]), "2024-02", "UTC")
    path = plain(write, hours)
    with pytest.raises(InputError, match=r"does not cover the month: it runs from 2024-02-01.*--month"):
        prices(path, "2024-05", "UTC")
    with pytest.raises(InputError, match=r"gap from 2024-02-01 05:00 UTC.*not a number \(first at line 7"):
        prices(write(path.read_text().replace(",5\n", ",#REF!\n")), "2024-02", "UTC")


def test_two_prices_for_one_time_are_refused(write):
    hours = starts("2024-02", "UTC")
    with pytest.raises(InputError, match="two different values for 2024-02-01 03:00"):
        prices(plain(write, [*hours, hours[3]]), "2024-02", "UTC")


def test_a_file_with_no_clock_change_serves_with_a_note(write):
    path = plain(write, starts("2019-11", "UTC"))
    series = read_prices(path, ReadOptions(), "America/Chicago", None, None)
    assert series.value[48:52].tolist() == [48, 49, 49, 50]
    assert "came twice" in series.reading.notes[0]


def test_units(write):
    hours = starts("2024-02", "UTC")
    assert prices(plain(write, hours, "time,Preis (ct/kWh)"), "2024-02", "UTC")[10] == pytest.approx(0.1)
    path = plain(write, hours, "time,price")
    with pytest.raises(InputError, match="--price-unit"):
        prices(path, "2024-02", "UTC")
    assert prices(path, "2024-02", "UTC", unit="mwh")[10] == pytest.approx(0.01)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("time,kw", lambda t, kw: f"{t:%F %T},{kw}"),
        (",kW", lambda t, kw: f"{t},{abs(kw)}{'-' * (kw < 0)}"),
        ("Timestamp,Power (W)", lambda t, kw: f"{t.timestamp():.0f},{kw * 1000}"),
        ("Interval End,kWh", lambda t, kw: f"{t + HOUR / 4:%F %T},{kw / 4}"),
        ("Start,End,Consumption (kWh)", lambda t, kw: f"{t},{t + HOUR / 4},{kw / 4}"),
        (
            "Time period,Usage(Real energy in kilowatt-hours)",
            lambda t, kw: f"{t:%F %T} to {t + HOUR / 4:%F %T},{kw / 4}",
        ),
        ("Date,Period,kW", lambda t, kw: f"{t:%F},{t:%H:%M}-{t + HOUR / 4:%H:%M},{kw}"),
        (
            "USAGE_DATE,REVISION_DATE,USAGE_START_TIME,USAGE_KWH",
            lambda t, kw: f"{t:%F},2024-03-02 07:00,{t:%H:%M},{kw / 4}",
        ),
        ("Time,Import (kW),Export (kW)", lambda t, kw: f"{t},{max(kw, 0)},{max(-kw, 0)}"),
        (
            "Name,Example\n\nTYPE,DATE,START TIME,END TIME,USAGE,UNITS,COST",
            lambda t, kw: (
                f"Electric usage,{t:%F},{t:%H:%M},{t + timedelta(minutes=14):%H:%M},{kw / 4},kWh,$0.10"
            ),
        ),
    ],
)
def test_load_as_power_or_energy(write, header, row):
    times = starts("2024-02", "UTC", 15)[:200]
    path = write("\n".join([header, *(row(t, n - 20) for n, t in enumerate(times))]))
    series = read_load(path, ReadOptions(), "UTC")
    assert series.start.tolist() == [t.timestamp() for t in times]
    assert (series.end - series.start == 900).all()
    assert series.value == pytest.approx(np.arange(200) - 20)
    assert kind_of_table(read_table(path, ReadOptions())) == "load"


@pytest.mark.parametrize(("first", "spelling"), [(0, "%H:%M"), (1, "%H:%M"), (1, "%I:%M %p")])
def test_load_with_a_row_for_each_day(write, first, spelling):
    times = starts("2024-02", "UTC", 30)[:97]
    header = ["Meter", "Date", *(t.strftime(spelling) for t in times[first : first + 48])]
    rows = [["7", f"{times[day]:%F}", *(str(n / 2) for n in range(day, day + 48))] for day in (0, 48)]
    path = write("\n".join(map(",".join, [header, *rows])))
    series = read_load(path, ReadOptions({"load_kwh": "value"}), "UTC")
    assert series.start.tolist() == [t.timestamp() for t in times[:96]]
    assert series.value.tolist() == list(range(96))


def test_a_meters_running_total_is_read_by_its_rises(write):
    times = starts("2024-02", "UTC", 30)[:40]
    rows = [f"{t:%F %H:%M},{5000 + n * n}" for n, t in enumerate(times)]
    series = read_load(write("\n".join(["time,Meter reading (kWh)", *rows])), ReadOptions(), "UTC")
    assert series.start.tolist() == [t.timestamp() for t in times[:-1]]
    assert series.value.tolist() == [2 * (2 * n + 1) for n in range(39)]
    unclear = read_load(write("\n".join(["time,kWh", *rows])), ReadOptions(), "UTC")
    assert "never falls" in unclear.reading.warnings[0]


def test_stays_of_one_length_are_not_taken_for_a_meters_intervals(write):
    rows = (f"{t:%F},{t:%H:%M},{t + 3 * HOUR:%H:%M},9" for t in starts("2024-02", "UTC")[::13])
    path = write("\n".join(["Date,Start time,End time,kWh", *rows]))
    assert kind_of_table(read_table(path, ReadOptions())) == "sessions"


def test_a_load_with_no_unit_is_not_guessed(write):
    path = plain(write, starts("2024-02", "UTC", 30), "time,usage")
    with pytest.raises(InputError, match="--columns load_kw="):
        read_load(path, ReadOptions(), "UTC")
    assert read_load(path, ReadOptions({"load_kwh": "usage"}), "UTC").value[3] == 6


def test_public_price_files(shared):
    folder, zone = shared / "data/prices", "America/Chicago"
    november = prices(folder / "ercot_dam_2019-11.csv", "2019-11", zone, "HB_HOUSTON")
    assert (len(november), november.mean()) == (721, pytest.approx(0.0240104, abs=1e-7))
    year = read_prices(folder / "ercot_dam_2019.xlsx", ReadOptions(), zone, "HB_HOUSTON", None)
    assert (len(year.start), year.gaps(year.start[0], year.end[-1])) == (8760, [])
    assert (year.on_stages(Clock("2019-11", zone, 60, 1).utc_seconds, "") == november).all()
    assert prices(folder / "ercot_dam_2021-02.csv", "2021-02", zone, "HB_HOUSTON").max() > 5
    smard = read_prices(
        folder / "smard_day_ahead_2024.csv", ReadOptions(), "Europe/Berlin", "Deutschland", None
    )
    assert (len(smard.start), smard.gaps(smard.start[0], smard.end[-1])) == (8784, [])
