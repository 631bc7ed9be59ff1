"""What `dlsdc compare` and `dlsdc savings` share: where episodes are played, and how results are printed."""

import argparse
import io
import json
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path

from dlsdc_gym.study.results import Results
from dlsdc_gym.study.runner import StudyWarning
from dlsdc_gym.study.savings.results import Savings
from dlsdc_gym.study.table import printable


def add_study_flags(parser: argparse.ArgumentParser, row: str) -> None:
    """`row` says what --json prints a row for."""
    parser.epilog = "`dlsdc list` shows the policies. The exit code is 1 if an episode failed."
    parser.add_argument("--jobs", type=int, metavar="N", help="worker processes (default: one a core)")
    parser.add_argument(
        "--scheduler",
        metavar="ADDRESS",
        help="play on this Dask scheduler's workers (default: on this machine)",
    )
    parser.add_argument(
        "--out",
        metavar="DIR",
        help="store the episodes and a report; the same command resumes (default: store nothing)",
    )
    parser.add_argument(
        "--json", action="store_true", help=f"print a JSON row for each {row}, not the tables"
    )


@contextmanager
def quietly() -> Iterator[None]:
    """A user's module may print as it loads, and standard output is for the result alone.

    The study's own warnings are left to `show`.
    """
    with redirect_stdout(sys.stderr), warnings.catch_warnings(action="ignore", category=StudyWarning):
        yield


def show(results: Results | Savings, args: argparse.Namespace) -> int:
    """Print the results, and return the exit code."""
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
