"""NEM12, in which Australian networks give out interval meter data.

The first cell of a row is its type. A 200 row opens a channel of a meter, each 300 row below it holds a
day's readings, and 400 rows give the quality of parts of that day. The clock is in publishers.py.
"""

import itertools
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from dlsdc_gym.base.errors import InputError

from ..tables.grids import Grid, Row, filled_grid
from ..tables.names import shown

_HEADER = ["NMI", "channel", "date", "interval start", "value", "unit"]
# By the first letter of the channel's suffix. The others are check meters, reactive energy and the like.
_DIRECTIONS = {"E": "import", "B": "export"}
_NO_DATA = "N"


class _Channel(NamedTuple):
    meter: str
    suffix: str
    unit: str
    minutes: int


def fits(first_rows: list[list[str]]) -> bool:
    """Whether a file starts as NEM12 does. Some networks leave out the 100 row."""
    types = [_whole(row[0]) for row in first_rows]
    return ("200", "300") in itertools.pairwise(types) or any(
        _whole(row[0]) == "100" and re.fullmatch(r"(?i)nem1[23]", "".join(row[1:2])) for row in first_rows
    )


def grid(rows: Iterable[Row], label: str, source: str) -> Grid:
    """A row for each interval of each channel. A day that comes again replaces its earlier readings."""
    days: dict[tuple[_Channel, str], Row] = {}
    channel = None
    readings: list[str] = []
    for line, row in rows:
        cells, place = list(map(_whole, row)) + [""] * 9, f"{source}, {label} {line}"
        if cells[0] == "200":
            channel, readings = _channel(cells, place), []
        elif cells[0] == "250":
            raise InputError(
                f"{place}: this is NEM13, which has a total for each bill and no intervals. "
                "Ask the network for interval data (NEM12)."
            )
        elif cells[0] == "300":
            if channel is None:
                raise InputError(f"{place}: a 300 row needs a 200 row above it. Download the file again.")
            readings = _readings(cells, channel, place)
            days[channel, cells[1]] = line, readings
        elif cells[0] == "400" and cells[3].upper() == _NO_DATA:
            if not re.fullmatch(r"[0-9]{1,4},[0-9]{1,4}", f"{cells[1]},{cells[2]}"):
                raise InputError(f"{place}: a 400 row needs its first and last interval. Mend that line.")
            missing = slice(max(int(cells[1]) - 1, 0), int(cells[2]))
            readings[missing] = [""] * len(readings[missing])
    if not any(channel.suffix[:1] in _DIRECTIONS for channel, _ in days):
        raise InputError(
            f"{source}: this NEM12 file has no readings of an E or B channel. Download it again."
        )
    return filled_grid(_HEADER, _intervals(days), label, source, title="NEM12")


def _whole(cell: str) -> str:
    """A program that took the file for a table of numbers may have saved 300 as 300.0."""
    return cell.strip().removesuffix(".0")


def _channel(cells: list[str], place: str) -> _Channel:
    meter, suffix, unit, minutes = cells[1], cells[4], cells[7], cells[8]
    if not re.fullmatch(r"0*[1-9][0-9]?", minutes) or 1440 % int(minutes):
        raise InputError(
            f"{place}: the ninth cell of a 200 row is the interval in minutes, such as 30, "
            f"but it is {shown(minutes)}. Mend that line."
        )
    return _Channel(meter, suffix.upper(), unit, int(minutes))


def _readings(cells: list[str], channel: _Channel, place: str) -> list[str]:
    count = 1440 // channel.minutes
    # The readings run up to the day's quality, which is a letter and perhaps a method's number.
    quality = next((i for i in range(2, len(cells)) if re.fullmatch(r"(?i)[AEFNSV]\d{0,2}", cells[i])), None)
    found = (quality or max(i + 1 for i, cell in enumerate(cells) if cell)) - 2
    if found != count:
        raise InputError(
            f"{place}: a day of {channel.minutes}-minute intervals needs {count} readings, but this has "
            f"{max(found, 0)}. Download the file again."
        )
    if cells[count + 2].upper() == _NO_DATA:
        return [""] * count
    # NEM12 has no thousands marks, so a mark is decimal. A further zero keeps 1.234 from being in doubt.
    return [re.sub(r"^([0-9]+)[.,]([0-9]{3})$", r"\1.\g<2>0", cell) for cell in cells[2 : count + 2]]


def _intervals(days: dict[tuple[_Channel, str], Row]) -> Iterator[Row]:
    for (channel, date), (line, readings) in days.items():
        if direction := _DIRECTIONS.get(channel.suffix[:1]):
            for index, reading in enumerate(readings):
                start = "{:02}:{:02}".format(*divmod(index * channel.minutes, 60))
                yield (
                    line,
                    [channel.meter, f"{channel.suffix} {direction}", date, start, reading, channel.unit],
                )
