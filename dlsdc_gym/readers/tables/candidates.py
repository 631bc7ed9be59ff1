"""Choosing among the columns that could hold one thing. Names propose, and the values confirm."""

import itertools
import re
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from dlsdc_gym.base.errors import InputError

from .names import listed, shown, squash, unit_in, words
from .numbers import is_numeric, read_numbers
from .table import Column, Table
from .times import read_dates
from .zones import clock_in_name

# A column with one of these words in its name is never a time or an amount.
_ALWAYS_LABEL = re.compile(
    r"\b(ids?|g?u?uid|identifi\w+|version\w*|revision|counts?|anzahl|aantal|flags?|seq|sequence"
    r"|sequenz|samples|indicator|kennung|kennzeichen)\b|^(is|has) "
    r"|(?<!con)version$|flag$|seq(uence)?(no|num|number)?$"
    r"|(?<!wh )(?<!kw )\brev\b(?! [km]?wh?\b)"  # But "rev kWh" is energy in reverse.
)
# With one of these it is a label if it holds whole numbers and states no unit.
_MAYBE_LABEL = re.compile(
    r"\b(no|nr|num|number|nummer|numero|index|idx|key|code|ref|reference|serial|status|type|quality|run|rank"
    r"|level|tier|class|category|group|row|line)\b|(id|count|nr|nummer|number|code|event|session|transaction)$"
)
# A name that ends like "kW Status" is about a column with that unit, and holds no amount itself.
_ABOUT_AN_AMOUNT = re.compile(r"\b(status|code|quality|type|valid|validity)$")
# "Verbrauch / kWh" is an energy, but "Cena (gr/kWh)" is a price.
_MONEY_OR_SHARE = re.compile(r"(?i)[$€£¥¢%]|[(\[](?!\s*[km]?w)[^()\[\]/]{1,5}/ ?[km]wh")
_SCALES = {"kwh": 1.0, "wh": 1e-3, "mwh": 1e3, "kw": 1.0, "w": 1e-3, "mw": 1e3}
_COMPARED_ROWS = 500


class AmbiguousColumnsError(InputError):
    """Several columns could hold one thing, and their values differ."""


def is_label(column: Column) -> bool:
    """Whether a column is an id, version, count, flag or sequence, whatever else its name says."""
    name = words(column.name)
    if _ALWAYS_LABEL.search(name):
        return True
    maybe = _ABOUT_AN_AMOUNT.search(name) or (_MAYBE_LABEL.search(name) and not states_unit(column))
    return bool(maybe) and is_whole(column)


def states_unit(column: Column) -> bool:
    """Whether a column's name has a unit of power or energy."""
    return unit_in(column.name, _SCALES) is not None


def metered_columns(table: Table, patterns: Sequence[str], unless: str = "$^") -> list[list[Column]]:
    """As `amount_columns`, for powers and energies: columns of money or percentages are left out."""
    columns = tuple(column for column in table.columns if not _MONEY_OR_SHARE.search(column.name))
    return amount_columns(replace(table, columns=columns), patterns, unless)


def amount_columns(table: Table, patterns: Sequence[str], unless: str = "$^") -> list[list[Column]]:
    """For each pattern, the columns of amounts that match it.

    A column whose values look like a counter or a flag is left out, unless there are only such columns.
    """
    tiers = [[c for c in table.matching((p,), unless) if is_numeric(c) and not is_label(c)] for p in patterns]
    measured = [[column for column in tier if not counts_rows_or_flags_them(column)] for tier in tiers]
    return measured if any(measured) else tiers


def counts_rows_or_flags_them(column: Column) -> bool:
    """Whether a column states no unit, and holds only running numbers, long numbers or a few small ones."""
    if states_unit(column) or not is_whole(column):
        return False
    first = [int(cell) for cell in column.values[column.codes[:50]] if re.fullmatch(r"[0-9]{1,30}", cell)]
    running = len(first) > 2 and {b - a for a, b in itertools.pairwise(first)} in ({1}, {-1})
    sample = column.sample()
    return running or set(sample) <= {"0", "1", "2", "3"} or all(len(value) >= 8 for value in sample)


def only_one(
    table: Table,
    columns: Sequence[Column],
    agree: Callable[[Table], bool],
    what: str,
    way_out: str,
    plain: str = "$^",
) -> Column:
    """The first of several equally likely columns, if they agree. Otherwise the user is asked.

    Args:
        table: The table that has the columns.
        columns: The candidates, at least one.
        agree: Tells whether the two columns of a small table say the same.
        what: What the column holds, for the error.
        way_out: The flag that would settle it.
        plain: The pattern of an unqualified name, which wins over qualified ones, with a note.
    """
    first, *others = sorted(columns, key=lambda column: not re.search(plain, squash(column.name)))
    for other in others:
        rows = np.flatnonzero(~first.empty & ~other.empty)
        rows = rows[:: 1 + len(rows) // _COMPARED_ROWS]
        # Whatever the cells leave open is settled the same way for both.
        options = replace(table.options, date_order=table.options.date_order or "dmy")
        pair = replace(table, columns=(first, other), notes=[], options=options).take(rows)
        if not len(rows) or agree(pair):
            continue
        if not re.search(plain, squash(first.name)) or re.search(plain, squash(other.name)):
            raise AmbiguousColumnsError(
                f"{table.source}: several columns could be {what}, and they disagree: "
                f"{listed([column.name for column in columns])}. Choose one with {way_out}."
            )
        table.notes.append(f"{shown(first.name)} is taken as {what}, not {shown(other.name)} ({way_out}).")
    return first


def amounts_agree(pair: Table) -> bool:
    """Whether two columns hold the same amounts, but for rounding and a prefix such as kilo."""
    pair = replace(pair, options=replace(pair.options, decimal=pair.options.decimal or "point"))
    (one, own), (other, its) = (read_numbers(pair, column, _SCALES) for column in pair.columns)
    factors = [_SCALES[its] / _SCALES[own]] if own and its else [1, 1e3, 1e-3]
    close = (np.isclose(one, other * factor, rtol=0.01, atol=0.051 * factor) for factor in factors)
    return any(each.mean() >= 0.9 for each in close)


def times_agree(pair: Table) -> bool:
    """Whether two columns hold the same times, to a few minutes, though perhaps on different clocks."""
    try:
        one, other = read_dates(pair, pair.columns)
    except InputError:
        return False
    apart = one.wall - other.wall
    apart = apart[np.isfinite(apart)]
    on_two_clocks = np.isfinite([one.offset, other.offset]).any() or any(
        clock_in_name(column.name) is not None or re.search("lo[ck]al", squash(column.name))
        for column in pair.columns
    )
    if on_two_clocks and len(np.unique(offsets := np.round(apart / 900) * 900)) <= 3:
        apart = apart - offsets.clip(-14 * 3600, 14 * 3600)
    return not len(apart) or bool(np.mean(np.abs(apart) < 300) >= 0.8)


def is_whole(column: Column) -> bool:
    """Whether a column holds only whole numbers, with no sign."""
    return all(re.fullmatch(r"[0-9]+", value) for value in column.sample())
