"""Energy prices, as markets publish them: a row for each time and node, or a column for each node."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from dlsdc_gym.base.errors import InputError
from dlsdc_gym.base.read_once import read_once

from ..files import read_table
from ..options import PRICE_UNITS, ReadOptions
from ..publishers import OTHER_PRICE
from ..tables.candidates import (
    amount_columns,
    amounts_agree,
    counts_rows_or_flags_them,
    is_whole,
    only_one,
    states_unit,
)
from ..tables.header import HOUR_WORDS
from ..tables.names import listed, shown, squash, unit_in, words
from ..tables.numbers import read_numbers
from ..tables.read_report import ReadReport
from ..tables.table import Column, Table
from ..tables.times import kind_of
from .intervals import read_intervals
from .layout import row_for_each_interval
from .load_columns import UNIT_COLUMNS
from .nodes import chosen_node, node_column, one_series
from .series import Series, series_of
from .typical_year import completed

PRICE_NAMES = (
    r"totallmp|^(lmp|spp|lbmp|rrp)(da|rt)?(\w{0,3}mwhr?)?$|settlementpointprice",
    r"pri[cj]s?e?|preis|prix|precio|prezzo|^pris|pris$|spotpris|^cena|hinta|lmp"
    r"|per([mk]wh|(mega|kilo)watt)|(eur|usd|gbp|ct|cents?)[km]wh|^rate",
)
_WEAK_NAMES = r"mwh|kwh|^mw$|^prc$|^value|^cost"
_PARTS = (
    r"congest|loss|systemenergy|type$|name$|pointname|^settlementpoint$|(?<!per)area$|pricearea|unit$|volume"
    r"|price(cap|floor|limit)|(cap|floor|ceiling)price"
)
_MARKET = r"lmp|lbmp|^spp|rrp|settlementpoint|^mw$"
_NOT_A_NODE = rf"{HOUR_WORDS}|^h[eb]$|interval|period|^(year|month|day|index|)$|^unnamed"
_UNIT_NAMES = {"kwh": "per kWh", "mwh": "per MWh", "cents": "cents per kWh"}
_CENTS = (
    r"\b(ct?s?|p|rp|snt|gr) (per |pro |par |je )?kwh|kwh (in )?(ct?s?|p)$"
    r"|\b((euro|us)?cents?|c[eé]ntim[eo]s?|centesimi|pence|[øö]re|rappen)\b"
)
_PER_ENERGY = r"(?i)(/|\bp[ea]r\b|\bpro\b|\bje\b) ?([km]wh|(kilo|mega)[ -]?watt[ -]?(hour|stunde|heure))"


@read_once
def read_prices(path: Path, options: ReadOptions, zone: str, node: str | None, unit: str | None) -> Series:
    """Read a file of energy prices.

    Args:
        path: The file, in any of the forms of docs/reference/files.md.
        options: What the user said of anything that the file leaves open.
        zone: The site's clock, for files that state none and whose publisher is unknown.
        node: The node or zone to take, by its name or a part of it. None serves where there is one.
        unit: "kwh", "mwh" or "cents", or None to take the file's.

    Returns:
        The prices per kWh.

    Example:
        >>> _ = Path("prices.csv").write_text("time,EUR/MWh\\n2024-01-01 00:00,80\\n2024-01-01 01:00,60")
        >>> read_prices(Path("prices.csv"), ReadOptions(), "Europe/Berlin", None, None).value.tolist()
        [0.08, 0.06]
    """
    return prices_of(read_table(path, options), zone, node, unit)


def prices_of(table: Table, zone: str, node: str | None, unit: str | None, any_node: bool = False) -> Series:
    """The prices per kWh in a table. With `any_node`, several nodes and no choice give the first."""
    table = row_for_each_interval(table)
    reading = ReadReport.of(table)
    table, index, choices = _at_node(table, reading, node, any_node)
    table = one_series(table, reading, index, zone)
    column = table.columns[index]
    values, stated = read_numbers(table, column, {"kwh": 1.0, "mwh": 1e-3})
    unit = unit or _unit(table, column, stated)
    reading.use("price", column, unit=_UNIT_NAMES[unit])
    typical = np.median(np.abs(values[np.isfinite(values)])) if np.isfinite(values).any() else 0
    if unit == "kwh" and typical > 10:
        reading.warnings.append(
            f"a typical price is {typical:g} per kWh. If it is per MWh, pass --price-unit mwh."
        )
    intervals = read_intervals(table, reading, zone, "price", np.isfinite(values))
    series = replace(
        series_of(table, reading, intervals, column, values * PRICE_UNITS[unit], zone), choices=choices
    )
    return completed(series, table.typical_year) if table.typical_year else series


def _at_node(
    table: Table, reading: ReadReport, node: str | None, any_node: bool
) -> tuple[Table, int, tuple[str, ...]]:
    """One node's rows, the index of its column of prices, and the nodes that the file offers."""
    columns = _price_columns(table, node)
    nodes = node_column(table, columns, node)
    names = sorted(set(nodes.values) - {""}) if nodes else []
    asked_by_row = node is not None and squash(node) in map(squash, names)
    if nodes is not None and (len(names) > 1 or len(columns) == 1 or asked_by_row):
        choices = tuple(sorted({squash(value): value for value in reversed(nodes.values) if value}.values()))
        chosen = chosen_node(table, choices, node, any_node)
        index = table.columns.index(
            only_one(table, columns, amounts_agree, "the price", "--columns price=NAME")
        )
        reading.use("node", nodes, unit=chosen)
        others = np.array([squash(value) != squash(chosen) for value in nodes.values])[nodes.codes]
        return reading.without(table, "of other nodes", others), index, choices
    if len(columns) == 1:
        if node is not None and squash(node) not in squash(columns[0].name):
            reading.notes.append(f"the file has one series and names no node, so {shown(node)} is not used.")
        return table, table.columns.index(columns[0]), ()
    labels = [re.sub(r"\s*\[.*", "", column.name) or column.name for column in columns]
    choices = tuple(labels if len(set(labels)) == len(labels) else [column.name for column in columns])
    exact = [column for column in columns if column.name == node]
    column = exact[0] if exact else columns[choices.index(chosen_node(table, choices, node, any_node))]
    if node is None:
        reading.warnings.append(f"of several columns of prices, the first is shown: {shown(column.name)}.")
    return table, table.columns.index(column), choices


def _price_columns(table: Table, node: str | None) -> list[Column]:
    if named := table.named("price")[0]:
        return [named]
    tiers = amount_columns(table, (table.publisher.value or "$^", *PRICE_NAMES, _WEAK_NAMES), _PARTS)
    found = next(filter(None, tiers), None)
    if found is None:  # The columns are named for their nodes alone.
        amounts = amount_columns(table, ("",), _NOT_A_NODE)[0]
        found = [c for c in amounts if kind_of(c) in (None, "clock")]
        if not found or (len(found) > 1 and all(map(counts_rows_or_flags_them, found))):
            raise table.missing("prices", "price")
    elif squash(found[0].name) == "mw":
        return found[:1]
    elif priced := [c for tier in tiers for c in tier if re.search(_PER_ENERGY, c.name)]:
        # Beside "Value (EUR/MWh)", whole numbers under "Price Points" count something.
        found = [c for c in found if states_unit(c) or not is_whole(c)] or list(dict.fromkeys(priced))
    asked = [column for column in found if node and squash(node) in squash(column.name)]
    others = [c for c in found if re.search(OTHER_PRICE, squash(c.name)) and c not in asked]
    if 0 < len(others) < len(found):
        table.notes.append(
            f"{listed([c.name for c in others])} is not the ordinary price (--columns price=NAME)."
        )
        return [column for column in found if column not in others]
    return found


def _unit(table: Table, column: Column, stated: str | None) -> str:
    """The unit in the column's name or cells, in a column of units, in the title, or of the publisher."""
    texts = [column.name, *(c.sample(1)[0] for c in table.matching((UNIT_COLUMNS,)))]
    if stated := stated or next(filter(None, (unit_in(text, ("kwh", "mwh")) for text in texts)), None):
        return _in_cents(stated, [*texts, *column.sample(1)])
    # A title's "Volume (MWh)" is no unit of price, but its "EUR/MWh" or "cents per kWh" is.
    lines = [line for line in table.title.split("\n") if re.search(_PER_ENERGY, line)]
    in_title = {_in_cents(unit, [line]) for line in lines if (unit := unit_in(line, ("kwh", "mwh")))}
    if unit := in_title.pop() if len(in_title) == 1 else None:
        table.notes.append(f"prices are read as {_UNIT_NAMES[unit]}, as the title says.")
    elif unit := table.publisher.unit:
        table.notes.append(f"prices are read as {_UNIT_NAMES[unit]}, as {table.publisher.name} gives them.")
    elif any(re.search(_MARKET, squash(each.name)) for each in table.columns):
        unit = "mwh"
    else:
        raise InputError(
            f"{table.source}: column {shown(column.name)} does not say whether prices are per kWh "
            "or per MWh. Pass --price-unit kwh, mwh or cents."
        )
    return unit


def _in_cents(unit: str, texts: list[str]) -> str:
    if any(re.search(r"\bmills? (per )?kwh", words(text)) for text in texts):
        return "mwh"  # A mill is a thousandth of a dollar.
    cents = any("¢" in text or re.search(_CENTS, words(text)) for text in texts)
    return "cents" if cents and unit == "kwh" else unit
