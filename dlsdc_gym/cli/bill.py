"""`dlsdc bill`: price a load file under a tariff, month by month."""

import argparse
import json
import sys
from pathlib import Path

from dlsdc_gym.base.remarks import Remarks
from dlsdc_gym.readers.series.load import read_load
from dlsdc_gym.readers.tariffs.urdb import read_tariff
from dlsdc_gym.study.statement import DEFAULT_WINDOW_MINUTES, MonthBill, statement

from .flags import add_flag
from .reader_flags import add_reader_flags, options_from, setting_from

_COLUMNS = {
    "energy_kwh": "kWh",
    "peak_kw": "peak kW",
    "energy_cost": "energy",
    "demand_cost": "demand",
    "fixed_cost": "fixed",
    "minimum_cost": "to minimum",
    "total": "total",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("load", type=Path, metavar="LOAD", help="the meter's load, such as a CSV of time,kw")
    parser.add_argument(
        "--tariff", type=Path, required=True, metavar="FILE", help="a tariff in OpenEI URDB JSON (required)"
    )
    parser.add_argument(
        "--timezone",
        required=True,
        metavar="ZONE",
        help="the site's time zone, like America/Los_Angeles (required)",
    )
    parser.add_argument(
        "--json", action="store_true", help="print a row for each month as JSON (default: a table)"
    )
    add_flag(parser, "tariff_name", "the file's only one")
    add_flag(parser, "window_minutes", f"the tariff's, or else {DEFAULT_WINDOW_MINUTES}")
    add_reader_flags(parser, "earlier_peaks_kw", "ignore_tariff_fields")


def run(args: argparse.Namespace) -> int:
    options, remarks = options_from(args), Remarks()
    tariff = read_tariff(args.tariff, options.encoding, setting_from(args, "tariff_name"))
    load = read_load(args.load, options, setting_from(args, "timezone"))
    remarks.add(*load.reading.told())
    ignored = setting_from(args, "ignore_tariff_fields") or ()
    window, earlier = setting_from(args, "window_minutes"), setting_from(args, "earlier_peaks_kw")
    bills = statement(load, tariff, remarks, ignored, window, earlier)
    for kind, texts in (("note", remarks.notes), ("warning", remarks.warnings)):
        for text in texts:
            print(f"{kind}: {text}", file=sys.stderr)
    print(json.dumps(list(map(_row, bills)), indent=1) if args.json else _table(bills))
    return 0


def _row(bill: MonthBill) -> dict[str, str | float]:
    return {name: getattr(bill, name) for name in ("month", "days_covered", *_COLUMNS)}


def _table(bills: list[MonthBill]) -> str:
    names = [name for name in _COLUMNS if name != "minimum_cost" or any(bill.minimum_cost for bill in bills)]
    rows = [["month", *(_COLUMNS[name] for name in names)]]
    rows += [[bill.month, *(f"{getattr(bill, name):,.2f}" for name in names)] for bill in bills]
    if len(bills) > 1:
        overall = ((max if name == "peak_kw" else sum)([getattr(b, name) for b in bills]) for name in names)
        rows.append(["all", *(f"{value:,.2f}" for value in overall)])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows
    )
