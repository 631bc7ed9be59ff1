"""The rates that a file holds, and the choice of one among them."""

import re
from pathlib import Path
from typing import Any, NamedTuple

from dlsdc_gym.base.errors import InputError

from ..tables.json_text import parse_json
from ..tables.names import shown, squash
from ..tables.text import read_text
from .urdb_fields import CHARGES, api_form, tariff_records, text_of

_MOST_SHOWN = 8


class ListedRate(NamedTuple):
    """One rate of a file, not yet checked. A text that the record lacks is empty."""

    name: str
    label: str
    """The database's own id of the rate."""
    utility: str
    record: dict[str, Any]

    def spoken(self) -> str:
        """The name, with what tells it from other rates of that name."""
        details = [shown(self.utility)] if self.utility else []
        details += [f"label {shown(self.label)[1:-1]}"] if self.label else []
        return shown(self.name, 120) + (f" ({', '.join(details)})" if details else "")


def rates_in(path: Path, encoding: str | None = None) -> list[ListedRate]:
    """Every rate of a file: one bare record, a list, the API's `items`, or a record on each line."""
    text = read_text(path, encoding)
    records = tariff_records(parse_json(text, str(path))) if re.match(r'\s*[\[{"/]', text) else []
    if not records:
        raise InputError(
            f"{path}: no tariff here: found none of {', '.join(CHARGES[:3])}. "
            "Download the rate from the OpenEI Utility Rate Database as JSON, with detail=full."
        )
    return [
        ListedRate(text_of(record, "name"), text_of(record, "label"), text_of(record, "utility"), record)
        for record in map(api_form, records)
    ]


def chosen_rate(rates: list[ListedRate], wanted: str | None, source: str) -> ListedRate:
    """The rate with this label or name, or else the only one whose utility and name contain the words."""
    matches = rates
    if wanted is not None:
        key = squash(wanted)
        matches = (
            [rate for rate in rates if wanted.lower() == rate.label.lower()]
            or [rate for rate in rates if wanted == rate.name]
            or [rate for rate in rates if key and key == squash(rate.name)]
            or [rate for rate in rates if key and key in squash(rate.utility + rate.name)]
        )
    if len(matches) == 1:
        return matches[0]
    if wanted is None:
        cause = f"holds {len(rates):,} tariffs"
    elif matches:
        cause = f"{len(matches):,} tariffs match {shown(wanted)}"
    else:
        cause = f"no tariff matches {shown(wanted)}"
    offered = matches or rates
    names = "; ".join(rate.spoken() for rate in offered[:_MOST_SHOWN])
    if len(offered) > _MOST_SHOWN:
        names += f"; and {len(offered) - _MOST_SHOWN:,} more, which `dlsdc inspect` lists"
    raise InputError(f"{source}: {cause}. Pass --tariff-name with the name or label of one: {names}.")
