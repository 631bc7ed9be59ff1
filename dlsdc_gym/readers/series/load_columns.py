"""Which column of a meter's file holds the load, in what unit, and which holds the exports."""

import re
from typing import NamedTuple

import numpy as np

from dlsdc_gym.base.errors import InputError

from ..tables.candidates import amount_columns, amounts_agree, only_one
from ..tables.names import shown, squash, unit_in
from ..tables.numbers import read_numbers
from ..tables.read_report import ReadReport
from ..tables.table import Column, Table
from .channels import EXPORT

POWER = {"kw": 1.0, "w": 1e-3, "mw": 1e3}
ENERGY = {"kwh": 1.0, "wh": 1e-3, "mwh": 1e3, "j": 1 / 3.6e6}
UNIT_COLUMNS = r"^(usage|price)?units?$|^uom$|unitofmeasure|^(einheit|eenheid|unite|unidad|unita|enhe[dt])$"

_NET = r"^net(?!z|work)(\w*(kwh?|load|power|usage|consumption|energy))?$|(energy|load|power|kwh?)net(kwh?)?$"
_WHOLE = r"^(electricity)?(total|facility|site|building|wholebuilding)(electric\w*?|site|building)?"
_NOT_AN_EXTREME = r"^(?!.*(max|peak|^min|minimum|minkw))"
# In order of preference.
_NAMES = (
    _NET,
    r"^kw$",
    rf"{_WHOLE}(load|demand|power)?kw(?!h)",
    rf"{_NOT_AN_EXTREME}.*(kw(?!h)|mw$)",
    rf"{_WHOLE}(load|usage|consumption|energy)?kwh",
    rf"{_NOT_AN_EXTREME}.*(wh|load|demand|power|usage|cons[uo]m|import|energ|leistung|verbr[au]|bezug|forbru"
    r"|afname|puissance|potenc)",
    r"kw|w$",
    r"^deliver|value|^(valeur|valore?|wert|waarde|volume|quantity|menge|reading)",
)
_NOT_ACTIVE_POWER = r"kvar|kva$|factor|cost|price|rate$|reactive|blind|apparent|unit$|register$|^gas|temperat"
_GENERATED = r"solar|pv|generat|erzeug"
_PRODUCED = r"produ[ck]t|gas"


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
    column = column or _load_column(table)
    amounts, unit = read_numbers(table, column, scales, unit_in(role, scales))
    units = np.full(len(table), unit, dtype=object) if unit else _units(table, column)
    unit = next(filter(None, units))
    described = "J" if unit == "j" else unit.replace("w", "W").replace("m", "M")
    described += " in each interval" if unit in ENERGY else ""
    amounts, exported = amounts * [scales.get(each, np.nan) for each in units], np.zeros(len(table))
    is_net = role or re.search(_NET, squash(column.name))
    if not is_net and (exports := _export_column(table, column, unit)):
        exported, own = read_numbers(table, exports, ENERGY if unit in ENERGY else POWER)
        exported = np.abs(np.where(exports.empty, 0, exported)) * scales[own or unit]
        amounts[column.empty & (exported > 0)] = 0  # A meter may leave the imports empty while it exports.
        described += f", less {shown(exports.name)}"
    reading.use("load", column, unit=described)
    return LoadValues(column, amounts, exported, np.isin(units, list(ENERGY)))


def _load_column(table: Table) -> Column:
    patterns = (table.publisher.value or "$^", *_NAMES)
    never = f"{_NOT_ACTIVE_POWER}|{_GENERATED}"
    # Blocks of imports and exports may share the header of whichever comes first.
    in_blocks = table.heading is not None and len(table.heading.values) > 1
    for unless in (f"{never}|{EXPORT}|{_PRODUCED}", never if in_blocks else f"{never}|{EXPORT}"):
        if found := next(filter(None, amount_columns(table, patterns, unless)), None):
            way_out = "--columns load_kw=NAME or load_kwh=NAME"
            return only_one(table, found, amounts_agree, "the load", way_out)
    raise table.missing("a load in kW or kWh", "load_kw")


def _export_column(table: Table, imports: Column, unit: str) -> Column | None:
    exports, made = amount_columns(table, (EXPORT, f"{_GENERATED}|produ[ck]t"), _NOT_ACTIVE_POWER)
    unlike = POWER if unit in ENERGY else ENERGY
    if found := [column for column in exports if column is not imports and not unit_in(column.name, unlike)]:
        way_out = "--columns load_kw=NAME or load_kwh=NAME, having added a column of the net load"
        return only_one(table, found, amounts_agree, "the exports", way_out)
    if unused := [column for column in (*exports, *made) if column is not imports]:
        table.notes.append(
            f"column {shown(unused[0].name)} is not subtracted. If it is what the site exports, give it "
            'the load\'s unit and the word "export" in its name.'
        )
    return None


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
