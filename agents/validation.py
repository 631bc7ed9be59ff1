"""The true profit of an agent, and of the baselines, on validation seeds."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from dlsdc_gym.base import seeds
from dlsdc_gym.config.scenario import Scenario
from dlsdc_gym.study.episode import play
from dlsdc_gym.study.registry import make_policy
from dlsdc_gym.vector import ChargingVectorEnv
from dlsdc_gym.wrappers.expectations import expectations_of

from .interface import AgentInterface, Decide, InterfaceAdapter

Months = tuple[tuple[int, float | None], ...]
"""Pairs of a seed and a demand charge."""

_MONTHS = 8
BASELINES = ("optimal", "peak-cap", "llf-ld")
"""The quick ones: an MPC can take longer over these months than the training does."""


def validation_months(demand_charges: Sequence[float] | None) -> Months:
    """Eight months or more, which take the demand charges in turn."""
    rates = demand_charges or (None,)
    return tuple((seeds.VALIDATION[i], rates[i % len(rates)]) for i in range(max(_MONTHS, len(rates))))


def agent_profits(
    scenario: Scenario, interface: AgentInterface, decide: Decide, months: Months
) -> np.ndarray:
    """Each month's profit. They are played side by side, which takes about as long as one."""
    env, adapter = (
        ChargingVectorEnv(len(months), scenario),
        InterfaceAdapter(interface, expectations_of(scenario)),
    )
    month_seeds, rates = zip(*months, strict=True)
    observation, _ = env.reset(seed=month_seeds, options={"demand_charge": rates})
    profits = np.zeros(len(months))
    for _ in range(scenario.site.clock.stages):
        observation, rewards, *_ = env.step(adapter.levels(decide(adapter.see(observation, env.sites))))
        profits += rewards
    return profits


@lru_cache(maxsize=8)
def baseline_profit(scenario: Scenario, spec: str, months: Months) -> float:
    """The mean over the months. Runs on one scenario share it."""
    policy = make_policy(spec)
    return float(np.mean([play(scenario, policy, seed, rate).accounts.profit for seed, rate in months]))
