"""A study's results: rows, statistics, a table, figures and a report."""

import html
import os
import pkgutil
from collections import defaultdict
from collections.abc import Mapping
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from dlsdc_gym.base.errors import unknown_name

from . import rankings, statistics, store, wording
from .grid import Key, seeds_text
from .manifest import COMPARISON
from .store import Manifest
from .task import Record

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The report is built on results, so `plot` and `report` look it up by name when they are called.
_DRAW, _EXPORT = "dlsdc_gym.report.figures:draw", "dlsdc_gym.report.export:export"
_MEASURES = (
    *("profit", "revenue", "energy_cost", "demand_cost", "fixed_cost", "penalty", "peak_kw"),
    *("delivered_kwh", "unmet_kwh", "gap_usd", "gap_pct", "saving_usd", "turned_away"),
    *("seconds", "reset_seconds", "decisions", "limit_stops", "fallbacks"),
)
# Folders of release 0.1.0 lack these, and `driver_info`. They come last, so that no older column moves.
_LATER_MEASURES = ("cars", "cars_short", "cars_stranded", "wear_cost", "shortfall_cost")
_COLUMNS = (
    *("policy", "clairvoyant", "seed", "demand_charge", *_MEASURES, "gap_is_bound", "peaks_kw", "error"),
    *("driver_info", *_LATER_MEASURES),
)


class Results:
    """What `compare` returns. It prints as the ranking table.

    Attributes:
        manifest: The study's settings, notes, versions and input checksums.
        rows: A dict for each episode, as `dlsdc compare --json` prints them. Money is in $, power in kW
            and energy in kWh.

    Example:
        >>> import dlsdc_gym
        >>> results = dlsdc_gym.compare(["edf", "llf-ld"], seeds=[0, 1], days=0.25, jobs=1, progress=False)
        >>> len(results.episodes), len(results.summary)
        (6, 3)
        >>> int(results.paired("edf", "llf-ld")["seeds"].iloc[0])
        2
    """

    def __init__(self, manifest: Manifest, records: Mapping[Key, Record]) -> None:
        self.manifest = manifest
        keys = product(manifest["settings"]["demand_charge"], manifest["policies"], manifest["seeds"])
        keys_played = [key for charge, label, seed in keys if (key := (label, seed, charge)) in records]
        self._records = {key: records[key] for key in keys_played}
        self.rows = [self._row(record) for record in self._records.values()]

    @classmethod
    def load(cls, folder: str | os.PathLike[str]) -> "Results":
        """Open a result folder, finished or not.

        Args:
            folder: The `out` of an earlier `compare`, by this release or an older one.
        """
        return cls(*store.read(Path(folder).expanduser(), COMPARISON))

    @cached_property
    def episodes(self) -> pd.DataFrame:
        """The rows as a table."""
        frame = pd.DataFrame(self.rows, columns=None if self.rows else list(_COLUMNS))
        return frame.astype(
            {name: float for name in _MEASURES + _LATER_MEASURES if frame[name].dtype == object}
        )

    @cached_property
    def summary(self) -> pd.DataFrame:
        """Means over seeds, ranked, for each demand charge. A `_ci` column is half a 95% interval.

        `lead_usd` and `verdict` compare a policy with the next in its ranking, seed by seed.
        """
        summary = statistics.summarise(self.episodes, self.manifest["optimum"], not self.manifest["replayed"])
        return summary.assign(driver_info=self.manifest["settings"].get("driver_info", "exact"))

    @cached_property
    def failures(self) -> list[str]:
        """A message for each policy that failed in some episodes."""
        failed = defaultdict(list)
        for row in self.rows:
            if row["error"]:
                failed[row["policy"]].append(row)
        return [
            f'policy "{label}" failed in {len(rows)} of its episodes '
            f"(seeds {seeds_text(sorted({row['seed'] for row in rows}))}): {rows[0]['error']}"
            for label, rows in failed.items()
        ]

    def paired(self, first: str, second: str) -> pd.DataFrame:
        """The first policy's profit less the second's, seed by seed, for each demand charge.

        `verdict` is "ahead" or "behind" where the 95% interval leaves out zero, else "unclear" or "equal".

        Args:
            first: A policy's label.
            second: The label of the policy to measure it against.

        Returns:
            A row for each demand charge, with the mean lead in $ (`lead_usd`), half its interval
            (`lead_usd_ci`), the number of `seeds` and the `verdict`.
        """
        for label in (first, second):
            if label not in self.manifest["policies"]:
                raise unknown_name("policy", label, self.manifest["policies"])
        independent = not self.manifest["replayed"]
        rows = {
            charge: statistics.difference(profits[first], profits[second], independent)
            for charge, profits in self._profits.items()
        }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("demand_charge")

    def load_kw(self, demand_charge: float) -> tuple[int, pd.DataFrame]:
        """The meter's load, with the building and the battery, through the month of the first seed.

        Args:
            demand_charge: One of the study's rates, in $ per kW and month.

        Returns:
            The seed, and the average power in kW, with a row for each demand window and a column for each
            policy.
        """
        seed, records = self._first_month(demand_charge)
        windows = self.manifest["windows"]
        start = pd.Timestamp(windows["start"]).tz_convert(windows["timezone"])
        times = pd.date_range(start, periods=len(windows["price_per_kwh"]), freq=f"{windows['minutes']}min")
        return seed, pd.DataFrame(
            {label: record["load_kw"] for label, record in records.items()}, index=times
        )

    def plot(self, kind: str | None = None, demand_charge: float | None = None) -> "Figure":
        """Draw one of the report's figures with Matplotlib.

        Args:
            kind: "ranking", "gap", "peak", "parts" or "load". The default is "gap" where the study has
                several demand charges, and "ranking" where it has one.
            demand_charge: The rate to show, in $ per kW and month, for the figures that show only one. The
                default is the highest.
        """
        return pkgutil.resolve_name(_DRAW)(self, kind, demand_charge)

    def report(self, folder: str | os.PathLike[str]) -> Path:
        """Write the HTML page, the figures as PNG and SVG, and the CSV tables.

        Args:
            folder: Where to write them. It is made if need be.

        Returns:
            The path of the page.
        """
        return pkgutil.resolve_name(_EXPORT)(self, Path(folder).expanduser())

    def __repr__(self) -> str:
        return rankings.as_text(self.manifest, self.summary, self.remarks)

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"

    @cached_property
    def remarks(self) -> list[str]:
        """What a reader of the numbers must know: failures, episodes not played, limits and bounds."""
        manifest = self.manifest
        planned = (
            len(manifest["policies"]) * len(manifest["seeds"]) * len(manifest["settings"]["demand_charge"])
        )
        unfinished = (
            f"Only {len(self.rows):,} of {planned:,} episodes are played. Repeat the command to go on."
        )
        mixed = "An earlier release played some episodes. It counted no cars, and a policy may have improved."
        return [
            *(f"FAILED: {message}" for message in self.failures),
            *([unfinished] if len(self.rows) < planned else []),
            *([mixed] if len({row["cars"] is None for row in self.rows if not row["error"]}) > 1 else []),
            *wording.caveats(manifest, self.summary),
        ]

    @cached_property
    def _profits(self) -> dict[float, pd.DataFrame]:
        """For each demand charge, a row a seed and a column a policy."""
        labels = list(self.manifest["policies"])
        return {
            charge: rows.pivot(index="seed", columns="policy", values="profit").reindex(columns=labels)
            for charge, rows in statistics.by_charge(self.episodes).items()
        }

    def _first_month(self, demand_charge: float) -> tuple[int, dict[str, Record]]:
        """The seed whose records hold the load in each window, and those records by policy."""
        with_load: dict[int, dict[str, Record]] = defaultdict(dict)
        for (label, seed, charge), record in self._records.items():
            if charge == demand_charge and "load_kw" in record:
                with_load[seed][label] = record
        seed = max(with_load, key=lambda seed: len(with_load[seed]), default=self.manifest["seeds"][0])
        return seed, with_load[seed]

    def _row(self, record: Record) -> dict[str, Any]:
        label, seed, charge = record["policy"], record["seed"], record["demand_charge"]
        row: dict[str, Any] = {name: record.get(name) for name in _COLUMNS}
        row["clairvoyant"] = self.manifest["policies"][label]["clairvoyant"]
        if "error" in record:
            return row
        diagnostics = record["diagnostics"]
        row |= {name: diagnostics.get(name) or 0 for name in ("limit_stops", "fallbacks")}
        best = self._records.get((self.manifest["optimum"], seed, charge), {})
        if "profit" in best:
            bound = best["diagnostics"].get("profit_bound")
            ceiling = best["profit"] if bound is None else bound
            # With no bound from the solver, nothing can be said of the gap.
            if bound is not None or "profit_bound" not in best["diagnostics"]:
                row["gap_usd"] = round(ceiling - row["profit"], 6) + 0.0
                row["gap_pct"] = 100 * row["gap_usd"] / ceiling if best["profit"] > 0 else None
                row["gap_is_bound"] = bound is not None
        if "profit" in (today := self._records.get(("uncontrolled", seed, charge), {})):
            row["saving_usd"] = _bill(today) - _bill(record)
        return row | {name: value for name, value in diagnostics.items() if name not in row}


def _bill(record: Record) -> float:
    return record["energy_cost"] + record["demand_cost"] + record["fixed_cost"]
