"""What a user can tell the readers where a file is ambiguous."""

from collections.abc import Mapping
from dataclasses import dataclass, field

# These give a label in a column, to choose among its series. The other roles name a column.
LABEL_ROLES = ("price_series", "load_meter")
ROLES = (
    "arrival", "arrival_date", "departure", "departure_date",
    "duration", "duration_hours", "duration_minutes", "duration_seconds",
    "energy", "energy_kwh", "energy_wh", "max_kw", "max_w", "site", "charger", "timezone",
    "stated_departure", "stated_stay_hours", "stated_stay_minutes",
    "stated_energy_kwh", "stated_energy_wh", "driver",
    "price_time", "price_time_ending", "price_date", "price", "node",
    "load_time", "load_time_ending", "load_date", "load_kw", "load_w", "load_kwh", "load_wh",
    *LABEL_ROLES,
)  # fmt: skip
DATE_ORDERS = ("dmy", "mdy", "ymd", "swapped")
DECIMALS = ("point", "comma")
PRICE_UNITS = {"kwh": 1.0, "mwh": 1e-3, "cents": 1e-2}


@dataclass(frozen=True)
class ReadOptions:
    """The date order, decimal mark and encoding decide only what a file leaves open.

    So one set of options serves a log, a price file and a load file that are written differently.
    """

    columns: Mapping[str, str] = field(default_factory=dict)
    """A column's name for each role that the user gave."""
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    year: int | None = None
    """The year in which to place a typical year, whose dates have none."""
