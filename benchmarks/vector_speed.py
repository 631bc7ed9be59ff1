"""Steps per second of the vector environment, against one CartPole-v1 through `gym.make`.

    python benchmarks/vector_speed.py

One process on one core, measured in CPU time. The environments take turns, so that other load on the machine
slows all alike, and the ratio is the median over the rounds. Each round plays a whole month and a reset of
every station. Actions are random, and drawn beforehand.
"""

import argparse
import resource
import statistics
import sys
import time
from collections.abc import Callable

import gymnasium as gym

import dlsdc_gym  # noqa: F401

_ACTIONS = 64
_CARTPOLE = "CartPole-v1, one"


def single(env_id: str, steps: int) -> Callable[[], int]:
    env = gym.make(env_id)
    env.reset(seed=0)
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(_ACTIONS)]
    env.step(actions[0])  # Compiles.

    def play() -> int:
        for step in range(steps):
            _, _, terminated, truncated, _ = env.step(actions[step % _ACTIONS])
            if terminated or truncated:
                env.reset()
        return steps

    return play


def vector(env_id: str, num_envs: int) -> Callable[[], int]:
    env = gym.make_vec(env_id, num_envs=num_envs)
    env.reset(seed=0)
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(_ACTIONS)]
    env.step(actions[0])  # Compiles.
    stages = env.unwrapped.scenario.site.clock.stages

    def play() -> int:
        for step in range(stages + 1):  # One of them starts new months, and is not counted.
            env.step(actions[step % _ACTIONS])
        return stages * num_envs

    return play


def steps_per_second(play: Callable[[], int]) -> float:
    started = time.process_time()
    return play() / (time.process_time() - started)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--num-envs", type=int, default=256)
    parser.add_argument("--rounds", type=int, default=9)
    args = parser.parse_args()

    players = {_CARTPOLE: single("CartPole-v1", 100_000), "DLSDC-EV-v0, one": single("DLSDC-EV-v0", 5 * 8652)}
    for env_id in ("DLSDC-EV-v0", "DLSDC-EV-Aggregate-v0"):
        players[f"{env_id}, {args.num_envs}"] = vector(env_id, args.num_envs)
    rounds = [{name: steps_per_second(play) for name, play in players.items()} for _ in range(args.rounds)]

    print(f"{'environment':30}{'steps/s':>12}{'× CartPole':>12}  range")
    for name in players:
        rate = statistics.median(each[name] for each in rounds)
        ratios = [each[name] / each[_CARTPOLE] for each in rounds]
        print(
            f"{name:30}{rate:12,.0f}{statistics.median(ratios):12.1f}  {min(ratios):.1f} to {max(ratios):.1f}"
        )
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(f"peak memory, all four together: {peak / (1e6 if sys.platform == 'darwin' else 1e3):,.0f} MB")


if __name__ == "__main__":
    main()
