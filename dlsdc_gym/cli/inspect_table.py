"""What `dlsdc inspect` says of any table: the columns used, the rows left out, notes and warnings."""

from typing import Any, NamedTuple

import numpy as np

from dlsdc_gym.readers.tables.read_report import ReadReport
from dlsdc_gym.readers.tables.zones import to_wall


class Description(NamedTuple):
    """A file, described once for people and once for programs."""

    lines: list[tuple[str, str]]
    """A label and a text for each line to print."""
    facts: dict[str, Any]
    """The object that `--json` prints."""


def described(kind: str, reading: ReadReport, clock: str, own: Description) -> Description:
    """Put the account of a table's reading around what was found in it."""
    left_out = reading.rows - reading.used
    notes = list(dict.fromkeys(reading.notes))
    lines = [
        ("read as", f"{kind} ({reading.form})"),
        *reading.columns.items(),
        ("time zone", clock),
        ("rows", f"{reading.rows:,} in the file, {reading.used:,} read, {left_out:,} left out"),
        *(
            ("left out", f"{n:,} {reason} (first at {place})")
            for reason, (n, place) in reading.left_out.items()
        ),
        *own.lines,
        *(("note", note) for note in notes),
        *(("warning", warning) for warning in reading.warnings),
    ]
    facts = {
        "form": reading.form,
        "columns": reading.columns,
        "clock": clock,
        "rows": reading.rows,
        "left_out": {reason: count for reason, (count, _) in reading.left_out.items()},
        "notes": notes,
        "warnings": reading.warnings,
    }
    return Description(lines, own.facts | facts)


def extent(kind: str, times: np.ndarray, zone: str) -> dict[str, Any]:
    """The facts that every table has. `times` are arrivals or the starts of intervals, in order."""
    first, last = map(str, to_wall(times[[0, -1]], zone).astype("datetime64[m]"))
    return {"kind": kind, "count": len(times), "first": first, "last": last, "timezone": zone}
