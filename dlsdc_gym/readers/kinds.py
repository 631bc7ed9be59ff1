"""Telling a log from a price file and a load file, for a command that is given any of them."""

import re
from dataclasses import replace
from itertools import combinations

import numpy as np

from dlsdc_gym.base.errors import InputError

from .series.nodes import NODE_COLUMNS
from .series.prices import PRICE_NAMES
from .series.time_columns import written_times
from .sessions.columns import SessionColumns, energy_columns, looks_like_log, session_columns
from .sessions.log import sessions_of
from .tables.candidates import AmbiguousColumnsError, amount_columns, metered_columns
from .tables.header import periods_of_day
from .tables.names import squash
from .tables.table import Table
from .tables.times import kind_of

_METERED = (
    r"^(?!.*(pri[cjx]|preis|precio|prezzo|(per|ct|cents?|ore|p)[km]wh?|eur(?!ope)"
    r"|usd|gbp|sek|nok|dkk|chf|cost|rate)).*(kwh?$|load|demand|usage|power)"
)
_PRICES_IN_WORDS = r"pri[cjx][es]?|preis|precio|prezzo|lmp|(eur|usd|gbp|ct|per)[km]wh"


def kind_of_table(table: Table) -> str:
    """Whether a table holds "sessions", "prices" or "load"."""
    named = set(table.options.columns)
    for kind, words in (("prices", ("price", "node")), ("load", ("load",))):
        if any(role.startswith(words) for role in named):
            return kind
    if named or table.publisher.kind:
        return "sessions" if named else table.publisher.kind
    if _has(table, rf"{PRICE_NAMES[0]}|lb?mp$|per(mega|kilo)watt"):
        return "prices"
    table = replace(table, notes=[])
    labels = [table.title, *(" ".join([c.name, *c.sample(5)]) for c in table.columns)]
    if periods_of_day([column.name for column in table.columns]):
        of_market = re.search(_PRICES_IN_WORDS, squash(" ".join(labels))) or table.matching(NODE_COLUMNS)
        return "prices" if of_market and not table.matching(("meter|mpan|nmi",)) else "load"
    if _is_log(table):
        return "sessions"
    priced = (
        _has(table, rf"{PRICE_NAMES[1]}|mwh")
        or table.matching(("node|^lmptype$",))
        or re.search(_PRICES_IN_WORDS, squash(table.title))
        or any(re.search(r"(?i)/ ?[km]wh", label) for label in labels)
    )
    return "prices" if priced and not any(metered_columns(table, (_METERED,))) else "load"


def _is_log(table: Table) -> bool:
    """A meter's series may have starts, ends and energies too, but its rows follow each other."""
    try:
        layout = session_columns(table)
    except AmbiguousColumnsError:
        # With any one of the energies, the times will tell.
        energies = list(dict.fromkeys(column for tier in energy_columns(table) for column in tier))
        if len(energies) < 2:
            return looks_like_log(table) or (len(written_times(table)) >= 4 and not _times_meet(table))
        return _is_log(replace(table, columns=tuple(c for c in table.columns if c not in energies[1:])))
    except InputError:
        return looks_like_log(table) and not _has(table, r"(?<!max)kw$")
    date = layout.arrival.date
    dates_only = layout.arrival.clock is None and date is not None and kind_of(date) == "date"
    if dates_only and not looks_like_log(table):  # A day, and the time at which each interval ends.
        return False
    in_full = layout.departure is not None and date is not None and kind_of(date) == "moment"
    if in_full and _back_to_back(layout):  # Rows of no energy, or of exports, would seem to scatter it.
        return looks_like_log(table)
    return not (_back_to_back(layout) or _times_meet(table)) or looks_like_log(table) or _scattered(table)


def _has(table: Table, pattern: str) -> bool:
    return any(amount_columns(table, (pattern,)))


def _scattered(table: Table) -> bool:
    """Whether, read as a log, most rows end where none starts. A meter may end its own a minute early."""
    try:
        log = sessions_of([replace(table, notes=[])], "UTC")
    except InputError:
        return False
    return bool(np.isin(log.departure // 60, (log.arrival // 60)[:, None] - [0, 1]).mean() < 0.5)


def _times_meet(table: Table) -> bool:
    """Whether two columns, whatever they are called, hold nearly the same times."""
    columns = [set(column.values) for column in written_times(table) if len(column.values) > 20]
    return any(len(one & other) > 0.9 * len(one) for one, other in combinations(columns, 2))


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
