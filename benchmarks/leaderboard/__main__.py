"""Every causal policy and the trained agents on the built-in scenarios, in one table.

python -m benchmarks.leaderboard [--policy SPEC]... [--publish]
"""

import argparse
import sys
from pathlib import Path

import pandas as pd

import dlsdc_gym
from dlsdc_gym import InputError, Results
from dlsdc_gym.study.table import amount

from ..doc_blocks import fill, markdown

ROOT = Path(__file__).resolve().parents[2]
FOLDERS = ROOT / "benchmarks/leaderboard/agents"
# Each scenario, with what plays there beside the policies that play everywhere.
SCENARIOS = {
    "paper": {"ppo": "ppo"},
    "paper-15min": {"ppo": FOLDERS / "paper-15min"},
    "workplace": {"ppo": FOLDERS / "workplace", "ppo-cars": FOLDERS / "workplace-cars"},
    "fast-hub": {"ppo": FOLDERS / "fast-hub", "ppo-cars": FOLDERS / "fast-hub-cars"},
    "workplace-real": {
        spec: spec for spec in ("ppo-cars", "bmpc,drivers=estimated", "empc,drivers=estimated")
    },
}
POLICIES = (
    *("uncontrolled", "edf", "llf-ld", "peak-cap"),
    *("nmpc", "bmpc", "empc", "amortized-mpc", "adaptive-mpc"),
)
HEADLINE = ("adaptive-mpc", "ppo-cars", "ppo", "peak-cap", "bmpc", "uncontrolled")


def play(scenario: str, own: list[str], **how: object) -> Results:
    policies = {spec: spec for spec in POLICIES} | SCENARIOS[scenario] | {spec: spec for spec in own}
    return dlsdc_gym.compare(policies, scenario=scenario, **how)


def heading(scenario: str, results: Results) -> str:
    """A scenario's name, with what its policies are told of the drivers."""
    return f"`{scenario}` ({results.rows[0]['driver_info']})"


def rows(scenario: str, results: Results) -> list[dict[str, str]]:
    summary = results.summary[results.summary["policy"] != results.manifest["optimum"]]
    return [
        {
            "scenario": heading(scenario, results) if row.Index == summary.index[0] else "",
            "policy": f"`{row.policy}`" + " (clairvoyant)" * row.clairvoyant,
            "gap, %": amount(row.gap_pct, row.gap_pct_ci, 2),
            "gap, $": amount(row.gap_usd, row.gap_usd_ci, 0),
            "beats next": {"ahead": "yes"}.get(row.verdict, row.verdict) if pd.notna(row.verdict) else "",
            "unmet, %": f"{100 * row.unmet_kwh / (row.unmet_kwh + row.delivered_kwh):.2f}",
            "stranded, %": f"{100 * row.cars_stranded / row.cars:.2f}",
            "decision, µs": f"{1e6 * row.seconds_per_decision:,.0f}",
        }
        for row in summary.itertuples()
    ]


def headline(studies: dict[str, Results]) -> str:
    gaps = {
        heading(name, results): results.summary.set_index("policy")["gap_pct"]
        for name, results in studies.items()
    }
    return markdown(
        [
            {"policy": f"`{policy}`"}
            | {name: f"{gap[policy]:.1f}" if policy in gap else "" for name, gap in gaps.items()}
            for policy in HEADLINE
        ]
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--policy", action="append", default=[], help="your own, to play beside the others")
    parser.add_argument("--seeds", default="0-9", help="default: 0-9")
    parser.add_argument("--days", type=float, help="play only each month's first days, for a trial")
    parser.add_argument(
        "--runs", type=Path, help="keep the episodes here, so that a next run adds only yours"
    )
    parser.add_argument(
        "--publish", action="store_true", help="update docs/results/leaderboard.md and the README"
    )
    args = parser.parse_args()
    studies = {
        name: play(name, args.policy, seeds=args.seeds, days=args.days, out=args.runs and args.runs / name)
        for name in SCENARIOS
    }
    text = markdown([row for name, results in studies.items() for row in rows(name, results)], text_columns=2)
    print(text)
    if args.publish:
        fill(ROOT / "docs/results/leaderboard.md", {"leaderboard": text})
        fill(ROOT / "README.md", {"headline": headline(studies)})


if __name__ == "__main__":
    try:
        main()
    except InputError as error:
        sys.exit(f"leaderboard: {error}")
