"""Columns of dates and times: what they hold, the order of day and month, and whose clock they are on."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from dlsdc_gym.base.errors import InputError

from .names import shown
from .spellings import split_times
from .swapped_dates import swapped_back, swapping_harms
from .table import Column, Table
from .zones import SUMMER_ZONES, clock_in_name, offset_named, to_utc, zone_named

DAY = 86400.0


@dataclass(frozen=True, eq=False)
class Stamps:
    """Times as they were written, a value a row."""

    wall: np.ndarray
    """Seconds from 1970 on the file's clock; NaN where a row has no time."""
    offset: np.ndarray
    """Seconds ahead of UTC; NaN where the file does not say."""
    zone: str | None = None
    """The zone of the times with no offset, where the file names one."""

    def moments(self, zone: str) -> tuple[np.ndarray, np.ndarray]:
        """The first and last Unix time that each can mean, as `to_utc` gives them."""
        stated = np.isfinite(self.offset)
        first, last = to_utc(np.where(stated, np.nan, self.wall), self.zone or zone)
        return np.where(stated, self.wall - self.offset, first), np.where(
            stated, self.wall - self.offset, last
        )

    def shifted(self, seconds: np.ndarray | float) -> "Stamps":
        return Stamps(self.wall + seconds, self.offset, self.zone)

    def clock(self, zone: str) -> str:
        """For people: whose clock the times were read on."""
        stated = self.offset[np.isfinite(self.wall)]
        if np.isfinite(stated).all():
            return "offsets stated in the file" if stated.any() else "UTC, stated in the file"
        return f"{self.zone}, stated in the file" if self.zone else f"none stated, so read as {zone}"


def kind_of(column: Column) -> str | None:
    """ "moment", "date", "clock" (a time of day), or None when most values are none of these."""
    fields = split_times(sample := column.sample())
    dated, timed = np.isfinite(fields["a"]), np.isfinite(fields["clock"])
    if 2 * dated.sum() >= len(sample) > 0:
        return "moment" if (fields["clock"][dated & timed] > 0).any() else "date"
    return "clock" if 2 * timed.sum() > len(sample) and fields["clock"][timed].any() else None


def read_dates(
    table: Table, columns: Sequence[Column], usual_order: str | None = None, unbroken: bool = False
) -> list[Stamps]:
    """Columns of dates, with or without times. They share one order of day and month.

    Where the dates leave that order open, `usual_order` decides after the user's option, and in a series
    (`unbroken`) the order in which the days follow each other.
    """
    fields = [split_times(list(column.values)) for column in columns]
    order = _date_order(table, columns, fields, usual_order, unbroken)
    stamps = []
    for column, field in zip(columns, fields, strict=True):
        clock = np.nan_to_num(field["clock"], nan=0, posinf=np.nan)
        wall = (_days(field, order) * DAY + clock)[column.codes]
        # Such as "2024-01-05 08:00 America/New_York".
        named = {zone_named(value) for value in column.sample() if re.search(r"[a-z]/[A-Z]", value)}
        if len(named) > 1:
            raise InputError(
                f"{table.source}: column {shown(column.name)} names several time zones. Export it in UTC."
            )
        own = Stamps(wall, field["offset"][column.codes], named.pop() if named else None)
        stamps.append(on_clock(own, clock_in_name(column.name)))
    if table.options.date_order != "swapped" or table.typical_year:
        return stamps
    if swapping_harms([each.wall for each in stamps], unbroken):
        table.notes.append("its dates make more sense as they are, so day and month are not swapped back.")
        return stamps
    table.notes.append("day and month are swapped back wherever the day is 12 or less.")
    return [replace(each, wall=swapped_back(each.wall)) for each in stamps]


def with_time_of_day(dates: Stamps, column: Column) -> Stamps:
    """Dates joined with the times of day of another column."""
    field = split_times(list(column.values))
    clock = np.where(np.isinf(field["clock"]), np.nan, field["clock"])[column.codes]
    offset = np.where(np.isfinite(own := field["offset"][column.codes]), own, dates.offset)
    return on_clock(Stamps(dates.wall // DAY * DAY + clock, offset, dates.zone), clock_in_name(column.name))


def with_zone_column(table: Table, stamps: Stamps, column: Column) -> Stamps:
    """Times with no offset take it from a column of abbreviations, offsets or zone names."""
    offset = stamps.offset.copy()
    for code, value in enumerate(column.values[:500]):
        rows = (column.codes == code) & np.isnan(offset)
        if not value or stamps.zone or not rows.any():
            continue
        if (fixed := offset_named(value)) is not None:
            offset[rows] = fixed
            # Some exports label the whole year with the abbreviation of the day on which they were made.
            if zone := SUMMER_ZONES.get(value.upper()):
                local = stamps.wall[rows] - to_utc(stamps.wall[rows], zone)[0]
                offset[rows] = np.where(np.isnan(local), fixed, local)
                if (offset[rows] != fixed).any():
                    table.notes.append(f"winter times marked {value} are read on the clock of {zone}.")
        elif zone := zone_named(value):
            offset[rows] = stamps.wall[rows] - to_utc(stamps.wall[rows], zone)[0]
        else:
            table.notes.append(f"the zone {shown(value)} is unknown, so its times are read as local.")
    return Stamps(stamps.wall, offset, stamps.zone)


def civil_days(year: np.ndarray, month: np.ndarray, day: np.ndarray) -> np.ndarray:
    """Days from 1970; NaN where there is no such date between 1971 and 2199."""
    year = np.where(year < 100, year + 2000, year)
    valid = (year > 1970) & (year < 2200) & (month >= 1) & (month <= 12) & (day >= 1)
    months = np.where(valid, (year - 1970) * 12 + month - 1, 0).astype("int64").astype("datetime64[M]")
    first, after = ((months + step).astype("datetime64[D]").astype("int64") for step in (0, 1))
    return np.where(valid & (day <= after - first), first + day - 1, np.nan)


def on_clock(stamps: Stamps, clock: str | float | None) -> Stamps:
    """The stamps, with those that state no offset put in a zone, or at an offset in seconds."""
    if isinstance(clock, float):
        return Stamps(stamps.wall, np.where(np.isnan(stamps.offset), clock, stamps.offset))
    return Stamps(stamps.wall, stamps.offset, clock or stamps.zone)


def _days(field: dict[str, np.ndarray], order: str) -> np.ndarray:
    a, b, c = field["a"], field["b"], field["c"]
    written = {"dmy": (c, b, a), "mdy": (c, a, b), "ymd": (a, b, c)}[order]
    year_first = field["year_first"] == 1
    return civil_days(*(np.where(year_first, iso, own) for iso, own in zip((a, b, c), written, strict=True)))


def _date_order(
    table: Table,
    columns: Sequence[Column],
    fields: list[dict[str, np.ndarray]],
    usual_order: str | None,
    unbroken: bool,
) -> str:
    field = {name: np.concatenate([each[name] for each in fields]) for name in fields[0]}
    open_ = field["year_first"] == 0
    field = {name: values[open_] for name, values in field.items()}
    asked = table.options.date_order
    if asked == "ymd" and (field["c"] < 100).all():
        return asked
    asked = asked if asked in ("dmy", "mdy") else None
    days = {order: _days(field, order) for order in ("dmy", "mdy")}
    if np.array_equal(days["dmy"], days["mdy"], equal_nan=True):
        return "dmy"

    def example(among: np.ndarray) -> tuple[str, str]:
        index = int(np.flatnonzero(open_)[np.argmax(among)])
        for column in columns:
            if index < len(column.values):
                break
            index -= len(column.values)
        place = table.place(int(np.argmax(column.codes == index)))
        return shown(column.name), f"{shown(column.values[index])} in {place}"

    proof = {o: np.isfinite(days[o]) & np.isnan(days[other]) for o, other in (("dmy", "mdy"), ("mdy", "dmy"))}
    proven = [order for order, rows in proof.items() if rows.any()]
    if len(proven) == 1:
        if asked not in (None, proven[0]):
            table.notes.append(
                f"dates are read as {proven[0]}, not {asked}: see {example(proof[proven[0]])[1]}."
            )
        return proven[0]
    if asked:
        return asked
    if proven:
        raise InputError(
            f"{table.source}: some dates have the day first ({example(proof['dmy'])[1]}) and some the month "
            f"({example(proof['mdy'])[1]}). Pass --date-order dmy or mdy to read one kind."
        )
    if field["dotted"].all():  # No country puts the month first between dots.
        return "dmy"
    steady = [o for o, each in days.items() if (np.diff(np.unique(each[np.isfinite(each)])) == 1).all()]
    if decided := steady[0] if unbroken and len(steady) == 1 else usual_order:
        table.notes.append(
            f"the dates could be day or month first, and are read as {decided} (--date-order)."
        )
        return decided
    name, value = example(np.isfinite(days["dmy"]) & (days["dmy"] != days["mdy"]))
    raise InputError(
        f"{table.source}: cannot tell day from month in column {name} (every date is like {value}). "
        "Pass --date-order dmy or mdy."
    )
