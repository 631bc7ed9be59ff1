"""What learning adds: ways to get an agent for `paper`, each over three training seeds.

    python -m benchmarks.learning

Every agent is the checkpoint that did best on validation seeds. It is then played on evaluation seeds, at
each of the paper's seven demand charges. The same command resumes a run that was stopped.
"""

import argparse
import json
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dlsdc_gym import Scenario, load_scenario, make_policy
from dlsdc_gym.agents import train
from dlsdc_gym.agents.folder import read_agent
from dlsdc_gym.agents.validation import Months, agent_profits
from dlsdc_gym.study.episode import play
from dlsdc_gym.study.store import write_whole

from .figure import draw

CHARGES = (0, 6, 9, 12, 15, 18, 21)
BASELINES = ("peak-cap", "llf-ld")
VARIANTS: dict[str, dict[str, Any]] = {
    "untrained": {"steps": 0},
    "imitation alone": {"steps": 0, "imitate": "peak-cap"},
    "PPO from scratch": {},
    "PPO after imitation": {"imitate": "peak-cap"},
    "DQN": {"algo": "dqn"},
    "SAC": {"algo": "sac"},
    "PPO, raw environment": {"action": "chargers"},
    "PPO, action in kW": {"action": "kw"},
}
"""The keywords of `train`."""


def baseline_profits(scenario: Scenario, spec: str, months: Months, runs: Path) -> np.ndarray:
    path = runs / f"{spec}.json"
    if not path.exists():
        profits = [play(scenario, make_policy(spec), *month).accounts.profit for month in months]
        write_whole(path, json.dumps(profits))
    return np.array(json.loads(path.read_text()))


def train_and_play(scenario: Scenario, options: dict[str, Any], months: Months, folder: Path) -> dict:
    """An agent's profit in each month, and the CPU time that its training took."""
    path = folder / "evaluation.json"
    if not path.exists():
        started = time.process_time()
        train(scenario, out=folder, validations=3, progress=False, **options)
        seconds = time.process_time() - started
        interface, network, _ = read_agent(folder)
        profits = agent_profits(scenario, interface, network, months).tolist()
        write_whole(path, json.dumps({"cpu_seconds": seconds, "profits": profits}))
    return json.loads(path.read_text())


def gaps(profits: Any, optimum: np.ndarray) -> dict[str, float]:
    """The mean gap in % over all the months, and at each demand charge."""
    by_charge = (100 * (1 - profits / optimum)).reshape(-1, len(CHARGES)).mean(axis=0)
    return {"gap_pct": by_charge.mean()} | {f"at_{c}": gap for c, gap in zip(CHARGES, by_charge, strict=True)}


def validation_curve(folder: Path) -> pd.DataFrame:
    curve = pd.read_csv(folder / "curve.csv")
    return curve[["steps"]].assign(gap_pct=100 * (1 - curve.iloc[:, 1] / curve["optimal"]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--steps", type=int, default=300_000, help="for each agent that trains")
    parser.add_argument("--training-seeds", type=int, default=3)
    parser.add_argument("--seeds", type=int, default=5, help="evaluation seeds, from 0")
    parser.add_argument("--days", type=float, help="shorten the month, for a trial")
    parser.add_argument("--runs", type=Path, default=Path("runs/learning"), help="for the agents")
    parser.add_argument("--out", type=Path, default=Path(__file__).parent / "results")
    args = parser.parse_args()

    scenario = load_scenario("paper", **({"days": args.days} if args.days else {}))
    months = tuple((seed, charge) for seed in range(args.seeds) for charge in CHARGES)
    runs = args.runs / f"{args.steps}-steps-{args.seeds}-seeds-{scenario.site.clock.stages}-stages"
    runs.mkdir(parents=True, exist_ok=True)
    optimum = baseline_profits(scenario, "optimal", months, runs)
    rows = [{"agent": s, **gaps(baseline_profits(scenario, s, months, runs), optimum)} for s in BASELINES]
    curves = []
    for seed in range(args.training_seeds):
        for name, variant in VARIANTS.items():
            folder = runs / f"{name.replace(',', '').replace(' ', '-')}-{seed}"
            options = {"steps": args.steps, "seed": seed} | variant
            result = train_and_play(scenario, options, months, folder)
            run = {"agent": name, "training_seed": seed}
            cost = {"steps": options["steps"], "cpu_seconds": round(result["cpu_seconds"])}
            rows.append(run | cost | gaps(result["profits"], optimum))
            curves.append(validation_curve(folder).assign(**run))
            print(f"{name}, seed {seed}: {rows[-1]['gap_pct']:.2f}%, {cost['cpu_seconds']} s", flush=True)

    summary = pd.DataFrame(rows).convert_dtypes()
    summary = summary[["agent", "training_seed", "steps", "cpu_seconds", *gaps(optimum, optimum)]]
    args.out.mkdir(parents=True, exist_ok=True)
    summary.to_csv(args.out / "summary.csv", index=False, float_format="%.3f")
    draw(summary, pd.concat(curves)).savefig(args.out / "learning.png", dpi=120)
    table = summary.groupby("agent", sort=False).agg(
        gap_pct=("gap_pct", "mean"),
        least=("gap_pct", "min"),
        most=("gap_pct", "max"),
        at_21=("at_21", "mean"),
        cpu_seconds=("cpu_seconds", "mean"),
    )
    print(table.round(2).to_string())


if __name__ == "__main__":
    main()
