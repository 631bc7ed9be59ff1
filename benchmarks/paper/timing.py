"""The cost of computing a policy, in processor time, which other work on the machine hardly changes."""

import time
from functools import cache

import numpy as np

import dlsdc_gym
from dlsdc_gym.simulation.observation import Observation
from dlsdc_gym.study.episode import play

DAYS = 3


class _TimedPolicy:
    def __init__(self, spec: str) -> None:
        self._policy = dlsdc_gym.make_policy(spec)

    def reset(self, context: dlsdc_gym.Context) -> None:
        self.seconds = 0.0
        self._policy.reset(context)

    def act(self, observation: Observation) -> np.ndarray:
        started = time.thread_time()
        action = self._policy.act(observation)
        self.seconds += time.thread_time() - started
        return action


@cache
def act_cpu_seconds(scenario_name: str, spec: str) -> float:
    """Spent in `act` over a few days. It is the least of three runs, since the first may compile."""
    scenario, policy, runs = dlsdc_gym.load_scenario(scenario_name, days=DAYS), _TimedPolicy(spec), []
    for _ in range(3):
        play(scenario, policy, seed=0)
        runs.append(policy.seconds)
    return min(runs)
