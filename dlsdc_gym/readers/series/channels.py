"""Meters with several rows for one time: imports and exports, and quantities that are not electricity."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..tables.names import listed, squash, unit_in
from ..tables.table import Column, Table
from .series import Series

EXPORT = (
    r"export|received|einspeis|ruckspeis|ruckliefer|inje[ck]t|inyec|imm[ei]ss|teruglever|surplus|feedin|togrid"
    r"|returned|reverse|vertid|excedent|oddan|in[nm]?mat[an]?[in]|inje[cç]ao|outflow|sold(kwh?)?$|verkauf"
    r"|^(kwh?)?(return|out|as)(kwh?)?$"
)
NET = r"^net(?!z|work)(\w*(kwh?|load|power|usage|consumption|energy))?$|(energy|load|power|kwh?)net(kwh?)?$"
# In a column's name these may be what the panels make. As the label of a meter's rows they are its exports.
_MADE = r"generat|solar|produ[ck]t|erzeug"
_EXPORT_LABEL = rf"{EXPORT}|{_MADE}|lieferung|^b\d$|^(ae|rec|rev|exp)$|^(1[01])?2(8|29|5)\d$"
_IMPORT = (
    r"import|deliver|conso|consum|usage|bezug|verbrau|verbruik|afname|(?<!terug)levering|soutir|preliev|forward"
    r"|fromgrid|controlledload|^e\d$|^(ai|del|fwd|imp)$|^(1[01])?1(8|29|5)\d$"
)
_OTHER = (
    r"react|kva|varh|blind|capaciti|inducti|gas|(?<!hot)water(?!heat)|therms?$|ccf|^m3$|volt|^r[ie]$"
    r"|^[qk]\d$|^(1[01])?[3-8](8|29|5)\d$"
)
_LABELS = (
    r"type|channel|kanal|suffix|register|direction|richtung|richting|flow|sens$|obis|stream|unit|uom|einheit"
)
_DIRECTION = r"channel|kanal|suffix|direction|richtung|richting|flow|sens$|obis"
_OF_THE_FILE = r"(csv|data|daten|file|excel)export|export(ed(on|at|by)|date|datum|of|from)"
_MOST_LABELS = 12
_HEADING_LINES = 6


class Channels(NamedTuple):
    """Which of a meter's channels each row belongs to."""

    number: np.ndarray
    export: np.ndarray
    names: list[str]
    """By number."""
    by_heading: bool
    """Whether only the titles of blocks say so, which may mean something else by "export"."""


def other_quantities(table: Table) -> np.ndarray:
    """Rows of reactive power, gas or the like, or that repeat other channels, beside rows of the load."""
    other = np.zeros(len(table), dtype=bool)
    for column in _label_columns(table):
        other |= np.array([meaning == "other" for meaning in _meanings(column)])[column.codes]
    return other & ~other.all()


def channels_of(table: Table, values: Column) -> Channels:
    """Tell rows apart by a column of labels or, failing that, by the headings of their blocks."""
    for column in _label_columns(table):
        meanings = _meanings(column)
        # Channels are added up only where each is known to be imports, or is the counterpart of exports.
        if len(meanings) > 1 and (set(meanings) == {"import"} or {"export"} < set(meanings)):
            names = [v if m else "imports" for v, m in zip(column.values, meanings, strict=True)]
            numbers, distinct = pd.factorize(np.array(names, dtype=object))
            export = np.array([meaning == "export" for meaning in meanings])
            return Channels(numbers[column.codes], export[column.codes], list(distinct), False)
    export = np.zeros(len(table), dtype=bool)
    if (heading := table.heading) is not None and len(heading.values) > 1:
        export = np.array([_heads_exports(text, values.name) for text in heading.values])[heading.codes]
    return Channels(export.astype(int), export, ["the blocks of imports", "the blocks of exports"], True)


def only_exports(table: Table) -> Column | None:
    """The column that names every row's channel, if all rows are of one channel of exports."""
    alone = (column for column in table.matching((_DIRECTION,)) if len(column.distinct) == 1)
    return next((column for column in alone if _meaning(column.sample(1)[0]) == "export"), None)


def export_columns(table: Table) -> list[Column]:
    """Columns named for a channel of exports, such as "A- (kWh)" or "rev_kWh", beside one of imports."""
    labels = {
        column: re.sub(r"(?i)[km]?wh?(?![a-z])|[_()\[\]]", " ", column.name) for column in table.columns
    }
    meanings = {
        column: _meaning(label) for column, label in labels.items() if not re.search(_MADE, squash(label))
    }
    exports = [column for column, meaning in meanings.items() if meaning == "export"]
    return exports if "import" in meanings.values() else []


def netted(imports: dict[str, Series], exports: dict[str, Series]) -> Series:
    """The imports less the exports. Where exports have no row, nothing was exported."""
    channels = [*imports.values(), *exports.values()]
    edges = np.unique(np.concatenate([edge for series in channels for edge in (series.start, series.end)]))
    start = edges[:-1]

    def values(series: Series) -> np.ndarray:
        row = np.searchsorted(series.start, start, side="right") - 1
        return np.where((row >= 0) & (start < series.end[row]), series.value[row], np.nan)

    taken = np.array([values(series) for series in imports.values()])
    given = np.isfinite(taken)
    covered = given.any(axis=0)
    for own, series in zip(given, imports.values(), strict=True):
        # A channel that runs beside another leaves a gap where it has no row. Day and night registers do not.
        if (given.sum(axis=0)[own] > 1).any():
            covered &= own | (start < series.start[0]) | (start >= series.end[-1])
    sent = np.array([np.abs(values(series)) for series in exports.values()]).reshape(-1, len(start))
    reading = channels[0].reading
    less = f", less {listed(list(exports))}" if exports else ""
    reading.notes.append(f"the load is {' plus '.join(listed([name]) for name in imports)}{less}.")
    if exports and (hours := np.diff(edges)[covered & np.isnan(sent).all(axis=0)].sum() / 3600):
        reading.notes.append(f"{hours:,.4g} hours have imports but no row of exports, which counts as none.")
    net = np.nansum(taken, axis=0) - np.nansum(sent, axis=0)
    clashes = np.unique(np.concatenate([series.clashes for series in channels]))
    if not covered.any():
        raise reading.nothing_left()
    return replace(
        channels[0], start=start[covered], end=edges[1:][covered], value=net[covered], clashes=clashes
    )


def _label_columns(table: Table) -> list[Column]:
    """Columns that say what each row measures, those with the most labels first."""
    found = []
    for column in table.columns:
        labels = [value for value in column.values[: _MOST_LABELS + 1] if value]
        if 1 < len(labels) <= _MOST_LABELS:
            worded = all(re.search(r"[^\W\d]|\d\.\d+\.\d", label) for label in labels)
            known = all(_meaning(label) or unit_in(label, ("kwh", "wh", "kw")) for label in labels)
            if worded and (known or re.search(_LABELS, squash(column.name))):
                found.append(column)
    return sorted(found, key=lambda column: -len(column.values))


def _meanings(column: Column) -> list[str | None]:
    """What each of a column's labels means beside the others. A channel that others cover is "other"."""
    meanings = [_meaning(value) for value in column.values]
    names = [squash(value) for value in column.values]
    has_exports = any(re.search(EXPORT, name) for name in names)
    for place, name in enumerate(names):
        # Net repeats the imports less the exports, and what the panels make is in those two already.
        is_net = re.search(NET, name) and {"import", "export"} <= set(meanings)
        is_made = has_exports and re.search(_MADE, name) and not re.search(EXPORT, name)
        if is_net or is_made:
            meanings[place] = "other"
    return meanings


def _meaning(label: str, export: str = _EXPORT_LABEL) -> str | None:
    text = {"A+": "import", "A-": "export"}.get(label.strip().upper()) or squash(label)
    if re.search(_OTHER, text):
        return "other"
    if re.search(export, text):
        return None if "import" in text else "export"
    return "import" if re.search(_IMPORT, text) else None


def _heads_exports(heading: str, column_name: str) -> bool:
    """The nearest line that names a direction decides, and the column's own name where none does."""
    lines = [re.sub(_OF_THE_FILE, "", squash(line)) for line in heading.split("\n")[::-1][:_HEADING_LINES]]
    meanings = (_meaning(line, rf"{EXPORT}|generation") for line in (*lines, column_name))
    return next((meaning for meaning in meanings if meaning in ("import", "export")), None) == "export"
