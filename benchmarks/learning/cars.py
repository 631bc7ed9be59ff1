"""The agents that choose the cars: on evaluation seeds, and `ppo-cars`, untouched, on JPL's real autumn.

python -m benchmarks.learning.cars [--jpl SUMMER_LOG AUTUMN_LOG --tariff TOU_EV_4_FILE] [--publish]
"""

import argparse
import sys
from pathlib import Path
from typing import Any

import pandas as pd

import dlsdc_gym
from dlsdc_gym import InputError
from dlsdc_gym.study.statistics import half_width
from dlsdc_gym.study.table import amount

from ..doc_blocks import fill, markdown

ROOT = Path(__file__).resolve().parents[2]
AGENTS = ROOT / "benchmarks/leaderboard/agents"
RULES = ("adaptive-mpc", "peak-cap", "llf-ld", "edf")
JPL_MONTHS = ("2019-09", "2019-10", "2019-11", "2019-12")
JPL_SITES: dict[str, dict[str, Any]] = {
    "as `workplace-real`": {},
    "on/off, 6.6 kW": {
        "charger_kw": 6.6,
        "power_levels": 1,
        "site_limit_kw": 343.2,
        "min_kw": 0,
        "taper_kwh": 0,
    },
}


def policies_for(scenario: str) -> dict[str, str]:
    if scenario == "workplace-real":
        return {spec: spec for spec in ("ppo-cars", *RULES)}
    agents = {"ppo-cars": AGENTS / f"{scenario}-cars", "ppo": AGENTS / scenario}
    return {name: str(folder) for name, folder in agents.items()} | {spec: spec for spec in RULES[:2]}


def drawn_months(seeds: str, runs: Path | None, jobs: int | None) -> str:
    """Each policy's gap, and the agent's lead over it on the same seeds."""
    rows = []
    for scenario in ("workplace-real", "workplace", "fast-hub"):
        policies = policies_for(scenario)
        episodes = dlsdc_gym.compare(
            policies, scenario=scenario, seeds=seeds, out=runs and runs / scenario, jobs=jobs
        ).episodes
        gaps = episodes.pivot(index="seed", columns="policy", values="gap_pct")
        for policy in policies:
            lead, is_agent = gaps[policy] - gaps["ppo-cars"], policy == "ppo-cars"
            rows.append(
                {
                    "scenario": f"`{scenario}`" * is_agent,
                    "policy": f"`{policy}`",
                    "gap, %": amount(gaps[policy].mean(), half_width(gaps[policy]), 2),
                    "lead of `ppo-cars`": "" if is_agent else amount(lead.mean(), half_width(lead), 2),
                }
                | service(episodes[episodes["policy"] == policy])
            )
    return markdown(rows, text_columns=2)


def jpl_autumn(logs: list[Path], tariff: Path, runs: Path | None, jobs: int | None) -> str:
    """Each policy's profit as a share of the optimum's, told what the drivers really stated."""
    rows, policies = [], ("ppo-cars", *RULES[:3])
    for number, (chargers, settings) in enumerate(JPL_SITES.items()):
        site = {"scenario": "workplace-real", "sessions": logs, "tariff": tariff} | settings
        episodes = pd.concat(
            dlsdc_gym.compare(
                policies, month=month, out=runs and runs / f"jpl-{number}-{month}", jobs=jobs, **site
            ).episodes
            for month in JPL_MONTHS
        )
        for policy in policies:
            own = episodes[episodes["policy"] == policy]
            shares = 100 - own["gap_pct"]
            cells = dict(zip([*JPL_MONTHS, "mean"], [*shares, shares.mean()], strict=True))
            names = {"chargers": chargers * (policy == policies[0]), "policy": f"`{policy}`"}
            rows.append(names | {head: f"{share:.1f}" for head, share in cells.items()} | service(own))
    return markdown(rows, text_columns=2)


def service(episodes: pd.DataFrame) -> dict[str, str]:
    delivered, unmet = episodes["delivered_kwh"].sum(), episodes["unmet_kwh"].sum()
    return {
        "energy delivered, %": f"{100 * delivered / (delivered + unmet):.1f}",
        "stranded, %": f"{100 * episodes['cars_stranded'].sum() / episodes['cars'].sum():.1f}",
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seeds", default="0-9", metavar="SEEDS", help="default: 0-9")
    parser.add_argument("--jpl", type=Path, nargs="+", metavar="LOG", help="ACN-Data's JPL logs of 2019")
    parser.add_argument("--tariff", type=Path, metavar="FILE", help="SCE's TOU-EV-4, for --jpl")
    parser.add_argument("--runs", type=Path, metavar="DIR", help="keep the episodes here, to resume from")
    parser.add_argument("--jobs", type=int, metavar="N", help="worker processes (default: one a core)")
    parser.add_argument("--publish", action="store_true", help="update docs/results/learning.md")
    args = parser.parse_args()
    if bool(args.jpl) != bool(args.tariff):
        parser.error("--jpl and --tariff go together.")
    blocks = {"cars": drawn_months(args.seeds, args.runs, args.jobs)}
    if args.jpl:
        blocks["jpl"] = jpl_autumn(args.jpl, args.tariff, args.runs, args.jobs)
    print("\n\n".join(blocks.values()))
    if args.publish:
        fill(ROOT / "docs/results/learning.md", blocks)


if __name__ == "__main__":
    try:
        main()
    except InputError as error:
        sys.exit(f"cars: {error}")
