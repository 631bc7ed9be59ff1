"""The settings as command-line flags."""

import argparse
import sys
from collections.abc import Collection
from typing import Any

from dlsdc_gym.config.resolve import load_scenario
from dlsdc_gym.config.scenario import Scenario
from dlsdc_gym.config.settings import SETTINGS

_FORMS: dict[str, dict[str, Any]] = {
    "value": {"metavar": "X"},
    "repeated": {"metavar": "X", "action": "append"},
    "switch": {"action": "store_const", "const": True},
}


def add_settings(parser: argparse.ArgumentParser, leave_out: Collection[str] = ()) -> None:
    """Add `--scenario` and a flag for each setting, but for those that the command defines itself."""
    group = parser.add_argument_group("settings")
    group.add_argument("--scenario", default="paper", help="a built-in name or a TOML file (default: paper)")
    for name, setting in SETTINGS.items():
        if name not in leave_out and setting["form"] in _FORMS:
            group.add_argument("--" + name.replace("_", "-"), help=setting["help"], **_FORMS[setting["form"]])


def scenario_from(args: argparse.Namespace, leave_out: Collection[str] = ()) -> Scenario:
    """Build the scenario that the flags describe, and tell the user its notes and warnings."""
    settings = {name: getattr(args, name, None) for name in SETTINGS if name not in leave_out}
    scenario = load_scenario(args.scenario, **settings)
    for note in scenario.notes:
        print(f"note: {note}", file=sys.stderr)
    for warning in scenario.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    return scenario
