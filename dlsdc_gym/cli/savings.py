"""`dlsdc savings`: what managed charging would take off a site's bill, and which option costs least."""

import argparse
import sys
from typing import Any

from dlsdc_gym.base.errors import InputError
from dlsdc_gym.config.settings import SETTINGS
from dlsdc_gym.config.settings_file import default_settings
from dlsdc_gym.study.savings.choices import MAX_OPTIONS, NOT_FOR_SAVINGS
from dlsdc_gym.study.savings.run import BATTERY_COSTS, DEFAULT_POLICY, savings
from dlsdc_gym.study.table import printable

from .flags import add_flag
from .study_flags import add_study_flags, quietly, show

_REQUIRED = ("sessions", "tariff", "timezone")
# Where this command's default is not the scenario `paper`'s.
_DEFAULTS = {
    **dict.fromkeys(("chargers", "charger_kw", "power_levels"), "from the log"),
    "site_limit_kw": "no limit",
    "driver_info": "stated if the log has statements, else none",
    "base_load_info": "past",
    "charging_price": 0,
    "unmet_penalty": "chosen to deliver 99 percent of the energy",
    "demand_charge": "the tariff's",
}
_DRAWN_ONLY = ("arrivals_per_hour", "max_energy_kwh", "max_stay_minutes", "short_stay")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s --sessions FILE --tariff FILE --timezone ZONE [options]"
    site = parser.add_argument_group("the site", "Give the first three, or a scenario file that has them.")
    for name in _REQUIRED:
        add_flag(site, name)
    site.add_argument("--scenario", metavar="FILE", help="a TOML file of settings (default: none)")
    parser.add_argument(
        "--months",
        "--month",
        metavar="FIRST:LAST",
        help="like 2019-06:2019-12 (default: every whole month of the log)",
    )
    parser.add_argument(
        "--policy",
        action="append",
        metavar="SPEC",
        help=f"a policy to set against uncontrolled; may be repeated (default: {DEFAULT_POLICY})",
    )
    parser.add_argument(
        "--serve",
        metavar="PERCENT",
        help="find, in hindsight, the largest saving that delivers this share of the energy "
        "(default: a standard setting that delivers 99%% or more)",
    )
    parser.add_argument(
        "--vary",
        action="append",
        metavar="SETTING=A,B",
        help=f"rank these values of a setting, today's first; may be repeated, for up to {MAX_OPTIONS} "
        "combinations (default: vary nothing)",
    )
    for flag, placeholder, default, words in (
        (
            "--battery-cost-per-kw",
            "PRICE",
            BATTERY_COSTS.per_kw,
            "a battery's price for each kW of its power",
        ),
        ("--battery-cost-per-kwh", "PRICE", BATTERY_COSTS.per_kwh, "and for each kWh of its capacity"),
        ("--battery-years", "YEARS", BATTERY_COSTS.years, "over which the ranking spreads that price"),
    ):
        parser.add_argument(flag, metavar=placeholder, default=default, help=f"{words} (default: {default})")
    add_study_flags(parser, "option, month and policy")
    others, defaults = parser.add_argument_group("other settings"), default_settings()
    for name, setting in SETTINGS.items():
        if name not in (*_REQUIRED, *NOT_FOR_SAVINGS, *_DRAWN_ONLY) and setting["form"] != "table":
            add_flag(others, name, _DEFAULTS.get(name, getattr(defaults, name)))


def run(args: argparse.Namespace) -> int:
    settings: dict[str, Any] = {name: getattr(args, name, None) for name in SETTINGS}
    with quietly():
        found = savings(
            args.policy,
            scenario=args.scenario,
            months=args.months,
            serve=args.serve,
            vary=_varied(args.vary or []),
            battery_cost_per_kw=args.battery_cost_per_kw,
            battery_cost_per_kwh=args.battery_cost_per_kwh,
            battery_years=args.battery_years,
            jobs=args.jobs,
            out=args.out,
            scheduler=args.scheduler,
            **settings,
        )
    for note in found.manifest["notes"] + (found.assumptions if args.json else []):
        print(f"note: {printable(note)}", file=sys.stderr)
    return show(found, args)


def _varied(flags: list[str]) -> dict[str, str]:
    varied = {}
    for flag in flags:
        name, equals, values = flag.partition("=")
        if not equals:
            raise InputError(f'vary: "{flag}" is not SETTING=A,B. Write it like battery_kwh=0,100.')
        if name in varied:
            raise InputError(f"vary: {name} is given twice. Put all its values in one --vary.")
        varied[name] = values
    return varied
