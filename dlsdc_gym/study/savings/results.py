"""What `savings` returns."""

import html
import os
import pkgutil
from collections import defaultdict
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .. import store
from ..store import Manifest
from ..task import Record
from . import tables, totals, wording
from .folder import SAVINGS
from .overview import Overview, overview_of
from .runs import Runs

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The report is built on results, so `plot` and `report` look it up by name when they are called.
_DRAW, _EXPORT = "dlsdc_gym.report.savings_figures:draw", "dlsdc_gym.report.export:export_savings"


class Savings:
    """What `savings` returns. It prints as the finding, the monthly bills and the ranking of the options.

    Money is in $, power in kW and energy in kWh. Sums are over the months played, and are not scaled to a
    year.

    Attributes:
        manifest: The study's options, settings, notes, versions and input checksums.
        rows: A dict for each option, month and policy, as `dlsdc savings --json` prints them.

    Example:
        >>> import dlsdc_gym
        >>> found = dlsdc_gym.savings(
        ...     ["uncontrolled"], scenario="examples/office.toml", months="2025-05:2025-06", progress=False
        ... )
        >>> found.summary[["policy", "months"]].values.tolist()
        [['uncontrolled', 2]]
    """

    def __init__(self, manifest: Manifest, records: Mapping[Any, Record]) -> None:
        self.manifest = manifest
        self._runs = Runs(manifest, records)
        self.rows = totals.rows(manifest, self._runs)

    @classmethod
    def load(cls, folder: str | os.PathLike[str]) -> "Savings":
        """Open a result folder, finished or not.

        Args:
            folder: The `out` of an earlier `savings`.
        """
        return cls(*store.read(Path(folder).expanduser(), SAVINGS))

    @cached_property
    def episodes(self) -> pd.DataFrame:
        """The rows as a table, with each option as its label."""
        labels = {repr(own["varied"]): label for label, own in reversed(self.manifest["options"].items())}
        rows = [row | {"option": labels[repr(row["option"])]} for row in self.rows]
        return pd.DataFrame(rows, columns=list(totals.ROW_FIELDS))

    @cached_property
    def summary(self) -> pd.DataFrame:
        """Totals for each option and policy whose months all ended well, with a battery's payback."""
        return totals.summary(self.manifest, self._runs)

    @cached_property
    def curve(self) -> pd.DataFrame:
        """The first option's saving and energy served at several penalties, and the optimum's."""
        return totals.curve(self.manifest, self._runs)

    @cached_property
    def ceiling(self) -> float | None:
        """The most that perfect knowledge could save under the first option, for as much energy."""
        return totals.ceiling(self.manifest, self._runs)

    @cached_property
    def headline(self) -> str:
        """The finding in one sentence."""
        return wording.headline(self._overview) if self._overview else "There is no saving to state yet."

    @cached_property
    def warnings(self) -> list[str]:
        """What could change the answer, in the input or in the results."""
        return [*(wording.warnings(self._overview) if self._overview else ()), *self.manifest["warnings"]]

    @cached_property
    def assumptions(self) -> list[str]:
        """What the figures rest on, such as the station that was inferred."""
        return list(wording.assumptions(self._overview)) if self._overview else []

    @cached_property
    def failures(self) -> list[str]:
        """A message for each policy that failed in some episodes."""
        failed = defaultdict(list)
        for record in self._needed:
            if record is not None and "error" in record:
                failed[record["policy"]].append(record)
        return [
            f'policy "{label}" failed in {len(own)} of its episodes '
            f"(first in {own[0]['month']}): {own[0]['error']}"
            for label, own in failed.items()
        ]

    @cached_property
    def remarks(self) -> list[str]:
        """What a reader of the numbers must know: failures, episodes not played, and the warnings."""
        missing = self._needed.count(None)
        unfinished = f"At least {missing:,} episodes are not played yet. Repeat the command to go on."
        return [*(f"FAILED: {text}" for text in self.failures), *[unfinished] * bool(missing), *self.warnings]

    def load_kw(self) -> pd.DataFrame:
        """The first option's load at the meter.

        Returns:
            The power in kW, with a row for each stage of the months played and a column for each policy whose
            months all ended well.
        """
        settings = self.manifest["options"][self._runs.first_option]["settings"]
        step_kw = settings["charger_kw"] / settings["power_levels"]
        loads = {}
        for policy in self.manifest["listed_policies"]:
            if months := self._runs.months(self._runs.chosen(self._runs.first_option, policy)):
                loads[policy] = pd.concat(
                    self._series(month, "meter_steps", settings["stage_minutes"]) for month in months
                )
        return (pd.DataFrame(loads) * step_kw).round(9).rename_axis("time")

    def plot(self, kind: str = "bills") -> "Figure":
        """Draw one of the report's figures with Matplotlib.

        Args:
            kind: "bills", "worst-day", "options" or "curve".
        """
        return pkgutil.resolve_name(_DRAW)(self, kind)

    def report(self, folder: str | os.PathLike[str]) -> Path:
        """Write the HTML page, the figures, the CSV tables and the meter's load under each policy.

        Args:
            folder: Where to write them. It is made if need be.

        Returns:
            The path of the page.
        """
        return pkgutil.resolve_name(_EXPORT)(self, Path(folder).expanduser())

    def __repr__(self) -> str:
        return tables.as_text(self.headline, self.remarks, self._overview)

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"

    @cached_property
    def _overview(self) -> Overview | None:
        return overview_of(self.manifest, self.episodes, self.summary, self.ceiling)

    @cached_property
    def _needed(self) -> list[Record | None]:
        return [
            self._runs.record(run, month) for run in self._runs.wanted() for month in self.manifest["months"]
        ]

    def _windows(self, policy: str, month: str) -> pd.DataFrame:
        """What is known of each demand window of a month, under the first option."""
        record = self._runs.record(self._runs.chosen(self._runs.first_option, policy), month)
        known = self.manifest["windows"][month] | (record or {})
        names = known.keys() & {"load_kw", "battery_kw", "battery_kwh", "limit_kw", "price_per_kwh"}
        return pd.DataFrame({name: self._series(known, name, known["minutes"]) for name in names})

    def _series(self, record: Record, name: str, minutes: int) -> pd.Series:
        windows = self.manifest["windows"][record["month"]]
        start = pd.Timestamp(windows["start"]).tz_convert(windows["timezone"])
        times = pd.date_range(start, periods=len(record[name]), freq=f"{minutes}min")
        return pd.Series(np.array(record[name]), times)
