"""The few totals that a savings study's sentences, tables and figures are all about."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from ..store import Manifest
from ..table import money
from .runs import BASELINE


@dataclass(frozen=True, eq=False)
class Overview:
    """The first option before and after, and the options ranked. "After" is under the lead policy."""

    manifest: Manifest
    before: dict[str, Any]
    after: dict[str, Any]
    """Both are rows of the summary."""
    months_before: pd.DataFrame
    months_after: pd.DataFrame
    policies: pd.DataFrame
    """The summary's rows for the first option."""
    options: pd.DataFrame
    """The summary's rows for the lead policy: those that will do first, and the cheapest first."""
    ceiling: float | None

    @property
    def option(self) -> dict[str, Any]:
        """The manifest's entry for the first option."""
        return self.manifest["options"][self.after["option"]]

    @property
    def is_managed(self) -> bool:
        return bool(self.after["policy"] != BASELINE)

    @property
    def is_yearly(self) -> bool:
        """Only twelve whole months or more are ever spoken of as a year."""
        return len(self.manifest["months"]) >= 12 and self.manifest["whole_months"]

    @property
    def scale(self) -> float:
        """What turns a sum over the months played into an amount for the `period`."""
        return 12 / len(self.manifest["months"]) if self.is_yearly else 1.0

    @property
    def period(self) -> str:
        """The words that follow an amount, such as "a year" or "in 8 months"."""
        months = self.manifest["months"]
        if self.is_yearly:
            return "a year"
        return f"in {month_name(months[0])}" if len(months) == 1 else f"in {len(months)} months"

    def in_period(self, amount: float) -> str:
        """A sum over the months played, as words such as "$1,200 a year"."""
        return f"{money(amount * self.scale)} {self.period}"


def overview_of(
    manifest: Manifest, episodes: pd.DataFrame, summary: pd.DataFrame, ceiling: float | None
) -> Overview | None:
    """None until the first option has been played through, both before and after."""
    first, lead = next(iter(manifest["options"])), manifest["lead"]
    policies = summary[summary["option"] == first]
    by_policy = {row["policy"]: {str(name): row[name] for name in row} for row in policies.to_dict("records")}
    if not {BASELINE, lead} <= by_policy.keys():
        return None
    months = episodes[episodes["option"] == first].set_index("month")
    options = summary[summary["policy"] == lead]
    return Overview(
        manifest=manifest,
        before=by_policy[BASELINE],
        after=by_policy[lead],
        months_before=months[months["policy"] == BASELINE],
        months_after=months[months["policy"] == lead],
        policies=policies,
        options=options.sort_values(["will_do", "cost"], ascending=[False, True]),
        ceiling=ceiling,
    )


def month_name(month: str, form: str = "%B %Y") -> str:
    return pd.Period(month).strftime(form)
