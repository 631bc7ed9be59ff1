"""A log of charging sessions, from one file or several."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from dlsdc_gym.base.read_once import read_once

from ..files import read_table
from ..options import ReadOptions
from ..tables.read_report import ReadReport
from ..tables.table import Table
from ..tables.zones import zone_named
from .columns import SessionColumns, session_columns
from .details import count_sessions_once, without_detail_columns
from .energy import KW, KWH, MAX_SESSION_KWH, read_amounts
from .sites import read_sites
from .statements import read_statements
from .stays import read_stays

_NUMBERS = ("arrival", "departure", "energy_kwh", "max_kw", "offset", "stated_departure", "stated_energy_kwh")


@dataclass(frozen=True, eq=False)
class SessionLog:
    """Usable sessions in order of arrival, in Unix time."""

    arrival: np.ndarray
    departure: np.ndarray
    energy_kwh: np.ndarray
    max_kw: np.ndarray
    """NaN where the log does not say."""
    offset: np.ndarray
    """Seconds ahead of UTC as the log states them at arrival; NaN where it does not."""
    zone: str
    """The zone in which times with no offset were read."""
    stated_zone: str | None
    """The site's zone, where the log names it."""
    sites: dict[str, int]
    """How many of the sessions each site has."""
    readings: tuple[ReadReport, ...]
    stated_departure: np.ndarray
    """When the driver said that the car would leave; NaN where the driver did not say."""
    stated_energy_kwh: np.ndarray
    """The energy that the driver asked for; NaN where the driver did not say."""
    driver: np.ndarray
    """Drivers are numbered from 0 in the order of their first arrivals; -1 where the log has no id."""


@read_once
def read_sessions(
    paths: Sequence[Path], options: ReadOptions, zone: str, site: str | None = None, own_zone: bool = False
) -> SessionLog:
    """Read a log of charging sessions from one file or several.

    Args:
        paths: The files, in any of the forms of docs/reference/files.md. They may overlap.
        options: What the user said of anything that the files leave open.
        zone: The site's clock, on which times with no offset are read.
        site: The site to take, by its name or a part of it. None takes every session.
        own_zone: Whether a zone that the log names replaces `zone`.

    Example:
        >>> log = read_sessions([Path("examples/office_sessions.csv")], ReadOptions(), "America/Los_Angeles")
        >>> bool((log.departure >= log.arrival).all())
        True
    """
    return sessions_of([read_table(path, options) for path in paths], zone, site, own_zone)


def sessions_of(
    tables: list[Table], zone: str, site: str | None = None, own_zone: bool = False
) -> SessionLog:
    """The log that one or more tables hold. The arguments are those of `read_sessions`."""
    tables = [table.take(~rows) if (rows := table.header_rows()).any() else table for table in tables]
    readings = [ReadReport.of(table) for table in tables]
    tables = list(map(without_detail_columns, tables, readings))
    layouts = [session_columns(table) for table in tables]
    sites, wanted = read_sites(tables, readings, site)
    stated_zone = next(filter(None, map(_stated_zone, layouts, wanted)), None)
    zone = stated_zone if own_zone and stated_zone else zone
    frames = []
    seen = np.empty(0, dtype=np.uint64)
    for table, reading, layout, names, keep in zip(tables, readings, layouts, sites, wanted, strict=True):
        frame = _rows(table, reading, layout, zone, keep).assign(site=names)
        count_sessions_once(table, reading, layout, frame, keep)
        # Exports overlap. With nothing to tell chargers apart, equal rows of one file are several cars.
        keys = _keys(frame, layout)
        reading.leave_out(
            table, keep, "that repeat a session", _repeats(frame, keep, layout) | np.isin(keys, seen)
        )
        seen = np.concatenate([seen, keys[keep]])
        frames.append(frame.assign(**read_statements(table, reading, layout, zone, frame, keep))[keep])
    log = pd.concat(frames).sort_values("arrival", kind="stable")
    if log.empty:
        raise readings[0].nothing_left()
    counts = log["site"][log["site"] != ""].value_counts()
    numbers = {
        name: log[name].to_numpy(float) if name in log else np.full(len(log), np.nan) for name in _NUMBERS
    }
    driver = pd.factorize(log["driver"])[0] if "driver" in log else np.full(len(log), -1)
    return SessionLog(
        **numbers,
        zone=zone,
        stated_zone=stated_zone,
        sites={str(name): int(count) for name, count in counts.items()},
        readings=tuple(readings),
        driver=driver.astype(np.int32),
    )


def _stated_zone(layout: SessionColumns, keep: np.ndarray) -> str | None:
    column = layout.arrival.zone
    if column is None or not keep.any():
        return None
    commonest = column.values[np.bincount(column.codes[keep]).argmax()]
    # An abbreviation gives an offset; only a name gives the rules.
    return None if re.fullmatch(r"[A-Za-z]{3,4}", commonest) else zone_named(commonest)


def _rows(
    table: Table, reading: ReadReport, layout: SessionColumns, zone: str, keep: np.ndarray
) -> pd.DataFrame:
    reading.leave_out(table, keep, "with more cells than the header", table.overfull)
    arrival, departure, offset = read_stays(table, reading, layout, zone, keep)
    parts = [layout.energy, *layout.other_periods]
    energy = read_amounts(table, reading, "energy", parts, KWH, layout.energy_unit, layout.meter_start)
    for reason, rows in (
        ("with no energy", np.logical_and.reduce([part.empty for part in parts]) | (energy == 0)),
        ("with an energy that is not a number", np.isnan(energy)),
        ("with negative energy", energy < 0),
        (f"with over {MAX_SESSION_KWH:,} kWh", energy > MAX_SESSION_KWH),
    ):
        reading.leave_out(table, keep, reason, rows, layout.energy)
    max_kw = np.full(len(table), np.nan)
    if layout.power is not None:
        max_kw = read_amounts(table, reading, "max", [layout.power], KW, layout.power_unit)
        if unknown := int((keep & ~(max_kw > 0)).sum()):
            reading.notes.append(f"{unknown:,} sessions have no usable top power, and get the charger's.")
    reading.use("charger", layout.charger, layout.port)
    max_kw = np.where(max_kw > 0, max_kw, np.nan)
    return pd.DataFrame(
        {"arrival": arrival, "departure": departure, "energy_kwh": energy, "max_kw": max_kw, "offset": offset}
    )


def _repeats(frame: pd.DataFrame, keep: np.ndarray, layout: SessionColumns) -> np.ndarray:
    labels = {"session": layout.session, "charger": layout.charger, "port": layout.port}
    known = [column for column in (layout.session, layout.charger) if column is not None]
    if not known:
        return np.zeros(len(frame), dtype=bool)
    labelled = frame.assign(keep=keep, **{name: c.codes for name, c in labels.items() if c is not None})
    return labelled.duplicated().to_numpy() & np.logical_or.reduce([~column.empty for column in known])


def _keys(frame: pd.DataFrame, layout: SessionColumns) -> np.ndarray:
    """A hash of each session that is the same in every file that has it."""
    facts = frame[["arrival", "departure", "energy_kwh"]].round(6)
    if layout.charger is not None:
        facts = facts.assign(charger=pd.util.hash_array(layout.charger.values)[layout.charger.codes])
    return pd.util.hash_pandas_object(facts, index=False).to_numpy()
