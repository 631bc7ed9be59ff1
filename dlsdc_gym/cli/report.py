"""`dlsdc report`: the page, figures and tables of a result folder."""

import argparse
import sys
from pathlib import Path

from dlsdc_gym.study.results import Results
from dlsdc_gym.study.savings.results import Savings
from dlsdc_gym.study.store import command_of
from dlsdc_gym.study.table import printable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder", metavar="DIR", help="the --out folder of `dlsdc compare` or `dlsdc savings`"
    )


def run(args: argparse.Namespace) -> int:
    folder = Path(args.folder).expanduser()
    results = Savings.load(folder) if command_of(folder) == "savings" else Results.load(folder)
    for remark in results.remarks:
        print(f"note: {printable(remark)}", file=sys.stderr)
    print(results.report(args.folder))
    return 0
