"""Picking one series from a price file that has rows for many nodes, and perhaps several for each."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from dlsdc_gym.base.errors import InputError

from ..publishers import ORDINARY_PRICE, OTHER_PRICE
from ..tables.names import choose, listed, shown, squash
from ..tables.numbers import is_numeric, read_numbers
from ..tables.read_report import ReadReport
from ..tables.table import Column, Table
from .intervals import differ_at_one_time, trial_starts
from .time_columns import time_columns, time_kind, written_times

NODE_COLUMNS = (
    r"^(settlementlocation|pnode|node|settlementpoint|location|zone|hub|bus|(price|delivery|market)(area|zone)"
    r"|biddingzone|region|area|gebotszone|marktgebiet|zona|pointofconnection)(name)?$",
    r"^(zone)?name$|^(pnode|node|location|region)id$|^mapcode$|^country$",
    r"^(zone)?ptid$|^area(display)?(name|code)$|^nodeidxml$",
)
_VERSION = r"version|revision|^runno$"
_MOST_SERIES = 50


def node_column(table: Table, prices: list[Column], node: str | None) -> Column | None:
    """The column that names each row's node. Where several do, it is the one that has the node asked for."""
    if named := table.named("node")[0]:
        return named
    usual = [column for column in table.matching(NODE_COLUMNS) if column not in prices]
    if node is not None:
        repeating = (c for c in table.columns if 1 < len(c.values) <= len(table) / 2)
        others = [c for c in repeating if not is_numeric(c) and not time_kind(c)]
        key = squash(node)
        exact = (c for c in (*usual, *others) if key and key in map(squash, c.values))
        partial = (c for c in (*usual, *others) if any(key in squash(value) for value in c.values))
        if found := next(exact, None) or next(partial, None):
            return found
    return next((c for c in usual if len(set(c.values) - {""}) > 1), next(iter(usual), None))


def chosen_node(table: Table, choices: tuple[str, ...], node: str | None, any_node: bool) -> str:
    """The node that was asked for, or the only one. With `any_node`, the first serves where none was."""
    if node is not None or not choices:
        return choose(node or "", choices, "node", table.source, "--price-node")
    if len(choices) > 1 and not any_node:
        raise InputError(
            f"{table.source}: there are prices for {len(choices):,} nodes. "
            f"Pass --price-node with one of {listed(choices, 40)}."
        )
    return choices[0]


def one_series(table: Table, reading: ReadReport, price_index: int, zone: str) -> Table:
    """Where a node has several rows for one time, keep the ordinary price or the main auction."""
    times = {
        *written_times(table),
        *time_columns(replace(table, notes=[]), "price"),
        table.columns[price_index],
    }
    labels = [
        index
        for index, column in enumerate(table.columns)
        if column not in times and 1 < len(column.values) <= _MOST_SERIES and _may_label(column)
    ]
    if not labels:
        return table
    filled = ~table.columns[price_index].empty
    start = trial_starts(table, zone, "price", filled)
    wanted = table.options.columns.get("price_series")
    # Columns that settle the matter come first, so that one that only varies with them is not asked about.
    for index in sorted(labels, key=lambda index: _kept(table, table.columns[index], start, wanted) is None):
        column = table.columns[index]
        if not differ_at_one_time(start, column.codes):
            continue
        keep = _kept(table, column, start, wanted)
        if keep is not None:
            taken = sorted(set(column.values[column.codes[keep]]))
            reading.notes.append(
                f"column {shown(column.name)} splits the prices into several series. Those with "
                f"{listed(taken)} are taken (--columns price_series=LABEL)."
            )
            table, start = (
                reading.without(table, f"of another {shown(column.name)}", ~keep, column),
                start[keep],
            )
        elif differ_at_one_time(start, table.columns[price_index].codes) and not is_numeric(column):
            raise InputError(
                f"{table.source}: column {shown(column.name)} splits the prices into several series. "
                f"Pass --columns price_series=LABEL with one of {listed(sorted(column.values))}."
            )
    return table


def _may_label(column: Column) -> bool:
    known = any(re.search(pattern, squash(column.name)) for pattern in (*ORDINARY_PRICE, _VERSION))
    return not re.search("repeat|dstflag", squash(column.name)) and (known or not is_numeric(column))


def _kept(table: Table, column: Column, start: np.ndarray, wanted: str | None) -> np.ndarray | None:
    """The rows of the series to take, or None where this column's labels do not say."""
    name, labels = squash(column.name), [squash(value) for value in column.values]
    if wanted is not None and squash(wanted) in labels:
        return np.array([label == squash(wanted) for label in labels])[column.codes]
    if re.search(_VERSION, name) and is_numeric(column):
        versions = pd.Series(np.nan_to_num(read_numbers(table, column, {})[0]))
        return (versions == versions.groupby(start, dropna=False).transform("max")).to_numpy()
    ordinary = "|".join(value for key, value in ORDINARY_PRICE.items() if re.search(key, name)) or "$^."
    fits = np.array([re.search(ordinary, label) is not None for label in labels])
    if not fits.any():
        fits = np.array([re.search(OTHER_PRICE, label) is None for label in labels])
    keep = fits[column.codes]
    if not keep.any() or differ_at_one_time(start[keep], column.codes[keep]):
        return None
    return None if keep.all() else keep
