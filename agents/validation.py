"""The true profit of an agent, and of the baselines, on validation seeds."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from dlsdc_gym.base import seeds
from dlsdc_gym.config.scenario import Scenario
from dlsdc_gym.simulation.batch import month_seed
from dlsdc_gym.study.episode import play
from dlsdc_gym.study.registry import make_policy
from dlsdc_gym.vector import ChargingVectorEnv
from dlsdc_gym.wrappers.expectations import expectations_of

from .cars.network import CarNetwork
from .interface import AgentInterface, InterfaceAdapter
from .network import Perceptron

Months = tuple[tuple[int, float | None], ...]
"""Pairs of a seed and a demand charge."""

_MONTHS = 8
BASELINES = ("optimal", "peak-cap", "llf-ld")
"""The quick ones: an MPC can take longer over these months than the training does."""


def validation_months(demand_charges: Sequence[float] | None) -> Months:
    """Eight months or more, which take the demand charges in turn."""
    rates = demand_charges or (None,)
    return tuple((seeds.VALIDATION[i], rates[i % len(rates)]) for i in range(max(_MONTHS, len(rates))))


def training_months(count: int, demand_charges: Sequence[float] | None, rng: np.random.Generator) -> Months:
    """Months from the training seeds, which take the demand charges in turn from a random one on."""
    rates = demand_charges or (None,)
    first = int(rng.integers(len(rates)))
    return tuple((month_seed(None, rng), rates[(first + i) % len(rates)]) for i in range(count))


def agent_profits(
    scenario: Scenario, interface: AgentInterface, network: Perceptron | CarNetwork, months: Months
) -> np.ndarray:
    """Each month's profit. They are played side by side, which takes about as long as one."""
    env = ChargingVectorEnv(len(months), scenario)
    adapter = InterfaceAdapter(interface, expectations_of(scenario).with_headroom(network.headroom))
    month_seeds, rates = zip(*months, strict=True)
    observation, _ = env.reset(seed=month_seeds, options={"demand_charge": rates})
    profits = np.zeros(len(months))
    for _ in range(scenario.site.clock.stages):
        observation, rewards, *_ = env.step(adapter.levels(network(adapter.see(observation, env.sites))))
        profits += rewards
    return profits


@lru_cache(maxsize=8)
def baseline_profit(scenario: Scenario, spec: str, months: Months) -> float:
    """The mean over the months. An optimum that is not proven counts at its bound, as in a study."""
    policy = make_policy(spec)
    episodes = [play(scenario, policy, seed, rate) for seed, rate in months]
    return float(np.mean([each.diagnostics.get("profit_bound") or each.accounts.profit for each in episodes]))
