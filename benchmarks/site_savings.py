"""`dlsdc savings` on three public logs, and how its time grows. For the wall times, run it on idle cores.

python benchmarks/site_savings.py --data DIR [--only PART] [--publish]
"""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import psutil
from doc_blocks import fill, markdown

from dlsdc_gym import Savings
from dlsdc_gym.study.savings.wording import percent

ROOT = Path(__file__).resolve().parents[1]
TARIFF = "tariffs/sce_tou_ev4_2019.json"
JPL_LOGS = ("acn_jpl_2019-05_2019-08.csv.gz", "acn_jpl_2019-09_2019-12.csv.gz")
SITES = {
    "JPL": (JPL_LOGS, ["--timezone=America/Los_Angeles"]),
    "Dundee, Lochee hub": (["dundee_2018.csv"], ["--timezone=Europe/London", "--site=Lochee"]),
    "Norway, garage Bl2": (["norway_apartments.csv"], ["--timezone=Europe/Oslo", "--site=Bl2"]),
}


class Timed(NamedTuple):
    found: Savings
    seconds: float
    cpu_seconds: float
    """Of the command and its workers together."""


def run(*flags: str) -> Timed:
    """Run the command as a user would, with its start-up and its report."""
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-m", "dlsdc_gym", "savings", *flags, "--out", out]
        started, cpu_before = time.perf_counter(), _children_cpu_seconds()
        done = subprocess.run(command, capture_output=True, text=True, check=False)
        if done.returncode:
            sys.exit(done.stderr)
        return Timed(Savings.load(out), time.perf_counter() - started, _children_cpu_seconds() - cpu_before)


def _children_cpu_seconds() -> float:
    times = psutil.Process().cpu_times()
    return times.children_user + times.children_system


def site_flags(data: Path, site: str) -> list[str]:
    logs, flags = SITES[site]
    return [*(f"--sessions={data / 'sessions' / log}" for log in logs), f"--tariff={data / TARIFF}", *flags]


def sites(data: Path, jobs: str) -> dict[str, str]:
    run(*site_flags(data, "JPL"), "--months=2019-06", "--stage-minutes=15", jobs)  # Compile first.
    timed = {site: run(*site_flags(data, site), jobs) for site in SITES}
    columns = {site: _column(own.found) for site, own in timed.items()}
    table = [{"": name} | {site: column[name] for site, column in columns.items()} for name in columns["JPL"]]
    curve = [
        {
            "site": site,
            "penalty, $/kWh": f"{point['unmet_penalty']:g}",
            "energy served": percent(point["served_pct"]),
            "saving, $": f"{point['saving_usd']:,.0f}",
        }
        for site, own in timed.items()
        for point in own.found.curve.query("not clairvoyant").to_dict("records")
    ]
    times = [
        {"site": site, "wall, s": f"{own.seconds:.0f}", "CPU, s": f"{own.cpu_seconds:.0f}"}
        for site, own in timed.items()
    ]
    warned = [f"- {site}: {text}" for site, own in timed.items() for text in own.found.warnings]
    return {
        "sites": markdown(table),
        "warnings": "\n".join(warned) or "No site drew a warning.",
        "curve": markdown(curve),
        "times": markdown(times),
    }


def _column(found: Savings) -> dict[str, str]:
    before, after = found.summary.to_dict("records")
    months, option = found.manifest["months"], found.manifest["options"][after["option"]]
    return {
        "months": f"{len(months)}, from {months[0]}",
        "station inferred": "{chargers} × {charger_kw:g} kW".format(**option["settings"]),
        "`driver_info`": f"`{after['driver_info']}`",
        "bill before, $": f"{before['bill']:,.0f}",
        "saving, $": f"{after['saving_usd']:,.0f}",
        "share of the bill": f"{after['saving_usd'] / before['bill']:.0%}",
        "ceiling, $": f"{found.ceiling:,.0f}",
        "peak, kW": f"{before['peak_kw']:.0f} to {after['peak_kw']:.0f}",
        "energy served": percent(after["served_pct"]),
        "drivers served": percent(after["drivers_served_pct"]),
        "stranded": f"{after['cars_stranded']:,} of {after['cars']:,}",
        "penalty, $/kWh": f"{after['unmet_penalty']:g} (standard {option['standard_penalty']:g})",
        "cut at month ends, kWh": f"{sum(month['cut_kwh'] for month in option['months'].values()):,.0f}",
    }


def scaling(jobs: str) -> dict[str, str]:
    """The penalty is fixed, so that every option plays its months once."""
    office = [f"--scenario={ROOT / 'examples/office.toml'}", "--unmet-penalty=3", jobs]
    run(*office, "--months=2025-06", "--stage-minutes=15")
    table = []
    for months, options in ((2, 2), (4, 2), (2, 8), (4, 8)):
        limits = ",".join(str(144 - 8 * option) for option in range(options))
        timed = run(*office, f"--months=2025-01:2025-{months:02}", f"--vary=site_limit_kw={limits}")
        table.append(
            {
                "months": str(months),
                "options": str(options),
                "CPU, s": f"{timed.cpu_seconds:.0f}",
                "CPU for a month of an option, s": f"{timed.cpu_seconds / months / options:.1f}",
            }
        )
    return {"scaling": markdown(table, text_columns=0)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--data", type=Path, metavar="DIR", help="the public data, in sessions/ and tariffs/")
    parser.add_argument("--only", choices=("sites", "scaling"), help="run one part (default: both)")
    parser.add_argument("--jobs", type=int, default=2, metavar="N", help="worker processes (default: 2)")
    parser.add_argument(
        "--publish", action="store_true", help="write the tables into docs/results/savings.md"
    )
    args = parser.parse_args()
    if args.data is None and args.only != "scaling":
        parser.error("--data is needed for the sites.")
    jobs = f"--jobs={args.jobs}"
    blocks = {} if args.only == "scaling" else sites(args.data, jobs)
    blocks |= {} if args.only == "sites" else scaling(jobs)
    print(*blocks.values(), sep="\n\n")
    if args.publish:
        fill(ROOT / "docs/results/savings.md", blocks)


if __name__ == "__main__":
    main()
