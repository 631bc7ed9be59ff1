"""Names of columns, and kinds of row, that a reader could take for something else."""

import pytest

from dlsdc_gym import InputError

ZONE = ("--timezone", "America/New_York")
STAY = "{day} 08:00,{day} 12:00"


def hourly(header, row, title="", separator=","):
    lines = [f"2024-07-16 {hour:02}:00{separator}{row}" for hour in range(24)]
    return "\n".join([*title.splitlines(), header, *lines])


def daily(header, *rows):
    """A log of twelve days. Each of `rows` is written for every day."""
    lines = [row.format(day=f"2024-07-{day}", number=day) for day in range(13, 25) for row in rows]
    return "\n".join([header, *lines])


@pytest.mark.parametrize("rival", ["kWh Delivered Status", "Energy Charged ($)", "Energy Used (%)"])
def test_a_status_money_or_a_percentage_is_no_energy(rival, write, inspect):
    log = daily(f"Charger,Start,End,{rival},Energy (kWh)", f"A,{STAY},35,10.5")
    assert inspect(write(log), *ZONE)["total_kwh"] == 126


def test_an_energy_with_no_unit_that_contradicts_one_with_a_unit_is_a_question(write, inspect):
    log = daily("Charger,Start,End,Energy Consumed Readings,Energy (kWh)", f"A,{STAY},35,10.5")
    with pytest.raises(InputError, match="could be the energy"):
        inspect(write(log), *ZONE)


@pytest.mark.parametrize("rival", ["Subscription Start", "Service Start"])
def test_a_start_that_all_rows_share_is_no_arrival(rival, write, inspect):
    log = daily(f"Charger,{rival},Charge Start,Charge End,kWh", f"A,2024-07-10 09:12,{STAY},10.5")
    assert inspect(write(log), *ZONE)["first"].startswith("2024-07-13T08:00")


@pytest.mark.parametrize(
    ("header", "summary", "detail"),
    [
        ("Record Type", "Session", "Charging period"),
        ("Record Type,ID", "Session,1{number}", "Charging period,2{number}"),
        ("ID,Parent ID", "1{number},", "2{number},1{number}"),
    ],
)
def test_a_lone_detail_row_is_not_another_session(header, summary, detail, write, inspect):
    rows = f"{summary},A,{STAY},10.5", detail + ",A,{day} 08:00,{day} 10:00,10.5"
    found = inspect(write(daily(f"{header},Charger,Start,End,kWh", *rows)), *ZONE)
    assert (found["count"], found["total_kwh"]) == (12, 126)


def test_sessions_of_two_types_at_two_chargers_both_count(write, inspect):
    log = daily("Type,Charger,Start,End,kWh", f"Fleet,A,{STAY},10.5", f"Guest,B,{STAY},10.5")
    assert inspect(write(log), *ZONE)["count"] == 24


@pytest.mark.parametrize(
    "names",
    [
        "fwd_kWh,rev_kWh",
        "kWh Del,kWh Rec",
        "A+ (kWh),A- (kWh)",
        "1.8.0 (kWh),2.8.0 (kWh)",
        "E1 (kWh),B1 (kWh)",
        "Bezug (kWh),Lieferung (kWh)",
        "Imp kWh,Exp kWh",
    ],
)
def test_a_column_named_for_a_channel_of_exports_is_subtracted(names, write, inspect):
    assert inspect(write(hourly(f"Time,{names}", "10.5,2.5")), *ZONE)["total_kwh"] == 24 * 8


def test_a_status_is_no_load(write, inspect):
    assert inspect(write(hourly("Time,kW Status,Consumption (kWh)", "0,10.5")), *ZONE)["total_kwh"] == 252


def test_a_marker_of_a_missing_reading_is_a_gap(write, inspect):
    rows = [f"2024-07-{day} {hour:02}:00,10.5" for day in range(13, 17) for hour in range(24)]
    rows[30] = rows[30].replace("10.5", "-9999")
    found = inspect(write("\n".join(["time,kw", *rows])), *ZONE)
    assert found["total_kwh"] == 96 * 10.5
    assert '"-9999"' in found["notes"][0]


def test_a_decimal_comma_is_no_separator_under_a_header_in_an_unknown_language(write, inspect):
    meter = hourly("Alkuaika;Yksikkötyyppi;Määrä;Laatu", "kWh;10,5;OK", separator=";")
    assert inspect(write(meter), *ZONE)["total_kwh"] == 252


@pytest.mark.parametrize(
    ("title", "names", "row", "price"),
    [
        ("", "Price per kWh (cents)", "4.5", 0.045),
        ("", "Price (Eurocent/kWh)", "4.5", 0.045),
        ("", "Preis in Cent je kWh", "4.5", 0.045),
        ("", "Prix (centimes/kWh)", "4.5", 0.045),
        ("", "Cena (gr/kWh)", "4.5", 0.045),
        ("", "Price (mills/kWh)", "4.5", 0.0045),
        ("Prices in dollars per megawatt-hour", "Price", "4.5", 0.0045),
        ("", "Price Points,Value (EUR/MWh)", "12,4.5", 0.0045),
    ],
)
def test_a_price_is_read_in_the_unit_that_its_file_states(title, names, row, price, write, inspect):
    found = inspect(write(hourly(f"Time,{names}", row, title)), *ZONE)
    assert found["mean_price_per_kwh"] == pytest.approx(price)


def test_ercots_dispatch_prices_are_on_its_own_clock(write, inspect):
    found = inspect(write(hourly("SCEDTimestamp,SettlementPoint,LMP", "HB_NORTH,30.5")), *ZONE)
    assert found["first"].startswith("2024-07-16T01:00")


def test_a_file_of_exports_alone_is_not_read_as_imports(write, inspect):
    found = inspect(write(hourly("Time,Direction,kWh", "Export,10.5")), *ZONE)
    assert found["total_kwh"] == -252
    assert "count as exports" in found["warnings"][0]


@pytest.mark.parametrize(
    ("names", "row", "kw"),
    [
        ("L1 (kW),L2 (kW),L3 (kW)", "3.5,3.5,3.5", 10.5),
        ("Phase A kWh,Phase B kWh,Phase C kWh", "3.5,4.5,1.5", 9.5),
        ("L1 (kW),L2 (kW),L3 (kW),Total (kW)", "3.5,3.5,3.5,10.5", 10.5),
    ],
)
def test_phases_are_added_up_where_no_column_has_their_total(names, row, kw, write, inspect):
    assert inspect(write(hourly(f"Time,{names}", row)), *ZONE)["total_kwh"] == 24 * kw


def test_a_meter_that_often_exports_is_no_log_of_sessions(write, inspect):
    rows = (f"2024-07-16 {h:02}:00,2024-07-16 {h + 1:02}:00,{(-1.5, 5.5)[h % 2]}" for h in range(22))
    found = inspect(write("\n".join(["Start,End,kWh", *rows])), *ZONE)
    assert (found["kind"], found["total_kwh"]) == ("load", 44)
