"""Green Button XML (the ESPI standard), in which North American utilities give out meter data.

The file is an Atom feed whose entries are tied together by links. A UsagePoint is a meter. Each of its
MeterReadings is a channel, whose ReadingType gives the unit and direction of its IntervalBlocks.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from dlsdc_gym.base.errors import InputError

from ..tables.grids import Grid, Row, cell_text, filled_grid
from .xml_text import Element

# ESPI's codes. An element that is absent gives "".
_WATT_HOURS, _WATTS = ("72", ""), "38"
_ELECTRIC_SERVICE, _ELECTRIC_COMMODITIES = ("0", ""), ("0", "1", "2", "")
_DIRECTIONS = {"": "import", "0": "import", "1": "import", "19": "export", "4": "net"}
_RUNNING_TOTALS = ("1", "3", "9")
_NOTHING = Element("", 0, {})


class _Entry(NamedTuple):
    content: Element
    address: str
    related: frozenset[str]


class _Reading(NamedTuple):
    line: int
    start: float
    seconds: float
    kwh: float


class _Rank(NamedTuple):
    """Where a meter gives one time in several ways, the lowest rank is taken."""

    running_total: bool
    seconds: float
    power: bool


_Channels = dict[tuple[str, str], dict[_Rank, list[_Reading]]]


def grid(root: Element, source: str) -> Grid:
    """A row for each reading of electricity, in kWh, with its meter and direction."""
    if next(root.named("IntervalReading"), None) is None:
        raise InputError(
            f"{source}: this is XML, but has no Green Button readings (IntervalReading). "
            "Export it as CSV or xlsx."
        )
    channels: _Channels = defaultdict(lambda: defaultdict(list))
    for meter, reading_type, block in _electric_blocks(root):
        direction = _DIRECTIONS.get(reading_type.text_at("flowDirection"))
        if direction and (readings := list(_readings(block, reading_type))):
            rank = _Rank(
                running_total=reading_type.text_at("accumulationBehaviour") in _RUNNING_TOTALS,
                seconds=min((r.seconds for r in readings if r.seconds > 0), default=math.inf),
                power=reading_type.text_at("uom") == _WATTS,
            )
            channels[meter, direction][rank] += readings
    if not channels:
        raise InputError(
            f"{source}: it has no readings of electricity in Wh or W. Download the electric meter's."
        )
    totals = all(rank.running_total for ranks in channels.values() for rank in ranks)
    header = ["meter", "direction", "start (UTC)", "end (UTC)", "reading (kWh)" if totals else "energy (kWh)"]
    made = filled_grid(header, _rows(channels), "line", source)
    if not any(each.text for name in ("uom", "unitOfMeasure") for each in root.named(name)):
        made.notes.append(
            "the feed states no unit, so its values are read as Wh, as is usual in Green Button."
        )
    return made


def _electric_blocks(root: Element) -> Iterator[tuple[str, Element, Element]]:
    """Each IntervalBlock of electricity, with its meter's name and its ReadingType."""
    meters, channels, types, blocks = (
        _entries(root, name) for name in ("UsagePoint", "MeterReading", "ReadingType", "IntervalBlock")
    )
    order = {element: index for index, element in enumerate(_walk(root))}

    def owner(entry: _Entry, among: list[_Entry]) -> _Entry | None:
        """The entry that links to this one or, where links are missing, the last one before it."""
        linked = (each for each in among if each.address and entry.address.startswith(f"{each.address}/"))
        related = (each for each in among if entry.address.rpartition("/")[0] in each.related)
        before = (each for each in reversed(among) if order[each.content] < order[entry.content])
        return next(linked, None) or next(related, None) or next(before, None) or next(iter(among), None)

    for block in blocks:
        channel = owner(block, channels)
        stated = next((each for each in types if channel and each.address in channel.related), None)
        if stated is None and channel and len(types) == len(channels):
            stated = types[channels.index(channel)]
        stated, meter = stated or owner(block, types), owner(channel or block, meters)
        reading_type = stated.content if stated else _own_type(block.content)
        if (
            (meter.content if meter else _NOTHING).text_at("ServiceCategory", "kind") in _ELECTRIC_SERVICE
            and reading_type.text_at("commodity") in _ELECTRIC_COMMODITIES
            and reading_type.text_at("uom") in (*_WATT_HOURS, _WATTS)
        ):
            name = (meter.address.rpartition("/")[2] or str(meters.index(meter) + 1)) if meter else ""
            yield name, reading_type, block.content


def _own_type(block: Element) -> Element:
    """Duke Energy has no ReadingType, and describes the readings in words in the block's own interval."""
    unit = block.text_at("interval", "unitOfMeasure").lower()
    fields = {
        "uom": {"": "", "wh": "72", "kwh": "72", "w": _WATTS, "kw": _WATTS}.get(unit, "another"),
        "powerOfTenMultiplier": "3" if unit.startswith("k") else "0",
        "intervalLength": block.text_at("interval", "secondsPerInterval"),
    }
    children = [Element(name, block.line, {}, text) for name, text in fields.items()]
    return Element("ReadingType", block.line, {}, children=children)


def _walk(element: Element) -> Iterator[Element]:
    yield element
    if element.name != "IntervalBlock":
        for child in element.children:
            yield from _walk(child)


def _entries(root: Element, name: str) -> list[_Entry]:
    found = []
    for entry in list(root.named("entry")) or [root]:
        links = [(c.attributes.get("rel"), c.attributes.get("href", "").rstrip("/")) for c in entry.children]
        own = [href for rel, href in links if rel == "self"] + [
            f"{href}/" for rel, href in links if rel == "up"
        ]
        related = frozenset(href for rel, href in links if rel == "related" and href)
        found += [_Entry(content, own[0] if own else "", related) for content in entry.named(name)]
    return found


def _number(text: str) -> float:
    try:
        return float(text) if math.isfinite(float(text)) else math.nan
    except ValueError:
        return math.nan


def _readings(block: Element, reading_type: Element) -> Iterator[_Reading]:
    exponent = _number(reading_type.text_at("powerOfTenMultiplier") or "0")
    scale = 10**exponent / 1000 if abs(exponent) <= 12 else math.nan
    usual_seconds, power = reading_type.text_at("intervalLength"), reading_type.text_at("uom") == _WATTS
    # A reading with no time of its own follows the one before it.
    start = _number(block.text_at("interval", "start"))
    for reading in block.named("IntervalReading"):
        start = _number(reading.text_at("timePeriod", "start") or str(start))
        seconds = _number(reading.text_at("timePeriod", "duration") or usual_seconds)
        value = _number(reading.text_at("value")) * scale
        yield _Reading(reading.line, start, seconds, round(value * seconds / 3600 if power else value, 12))
        start += seconds


def _rows(channels: _Channels) -> Iterator[Row]:
    for (meter, direction), ranks in channels.items():
        # The net is either the whole story, or repeats what the two directions say.
        if (meter, "net") in channels:
            both = (meter, "import") in channels and (meter, "export") in channels
            if both == (direction == "net"):
                continue
        covered: list[tuple[float, float]] = []
        for rank in sorted(ranks):
            if rank.running_total != min(ranks).running_total:
                break
            new = [
                r for r in ranks[rank] if not any(r.start < b and a < r.start + r.seconds for a, b in covered)
            ]
            for r in new:
                yield r.line, [meter, direction, *map(cell_text, (r.start, r.start + r.seconds, r.kwh))]
            covered += _spans(new)


def _spans(readings: list[_Reading]) -> list[tuple[float, float]]:
    """The stretches of time that readings cover without a break."""
    spans: list[tuple[float, float]] = []
    for start, end in sorted((r.start, r.start + r.seconds) for r in readings if r.start + r.seconds > 0):
        if spans and start <= spans[-1][1]:
            start = spans.pop()[0]
        spans.append((start, end))
    return spans
