"""Files that come in blocks, each under a title or a header of its own, such as a block for each day."""

import re
from dataclasses import replace

import numpy as np

from ..tables.numbers import is_number
from ..tables.spellings import split_times
from ..tables.table import Column, Table, total_rows
from .ranges import split_range
from .time_columns import written_times

_DATE = re.compile(
    r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{2,4}"
    r"|\d\d?\.? [^\W\d]{3,10}\.? \d{4}|[^\W\d]{3,10}\.? \d\d?,? \d{4}"
)
_NOT_THE_DAY = r"(?i)updat|creat|generat|print|download|exported|erstellt"


def without_headings(table: Table) -> Table:
    """The table without the titles and headers among its rows. Each row keeps them as its `heading`."""
    repeats = table.header_rows()
    loose = _heading_rows(table, repeats) | _totals(table)
    if loose.all():
        return table
    opens = ~loose & np.append(True, loose[:-1] | (np.diff(table.parts) != 0))
    headings = []
    for row in np.flatnonzero(opens):
        top = row
        while top and loose[top - 1] and table.parts[top - 1] == table.parts[row]:
            top -= 1
        first_of_part = not top or table.parts[top - 1] != table.parts[row]
        lines = [
            " ".join(c.cell(r) for c in table.columns).strip() for r in range(top, row) if not repeats[r]
        ]
        headings.append("\n".join([table.titles[table.parts[row]], *lines] if first_of_part else lines))
    table = replace(table, heading=Column("heading", np.cumsum(opens) - 1, np.array(headings, dtype=object)))
    if others := int((loose & ~repeats).sum()):
        first = table.place(int(np.argmax(loose & ~repeats)))
        table.notes.append(f"{others:,} rows are taken as titles or totals (first at {first}).")
    return table.take(~loose) if loose.any() else table


def with_dates_from_headings(table: Table) -> Table:
    """Where no column has dates, each block's title may give its day."""
    if table.heading is None or set(written_times(table).values()) - {"clock"}:
        return table
    dates = table.heading.with_values(map(_date_in, table.heading.values))
    if dates.empty.all() or table.matching(("date|datum|^day$|stamp|utc",)):
        return table
    table.notes.append("its rows have no date, so each takes the date in the title above it.")
    return replace(table, columns=(replace(dates, name="date"), *table.columns))


def _date_in(heading: str) -> str:
    lines = (line for line in reversed(heading.split("\n")) if not re.search(_NOT_THE_DAY, line))
    # A line with two dates gives the range of the whole file.
    days = (set(_DATE.findall(line[:200])) for line in lines)
    return next((found.pop() for found in days if len(found) == 1), "")


def _totals(table: Table) -> np.ndarray:
    """Rows that are labelled as totals, and have no date or time."""
    totals = np.zeros(len(table), dtype=bool)
    for column in table.columns[:3]:
        totals |= total_rows(column)
    for column in table.columns if totals.any() else ():
        totals &= ~np.array([bool(_DATE.search(v[:80]) or ":" in v[:-1]) for v in column.values])[
            column.codes
        ]
    return totals & (totals.mean() < 0.1)


def _heading_rows(table: Table, repeats: np.ndarray) -> np.ndarray:
    """Headers, rows with neither a number nor a time, and rows such as "Meter,12" just above those."""
    wordy = np.ones(len(table), dtype=bool)
    for column in reversed(table.columns):
        codes = np.unique(column.codes[wordy])
        wordy &= ~np.isin(column.codes, [code for code in codes if is_number(column.values[code])])
    if not wordy.any() or wordy.all():
        return repeats
    body, timeless = table.take(np.flatnonzero(~wordy)[:200]), np.ones(len(table), dtype=bool)
    for column, kind in (times := written_times(body)).items():
        cells = split_range(table.columns[body.columns.index(column)])[0]
        fields = split_times(list(cells.values))
        dated, timed = np.isfinite(fields["a"]), np.isfinite(fields["clock"])
        timeless &= ~(timed & ~dated if kind == "clock" else dated)[cells.codes]
    headings = repeats | (wordy & timeless)
    # Where only a day's first row has a date, or none has, a row without one is no sign of a title.
    if times and timeless.mean() < 0.5:
        for row in np.flatnonzero(timeless[:-1])[::-1]:
            headings[row] |= headings[row + 1]
    return headings
