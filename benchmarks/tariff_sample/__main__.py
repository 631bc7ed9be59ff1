"""Every rate of a URDB sample: whether it makes a scenario, and whether a year's bills agree with PySAM's.

python -m benchmarks.tariff_sample urdb_commercial_sample.jsonl.gz
"""

import argparse
import csv
import json
import sys
import tempfile
from collections import Counter
from pathlib import Path

from dlsdc_gym import InputError, load_scenario
from dlsdc_gym.readers.tariffs.urdb_files import rates_in

from .bills import Record
from .reasons import agreement

RESULTS = Path(__file__).parent / "results/summary.csv"


def refusal(record: Record, folder: Path) -> str | None:
    """The field for which the rate makes no scenario without a flag, or None if it makes one."""
    path = folder / "rate.json"
    path.write_text(json.dumps(record))
    try:
        load_scenario(tariff=path, days=1)
    except InputError as error:
        cause = str(error).removeprefix(f"{path}: ").removeprefix("this command does not model ")
        return cause.split()[0].split("[")[0]
    return None


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("file", type=Path, metavar="FILE", help="a file of URDB rates in the API's form")
    parser.add_argument("--out", type=Path, default=RESULTS, metavar="CSV", help="(default: %(default)s)")
    args = parser.parse_args()
    rates = rates_in(args.file)
    counts: Counter[tuple[str, str]] = Counter()
    with tempfile.TemporaryDirectory() as folder:
        for rate in rates:
            refused, (outcome, reasons) = refusal(rate.record, Path(folder)), agreement(rate.record)
            counts["scenario", f"refused for {refused}" if refused else "built"] += 1
            counts["bills", outcome] += 1
            counts.update(("reason", reason) for reason in reasons)
            if outcome == "unexplained":
                print(f"unexplained: {rate.spoken()}", file=sys.stderr)
    args.out.parent.mkdir(parents=True, exist_ok=True)
    with args.out.open("w", newline="") as file:
        rows = [("check", "outcome", "rates"), *((*key, count) for key, count in sorted(counts.items()))]
        csv.writer(file, lineterminator="\n").writerows(rows)
    for (check, outcome), count in sorted(counts.items()):
        print(f"{check:9} {outcome:40} {count:6,} {count / len(rates):7.2%}")
    return int(counts["bills", "unexplained"] > 0)


if __name__ == "__main__":
    sys.exit(main())
