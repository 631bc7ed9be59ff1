"""NEM12: channels, units, missing readings and broken records."""

import numpy as np
import pytest

from dlsdc_gym import InputError
from dlsdc_gym.readers.options import ReadOptions
from dlsdc_gym.readers.series.load import read_load


def channel(suffix, minutes=30, unit="kWh", meter="6001234567"):
    return f"200,{meter},E1E2B1,1,{suffix},N1,77,{unit},{minutes},\n"


def day(value, date="20240406", count=48, quality="A"):
    return f"300,{date},{f'{value},' * count}{quality},,,20240410030000,\n"


def read(path, **options):
    return read_load(path, ReadOptions(**options), "Australia/Sydney", fill_gaps=False)


def test_channels_of_any_unit_and_interval_are_netted_across_a_clock_change(write):
    days = ("20240406", "20240407")
    text = channel("E1") + "".join(day("1.500", date) for date in days)
    text += channel("E2", unit="WH") + "".join(day(250, date) for date in days)
    text += channel("B1", 15) + "".join(day("0.125", date, 96) for date in days)
    load = read(write(text))
    assert load.span() == "2024-04-06 01:00 AEDT to 2024-04-08 00:00 AEST"
    assert load.value == pytest.approx(np.full(192, 3 + 0.5 - 0.5))


def test_null_readings_are_gaps_and_a_revised_day_replaces_the_first(write):
    text = channel("E1") + day(9) + day(1, quality="V") + "400,1,2,A\n400,3,4,N\n400,5,48,S14\n"
    load = read(write(text + day(0, "20240407", quality="N")))
    assert load.value.tolist() == [2] * 46
    assert load.spoken_gaps(load.gaps(load.start[0], load.end[-1])).startswith("2024-04-06 02:00 AEDT to")


def test_a_file_that_another_program_saved_again(write):
    text = channel("E1") + day("1.250")
    assert set(read(write(text.replace(",", ";").replace(".", ","))).value) == {2.5}
    assert set(read(write(text.replace(",", ";").replace("1.250", "0,690", 1))).value) == {1.38, 2.5}
    assert set(read(write(text.replace("00,", "00.0,").replace(",30,", ",30.0,"))).value) == {2.5}


def test_one_of_two_meters_is_chosen(write):
    path = write(channel("E1") + day(1) + channel("E1", meter="6007654321") + day(2))
    with pytest.raises(InputError, match="holds 2 meters"):
        read(path)
    assert set(read(path, columns={"load_meter": "6007654321"}).value) == {4}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (channel("E1") + day(1, count=47), "line 3: .* needs 48 readings, but this has 47"),
        (channel("E1", minutes=7) + day(1), 'line 2: .* but it is "7"'),
        (day(1), "line 2: a 300 row needs a 200 row"),
        (channel("Q1") + day(1), "no readings of an E or B channel"),
        ("250,6001234567,11,1,11", "this is NEM13"),
    ],
    ids=lambda value: value[:20],
)
def test_broken_records_are_named(write, text, cause):
    with pytest.raises(InputError, match=cause):
        read(write("100,NEM12,202404100830,A,B\n" + text))
