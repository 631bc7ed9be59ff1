"""The energies and powers of a log's sessions, in kWh and kW."""

import numpy as np

from ..tables.names import shown
from ..tables.numbers import read_numbers
from ..tables.read_report import ReadReport
from ..tables.table import Column, Table

MAX_SESSION_KWH = 5_000

KWH = {"kwh": 1.0, "wh": 1e-3, "mwh": 1e3}
KW = {"kw": 1.0, "w": 1e-3}
_UNIT_NAMES = {"kwh": "kWh", "wh": "Wh", "mwh": "MWh", "kw": "kW", "w": "W"}


def read_amounts(
    table: Table,
    reading: ReadReport,
    role: str,
    columns: list[Column],
    scales: dict[str, float],
    unit: str | None,
    minus: Column | None = None,
) -> np.ndarray:
    """Energies in kWh or powers in kW. No car takes 1,000 of either, so the size tells a missing unit.

    `role` is the first part of the roles with which a user would give the unit, such as "max" of `max_kw`.
    """
    column = columns[0]
    amounts, unit = read_numbers(table, column, scales, unit)
    if len(columns) > 1:
        amounts = np.sum([np.where(c.empty, 0, read_numbers(table, c, scales, unit)[0]) for c in columns], 0)
    if minus is not None:
        amounts = amounts - read_numbers(table, minus, scales, unit)[0]
    large, small = list(scales)[:2]
    typical = np.median(amounts[amounts > 0]) if (amounts > 0).any() else np.nan
    what = {"max": "top power"}.get(role, role.replace("_", " "))
    if unit is not None and typical * scales[unit] < 0.1:
        reading.warnings.append(
            f"a typical {what} is only {typical:g} {_UNIT_NAMES[unit]}. If column {shown(column.name)} is in "
            f"{_UNIT_NAMES[large]}, pass --columns {role}_{large}=NAME; if its point marks "
            "thousands, --decimal comma."
        )
    if unit is None:
        unit = small if typical > 1000 else large
        reading.notes.append(
            f"column {shown(column.name)} states no unit, and is read as {_UNIT_NAMES[unit]} by its size "
            f"(--columns {role}_{large}=NAME or {role}_{small}=NAME)."
        )
    reading.use(what, *columns, unit=_UNIT_NAMES[unit] + (f", less {shown(minus.name)}" if minus else ""))
    return amounts * scales[unit]
