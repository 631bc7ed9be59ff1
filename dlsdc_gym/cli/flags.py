"""The settings as command-line flags."""

import argparse
import sys
from collections.abc import Collection
from typing import Any

from dlsdc_gym.config.resolve import load_scenario
from dlsdc_gym.config.scenario import Scenario
from dlsdc_gym.config.settings import SETTINGS
from dlsdc_gym.config.settings_file import default_settings


def add_flag(parser: Any, name: str, default: Any = None) -> None:
    """Add one setting's flag to a parser or a group. `default` is only shown: a flag left out is None."""
    setting = SETTINGS[name]
    options: dict[str, Any] = {"metavar": setting["placeholder"]}
    text = setting["help"].replace("%", "%%")
    if setting["form"] == "switch":
        options = {"action": "store_const", "const": True}
    elif setting["form"] == "repeated":
        options["action"], text = "append", f"{text}; may be repeated"
    elif default is not None:
        text += f" (default: {default:g})" if isinstance(default, float) else f" (default: {default})"
    parser.add_argument("--" + name.replace("_", "-"), help=text, **options)


def add_settings(parser: argparse.ArgumentParser, leave_out: Collection[str] = ()) -> None:
    """Add `--scenario` and a flag for each setting, but for those that the command defines itself."""
    group = parser.add_argument_group(
        "settings", "Each overrides the scenario's own. The defaults shown are those of the scenario paper."
    )
    group.add_argument(
        "--scenario",
        default="paper",
        metavar="NAME|FILE",
        help="a built-in name or a TOML file (default: paper)",
    )
    defaults = default_settings()
    for name, setting in SETTINGS.items():
        if name not in leave_out and setting["form"] != "table":
            add_flag(group, name, getattr(defaults, name))


def scenario_from(args: argparse.Namespace, leave_out: Collection[str] = ()) -> Scenario:
    """Build the scenario that the flags describe, and tell the user its notes and warnings."""
    settings = {name: getattr(args, name, None) for name in SETTINGS if name not in leave_out}
    scenario = load_scenario(args.scenario, **settings)
    for note in scenario.notes:
        print(f"note: {note}", file=sys.stderr)
    for warning in scenario.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    return scenario
