"""Green Button feeds with several channels and meters, and XML that must be refused."""

import pytest

from dlsdc_gym import InputError
from dlsdc_gym.readers.options import ReadOptions
from dlsdc_gym.readers.series.load import read_load

START = 1_700_000_100 // 3600 * 3600


def entry(name, address, inside="", related=""):
    links = f'<link rel="self" href="{address}"/><link rel="related" href="{related}"/>'
    return f"<entry>{links}<content><espi:{name}>{inside}</espi:{name}></content></entry>\n"


def channel(number, values, seconds=3600, meter=1, first=START, **reading_type):
    """The entries of one channel. Its ReadingType comes last, so that only the links can tie them."""
    address = f"UsagePoint/{meter}/MeterReading/{number}"
    readings = "".join(
        f"<IntervalReading><cost>7</cost><timePeriod><duration>{seconds}</duration>"
        f"<start>{first + n * seconds}</start></timePeriod><value>{value}</value></IntervalReading>"
        for n, value in enumerate(values)
    )
    fields = "".join(f"<{key}>{value}</{key}>" for key, value in ({"uom": 72} | reading_type).items())
    return [
        entry("MeterReading", address, related=f"ReadingType/{number}"),
        entry("IntervalBlock", f"{address}/IntervalBlock/1", readings),
        entry("ReadingType", f"ReadingType/{number}", fields),
    ]


def feed(*channels, kinds=(0,)):
    meters = [
        entry("UsagePoint", f"UsagePoint/{n}", f"<ServiceCategory><kind>{kind}</kind></ServiceCategory>")
        for n, kind in enumerate(kinds, 1)
    ]
    entries = [each for parts in zip(*channels, strict=True) for each in parts[::-1]]
    return f'<feed xmlns:espi="http://naesb.org/espi">{"".join(meters + entries)}</feed>'


def read(path, **options):
    return read_load(path, ReadOptions(**options), "UTC")


IMPORTS, EXPORTS = (
    channel(1, [5000, 1234]),
    channel(2, [0, 2234000], flowDirection=19, powerOfTenMultiplier=-3),
)
NET = channel(3, [5000, -1000], flowDirection=4)
FEEDS = {
    "imports and exports": feed(IMPORTS, EXPORTS),
    "the net too": feed(IMPORTS, EXPORTS, NET),
    "the net alone": feed(NET),
    "daily sums too": feed(NET, channel(4, [4000], 86400, flowDirection=4)),
    "reactive energy and a register": feed(
        IMPORTS, EXPORTS, channel(4, [9, 9], uom=73), channel(5, [7e6, 8e6], accumulationBehaviour=1)
    ),
    "a gas meter": feed(NET, channel(4, [9, 9], meter=2), kinds=(0, 1)),
    "a channel for each period": feed(channel(1, [5000]), channel(2, [-1000], first=START + 3600)),
}


@pytest.mark.parametrize("name", FEEDS)
def test_only_the_net_electricity_is_the_load(write, name):
    load = read(write(FEEDS[name]))
    assert (load.start.tolist(), load.end[-1]) == ([START, START + 3600], START + 7200)
    assert load.value == pytest.approx([5, -1])


def test_watts_are_power(write):
    assert read(write(feed(channel(1, [4000, 8000], 900, uom=38)))).value == pytest.approx([4, 8])


def test_a_block_may_state_its_own_unit(write):
    interval = (
        "<interval><unitOfMeasure>kWH</unitOfMeasure><secondsPerInterval>900</secondsPerInterval></interval>"
    )
    reading = "<IntervalReading><timePeriod><start>{}</start></timePeriod><value>{}</value></IntervalReading>"
    block = interval + reading.format(START, 0.5) + reading.format(START + 900, 1.125)
    assert read(write(entry("IntervalBlock", "", block))).value.tolist() == [2, 4.5]


def test_one_of_two_electric_meters_is_chosen(write):
    path = write(feed(IMPORTS, channel(2, [7000, 8000], meter=2), kinds=(0, 0)))
    with pytest.raises(InputError, match="holds 2 meters"):
        read(path)
    assert read(path, columns={"load_meter": "2"}).value.tolist() == [7, 8]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('<!DOCTYPE feed [<!ENTITY a "1">]><feed>&a;</feed>', "declares entities"),
        ('<!DOCTYPE feed [<!ENTITY a SYSTEM "other.txt">]><feed>&a;</feed>', "declares entities"),
        ('<!DOCTYPE feed SYSTEM "other.dtd"><feed/>', "refers to other files"),
        ("<a>" * 100, "limit of 64 levels"),
        (feed(IMPORTS)[:-30], "line 4.*not valid XML"),
        ("<feed><entry/></feed>", "no Green Button readings"),
        (feed(channel(1, [9, 9], uom=169)), "no readings of electricity"),
    ],
    ids=lambda value: value[:30],
)
def test_xml_that_cannot_serve_is_refused(write, text, cause):
    with pytest.raises(InputError, match=rf"file\.csv.*{cause}"):
        read(write(text))
