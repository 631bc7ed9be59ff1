"""`dlsdc train`: train an agent with Stable-Baselines3."""

import argparse
import pkgutil
import shlex
import sys
import warnings

from .flags import add_settings, scenario_from

_OWN = ("demand_charge",)
_OPTIONS = {
    "algo": ("NAME", "ppo, dqn or sac (default: ppo)"),
    "steps": (
        "N",
        "environment steps (default: 5e6 for ppo, 2e6 for dqn or --action cars, 1e6 for sac)",
    ),
    "seed": ("N", "the seed of the network and of the training draws (default: 0)"),
    "action": (
        "FORM",
        "what the agent sets: the site's power as a share of the window's budget, or in kw; cars, for that "
        "power and the cars' order; or chargers, for a level on each (default: share)",
    ),
    "choices": ("N", "make the site's power discrete, with N values (default: 13 for dqn, else continuous)"),
    "imitate": ("SPEC", "start by imitating this policy, such as adaptive-mpc (default: none)"),
    "validations": ("N", "how often to validate and save (default: 10)"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", required=True, metavar="DIR", help="the agent's folder")
    for name, (metavar, text) in _OPTIONS.items():
        parser.add_argument(f"--{name}", metavar=metavar, help=text)
    parser.add_argument(
        "--demand-charge",
        metavar="RATES",
        help="the flat rates that episodes draw from (default: eight from 0 to 1.4 times the scenario's)",
    )
    add_settings(parser, _OWN)
    parser.epilog = (
        "After Ctrl-C, the same command resumes. Play the agent with `dlsdc compare --policy DIR`."
    )


def run(args: argparse.Namespace) -> int:
    options = {name: value for name in _OPTIONS if (value := getattr(args, name)) is not None}
    if args.demand_charge is not None:
        options["demand_charges"] = args.demand_charge.split(",")
    train = pkgutil.resolve_name("dlsdc_gym.agents.training:train")
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: print(f"warning: {message}", file=sys.stderr)
        train(scenario_from(args, _OWN), out=args.out, **options)
    print(f"Play it with the same settings: dlsdc compare --policy {shlex.quote(args.out)}")
    return 0
