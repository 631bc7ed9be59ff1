"""The planner on its hardest months: its CPU time, and how near its plans come to their bounds.

python benchmarks/solvers.py FOLDER [prices] [periods] [battery] [chargers] [tariffs]

FOLDER holds reference/five-minute-prices.csv.gz, reference/twelve-periods.toml and
data/tariffs/urdb_commercial_sample.jsonl.gz.
"""

import argparse
import json
import random
import tempfile
import time
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
from core_speed import month, timed

from dlsdc_gym import InputError, Scenario, load_scenario
from dlsdc_gym.baselines.planning.problem import month_problem
from dlsdc_gym.baselines.planning.solver import Solver
from dlsdc_gym.readers.tariffs.urdb_files import rates_in

MPCS = ("nmpc", "bmpc", "empc", "amortized-mpc")


def report(title: str, scenario: Scenario, *specs: str) -> None:
    """Play seed 0 under each policy, peak guesses included."""
    print(title)
    for spec in specs:
        seconds, episode = timed(month, scenario, spec)
        line = f"  {spec:32} {seconds:5.1f} s  profit {episode.accounts.profit:10.2f}"
        if (bound := episode.diagnostics.get("profit_bound")) is not None:
            line += f"  bound {bound:.2f}, {(bound - episode.accounts.profit) / abs(bound):.2%} above"
        print(f"{line}  {episode.diagnostics.get('limit_stops', 0)} limit stops", flush=True)


def prices(folder: Path) -> None:
    """Five-minute prices in 15-minute windows. SCIP gets as long for the month as HiGHS took."""
    path = folder / "reference/five-minute-prices.csv.gz"
    hours = load_scenario(prices=path, days=0.25)
    month(load_scenario(prices=path, days=0.02), "bmpc,solver=scip")
    runs = [month(hours, f"bmpc,solver={name}") for name in ("flow", "scip")]
    flow, scip = (1e3 * run.seconds / run.diagnostics["decisions"] for run in runs)
    print(f"A BMPC decision, in wall time: flow {flow:.2f} ms, SCIP {scip:.0f} ms, {scip / flow:.0f} ×")

    scenario = load_scenario(prices=path)
    problem = month_problem(scenario.site, scenario.demand.cars(0))
    fast, ours = timed(Solver("flow").solve, problem)
    print(f"The month's optimum: flow {fast:.2f} s, objective {ours.objective:.2f}", flush=True)
    limit = None
    for name in ("highs", "scip"):
        started = time.monotonic()
        slow, theirs = timed(Solver(name, limit).solve, problem)
        outcome = "stopped unsolved" if theirs.stopped else f"objective {theirs.objective:.2f}"
        print(f"  {name} {slow:.1f} s, {slow / fast:.0f} × as long, {outcome}", flush=True)
        limit = time.monotonic() - started


def periods(folder: Path) -> None:
    scenario = load_scenario(folder / "reference/twelve-periods.toml")
    specs = ("optimal", "peak-cap", "bmpc", "empc", "amortized-mpc", "adaptive-mpc")
    report("Twelve demand periods", scenario, *specs)
    charges = scenario.site.monthly_charges
    limits_kw = np.tile([30, 60, np.inf], (len(charges.names), 1))
    falling = replace(charges, tier_limits_kw=limits_kw, tier_rates=charges.tier_rates[:, :1] * [3, 2, 1])
    scenario = replace(scenario, site=replace(scenario.site, monthly_charges=falling))
    report("The same, each at three times its rate up to 30 kW and twice up to 60 kW", scenario, *specs)


def battery(folder: Path) -> None:
    report("fast-hub", load_scenario("fast-hub"), "optimal", *MPCS)
    report("fast-hub with 500 kWh", load_scenario("fast-hub", battery_kwh=500), "optimal", *MPCS)
    report("workplace with 100 kWh", load_scenario("workplace", battery_kwh=100), "optimal")


def chargers(folder: Path) -> None:
    report("workplace with a 6 A minimum", load_scenario("workplace", min_kw=1.248), "optimal")
    estimated = [f"{name},drivers=estimated" for name in MPCS]
    report("workplace-real", load_scenario("workplace-real"), "optimal", *MPCS, *estimated)


def tariffs(folder: Path, count: int = 150) -> None:
    """A month of the workplace under seeded rates that have energy tiers, a minimum or a credit."""
    rates = rates_in(folder / "data/tariffs/urdb_commercial_sample.jsonl.gz")
    outcomes: Counter[str] = Counter()
    gaps, longest = [], 0.0
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "rate.json")
        for rate in random.Random(0).sample(rates, len(rates)):
            path.write_text(json.dumps(rate.record))
            try:
                scenario = load_scenario("workplace", tariff=path)
            except InputError:
                continue
            if not scenario.site.settles_late:
                continue
            seconds, episode = timed(month, scenario, "optimal")
            bound, longest = episode.diagnostics.get("profit_bound"), max(longest, seconds)
            outcomes["proven" if bound is None else "a bound"] += 1
            if bound is not None:
                gaps.append(round(bound - episode.accounts.profit, 2))
            if outcomes.total() == count:
                break
    print(f"Tariffs that settle late: {dict(outcomes)}, the slowest in {longest:.1f} s")
    print(f"  dollars between plan and bound: {sorted(gaps)}")


PARTS = {part.__name__: part for part in (prices, periods, battery, chargers, tariffs)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path, metavar="FOLDER")
    parser.add_argument("parts", nargs="*", help="by default, all")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"no part is called {unknown.pop()}")
    # Short runs first, so that nothing is timed with its compiling.
    uneven = arguments.folder / "reference/five-minute-prices.csv.gz"
    for settings in ({"prices": uneven}, {"battery_kwh": 1000}, {"scenario": "workplace-real"}):
        for spec in ("optimal", "adaptive-mpc", "empc,drivers=estimated", "amortized-mpc"):
            month(load_scenario(**{"scenario": "paper", "days": 0.4} | settings), spec)
    for part in arguments.parts or PARTS:
        PARTS[part](arguments.folder)
