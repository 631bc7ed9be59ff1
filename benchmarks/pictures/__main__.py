"""Draw the two pictures that explain the product: the README's day, and the demand charge with φ.

Run `python -m benchmarks.pictures`. Both pictures come from real episodes, and are written beside this file.
"""

import argparse
from pathlib import Path

import matplotlib

from dlsdc_gym.report.figures import STYLE

from . import day, demand_charge


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--scenario",
        default="workplace-real",
        metavar="NAME|FILE",
        help="the scenario of the README's day (default: %(default)s)",
    )
    args = parser.parse_args()
    with matplotlib.rc_context(STYLE):
        figures = {"day": day.draw(args.scenario), "demand-charge": demand_charge.draw()}
        for name, figure in figures.items():
            path = Path(__file__).with_name(f"{name}.png")
            figure.savefig(path, dpi=150)
            print(f"Written: {path}")


if __name__ == "__main__":
    main()
