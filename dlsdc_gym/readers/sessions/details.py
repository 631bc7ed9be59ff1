"""Logs with several rows for one session, such as a summary with a row for each meter interval beneath it."""

import itertools
import re
from dataclasses import replace

import numpy as np
import pandas as pd

from ..tables.numbers import read_numbers
from ..tables.read_report import ReadReport
from ..tables.table import Column, Table, total_rows
from .columns import SessionColumns, energy_columns, session_id_columns
from .energy import KWH

_DETAILS = "that are details of another row's session"
_FACTS = ["arrival", "departure", "energy_kwh"]
# How far rounding can take details from their summary.
_SLACK_SECONDS, _SHARE_OFF, _KWH_OFF = 60, 0.01, 0.03
_SAMPLED_ROWS = 2_000
_PARENT = r"^parent(session|transaction|cdr|record|row)?(id|no|nr|number|ref)?$"
_ROW_TYPE = r"^(row|record|line|entry)?(type|kind|level)$"
_OPENS_A_TOTAL = re.compile(r"(?i)(sub ?|grand |daily )?(tota+le?s?|summe|gesamt)\b")


def without_detail_columns(table: Table, reading: ReadReport) -> Table:
    """Drop detail rows that keep their energy in a column of their own, which the sessions leave empty."""
    columns = [column for tier in energy_columns(table) for column in tier]
    columns = sorted(dict.fromkeys(columns), key=lambda column: -int(column.empty.sum()))
    for index, summary in enumerate(columns):
        for detail in columns[index + 1 :]:
            rows = summary.empty & ~detail.empty
            apart = (~summary.empty & ~detail.empty).sum() <= max(
                1, 0.02 * rows.sum()
            )  # A last row of totals has both.
            if rows.sum() > 1 and apart and _belong_together(table, summary, detail):
                table = replace(table, columns=tuple(c for c in table.columns if c is not detail))
                return reading.without(table, _DETAILS, rows)
    return table


def count_sessions_once(
    table: Table, reading: ReadReport, layout: SessionColumns, rows: pd.DataFrame, keep: np.ndarray
) -> None:
    """Take detail rows and totals out of `keep`. Parts with no summary are added up, in `rows`."""
    if layout.session is not None:
        for parents in table.matching((_PARENT,))[:1]:
            known = set(layout.session.values[layout.session.codes[keep & parents.empty]]) - {""}
            has_parent = np.array([value in known for value in parents.values])[parents.codes]
            reading.leave_out(table, keep, _DETAILS, has_parent)
        _by_session_id(table, reading, layout, rows, keep)
    labels = [c for c in (layout.session, layout.charger, layout.port) if c is not None]
    types = next((column for column in table.matching((_ROW_TYPE,)) if len(column.values) > 1), None)
    orders = (np.flatnonzero(keep), np.flatnonzero(keep)[::-1])
    ways: list[tuple[list[Column], Column | None]] = [(labels, None)]
    if types is not None and layout.charger is not None:
        # Where a column gives each row's type, a detail may be alone, or have an id of its own.
        ways.append(([column for column in labels if column is not layout.session], types))
    for (names, by_type), order in itertools.product(ways, orders):
        # Chance can make a few rows add up, so the pattern must run through the file.
        sample = order[:_SAMPLED_ROWS]
        if 4 * len(_beneath(table, rows, names, by_type, sample)) >= len(sample) > 0:
            details = np.isin(np.arange(len(keep)), _beneath(table, rows, names, by_type, order, known=True))
            reading.leave_out(table, keep, _DETAILS, details)
            break
    for column in labels:
        totals = keep & (total_rows(column) | _described_totals(column, rows, keep))
        if 2 * totals.sum() < keep.sum():
            reading.leave_out(table, keep, "that are totals", totals, column)


def _described_totals(column: Column, rows: pd.DataFrame, keep: np.ndarray) -> np.ndarray:
    """Rows such as "Total (9 sessions)". A charger may have such a name, so the rows within must add up."""
    worded = np.array([bool(_OPENS_A_TOTAL.match(value)) for value in column.values], bool)[column.codes]
    totals = np.zeros(len(keep), bool)
    if (worded & keep).sum() <= _SAMPLED_ROWS and worded.any():
        arrival, departure, energy = (rows[name].to_numpy() for name in _FACTS)
        for row in np.flatnonzero(worded & keep):
            within = keep & ~worded & (arrival >= arrival[row]) & (departure <= departure[row])
            totals[row] = _adds_up(energy[row], energy[within].sum())
    return totals


def _belong_together(table: Table, summary: Column, detail: Column) -> bool:
    """Whether the details add up to the summaries, or carry the summaries' ids."""
    for ids in session_id_columns(table)[:1]:
        if np.isin(ids.codes[~detail.empty], ids.codes[~summary.empty & ~ids.empty]).mean() > 0.5:
            return True
    whole, parts = (np.nansum(read_numbers(table, column, KWH)[0]) for column in (summary, detail))
    return any(abs(parts * factor - whole) <= 0.02 * whole for factor in (1, 1e-3, 1e3))


def _adds_up(total: np.ndarray | float, parts: np.ndarray | float) -> np.ndarray:
    return np.isclose(parts, total, rtol=_SHARE_OFF, atol=_KWH_OFF)


def _by_session_id(
    table: Table, reading: ReadReport, layout: SessionColumns, rows: pd.DataFrame, keep: np.ndarray
) -> None:
    """Of the rows that share an id, keep the summary or, where there is none, add them up."""
    parts = _parts(layout, rows, keep)
    if parts.empty:
        return
    sessions = parts.groupby("session").agg(
        size=("id", "size"),
        largest=("energy_kwh", "idxmax"),
        most_kwh=("energy_kwh", "max"),
        least_kwh=("energy_kwh", "min"),
        energy_kwh=("energy_kwh", "sum"),
        arrival=("arrival", "min"),
        departure=("departure", "max"),
        same_stay=("spans", "all"),
        overlaps=("overlaps", "any"),
        falls=("falls", "any"),
    )
    copies = sessions["same_stay"] & (sessions["most_kwh"] == sessions["least_kwh"])
    sessions = sessions[(sessions["size"] > 1) & ~copies]
    # Energies that rise in every session are running totals, of which the last is the summary.
    running = not sessions["falls"].any() and sessions["overlaps"].all() and (sessions["size"] - 1).sum() >= 6
    adds_up = _adds_up(sessions["most_kwh"], sessions["energy_kwh"] - sessions["most_kwh"])
    spanning = parts.loc[sessions["largest"], "spans"].to_numpy()
    summarised = spanning & (~sessions["same_stay"] | adds_up | running)
    added = sessions[~summarised & (sessions["same_stay"] | ~sessions["overlaps"])]
    merged = parts.index[parts["session"].isin(added.index.union(sessions.index[summarised]))]
    reading.leave_out(table, keep, _DETAILS, rows.index.isin(merged.difference(sessions["largest"])))
    if len(added):
        rows.loc[added["largest"], _FACTS] = added[_FACTS].to_numpy()
        (reading.warnings if added["same_stay"].any() else reading.notes).append(
            f"{len(added):,} sessions have several rows with one id and no summary, so their energies are "
            f"added up (first at {table.place(int(added['largest'].min()))})."
        )


def _parts(layout: SessionColumns, rows: pd.DataFrame, keep: np.ndarray) -> pd.DataFrame:
    """The rows that share their id with another, each with the number of its `session`.

    A part `spans` its session if it has the whole stay, `overlaps` if it starts before earlier parts have
    ended, and `falls` if it has no more energy than the part before it.
    """
    assert layout.session is not None
    ids, named = layout.session.codes, keep & ~layout.session.empty
    shared = named & (np.bincount(ids[named], minlength=len(layout.session.values)) > 1)[ids]
    parts = rows.loc[shared, _FACTS].assign(id=ids[shared])
    keys = ["id"]
    # Some networks number each charger's sessions apart. A detail row may leave its charger out.
    for name, column in (("charger", layout.charger), ("port", layout.port)):
        if column is not None:
            own = pd.Series(np.where(column.empty, np.nan, column.codes)[shared], parts.index)
            parts[name] = own.fillna(own.groupby(parts["id"]).transform("first")).fillna(-1)
            keys.append(name)
    parts = parts.sort_values([*keys, "arrival"], kind="stable")
    # An id that comes again after a pause belongs to another session.
    until = parts.groupby(keys)["departure"].cummax().groupby([parts[key] for key in keys]).shift()
    parts["session"] = (~(parts["arrival"] <= until + _SLACK_SECONDS)).cumsum()
    sessions = parts.groupby("session")
    opens = parts["arrival"] <= sessions["arrival"].transform("min") + _SLACK_SECONDS
    closes = parts["departure"] >= sessions["departure"].transform("max") - _SLACK_SECONDS
    overlaps, falls = parts["arrival"] < until - _SLACK_SECONDS, sessions["energy_kwh"].diff() <= 0
    return parts.assign(spans=opens & closes, overlaps=overlaps, falls=falls)


def _beneath(
    table: Table,
    rows: pd.DataFrame,
    labels: list[Column],
    types: Column | None,
    order: np.ndarray,
    known: bool = False,
) -> list[int]:
    """Rows that follow another, lie within its stay, name nothing else, and add up to its energy.

    Until the log is `known` to have details, there must be several of them, and they must either follow
    each other in time or be marked apart from their summary. With `types`, it is enough that they are of
    another type than their summary.
    """
    arrival, departure, energy = (rows[name].to_numpy()[order] for name in _FACTS)
    codes = [np.where(column.empty[order], -1, column.codes[order]) for column in labels]

    def within(row: int, head: int) -> bool:
        if types is not None and types.codes[order[row]] == types.codes[order[head]]:
            return False
        outside = max(arrival[head] - arrival[row], departure[row] - departure[head])
        return outside <= _SLACK_SECONDS and all(
            each[row] in (-1, each[head]) or _extends(column.values[each[row]], column.values[each[head]])
            for column, each in zip(labels, codes, strict=True)
        )

    found: list[int] = []
    head = 0
    while head < len(order):
        end, total, most = head + 1, 0.0, energy[head] * (1 + _SHARE_OFF) + _KWH_OFF
        while end < len(order) and within(end, head) and total + energy[end] <= most:
            end, total = end + 1, total + energy[end]
        if end > head + 1 and _adds_up(energy[head], total):
            in_turn = (arrival[head + 2 : end] >= departure[head + 1 : end - 1] - _SLACK_SECONDS).all()
            several = end > head + 2 and (in_turn or _marked_apart(table, order[head:end]))
            if known or types is not None or several:
                found += order[head + 1 : end].tolist()
                head = end - 1
        head += 1
    return found


def _extends(label: str, summary: str) -> bool:
    """Whether a label numbers a part of its summary's, as "S1-2" does of "S1"."""
    return label.startswith(summary) and bool(re.fullmatch(r"[-_./#] ?\d{1,3}", label[len(summary) :]))


def _marked_apart(table: Table, rows: np.ndarray) -> bool:
    """Whether all rows but the first share a word, or an empty cell, that the first does not have."""
    for column in table.columns:
        summary, *details = map(column.cell, rows)
        if len(set(details)) == 1 and summary != details[0] and not re.search(r"\d", details[0]):
            return True
    return False
