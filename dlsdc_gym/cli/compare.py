"""`dlsdc compare`: policies on identical seeds, ranked against the optimum."""

import argparse
import io
import json
import sys
import warnings
from contextlib import redirect_stdout
from pathlib import Path

from dlsdc_gym.study.compare import DEFAULT_SEEDS, EpisodeFailed, compare
from dlsdc_gym.study.grid import parse_charges, parse_seeds, seeds_text
from dlsdc_gym.study.table import printable

from .flags import add_settings, scenario_from


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "`dlsdc list` shows the policies. The exit code is 1 if an episode failed."
    parser.add_argument(
        "--policy",
        action="append",
        metavar="SPEC",
        help="a name with options, a module:Class or an agent's folder; repeat it (default: the baselines)",
    )
    parser.add_argument(
        "--seeds",
        help=f"like 0-9 or 0,3,7 (default: {seeds_text(list(DEFAULT_SEEDS))}; 0 for a replayed log)",
    )
    parser.add_argument(
        "--demand-charge",
        metavar="RATES",
        help="flat rates per kW and month, like 0,6,21 (default: the scenario's)",
    )
    parser.add_argument("--jobs", type=int, metavar="N", help="worker processes (default: one a core)")
    parser.add_argument(
        "--scheduler", metavar="ADDRESS", help="play on this Dask scheduler's workers instead"
    )
    parser.add_argument(
        "--out", metavar="DIR", help="store the episodes and a report; the same command resumes"
    )
    parser.add_argument(
        "--json", action="store_true", help="print a JSON row for each episode, not the table"
    )
    add_settings(parser, leave_out=["demand_charge"])


def run(args: argparse.Namespace) -> int:
    seeds = None if args.seeds is None else parse_seeds(args.seeds)
    charges = parse_charges(args.demand_charge)
    args.demand_charge = charges[0] if charges else None
    scenario = scenario_from(args)
    # A user's module may print as it loads, and standard output is for the result alone.
    with redirect_stdout(sys.stderr), warnings.catch_warnings(action="ignore", category=EpisodeFailed):
        results = compare(
            args.policy,
            scenario=scenario,
            seeds=seeds,
            demand_charge=charges or None,
            jobs=args.jobs,
            out=args.out,
            scheduler=args.scheduler,
        )
    if args.json:
        print("[\n" + ",\n".join(json.dumps(row) for row in results.rows) + "\n]")
    else:
        if isinstance(sys.stdout, io.TextIOWrapper):  # Not every terminal has ± and ≤.
            sys.stdout.reconfigure(errors="replace")
        print(results)
    if args.json or not sys.stdout.isatty():
        for remark in results.remarks if args.json else results.failures:
            print(f"note: {printable(remark)}", file=sys.stderr)
    if args.out is not None:
        print(f"Report: {Path(args.out) / 'report.html'}", file=sys.stderr)
    return 1 if results.failures else 0
