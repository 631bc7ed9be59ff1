"""What each driver said on arrival, and who the driver was.

None of this is needed to replay a log, so a statement that cannot be read never costs its session.
"""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from dlsdc_gym.base.errors import InputError

from ..tables.names import squash, unit_in
from ..tables.numbers import is_numeric
from ..tables.read_report import ReadReport
from ..tables.table import Column, Table
from ..tables.times import DAY, Stamps, kind_of, read_dates, with_time_of_day, with_zone_column
from ..tables.zones import offsets_at
from .columns import SessionColumns, is_stated
from .energy import KWH, MAX_SESSION_KWH, read_amounts
from .stays import MAX_STAY_DAYS, read_durations

_LEAVING = r"depart|leav|end(?!s?by)|pickup|ready|finish|unplug|disconn|abfahrt|vertrek|salida|avreise|fin$"
_STAYING = r"duration|stay|dwell|park|dauer|duree|minutes|hours"
_DRIVER = (
    r"^(ev)?(driver|user|customer|member|nutzer|benutzer|kunden?|utilisateur|gebruiker|usuario|bruker)"
    r"(id|no|nr|number|nummer|ref|key|hash|uid)$|^id(driver|user|utilisateur|usuario|client)$",
    r"^(driver|user|(be)?nutzer|fahrer)(name|email)?$|contractid$|^emaid$",
    r"^(start)?(rfid|idtag|idtoken|tag|card|badge)(tag|card)?(id|no|number|uid)?$|tokenuid$|^authid$",
    r"^(vehicle|car|ev)id$|^vin$",
)
_NOBODY = {"", "unknown", "anonymous", "anon", "guest", "none", "adhoc", "unregistered"}
# ACN-Data keeps a list of what the driver entered in one cell. The first entry was made on arrival.
_USER_INPUTS = ("requestedDeparture", "kWhRequested")


def read_statements(
    table: Table, reading: ReadReport, layout: SessionColumns, zone: str, rows: pd.DataFrame, keep: np.ndarray
) -> dict[str, np.ndarray]:
    """Read whichever of `stated_departure`, `stated_energy_kwh` and `driver` the log has, a value a row.

    `rows` has each row's `arrival` and `offset`. A driver is given as the text of the id, or None.
    """
    table = _with_user_inputs(table)
    spoke = keep & ~_unclaimed(table, reading)
    arrival = rows["arrival"].to_numpy()
    found: dict[str, np.ndarray] = {}

    def add(
        name: str,
        what: str,
        column: Column | None,
        read: Callable[[Column], np.ndarray],
        bounds: tuple[np.ndarray | float, np.ndarray | float],
    ) -> None:
        if column is None:
            return
        try:
            values = read(column)
        except InputError as error:
            cause = str(error).removeprefix(table.source).lstrip(":, ")
            reading.warnings.append(f"the {what} are not used: {cause}")
            return
        usable = (values > bounds[0]) & (values <= bounds[1])
        if (damaged := spoke & ~usable & ~column.empty).any():
            reading.notes.append(
                f"{damaged.sum():,} {what} are unreadable or impossible (first at "
                f"{table.place(int(np.argmax(damaged)))}). Those sessions are kept without them."
            )
        found[name] = np.where(spoke & usable, values, np.nan)

    departure, role = _departure_column(table, layout)

    def departures(column: Column) -> np.ndarray:
        if role != "stated_departure":
            unit = unit_in(role, ("h", "min"))
            return arrival + read_durations(table, reading, "stated stay", column, unit)
        reading.use("stated departure", column)
        return _moments(table, column, layout, zone, arrival, rows["offset"].to_numpy())

    energy, unit = _energy_column(table, layout)

    def energies(column: Column) -> np.ndarray:
        return read_amounts(table, reading, "stated_energy", [column], KWH, unit)

    latest = arrival + MAX_STAY_DAYS * DAY
    add("stated_departure", "stated departures", departure, departures, (arrival, latest))
    add("stated_energy_kwh", "stated energies", energy, energies, (0, MAX_SESSION_KWH))
    if driver := table.named("driver")[0] or next(iter(table.matching(_DRIVER)), None):
        reading.use("driver", driver)
        found["driver"] = np.array(list(map(_driver_id, driver.values)), dtype=object)[driver.codes]
    return found


def _with_user_inputs(table: Table) -> Table:
    for column in table.matching(("^userinputs$",)):
        for key in _USER_INPUTS:
            pattern = re.compile(rf"""{key}['"]: ?(?:['"]([^'"]*)|([\d.]*))""")
            matches = (pattern.search(value.partition("}")[0]) for value in column.values)
            values = np.array(
                [match[1] or match[2] or "" if match else "" for match in matches], dtype=object
            )
            table = replace(
                table, columns=(*table.columns, Column(f"{column.name}.{key}", column.codes, values))
            )
    return table


def _unclaimed(table: Table, reading: ReadReport) -> np.ndarray:
    """ACN's CSV files fill the stated columns with the truth where `claimed` is false."""
    for column in table.matching(("^(is)?claimed$",)):
        reading.use("stated only where", column)
        return np.array([squash(v) in ("false", "f", "no", "n", "0", "00") for v in column.values])[
            column.codes
        ]
    return np.zeros(len(table), dtype=bool)


def _departure_column(table: Table, layout: SessionColumns) -> tuple[Column | None, str]:
    """The column and its role: a stated time of leaving, or a stated length of stay."""
    named, role = table.named("stated_departure", "stated_stay_hours", "stated_stay_minutes")
    if named:
        return named, role
    truths = (layout.duration, *((layout.departure.date, layout.departure.clock) if layout.departure else ()))
    stated = [column for column in table.columns if is_stated(column) and column not in truths]
    times = [c for c in table.matching((_LEAVING,), "soc|energ|kwh") if c in stated and kind_of(c)]
    if times := sorted(times, key=lambda column: kind_of(column) == "date"):
        return times[0], "stated_departure"
    return next((c for c in table.matching((_STAYING,), "charg|wh|watt") if c in stated), None), ""


def _energy_column(table: Table, layout: SessionColumns) -> tuple[Column | None, str | None]:
    named, role = table.named("stated_energy_kwh", "stated_energy_wh")
    if named:
        return named, unit_in(role, KWH)
    found = table.matching((r"energ|wh(?![aeio])",), r"per(kwh|mile|km)|price|cost|soc|capacit")
    return next((c for c in found if is_stated(c) and c is not layout.energy and is_numeric(c)), None), None


def _moments(
    table: Table, column: Column, layout: SessionColumns, zone: str, arrival: np.ndarray, offset: np.ndarray
) -> np.ndarray:
    # Drivers speak of the site's clock. An offset of zero says only that the log is kept in UTC.
    own = np.where(offset == 0, np.nan, offset)
    if kind_of(column) == "clock":
        local = arrival + np.where(np.isnan(own), offsets_at(arrival, zone), own)
        stamps = with_time_of_day(Stamps(local, own), column)
        stamps = stamps.shifted(DAY * (stamps.wall <= local))
    else:
        assert layout.arrival.date is not None
        # The arrivals help to tell day from month.
        stamps = read_dates(table, [layout.arrival.date, column])[1]
        if layout.arrival.zone:
            stamps = with_zone_column(table, stamps, layout.arrival.zone)
        if not stamps.zone:
            stamps = Stamps(stamps.wall, np.where(np.isnan(stamps.offset), own, stamps.offset))
    return stamps.moments(zone)[0]


def _driver_id(text: str) -> str | None:
    """One spelling for an id, which a spreadsheet may have saved as 0042, 42 or 42.0."""
    key = text.casefold().removesuffix(".0").lstrip("0")
    return None if key in _NOBODY or key == "-1" else key
