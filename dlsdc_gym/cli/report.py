"""`dlsdc report`: the page, figures and tables of a result folder."""

import argparse
import sys

from dlsdc_gym.study.results import Results
from dlsdc_gym.study.table import printable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", help="a folder that `dlsdc compare --out` wrote")


def run(args: argparse.Namespace) -> int:
    results = Results.load(args.folder)
    for remark in results.remarks:
        print(f"note: {printable(remark)}", file=sys.stderr)
    print(results.report(args.folder))
    return 0
