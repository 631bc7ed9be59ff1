"""Telling a log from a price file and a load file, for a command that is given any of them."""

from dataclasses import replace

import numpy as np

from dlsdc_gym.base.errors import InputError

from .series.prices import PRICE_NAMES
from .sessions.columns import SessionColumns, looks_like_log, session_columns
from .sessions.log import sessions_of
from .tables.header import has_times_of_day
from .tables.numbers import is_numeric
from .tables.table import Table
from .tables.times import kind_of


def kind_of_table(table: Table) -> str:
    """ "sessions", "prices" or "load"."""
    named = set(table.options.columns)
    for kind, words in (("prices", ("price", "node")), ("load", ("load",))):
        if any(role.startswith(words) for role in named):
            return kind
    if named or _has(table, rf"{PRICE_NAMES[0]}|lmp$"):
        return "sessions" if named else "prices"
    if has_times_of_day([column.name for column in table.columns]):
        return "load"
    try:
        if not _back_to_back(session_columns(table)) or looks_like_log(table) or _scattered(table):
            return "sessions"
    except InputError:
        if looks_like_log(table) and not _has(table, r"(?<!max)kw$"):
            return "sessions"
    metered = _has(
        table, r"^(?!.*(pri[cj]|preis|per|eur|usd|gbp|ct|cost|rate)).*(kwh?$|load|demand|usage|power)"
    )
    if not metered and (_has(table, rf"{PRICE_NAMES[1]}|mwh") or table.matching(("node|^lmptype$",))):
        return "prices"
    return "load"


def _has(table: Table, pattern: str) -> bool:
    return any(map(is_numeric, table.matching((pattern,))))


def _scattered(table: Table) -> bool:
    """Whether, read as a log, most rows end where none starts. A meter may end its own a minute early."""
    try:
        log = sessions_of([replace(table, notes=[])], "UTC")
    except InputError:
        return False
    return bool(np.isin(log.departure // 60, (log.arrival // 60)[:, None] - [0, 1]).mean() < 0.5)


def _back_to_back(layout: SessionColumns) -> bool:
    """A quick look at whether the rows could be a meter's intervals: they meet, or all last as long."""
    if layout.departure is None:
        return layout.duration is not None and len(layout.duration.values) == 1 < len(layout.duration.codes)
    start, end = (when.clock or when.date for when in (layout.arrival, layout.departure))
    assert start is not None and end is not None
    if (
        kind_of(end) == "clock"
        and sum(value.endswith(("4", "9")) for value in end.values) == len(end.values) > 20
    ):
        return True  # Intervals written as 00:00 to 00:14.
    return len(set(start.values) & set(end.values)) > 0.9 * len(start.values)
