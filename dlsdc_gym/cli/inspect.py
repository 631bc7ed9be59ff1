"""`dlsdc inspect`: show what is read from a file, and what is left out."""

import argparse
import json
from pathlib import Path

from dlsdc_gym.base.errors import InputError
from dlsdc_gym.base.limits import MAX_DOCUMENT_BYTES
from dlsdc_gym.config.resolve import load_scenario
from dlsdc_gym.config.settings import SETTINGS
from dlsdc_gym.readers.files import read_table
from dlsdc_gym.readers.kinds import kind_of_table
from dlsdc_gym.readers.tables.json_text import looks_like_json, parse_json
from dlsdc_gym.readers.tables.text import decode, is_workbook, read_bytes
from dlsdc_gym.readers.tariffs.urdb_fields import tariff_records

from .inspect_log import describe_log
from .inspect_series import describe_load, describe_prices
from .inspect_table import Description
from .inspect_tariff import describe_tariffs
from .reader_flags import add_reader_flags, options_from, setting_from

_KINDS = ("sessions", "prices", "load", "tariff", "scenario")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's flags."""
    parser.add_argument("file", type=Path, metavar="FILE", help="a log, price file, load, tariff or scenario")
    parser.add_argument("--kind", choices=_KINDS, help="what the file is (default: told by its content)")
    parser.add_argument("--json", action="store_true", help="print one JSON object instead of lines of text")
    add_reader_flags(parser, "timezone", "site", "price_node", "price_unit", "tariff_name")


def run(args: argparse.Namespace) -> int:
    """Print what the file holds."""
    lines, facts = _describe(args)
    if args.json:
        print(json.dumps({"file": str(args.file), **facts}, indent=1))
        return 0
    lines = [("file", str(args.file)), *lines]
    width = max(len(label) for label, _ in lines)
    for label, text in lines:
        print(f"{label:{width}}  {text}")
    return 0


def _describe(args: argparse.Namespace) -> Description:
    options, zone, kind = options_from(args), setting_from(args, "timezone"), args.kind
    if kind == "scenario" or (kind is None and args.file.suffix.lower() == ".toml"):
        return _describe_scenario(args.file)
    rate = setting_from(args, "tariff_name")
    if kind == "tariff" or (kind is None and (rate or _is_tariff(args.file, options.encoding))):
        return Description(*describe_tariffs(args.file, options.encoding, rate))
    table = read_table(args.file, options)
    node, unit, site = (setting_from(args, name) for name in ("price_node", "price_unit", "site"))
    kind = kind or ("prices" if node or unit else "sessions" if site else kind_of_table(table))
    try:
        if kind == "sessions":
            return describe_log(table, zone, site)
        return describe_load(table, zone) if kind == "load" else describe_prices(table, zone, node, unit)
    except InputError as error:
        raise InputError(f"{error}{'' if args.kind else f' (Read as --kind {kind}.)'}") from None


def _is_tariff(path: Path, encoding: str | None) -> bool:
    data = read_bytes(path)
    if len(data) > MAX_DOCUMENT_BYTES or is_workbook(data):
        return False
    text = decode(data, str(path), encoding)[0]
    return looks_like_json(text) and bool(tariff_records(parse_json(text, str(path))))


def _describe_scenario(path: Path) -> Description:
    scenario = load_scenario(path)
    lines, settings = [("read as", "scenario")], {}
    for name in SETTINGS:
        value = getattr(scenario.settings, name)
        values = [each for each in (value if isinstance(value, tuple) else [value]) if each is not None]
        plain = [
            each if isinstance(each, int | float) or name == "columns" else _in_words(each) for each in values
        ]
        lines += [(name, str(each)) for each in dict.fromkeys(plain)]
        if plain:
            settings[name] = plain if isinstance(value, tuple) else plain[0]
    told = {"notes": list(scenario.notes), "warnings": list(scenario.warnings)}
    lines += [(kind.removesuffix("s"), text) for kind, texts in told.items() for text in texts]
    return Description(lines, {"kind": "scenario", "settings": settings, **told})


def _in_words(value: object) -> str:
    return str(value) if isinstance(value, str | Path) else "(a table)"
