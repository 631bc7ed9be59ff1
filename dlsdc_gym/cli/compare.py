"""`dlsdc compare`: policies on identical seeds, ranked against the optimum."""

import argparse
import sys

from dlsdc_gym.study.compare import DEFAULT_SEEDS, compare
from dlsdc_gym.study.grid import parse_charges, parse_seeds, seeds_text

from .flags import add_settings, scenario_from
from .study_flags import add_study_flags, quietly, show


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--policy",
        action="append",
        metavar="SPEC",
        help="a name with options, a module:Class or an agent's folder; repeat it (default: the baselines)",
    )
    parser.add_argument(
        "--seeds",
        metavar="RANGES",
        help=f"like 0-9 or 0,3,7 (default: {seeds_text(list(DEFAULT_SEEDS))}; 0 for a replayed log)",
    )
    parser.add_argument(
        "--demand-charge",
        metavar="RATES",
        help="flat rates per kW and month, like 0,6,21 (default: the scenario's)",
    )
    add_study_flags(parser, "episode")
    add_settings(parser, leave_out=["demand_charge"])


def run(args: argparse.Namespace) -> int:
    seeds = None if args.seeds is None else parse_seeds(args.seeds)
    charges = parse_charges(args.demand_charge)
    args.demand_charge = charges[0] if charges else None
    scenario = scenario_from(args)
    with quietly():
        results = compare(
            args.policy,
            scenario=scenario,
            seeds=seeds,
            demand_charge=charges or None,
            jobs=args.jobs,
            out=args.out,
            scheduler=args.scheduler,
        )
    for warning in results.manifest["warnings"][len(scenario.warnings) :]:
        print(f"warning: {warning}", file=sys.stderr)
    return show(results, args)
