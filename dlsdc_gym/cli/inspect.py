"""`dlsdc inspect`: show what is read from a file, and what is left out."""

import argparse
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from dlsdc_gym.base.errors import InputError
from dlsdc_gym.base.limits import MAX_DOCUMENT_BYTES
from dlsdc_gym.config.log_remarks import fastest_kw, most_at_once
from dlsdc_gym.config.resolve import load_scenario
from dlsdc_gym.config.settings import SETTINGS
from dlsdc_gym.model.demand.coverage import covered_days, whole_months
from dlsdc_gym.readers.kinds import kind_of_table
from dlsdc_gym.readers.series.load import load_of
from dlsdc_gym.readers.series.prices import prices_of
from dlsdc_gym.readers.series.series import Series
from dlsdc_gym.readers.sessions.log import sessions_of
from dlsdc_gym.readers.tables.json_text import looks_like_json, parse_json
from dlsdc_gym.readers.tables.names import listed, shown
from dlsdc_gym.readers.tables.read_report import ReadReport
from dlsdc_gym.readers.tables.table import Table, read_table
from dlsdc_gym.readers.tables.text import decode, is_workbook, read_bytes
from dlsdc_gym.readers.tables.zones import spoken, to_wall, zone_fitting
from dlsdc_gym.readers.tariffs.urdb import read_tariff
from dlsdc_gym.readers.tariffs.urdb_fields import tariff_records

from .inspect_tariff import tariff_lines
from .reader_flags import add_reader_flags, options_from, setting_from

_Lines = Iterator[tuple[str, str]]
# A zone whose clocks never change, then one for each set of times at which they do.
_CLOCK_CHANGES = ("UTC", "America/Chicago", "Europe/Berlin", "Europe/London", "Europe/Helsinki")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="a log, price file, load, tariff or scenario")
    kinds = ("sessions", "prices", "load", "tariff", "scenario")
    parser.add_argument("--kind", choices=kinds, help="what the file is, if its content does not tell")
    add_reader_flags(parser, "timezone", "site", "price_node", "price_unit")


def run(args: argparse.Namespace) -> int:
    lines = [("file", str(args.file)), *_describe(args)]
    width = max(len(label) for label, _ in lines)
    for label, text in lines:
        print(f"{label:{width}}  {text}")
    return 0


def _describe(args: argparse.Namespace) -> _Lines:
    options, zone, kind = options_from(args), setting_from(args, "timezone"), args.kind
    if kind == "scenario" or (kind is None and args.file.suffix.lower() == ".toml"):
        return _scenario(args.file)
    if kind == "tariff" or (kind is None and _is_tariff(args.file, options.encoding)):
        return tariff_lines(read_tariff(args.file, options.encoding))
    table = read_table(args.file, options)
    node, unit = setting_from(args, "price_node"), setting_from(args, "price_unit")
    kind = kind or ("prices" if node or unit else kind_of_table(table))
    try:
        if kind == "sessions":
            return _log(table, zone, setting_from(args, "site"))
        if kind == "load":
            return _series("load", "kW", table, load_of, zone)
        return _series("prices", "per kWh", table, lambda t, z: prices_of(t, z, node, unit, True), zone)
    except InputError as error:
        raise InputError(f"{error}{'' if args.kind else f' (Read as --kind {kind}.)'}") from None


def _is_tariff(path: Path, encoding: str | None) -> bool:
    data = read_bytes(path)
    if len(data) > MAX_DOCUMENT_BYTES or is_workbook(data):
        return False
    text = decode(data, str(path), encoding)[0]
    return looks_like_json(text) and bool(tariff_records(parse_json(text, str(path))))


def _reading(kind: str, reading: ReadReport, zone: str, facts: list[tuple[str, str]]) -> _Lines:
    yield "read as", f"{kind} ({reading.form})"
    yield from reading.columns.items()
    yield "time zone", zone
    yield (
        "rows",
        f"{reading.rows:,} in the file, {reading.used:,} read, {reading.rows - reading.used:,} left out",
    )
    for reason, (count, place) in reading.left_out.items():
        yield "left out", f"{count:,} {reason} (first at {place})"
    yield from facts
    yield from (("note", note) for note in dict.fromkeys(reading.notes))
    yield from (("warning", warning) for warning in reading.warnings)


def _log(table: Table, zone: str | None, site: str | None) -> _Lines:
    log = sessions_of([table], zone or "UTC", site, own_zone=zone is None)
    stated, clock = np.isfinite(log.offset), log.readings[0].clock
    if log.stated_zone:
        clock += f"; the site is in {log.stated_zone}"
    elif log.offset[stated].any() and (fitting := zone_fitting(log.arrival[stated], log.offset[stated])):
        clock, zone = f"{clock}, which fit {fitting}", zone or fitting
    elif zone is None and clock.startswith("none"):
        clock = "none stated: times are local, so pass --timezone with the site's"
    zone = zone or log.zone
    days = to_wall(log.arrival, zone).astype("datetime64[D]")
    first, last = (
        str(time).replace("T", " ") for time in to_wall(log.arrival[[0, -1]], zone).astype("M8[m]")
    )
    whole = whole_months(covered_days(days.astype(np.int64)))
    hours, kwh = (log.departure - log.arrival) / 3600, log.energy_kwh
    facts = [
        ("arrivals", f"{first} to {last}"),
        ("whole months", f"{len(whole)}, from {whole[0]} to {whole[-1]}" if whole else "none"),
        ("kWh", f"{kwh.sum():,.1f} in all, median {np.median(kwh):.1f}, most {kwh.max():,.1f}"),
        ("stays", f"median {np.median(hours):.1f} h, longest {hours.max():.1f} h"),
        ("most at once", f"{most_at_once(log.arrival, log.departure):,} cars (see --chargers)"),
        ("fastest", f"about {fastest_kw(log):.1f} kW (see --charger-kw)"),
    ]
    if len(log.sites) > 1:
        facts += [("at site", f"{count:,} {shown(name)}") for name, count in list(log.sites.items())[:40]]
        facts += [("sites", f"{len(log.sites):,} in all (see --site)")]
    return _reading("session log", log.readings[0], clock, facts)


def _series(
    kind: str, unit: str, table: Table, read: Callable[[Table, str], Series], zone: str | None
) -> _Lines:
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
    minutes = ", ".join(f"{each / 60:g}" for each in np.unique(series.end - series.start)[:6])
    low, mean, high = (
        series.value.min(),
        np.average(series.value, weights=series.end - series.start),
        series.value.max(),
    )
    facts = [
        ("range", series.span()),
        ("interval", f"{minutes} minutes"),
        ("values", f"{low:,.6g} to {high:,.6g} {unit}, mean {mean:,.6g}"),
        ("gaps", series.spoken_gaps(series.gaps(series.start[0], series.end[-1])) or "none"),
    ]
    if len(series.choices) > 1:
        facts.append(("nodes", f"{listed(series.choices, 40)} (see --price-node)"))
    if len(series.clashes):
        first = spoken(series.clashes[0], series.zone)
        facts.append(("warning", f"{len(series.clashes):,} times have two values, first {first}"))
    return _reading(kind, series.reading, clock, facts)


def _faults(series: Series) -> int:
    skipped = sum("skipped" in reason for reason in series.reading.left_out)
    return len(series.gaps(series.start[0], series.end[-1])) + len(series.clashes) + skipped


def _scenario(path: Path) -> _Lines:
    scenario = load_scenario(path)
    yield "read as", "scenario"
    for name in SETTINGS:
        value = getattr(scenario.settings, name)
        for each in value if isinstance(value, tuple) else [value]:
            if each is not None:
                plain = isinstance(each, str | int | float | Path) or name == "columns"
                yield name, str(each) if plain else "(a table)"
    yield from (("note", note) for note in scenario.notes)
    yield from (("warning", warning) for warning in scenario.warnings)
