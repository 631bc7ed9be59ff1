"""What `dlsdc inspect` says of prices or a load: the range, the intervals, the values and the gaps."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from dlsdc_gym.readers.series.gaps import with_small_gaps_filled
from dlsdc_gym.readers.series.load import load_of
from dlsdc_gym.readers.series.prices import prices_of
from dlsdc_gym.readers.series.series import Series
from dlsdc_gym.readers.tables.names import listed
from dlsdc_gym.readers.tables.table import Table
from dlsdc_gym.readers.tables.zones import spoken

from .inspect_table import Description, described, extent

# A zone whose clocks never change, then one for each set of times at which they do.
_CLOCK_CHANGES = ("UTC", "America/Chicago", "Europe/Berlin", "Europe/London", "Europe/Helsinki")


def describe_load(table: Table, zone: str | None) -> Description:
    """Describe a meter's load, with its short gaps filled as they would be for a bill."""
    series, clock = _read(table, load_of, zone)
    series = with_small_gaps_filled(series)
    kwh = float(series.value @ (series.end - series.start)) / 3600
    facts = {"total_kwh": round(kwh, 6), "peak_kw": float(series.value.max())}
    return _described(
        "load", "kW", series, clock, Description([("kWh", f"{kwh:,.1f} in all, net of exports")], facts)
    )


def describe_prices(table: Table, zone: str | None, node: str | None, unit: str | None) -> Description:
    """Describe the prices at `node`, or at the file's first."""
    series, clock = _read(table, lambda table, zone: prices_of(table, zone, node, unit, any_node=True), zone)
    facts = {"mean_price_per_kwh": _mean(series), "nodes": list(series.choices)}
    lines = [("nodes", f"{listed(series.choices, 40)} (see --price-node)")] if len(series.choices) > 1 else []
    return _described("prices", "per kWh", series, clock, Description(lines, facts))


def _read(table: Table, read: Callable[[Table, str], Series], zone: str | None) -> tuple[Series, str]:
    """The series and what to say of its clock. With no zone, one is sought whose clock changes fit."""
    zone = zone or table.publisher.zone
    tried: list[Series] = []
    for each in [zone] if zone else _CLOCK_CHANGES:
        tried.append(read(replace(table, notes=list(table.notes)), each))
        if not _faults(tried[-1]) or not tried[-1].reading.clock.startswith("none"):
            break
    series = min(tried, key=_faults)
    clock = series.reading.clock
    if zone is None and clock.startswith("none"):
        fit = ", whose clock changes fit" * (series.zone != "UTC" and not _faults(series))
        clock = f"none stated: times are local (see --timezone); shown as {series.zone}{fit}"
    elif zone is None and "UTC" not in clock:
        clock += "; shown as UTC (see --timezone)"
    return series, clock


def _described(kind: str, unit: str, series: Series, clock: str, own: Description) -> Description:
    minutes = (np.unique(series.end - series.start)[:6] / 60).tolist()
    gaps = series.gaps(series.start[0], series.end[-1])
    lines = [
        ("range", series.span()),
        ("interval", f"{', '.join(f'{each:g}' for each in minutes)} minutes"),
        (
            "values",
            f"{series.value.min():,.6g} to {series.value.max():,.6g} {unit}, mean {_mean(series):,.6g}",
        ),
        ("gaps", series.spoken_gaps(gaps) or "none"),
    ]
    if len(series.clashes):
        first = spoken(series.clashes[0], series.zone)
        series.reading.warnings.append(f"{len(series.clashes):,} times have two values, first {first}.")
    facts = (
        extent(kind, series.start, series.zone) | own.facts | {"interval_minutes": minutes, "gaps": len(gaps)}
    )
    return described(kind, series.reading, clock, Description(lines + own.lines, facts))


def _mean(series: Series) -> float:
    return float(np.average(series.value, weights=series.end - series.start))


def _faults(series: Series) -> int:
    skipped = sum("skipped" in reason for reason in series.reading.left_out)
    return len(series.gaps(series.start[0], series.end[-1])) + len(series.clashes) + skipped
