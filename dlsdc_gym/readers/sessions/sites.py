"""Which site each row of a log belongs to, and which rows are at the site that the user asked for."""

import re
from unicodedata import normalize

import numpy as np
import pandas as pd

from dlsdc_gym.base.limits import MAX_CHARGERS

from ..tables.names import choose, listed, shown, squash, words
from ..tables.read_report import ReadReport
from ..tables.table import Column, Table
from .columns import charger_columns, site_columns


def read_sites(
    tables: list[Table], readings: list[ReadReport], site: str | None
) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """Each row's site, and whether it is the one asked for. Spellings of a name count as one."""
    spelled: dict[str, str] = {}
    names, by_charger = [], True
    for table, reading in zip(tables, readings, strict=True):
        column = _site_column(table, site)
        reading.use("site", column)
        if column is not None:
            values = [spelled.setdefault(squash(value), normalize("NFKC", value)) for value in column.values]
            names.append(np.array(values, dtype=object)[column.codes])
            by_charger &= column not in site_columns(table) or "station" in squash(column.name)
        elif site is None:
            names.append(np.full(len(table), "", dtype=object))
        else:
            raise table.missing(f"site names, to find {shown(site)} in,", "site")
    if site is None:
        return names, [np.ones(len(table), dtype=bool) for table in tables]
    known = sorted(filter(None, spelled.values()))
    # "HAMILTON #1" and "HAMILTON #2" are chargers of one site, which the log names nowhere else.
    chosen = _chargers_at(site, known) if by_charger else []
    chosen = chosen or [choose(site, known, "site", ", ".join(table.source for table in tables), "--site")]
    readings[0].notes.append(f"site: {listed(chosen)}.")
    wanted = [pd.Series(each, dtype=object).isin(chosen).to_numpy(copy=True) for each in names]
    for table, reading, own in zip(tables, readings, wanted, strict=True):
        reading.leave_out(table, np.ones(len(table), dtype=bool), "at other sites", ~own)
    return names, wanted


def _site_column(table: Table, site: str | None) -> Column | None:
    """The likeliest column that has the site's name, which may be one of chargers' names."""
    columns = site_columns(table)
    if site and not table.named("site")[0]:
        columns = columns + charger_columns(table)
    naming = (c for c in columns if site and any(squash(site) in squash(value) for value in c.values))
    if (column := next(naming, None)) is None and site and not table.named("site")[0]:
        column = next((c for c in table.columns if _opens_names(site, c)), None)
    return column or next(iter(columns), None)


def _opens_names(site: str, column: Column) -> bool:
    """Whether a column, whatever it is called, has names that start with the site's and go on."""
    if len(column.values) > MAX_CHARGERS or not re.search(r"[^\W\d]", site):
        return False
    return any(_parts(value).startswith(f"{_parts(site)} ") for value in column.values)


def _chargers_at(site: str, names: list[str]) -> list[str]:
    """Whole words count first, so that "Lot 1" takes "Lot 1-A" and not "Lot 12-A"."""
    if exact := [name for name in names if _parts(name) == _parts(site)]:
        return exact
    for pattern in (f"^{_parts(site)} ", f"(^| ){_parts(site)} "):
        if found := [name for name in names if re.search(pattern, f"{_parts(name)} ")]:
            return found
    return [name for name in names if squash(site) and squash(site) in squash(name)]


def _parts(name: str) -> str:
    """The runs of letters and of digits, with a space between."""
    return " ".join(map(squash, re.findall(r"\d+|[^\W\d_]+", words(name))))
