"""Which column of a meter's file holds the load, in what unit, and which holds the exports."""

import re

import numpy as np

from dlsdc_gym.base.errors import InputError

from ..tables.candidates import amount_columns, amounts_agree, only_one
from ..tables.names import shown, squash, unit_in
from ..tables.numbers import is_numeric, read_numbers
from ..tables.read_report import ReadReport
from ..tables.table import Column, Table
from .channels import EXPORT

POWER = {"kw": 1.0, "w": 1e-3, "mw": 1e3}
ENERGY = {"kwh": 1.0, "wh": 1e-3, "mwh": 1e3, "j": 1 / 3.6e6}
UNIT_COLUMNS = r"^(usage|price)?units?$|^uom$|unitofmeasure|^(einheit|eenheid|unite|unidad|unita|enhe[dt])$"

_NET = r"^net(?!z|work)(\w*(kwh?|load|power|usage|consumption|energy))?$|[a-z]net(kwh?)?$"
_NAMES = (
    _NET,
    r"^kw$",
    r"^(electricity)?(total|facility|site|building|wholebuilding)(electric\w*?|site|building)?(load|demand|power)?kwh?",
    r"^(?!.*(max|peak|min(?!ute)))(?=.*(kw(?!h)|mw$))",
    r"^(?!.*(max|peak)\w*kw$)(?=.*(wh|load|demand|power|usage|cons[uo]m|import|energ|leistung|verbr[au]|bezug|forbru|afname|puissance|potenc|(?<![a-z])w$))",
    r"kw|w$",
    r"^deliver|value|^(valeur|valore?|wert|waarde|volume|quantity|menge|reading)",
)
_NOT_LOAD = (
    r"kvar|kva$|factor|cost|price|rate$|reactive|blind|apparent|solar|pv|generat|produ[ck]t|erzeug|unit$|register$"
    r"|gas(?!t)|temperat|date$|time$"
)


def read_values(table: Table, reading: ReadReport) -> tuple[Column, np.ndarray, np.ndarray]:
    """The load's column, each row's value in kW or kWh, and which rows are energies."""
    scales = POWER | ENERGY
    column, role = table.named("load_kw", "load_w", "load_kwh", "load_wh")
    column = column or _load_column(table)
    values, unit = read_numbers(table, column, scales, unit_in(role, scales))
    units = np.full(len(table), unit, dtype=object) if unit else _units(table, column)
    unit = next(filter(None, units))
    described = {"j": "J"}.get(unit) or unit.replace("w", "W").replace("m", "M")
    described += " in each interval" if unit in ENERGY else ""
    if (
        not role
        and not re.search(_NET, squash(column.name))
        and (exports := _export_column(table, column, unit))
    ):
        exported, own = read_numbers(table, exports, ENERGY if unit in ENERGY else POWER)
        # A meter may leave the imports empty while it exports.
        values = np.where(column.empty & (np.abs(exported) > 0), 0, values)
        values = values - np.abs(np.where(exports.empty, 0, exported)) * scales[own or unit] / scales[unit]
        column = Column(
            column.name,
            np.where(column.empty, exports.codes + len(column.values), column.codes),
            np.concatenate([column.values, exports.values]),
        )
        described += f", less {shown(exports.name)}"
    reading.use("load", column, unit=described)
    return column, values * [scales.get(each, np.nan) for each in units], np.isin(units, list(ENERGY))


def _load_column(table: Table) -> Column:
    patterns = (table.publisher.value or "$^", *_NAMES)
    # Blocks of imports and exports may share the header of whichever comes first.
    in_blocks = table.heading is not None and len(table.heading.values) > 1
    for unless in [f"{_NOT_LOAD}|{EXPORT}"] + [_NOT_LOAD] * in_blocks:
        if found := next(filter(None, amount_columns(table, patterns, unless)), None):
            return only_one(
                table, found, amounts_agree, "the load", "--columns load_kw=NAME or load_kwh=NAME"
            )
    raise table.missing("a load in kW or kWh", "load_kw")


def _export_column(table: Table, imports: Column, unit: str) -> Column | None:
    (found,) = amount_columns(table, (EXPORT,), _NOT_LOAD.replace("generat|", "").replace("solar|pv|", ""))
    unlike = POWER if unit in ENERGY else ENERGY
    found = [column for column in found if column is not imports and not unit_in(column.name, unlike)]
    if found:
        return only_one(table, found, amounts_agree, "the exports", "a column of the net load, and --columns")
    if made := [c for c in table.matching(("generat|produ[ck]t|erzeug",), "cost|price") if is_numeric(c)]:
        table.notes.append(
            f"column {shown(made[0].name)} is not subtracted. If it is what the site exports, "
            'put "export" in its name.'
        )
    return None


def _units(table: Table, column: Column) -> np.ndarray:
    """Each row's unit, from a column of units or labels, from the title, or from the publisher."""
    scales = POWER | ENERGY
    for labels in table.matching((UNIT_COLUMNS, "type|channel|register|measure")):
        units = [unit_in(text, scales) for text in labels.values[:50]]
        if any(units) and len(labels.values) <= 50:
            only = set(filter(None, units))
            return np.array([each or (min(only) if len(only) == 1 else "") for each in units], dtype=object)[
                labels.codes
            ]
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
