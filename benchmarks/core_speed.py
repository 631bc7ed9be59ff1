"""Speed of the environment, the flow solver and adaptive-mpc, each as a ratio in one run. Use idle cores.

python benchmarks/core_speed.py [step] [decision] [optimum] [size] [adaptive]
"""

import argparse
import statistics
import time
import tracemalloc
from collections.abc import Callable
from typing import Any

from vector_speed import single, steps_per_second

from dlsdc_gym import Scenario, load_scenario, make_policy
from dlsdc_gym.baselines import optimum
from dlsdc_gym.baselines.planning.problem import month_problem
from dlsdc_gym.baselines.planning.solver import Solver
from dlsdc_gym.study.episode import Episode, play


def timed(work: Callable[..., Any], *arguments: Any) -> tuple[float, Any]:
    started = time.process_time()
    result = work(*arguments)
    return time.process_time() - started, result


def month(scenario: Scenario, spec: str) -> Episode:
    optimum.forget()  # Or a second run would find its optima already solved.
    return play(scenario, make_policy(spec), 0)


def step() -> None:
    cartpole, ours = single("CartPole-v1", 100_000), single("DLSDC-EV-v0", 100_000)
    rounds = [(steps_per_second(ours), steps_per_second(cartpole)) for _ in range(7)]
    rate, ratio = statistics.median(a for a, _ in rounds), statistics.median(a / b for a, b in rounds)
    print(f"Steps through gym.make, resets included: {rate:,.0f} a second, {ratio:.2f} × CartPole-v1")


def decision() -> None:
    """All of `act`, in wall time, over the decisions made. The two solvers take turns on the same day."""
    day = load_scenario(days=1)
    for solver in ("flow", "scip"):
        month(load_scenario(days=0.02), f"bmpc,solver={solver}")
    flows = [month(day, "bmpc,solver=flow") for _ in range(10)]
    scip = month(day, "bmpc,solver=scip")
    flows += [month(day, "bmpc,solver=flow") for _ in range(10)]
    fast, slow = statistics.median(flow.seconds for flow in flows), scip.seconds
    each = 1e3 / scip.diagnostics["decisions"]
    print(f"A BMPC decision: flow {fast * each:.3f} ms, SCIP {slow * each:.0f} ms, {slow / fast:.0f} ×")
    print(f"  profits {flows[0].accounts.profit:.2f} and {scip.accounts.profit:.2f}")


def month_optimum() -> None:
    scenario = load_scenario()
    problem = month_problem(scenario.site, scenario.demand.cars(0))
    Solver("flow").solve(problem)
    Solver("highs").prepare(scenario.site)
    (fast, ours), (slow, theirs) = (timed(Solver(name).solve, problem) for name in ("flow", "highs"))
    print(f"A month's optimum: flow {fast:.3f} s, HiGHS {slow:.1f} s, {slow / fast:.0f} ×")
    print(f"  objectives {ours.objective:.2f} and {theirs.objective:.2f}")


def size() -> None:
    """A month with the drawing of its cars: the median time of three, and the most allocated at once."""
    large = {"chargers": 500, "arrivals_per_hour": 600, "site_limit_kw": 60_000}
    for spec in ("llf-ld", "bmpc", "optimal"):
        month(load_scenario(days=0.1), spec)
        costs = []
        for settings in ({}, large):
            seconds = statistics.median(timed(month, load_scenario(**settings), spec)[0] for _ in range(3))
            tracemalloc.start()
            month(load_scenario(**settings), spec)
            costs.append((seconds, tracemalloc.get_traced_memory()[1] / 1e6))
            tracemalloc.stop()
        (seconds, mb), (more_seconds, more_mb) = costs
        print(
            f"500 chargers against 50, {spec}: time {more_seconds / seconds:.1f} × ({more_seconds:.1f} s), "
            f"memory {more_mb / mb:.1f} × ({more_mb:.0f} MB)"
        )


def adaptive() -> None:
    for name in ("paper", "paper-15min", "workplace", "fast-hub"):
        for spec in ("adaptive-mpc", "nmpc"):
            month(load_scenario(name, days=2), spec)
        ours, nominal = (timed(month, load_scenario(name), spec)[0] for spec in ("adaptive-mpc", "nmpc"))
        print(f"A month of {name}: adaptive-mpc {ours:.1f} s, {ours / nominal:.1f} × nmpc")


PARTS = {"step": step, "decision": decision, "optimum": month_optimum, "size": size, "adaptive": adaptive}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", help="by default, all")
    parts = parser.parse_args().parts or list(PARTS)
    if unknown := set(parts) - set(PARTS):
        parser.error(f"no part is called {unknown.pop()}")
    for part in parts:
        PARTS[part]()
