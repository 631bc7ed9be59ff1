"""`dlsdc list`: the scenarios and policies, with their options."""

import argparse
import inspect

from dlsdc_gym.config.settings_file import built_in, describe
from dlsdc_gym.study.episode import is_clairvoyant
from dlsdc_gym.study.registry import POLICIES, find


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "`dlsdc compare --help` lists the settings."


def run(args: argparse.Namespace) -> int:
    print("Scenarios (--scenario NAME, or a TOML file)")
    for name in built_in():
        print(f"  {name:15}{describe(name)}")
    print("\nPolicies (--policy NAME[,option=value...], module:Class, or a trained agent's folder)")
    print("Each option is shown with its default, or with NUMBER where it is left out by default.")
    for name, path in POLICIES.items():
        policy = find(path)
        mark = " (clairvoyant)" if is_clairvoyant(policy) else ""
        print(f"  {name:15}{(inspect.getdoc(policy) or ' ').splitlines()[0]}{mark}")
        for option in inspect.signature(policy).parameters.values():
            usage = f"{option.name}={'NUMBER' if option.default is None else option.default}"
            print(f"{'':19}{usage:24} {getattr(policy, 'options', {}).get(option.name, '')}".rstrip())
    return 0
