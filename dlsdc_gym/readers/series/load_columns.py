"""Which column of a meter's file holds the load, in what unit, and which holds the exports."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dlsdc_gym.base.errors import InputError

from ..tables.candidates import (
    AmbiguousColumnsError,
    amount_columns,
    amounts_agree,
    metered_columns,
    only_one,
)
from ..tables.names import shown, squash, unit_in, words
from ..tables.numbers import read_numbers
from ..tables.read_report import ReadReport
from ..tables.table import Column, Table
from .channels import EXPORT, NET, export_columns

POWER = {"kw": 1.0, "w": 1e-3, "mw": 1e3}
ENERGY = {"kwh": 1.0, "wh": 1e-3, "mwh": 1e3, "j": 1 / 3.6e6}
UNIT_COLUMNS = (
    r"^(usage|price)?units?$|^uom$|unitofmeasure|^(einheit|eenheid|unite|unidad|unita|(male)?enhe[dt])$"
    r"|^yksikko"
)

_WHOLE = r"^(electricity)?(total|facility|site|building|wholebuilding)(electric\w*?|site|building)?"
_NOT_AN_EXTREME = r"^(?!.*(max|peak|^min|minimum|minkw))"
# In order of preference.
_NAMES = (
    NET,
    r"^kw$",
    rf"{_WHOLE}(load|demand|power)?kw(?!h)",
    rf"{_NOT_AN_EXTREME}.*(kw(?!h)|mw$)",
    rf"{_WHOLE}(load|usage|consumption|energy)?kwh",
    rf"{_NOT_AN_EXTREME}.*(wh|load|demand|power|usage|cons[uo]m|import|energ|leistung|verbr[au]|bezug|forbru"
    r"|afname|puissance|potenc)",
    r"kw|w$",
    r"^deliver|value|^(valeur|valore?|wert|waarde|volume|quantity|menge|m(æ|ae|a)ngde?|maara|reading)",
)
_NOT_ACTIVE_POWER = (
    r"kvar|kva$|factor|cost|price|rate$|reactive|blind|apparent|unit$|register$|^gas|temperat"
    r"|contract|capacity|limit|credit|quality|autocons"
)
_TARIFF_PERIOD = (
    r"^(usage|consumption|import|energy)?((on|off|mid|part|superoff)?peak|shoulder|day|night|ht|nt|piek|dal"
    r"|hoog|laag|heures(pleines|creuses))(usage|consumption|import|energy)?kwh$"
)
_PHASE = r"\b(l[123]|phase ?[123abc])\b"
_METERED_ENERGY = r"^(total|grid)?(usage|consumption|import|energy|verbrauch)?kwh$"
_MULTIPLIER = r"multiplier|wandlerfaktor|ctratio"
_MISSING_MARKERS = [10**digits - 1 for digits in range(4, 10)]
_GENERATED = r"solar|pv|generat|erzeug"
_PRODUCED = r"produ[ck]t|gas|batter"


class LoadValues(NamedTuple):
    """Each row's load, in kW or, where `is_energy`, in kWh."""

    column: Column
    amounts: np.ndarray
    exports: np.ndarray
    """What to subtract, where the exports have a column of their own."""
    is_energy: np.ndarray


def read_values(table: Table, reading: ReadReport) -> LoadValues:
    """Find the load's column and its unit, and read it with the exports beside it."""
    scales = POWER | ENERGY
    column, role = table.named("load_kw", "load_w", "load_kwh", "load_wh")
    column, *other_parts = [column] if column else _period_columns(table) or _load_columns(table)
    amounts, unit = read_numbers(table, column, scales, unit_in(role, scales))
    units = np.full(len(table), unit, dtype=object) if unit else _units(table, column)
    unit = next(filter(None, units))
    described = "J" if unit == "j" else unit.replace("w", "W").replace("m", "M")
    described += " in each interval" if unit in ENERGY else ""
    amounts = _without_markers(table, column, amounts)
    amounts, exported = amounts * [scales.get(each, np.nan) for each in units], np.zeros(len(table))
    for other in other_parts:
        # A row may fill only the column of the period that it falls in.
        more = read_numbers(table, other, scales)[0]
        amounts = np.where(column.empty & np.isnan(amounts), more, amounts + np.where(other.empty, 0, more))
        described += f", plus {shown(other.name)}"
    _warn_of_multiplier(table, reading)
    is_net = role or re.search(NET, squash(column.name))
    if not is_net and (exports := _export_column(table, column, unit)):
        exported, own = read_numbers(table, exports, ENERGY if unit in ENERGY else POWER)
        exported = np.abs(np.where(exports.empty, 0, exported)) * scales[own or unit]
        amounts[column.empty & (exported > 0)] = 0  # A meter may leave the imports empty while it exports.
        described += f", less {shown(exports.name)}"
    reading.use("load", column, unit=described)
    return LoadValues(column, amounts, exported, np.isin(units, list(ENERGY)))


def check_against_energy(table: Table, load: LoadValues, hours: float) -> None:
    """Ask where a column of power was taken, but one of energy says otherwise. `hours` is an interval's.

    A meter's "demand" may be the highest power within each interval, and not the mean.
    """
    if load.is_energy.any() or table.named("load_kw", "load_w")[0]:
        return
    for column in amount_columns(table, (_METERED_ENERGY,))[0]:
        energy_kwh = read_numbers(table, column, ENERGY)[0]
        both = np.isfinite(energy_kwh) & np.isfinite(load.amounts) & (load.amounts > 0)
        running = (np.diff(energy_kwh[both]) >= 0).mean() > 0.9 if both.sum() > 1 else True
        if not running and not np.isclose(
            energy_kwh[both].sum(), hours * load.amounts[both].sum(), rtol=0.05
        ):
            raise AmbiguousColumnsError(
                f"{table.source}: {shown(load.column.name)} and {shown(column.name)} could both be the load, "
                "and they disagree. Choose one with --columns load_kw=NAME or load_kwh=NAME."
            )


def _without_markers(table: Table, column: Column, amounts: np.ndarray) -> np.ndarray:
    """Some meters write -9999 for a missing reading. Far beyond all other values, that is a gap."""
    marked = np.isin(np.trunc(np.abs(amounts)), _MISSING_MARKERS)
    others = np.abs(amounts[~marked & np.isfinite(amounts)])
    marked &= np.abs(amounts) > 5 * others.max(initial=0)
    if not 0 < marked.sum() < np.count_nonzero(others):
        return amounts
    marker = column.cell(int(np.argmax(marked)))
    table.notes.append(f"{shown(marker)} in column {shown(column.name)} is read as no value.")
    return np.where(marked, np.nan, amounts)


def _period_columns(table: Table) -> list[Column]:
    """Columns of energy by tariff period, such as peak and off-peak, where no column holds their total."""
    periods, totals = amount_columns(table, (_TARIFF_PERIOD, f"{_METERED_ENERGY}|{NET}|^kw$"))
    return periods if len(periods) > 1 and not totals else []


def _warn_of_multiplier(table: Table, reading: ReadReport) -> None:
    for column in table.matching((_MULTIPLIER,)):
        if factors := [value for value in column.sample() if not re.fullmatch(r"0*1?([.,]0*)?", value)]:
            warning = (
                f"column {shown(column.name)} holds {shown(factors[0])}, which is not applied. If the "
                "readings are not yet multiplied by it, multiply them first."
            )
            reading.warnings += [warning] * (warning not in reading.warnings)


def _load_columns(table: Table) -> list[Column]:
    """The column of the load or, where there is no total, one for each phase."""
    patterns = (table.publisher.value or "$^", *_NAMES)
    never = f"{_NOT_ACTIVE_POWER}|{_GENERATED}"
    # Blocks of imports and exports may share the header of whichever comes first.
    in_blocks = table.heading is not None and len(table.heading.values) > 1
    exports = [] if in_blocks else export_columns(table)
    table = replace(table, columns=tuple(column for column in table.columns if column not in exports))
    for unless in (f"{never}|{EXPORT}|{_PRODUCED}", never if in_blocks else f"{never}|{EXPORT}"):
        if found := next(filter(None, metered_columns(table, patterns, unless)), None):
            if _are_phases(found):
                return found
            way_out = "--columns load_kw=NAME or load_kwh=NAME"
            return [only_one(table, found, amounts_agree, "the load", way_out)]
    raise table.missing("a load in kW or kWh", "load_kw")


def _are_phases(columns: list[Column]) -> bool:
    """Whether these are two or three columns whose names differ in the phase alone."""
    names = {words(column.name) for column in columns}
    without_phase = {re.sub(_PHASE, "", name) for name in names}
    return len(columns) in (2, 3) and len(names) == len(columns) and len(without_phase) == 1


def _export_column(table: Table, imports: Column, unit: str) -> Column | None:
    patterns = (EXPORT, f"{_GENERATED}|produ[ck]t", "")
    exports, made, metered = metered_columns(table, patterns, _NOT_ACTIVE_POWER)
    exports = exports or [column for column in export_columns(table) if column in metered]
    unlike = POWER if unit in ENERGY else ENERGY
    alike = (c for c in exports if c is not imports and not unit_in(c.name, unlike))
    # Beside a column that states its unit, whole numbers with none are a count, as in "Readings received".
    stated = unit_in(imports.name, POWER | ENERGY)
    if found := [c for c in alike if not stated or unit_in(c.name, POWER | ENERGY) or not _counts(c)]:
        way_out = "--columns load_kw=NAME or load_kwh=NAME, having added a column of the net load"
        return only_one(table, found, amounts_agree, "the exports", way_out)
    if unused := [column for column in (*exports, *made) if column is not imports]:
        table.notes.append(
            f"column {shown(unused[0].name)} is not subtracted. If it is what the site exports, give it "
            'the load\'s unit and the word "export" in its name.'
        )
    return None


def _counts(column: Column) -> bool:
    return len(column.values) < 10 and all(value.isdigit() for value in column.sample())


def _units(table: Table, column: Column) -> np.ndarray:
    """Each row's unit, from a column of units or labels, from the title, or from the publisher."""
    scales = POWER | ENERGY
    for labels in table.matching((UNIT_COLUMNS, "type|channel|register|measure")):
        units = [unit_in(text, scales) for text in labels.values[:50]]
        if any(units) and len(labels.values) <= 50:
            stated = set(filter(None, units))
            otherwise = stated.pop() if len(stated) == 1 else ""
            return labels.with_values(each or otherwise for each in units).values[labels.codes]
    # "Contract: 50 kW" and "Peak (kW)" say nothing of the values below them.
    lines = [
        line
        for line in table.title.split("\n")
        if not re.search(r"(?i)max|peak|contract|capacit|\d ?[km]?w", line)
    ]
    stated = {unit for line in lines if (unit := unit_in(line, set(scales) - {"j"}))}
    if re.search(r"(?i)\b(uom|unit\w*)\b", table.title) is None:
        stated -= {"w"}  # As in "100 W Main Street".
    if unit := table.publisher.unit or (stated.pop() if len(stated) == 1 else None):
        where = f"{table.publisher.name} uses" if table.publisher.unit else "the title states"
        table.notes.append(f"column {shown(column.name)} has no unit, and is read in the one that {where}.")
        return np.full(len(table), unit, dtype=object)
    raise InputError(
        f"{table.source}: column {shown(column.name)} does not say whether it is power or energy. "
        f"Pass --columns load_kw={shown(column.name)}, or load_kwh for the energy of each interval."
    )
