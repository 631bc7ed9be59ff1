"""Energy prices, as markets publish them: a row for each time and node, or a column for each node."""

import re
from pathlib import Path

import numpy as np

from dlsdc_gym.base.errors import InputError

from ..options import PRICE_UNITS, ReadOptions
from ..tables.names import choose, listed, shown, squash, unit_in, words
from ..tables.numbers import is_numeric, read_numbers
from ..tables.read_report import ReadReport
from ..tables.table import Column, Table, read_table
from ..tables.times import kind_of
from .day_rows import unfolded
from .intervals import read_intervals
from .series import Series, series_of

PRICE_NAMES = (
    r"totallmp|^(lmp|spp|lbmp|rrp)(da|rt)?(\w{0,3}mwhr?)?$|settlementpointprice",
    r"pri[cj]s?e?|preis|prix|precio|prezzo|lmp|permwh|perkwh|(eur|usd|gbp|ct|cents?)[km]wh|^rate",
)
_WEAK_NAMES = r"mwh|kwh|^mw$|^prc$|^value|^cost"
_PARTS = r"congest|loss|systemenergy|type$|name$|flag|pointname|^settlementpoint$|area|unit$|volume"
_MARKET = r"lmp|lbmp|^spp|rrp|settlementpoint|^mw$"
_NODE = (
    r"^(pnode|node|settlementpoint|location|zone|hub|bus|price(area|zone)|biddingzone|region|area)(name)?$",
    r"^name$|^(pnode|node|location|region)id$|^mapcode$|^country$",
)
_NOT_A_NODE = r"hour|^h[eb]$|interval|period|flag|^(year|month|day|index|id|)$|^unnamed"
# Files with a row for each part of a price, or for each version of it.
_ONLY = {r"^lmptype$": "lmp", r"^(xml)?dataitem$": "lmpprc", r"^rowiscurrent$": "true"}
_UNIT_NAMES = {"kwh": "per kWh", "mwh": "per MWh", "cents": "cents per kWh"}


def read_prices(path: Path, options: ReadOptions, zone: str, node: str | None, unit: str | None) -> Series:
    """Prices per kWh. Times with no offset are on `zone`'s clock."""
    return prices_of(read_table(path, options), zone, node, unit)


def prices_of(table: Table, zone: str, node: str | None, unit: str | None, any_node: bool = False) -> Series:
    """With `any_node`, several nodes and no choice give the first, where it would be an error."""
    table = unfolded(table)
    reading, keep = ReadReport.of(table), np.ones(len(table), dtype=bool)
    for pattern, wanted in _ONLY.items():
        for column in table.matching((pattern,)):
            if (fits := np.array([squash(value) == wanted for value in column.values])).any():
                reading.leave_out(
                    table, keep, f"of another {shown(column.name)}", ~fits[column.codes], column
                )
    columns = _price_columns(table)
    nodes = table.named("node")[0] or next((c for c in table.matching(_NODE) if c not in columns), None)
    if nodes is not None and (len(set(nodes.values) - {""}) > 1 or len(columns) == 1):
        spelled = {squash(value): value for value in reversed(nodes.values) if value}
        choices = tuple(sorted(spelled.values()))
        chosen = _node(table, choices, node, any_node)
        fits = np.array([squash(value) == squash(chosen) for value in nodes.values])
        reading.leave_out(table, keep, "of other nodes", ~fits[nodes.codes])
        reading.use("node", nodes, unit=chosen)
        if len(columns) > 1:
            raise InputError(
                f"{table.source}: several columns hold prices: {listed([c.name for c in columns])}. "
                "Choose one with --columns price=NAME."
            )
        column = columns[0]
    elif len(columns) > 1:
        labels = [re.sub(r"\s*\[.*", "", column.name) or column.name for column in columns]
        choices = tuple(labels if len(set(labels)) == len(labels) else [column.name for column in columns])
        exact = [column for column in columns if column.name == node]
        column = exact[0] if exact else columns[choices.index(_node(table, choices, node, any_node))]
    else:
        choices, column = (), columns[0]
        if node is not None and squash(node) not in squash(column.name):
            reading.notes.append(f"the file has one series and names no node, so {shown(node)} is not used.")
    index = table.columns.index(column)
    table = table.take(keep)
    column = table.columns[index]
    values, stated = read_numbers(table, column, {"kwh": 1.0, "mwh": 1e-3})
    unit = unit or _unit(table, column, stated)
    reading.use("price", column, unit=_UNIT_NAMES[unit])
    typical = np.median(np.abs(values[np.isfinite(values)])) if np.isfinite(values).any() else 0
    if unit == "kwh" and typical > 10:
        reading.warnings.append(
            f"a typical price is {typical:g} per kWh. If it is per MWh, pass --price-unit mwh."
        )
    intervals = read_intervals(table, reading, zone, "price")
    return series_of(table, reading, intervals, column, values * PRICE_UNITS[unit], zone, choices)


def _price_columns(table: Table) -> list[Column]:
    if named := table.named("price")[0]:
        return [named]
    for pattern in (*PRICE_NAMES, _WEAK_NAMES):
        if found := [column for column in table.matching((pattern,), _PARTS) if is_numeric(column)]:
            return found[:1] if squash(found[0].name) == "mw" else found
    if found := [
        c for c in table.matching(("",), _NOT_A_NODE) if is_numeric(c) and kind_of(c) in (None, "clock")
    ]:
        return found
    raise table.missing("prices", "price")


def _node(table: Table, choices: tuple[str, ...], node: str | None, any_node: bool) -> str:
    if node is not None:
        return choose(node, choices, "node", table.source, "--price-node")
    if len(choices) > 1 and not any_node:
        raise InputError(
            f"{table.source}: there are prices for {len(choices):,} nodes. "
            f"Pass --price-node with one of {listed(choices, 40)}."
        )
    return choices[0]


def _unit(table: Table, column: Column, stated: str | None) -> str:
    texts = [
        column.name,
        *(c.sample(1)[0] for c in table.matching((r"^(price)?units?$|^uom$|unitofmeasure",))),
    ]
    stated = stated or next(filter(None, (unit_in(text, ("kwh", "mwh")) for text in texts)), None)
    cents = any(
        "¢" in text or re.search(r"\b(ct?s?|cents?|p|pence|[øö]re|rp) (per )?kwh", words(text))
        for text in texts
    )
    if stated:
        return "cents" if cents and stated == "kwh" else stated
    if any(re.search(_MARKET, squash(each.name)) for each in table.columns):
        return "mwh"
    raise InputError(
        f"{table.source}: column {shown(column.name)} does not say whether prices are per kWh or per MWh. "
        "Pass --price-unit kwh, mwh or cents."
    )
