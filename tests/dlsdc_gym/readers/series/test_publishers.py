"""Each publisher's own clock, stamps and unit, and markets that split a node into several series."""

from datetime import datetime, timedelta

import pytest

from dlsdc_gym import InputError, load_scenario
from dlsdc_gym.readers import publishers

DAY = datetime(2024, 7, 16)
HOURS = range(1, 25)


def at(hours):
    return DAY + timedelta(hours=hours)


def hourly(header, row):
    """A day in which hour h, counted from 1, costs 10 h per MWh."""
    return "\n".join([header, *(row(h, 10 * h) for h in HOURS)])


def across(names):
    return ",".join(names.format(h=h, p=10 * h, before=h - 1, after=h % 24) for h in HOURS)


ENTSOE = "{:%d/%m/%Y %H:%M:%S} - {:%d/%m/%Y %H:%M:%S}"
# A file, its node, and the hour of UTC at which its day starts.
FILES = {
    "nyiso day-ahead": (
        hourly("Time Stamp,Name,PTID,LBMP ($/MWHr)",
            lambda h, p: f"{at(h - 1):%m/%d/%Y %H:%M},WEST,61752,{p}"),
        "61752", 4,
    ),
    "miso daily": (
        "Day Ahead Market ExPost LMPs\n07/16/2024\n\n,,,All Hours-Ending are Eastern Standard Time (EST)\n"
        f"Node,Type,Value,{across('HE {h}')}\nA.HUB,Hub,MCC,{across('1.5')}\nA.HUB,Hub,LMP,{across('{p}')}",
        "A.HUB", 5,
    ),
    "iso new england": (
        hourly(
            "C,Report for: 07/16/2024\nH,Date,Hour Ending,Location ID,Location Name,"
            "Locational Marginal Price,"
            "Energy Component\nH,Date,HE,String,String,Number,Number",
            lambda h, p: f"D,07/16/2024,{h:02},4000,.H.HUB,{p},3.5\nD,07/16/2024,{h:02},4001,.Z.A,7,3.5",
        ) + "\nT,48 lines",
        "4000", 4,
    ),
    "ieso": (
        hourly("\\\\Created at 2025-01-31 08:02\nDate,Hour,HOEP,Hour 1 Predispatch,OR 30 Min",
               lambda h, p: f"2024-07-16,{h},{p},3.5,0.2"),
        None, 5,
    ),
    "aemo report": (
        hourly(
            "C,NEMP.WORLD,DISPATCHIS\nI,DISPATCH,CASE,2,SETTLEMENTDATE,RUNNO\nD,DISPATCH,CASE,2,2024/07/16,"
            "1\n"
            "I,DISPATCH,PRICE,5,SETTLEMENTDATE,RUNNO,REGIONID,INTERVENTION,RRP,RAISE6SECRRP,LASTCHANGED",
            lambda h, p: "\n".join(
                f"D,DISPATCH,PRICE,5,{at(h):%Y/%m/%d %T},1,NSW1,{run},{p + run},0.4,{at(h - 0.1):%Y/%m/%d %T}"
                for run in (1, 0)
            ),
        ) + "\nC,END OF REPORT,4",
        "NSW1", -10,
    ),
    "epex": (
        f"# Prices\nDelivery day,{across('Hour {h}').replace('Hour 3,', 'Hour 3A,Hour 3B,')},Baseload\n"
        f"16/07/2024,{across('{p}').replace(',30,', ',30,,')},125.0",
        None, -2,
    ),
    "entso-e auctions": (
        hourly(
            "MTU (CET/CEST),Area,Sequence,Day-ahead Price (EUR/MWh),Intraday Price (EUR/MWh)",
            lambda h, p: "\n".join(
                f"{ENTSOE.format(at(h - 1), at(h))},BZN|DE-LU,Sequence {n},{p * n},9" for n in (2, 1)
            ),
        ),
        "DE-LU", -2,
    ),
    "entso-e library": (
        hourly(
            "DateTime(UTC),ResolutionCode,AreaDisplayName,MapCode,ContractType,Sequence,Price[Currency/MWh],"
            "UpdateTime(UTC)",
            lambda h, p: "\n".join(
                f"{at(h - 1)},PT60M,Austria (AT),AT,{kind},{n},{price},2024-07-15 11:4{n}"
                for kind, n, price in (("Intraday", 1, 3), ("Day-ahead", 2, 4), ("Day-ahead", 1, p))
            ),
        ),
        "AT", 0,
    ),
    "elexon": (
        hourly(
            "Data Provider,Settlement Date,Settlement Period,Price (GBP/MWh),Volume",
            lambda h, p: "\n".join(
                f"{who},2024-07-16,{2 * h - half},{price},100"
                for half in (1, 0) for who, price in (("N2EXMIDP", 0), ("APXMIDP", p))
            ),
        ),
        None, -1,
    ),
    "spp in lower case": (
        hourly(
            "interval,gmtintervalend,settlement location,pnode,lmp,mec",
            lambda h, p: f"{at(h):%m/%d/%Y %T},{at(h + 5):%m/%d/%Y %T},A_HUB,A,{p},3.5",
        ) + "\n,,Total,,3000,84",
        None, 5,
    ),
    "hours with a point": (
        hourly("Date,Hour,Interval,$/MWh", lambda h, p: f"{DAY:%F},{h}.0,1.0,{p}\n{DAY:%F},{h}.0,2.0,{p}"),
        None, 0,
    ),
    "versions": (
        hourly("time,Price version,EUR/MWh", lambda h, p: f"{at(h - 1)},1,5\n{at(h - 1)},2,{p}"), None, 0
    ),
    "components": (
        hourly("time,Bestandteil,$/MWh", lambda h, p: f"{at(h - 1)},Congestion,5\n{at(h - 1)},Spot,{p}"),
        None, 0,
    ),
    "ids and flags": (
        hourly(
            "Price ID,Timestamp ID,Time,PRICEVERSION,Price count,Price flag,Price level,Value (EUR/MWh)",
            lambda h, p: f"{h},{1600000000 + h},{at(h - 1)},1.1,{h * 7},0,{h % 5},{p}",
        ),
        None, 0,
    ),
    "cents in the title": (
        hourly("Spotpreise in ct/kWh\nDatum;Von;Bis;Wert",
            lambda h, p: f"16.07.2024;{h - 1}:00;{h % 24}:00;{h},0"),
        None, 0,
    ),
    "unit beside the records": (
        f'{{"unit": "EUR / MWh", "price": [{across("{p}")}], '
        f'"unix_seconds": {[1721088000 + 3600 * (h - 1) for h in HOURS]}}}',
        None, 0,
    ),
    "numbered columns": (
        f"Prices per MWh\nDate,{across('{h}')},Mean\n2024-07-16,{across('{p}')},125", None, 0
    ),
    "columns from zero": (
        f"Prices per MWh\nFecha,{across('H{before}')}\n2024-07-16,{across('{p}')}", None, 0
    ),
    "columns of ranges": (
        f"EUR/MWh\nDag,{across('{before:02}-{after:02}')}\n2024-07-16,{across('{p}')}", None, 0
    ),
    "year, month and day": (
        hourly("Año;Mes;Día;Hora;Precio (€/MWh)", lambda h, p: f"2024;7;16;{h};{p}"), None, 0
    ),
}  # fmt: skip


@pytest.mark.parametrize("name", FILES)
def test_prices_land_on_their_hours_whatever_the_sites_clock(inspect, write, name):
    text, node, hour = FILES[name]
    found = inspect(write(text), "--timezone", "UTC", *(["--price-node", node] if node else []))
    assert (found["kind"], found["first"]) == ("prices", f"{at(hour):%FT%R}")
    assert found["last"].startswith(f"{at(hour + 23):%FT%H}")
    assert found["mean_price_per_kwh"] == pytest.approx(0.125)
    assert not found["warnings"] and not found["gaps"]
    assert ("has the layout of" in str(found["notes"])) == (
        hour != 0 and not name.startswith(("entso", "spp"))
    )


def test_a_short_real_time_interval_starts_where_the_last_one_ended(inspect, write):
    ends = [5, 10, 12, 15, 20, 25]
    rows = (f"{at(end / 60):%m/%d/%Y %T},WEST,{1000 * (end == 12)}" for end in ends)
    found = inspect(write("\n".join(["Time Stamp,Name,LBMP ($/MWHr)", *rows])))
    assert (found["first"], found["mean_price_per_kwh"]) == ("2024-07-16T00:00", pytest.approx(2 / 25))


def test_series_that_cannot_be_ranked_are_asked_about(inspect, write):
    path = write(hourly("time,Plan,EUR/MWh", lambda h, p: f"{at(h)},Red,{p}\n{at(h)},Blue,2"))
    with pytest.raises(InputError, match='price_series=LABEL with one of "Blue", "Red"'):
        inspect(path)
    for flags in (["--columns", "price_series=blue"], ["--price-node", "Blue"]):
        assert inspect(path, *flags)["mean_price_per_kwh"] == pytest.approx(0.002)


def test_a_publishers_month_serves_a_site_on_another_clock(write):
    hours = [datetime(2024, 6, 1) + timedelta(hours=h) for h in range(720)]
    rows = (f"{t:%m/%d/%Y %H:%M},WEST,{t.hour}" for t in hours)
    path = write("\n".join(["Time Stamp,Name,LBMP ($/MWHr)", *rows]))
    scenario = load_scenario(prices=path, month="2024-06", timezone="America/Chicago", stage_minutes=15)
    assert (1000 * scenario.site.energy_price[::4]).round().tolist() == [*range(1, 24), 0] * 30
    assert "lacks 2024-06-30 23:00 CDT to 2024-07-01 00:00 CDT" in str(scenario.warnings)


def test_a_zone_in_a_columns_name_overrides_the_publishers(inspect, write):
    header = "Delivery Date (America/Los_Angeles),Hour Ending,Settlement Point,Settlement Point Price"
    path = write(hourly(header, lambda h, p: f"07/16/2024,{h}:00,HB,{p}"))
    assert inspect(path, "--timezone", "America/Los_Angeles")["first"] == "2024-07-16T00:00"


def test_a_new_publisher_is_only_data(inspect, write, monkeypatch):
    marks = ("^tradingstamp$", "^mcp$")
    new = publishers.Publisher("Example", "prices", marks, "", "Etc/GMT-8", 60, "mwh", value="^mcp$")
    monkeypatch.setattr(publishers, "PUBLISHERS", (new,))
    path = write("Trading Stamp,Grid Ref,MCP\n2024-07-16 00:30,WEST,61.5\n2024-07-16 01:00,WEST,58.5")
    found = inspect(path, "--timezone", "UTC")
    assert (found["first"], found["mean_price_per_kwh"]) == ("2024-07-15T16:00", pytest.approx(0.06))
