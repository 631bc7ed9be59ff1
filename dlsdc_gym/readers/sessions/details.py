"""Logs with several rows for one session, such as a summary with a row for each meter interval beneath it."""

import re

import numpy as np
import pandas as pd

from ..tables.numbers import read_numbers
from ..tables.read_report import ReadReport
from ..tables.table import Column, Table
from .columns import SessionColumns, energy_columns, session_id_columns
from .energy import KWH

_DETAILS = "that are details of another row's session"
_SLACK_SECONDS = 60
_TOTAL = r"(?i)(grand |sub-?)?totals?:?|summe|gesamt|totaal|totale"
_SAMPLED_ROWS = 2_000


def without_detail_columns(table: Table, reading: ReadReport) -> Table:
    """Drop detail rows that keep their energy in a column of their own, which the sessions leave empty."""
    columns = [column for tier in energy_columns(table) for column in tier]
    columns = sorted(dict.fromkeys(columns), key=lambda column: -int(column.empty.sum()))
    for index, summary in enumerate(columns):
        for detail in columns[index + 1 :]:
            rows = summary.empty & ~detail.empty
            apart = (~summary.empty & ~detail.empty).sum() <= 0.02 * rows.sum()
            if rows.any() and apart and _belong_together(table, summary, detail):
                return reading.without(table, _DETAILS, rows)
    return table


def count_sessions_once(
    table: Table, reading: ReadReport, layout: SessionColumns, rows: pd.DataFrame, keep: np.ndarray
) -> None:
    """Take detail rows and totals out of `keep`. Parts with no summary are added up, in `rows`."""
    if layout.session is not None:
        _by_session_id(table, reading, layout, rows, keep)
    labels = [c for c in (layout.session, layout.charger, layout.port) if c is not None]
    for order in (np.flatnonzero(keep), np.flatnonzero(keep)[::-1]):
        # Chance can make a few rows add up, so the pattern must run through the file.
        sample = order[:_SAMPLED_ROWS]
        if 4 * len(_beneath(table, rows, labels, sample)) >= len(sample) > 0:
            reading.leave_out(
                table,
                keep,
                _DETAILS,
                np.isin(np.arange(len(keep)), _beneath(table, rows, labels, order, True)),
            )
            break
    for column in labels:
        named = [
            code
            for code, value in enumerate(column.values)
            if len(value) > 4 and value[:1].isalpha() and re.fullmatch(_TOTAL, value)
        ]
        if 2 * ((totals := np.isin(column.codes, named)) & keep).sum() < keep.sum():
            reading.leave_out(table, keep, "that are totals", totals, column)


def _belong_together(table: Table, summary: Column, detail: Column) -> bool:
    """Whether the details add up to the summaries, or carry the summaries' ids."""
    for ids in session_id_columns(table)[:1]:
        if np.isin(ids.codes[~detail.empty], ids.codes[~summary.empty & ~ids.empty]).mean() > 0.5:
            return True
    whole, parts = (np.nansum(read_numbers(table, column, KWH)[0]) for column in (summary, detail))
    return any(abs(parts * factor - whole) <= 0.02 * whole for factor in (1, 1e-3, 1e3))


def _adds_up(total: np.ndarray | float, parts: np.ndarray | float) -> np.ndarray:
    return np.isclose(parts, total, rtol=0.01, atol=0.03)


def _by_session_id(
    table: Table, reading: ReadReport, layout: SessionColumns, rows: pd.DataFrame, keep: np.ndarray
) -> None:
    assert layout.session is not None
    ids = layout.session.codes
    named = keep & ~layout.session.empty
    shared = named & (np.bincount(ids[named], minlength=len(layout.session.values)) > 1)[ids]
    if not shared.any():
        return
    parts = rows.loc[shared, ["arrival", "departure", "energy_kwh"]].assign(
        id=ids[shared], charger=0.0, port=0.0
    )
    for name, column in (("charger", layout.charger), ("port", layout.port)):
        if (
            column is not None
        ):  # Some networks number each charger's sessions apart. Details may leave it out.
            own = pd.Series(np.where(column.empty, np.nan, column.codes)[shared], parts.index)
            parts[name] = own.fillna(own.groupby(parts["id"]).transform("first")).fillna(-1)
    keys = ["id", "charger", "port"]
    parts = parts.sort_values([*keys, "arrival"], kind="stable")
    # An id that comes again after a pause belongs to another session.
    until = parts.groupby(keys)["departure"].cummax().groupby([parts[key] for key in keys]).shift()
    parts["session"] = (~(parts["arrival"] <= until + _SLACK_SECONDS)).cumsum()
    parts["overlaps"] = parts["arrival"] < until - _SLACK_SECONDS
    parts["falls"] = parts.groupby("session")["energy_kwh"].diff() <= 0
    parts["spans"] = (
        parts["arrival"] <= parts.groupby("session")["arrival"].transform("min") + _SLACK_SECONDS
    ) & (parts["departure"] >= parts.groupby("session")["departure"].transform("max") - _SLACK_SECONDS)
    sessions = parts.groupby("session").agg(
        size=("id", "size"),
        top=("energy_kwh", "idxmax"),
        most=("energy_kwh", "max"),
        least=("energy_kwh", "min"),
        total=("energy_kwh", "sum"),
        arrival=("arrival", "min"),
        departure=("departure", "max"),
        same_stay=("spans", "all"),
        overlaps=("overlaps", "any"),
        falls=("falls", "any"),
    )
    copies = sessions["same_stay"] & (sessions["most"] == sessions["least"])
    sessions = sessions[(sessions["size"] > 1) & ~copies]
    running = not sessions["falls"].any() and (sessions["size"] - 1).sum() >= 6 and sessions["overlaps"].all()
    summarised = parts.loc[sessions["top"], "spans"].to_numpy() & (
        ~sessions["same_stay"] | _adds_up(sessions["most"], sessions["total"] - sessions["most"]) | running
    )
    added = sessions[~summarised & (sessions["same_stay"] | ~sessions["overlaps"])]
    merged = parts.index[parts["session"].isin(added.index.union(sessions.index[summarised]))]
    reading.leave_out(table, keep, _DETAILS, rows.index.isin(merged.difference(sessions["top"])))
    if len(added):
        rows.loc[added["top"], ["arrival", "departure", "energy_kwh"]] = added[
            ["arrival", "departure", "total"]
        ].to_numpy()
        (reading.warnings if added["same_stay"].any() else reading.notes).append(
            f"{len(added):,} sessions have several rows with one id and no summary, so their energies are "
            f"added up (first at {table.place(int(added['top'].min()))})."
        )


def _beneath(
    table: Table, rows: pd.DataFrame, labels: list[Column], order: np.ndarray, known: bool = False
) -> list[int]:
    """Rows that follow another, lie within its stay, name nothing else, and add up to its energy.

    Until the log is `known` to have details, they must also look the part: several of them, one after
    another in time or with cells empty that the summary has.
    """
    arrival, departure, energy = (
        rows[name].to_numpy()[order] for name in ("arrival", "departure", "energy_kwh")
    )
    codes = [np.where((c.values == "")[c.codes[order]], -1, c.codes[order]) for c in labels]
    found: list[int] = []
    head = 0
    while head < len(order):
        end, total = head + 1, 0.0
        while (
            end < len(order)
            and arrival[head] - _SLACK_SECONDS
            <= arrival[end]
            <= departure[end]
            <= departure[head] + _SLACK_SECONDS
            and all(each[end] in (-1, each[head]) for each in codes)
            and total + energy[end] <= energy[head] * 1.01 + 0.03
        ):
            end, total = end + 1, total + energy[end]
        if end > head + 1 and _adds_up(energy[head], total):
            in_turn = (arrival[head + 2 : end] >= departure[head + 1 : end - 1] - _SLACK_SECONDS).all()
            sparser = any(c.cell(order[head]) and not c.cell(order[head + 1]) for c in table.columns)
            if known or (end > head + 2 and (in_turn or sparser)):
                found += order[head + 1 : end].tolist()
                head = end - 1
        head += 1
    return found
