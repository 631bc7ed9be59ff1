"""Playing one policy through one month of the environment."""

import time
from dataclasses import dataclass
from typing import Any

import numpy as np
from numba.core import event

from dlsdc_gym.config.scenario import Scenario
from dlsdc_gym.env import ChargingEnv
from dlsdc_gym.model.accounts import Accounts, settle
from dlsdc_gym.policy import Context, Policy


@dataclass(frozen=True, eq=False)
class Episode:
    accounts: Accounts
    load_steps: np.ndarray
    """The cars' load in each stage."""
    demand_quanta: int
    """All the energy that the admitted cars asked for."""
    turned_away: int
    seconds: float
    """Spent in `act`, compiling left out."""
    reset_seconds: float
    """Spent in `reset`, compiling left out."""
    diagnostics: dict[str, Any]


def is_clairvoyant(policy: Policy) -> bool:
    return bool(getattr(policy, "clairvoyant", False))


def play(scenario: Scenario, policy: Policy, seed: int, demand_charge: float | None = None) -> Episode:
    """Play a seed's month through the environment's `step`."""
    env = ChargingEnv(scenario)
    options = {"demand_charge": demand_charge}
    # One idle step first, so that only the policy compiles while it is timed.
    env.reset(seed=seed, options=options)
    env.step(np.zeros(env.site.station.chargers))
    observation, _ = env.reset(seed=seed, options=options)
    cars = scenario.demand.cars(seed).frozen()
    context = Context(env.site, scenario.history, scenario.expected, cars if is_clairvoyant(policy) else None)

    compiling: list[float] = []
    with event.install_timer("numba:compiler_lock", compiling.append):
        started = time.perf_counter()
        policy.reset(context)
        reset_seconds = time.perf_counter() - started
    reset_seconds -= sum(compiling)

    seconds, compiling = 0.0, []
    with event.install_timer("numba:compiler_lock", compiling.append):
        for _ in range(env.site.clock.stages):
            started = time.perf_counter()
            action = policy.act(observation)
            seconds += time.perf_counter() - started
            observation = env.step(action)[0]

    demand_quanta = int(cars.energy.sum())
    return Episode(
        accounts=settle(env.site, env.load_steps, demand_quanta),
        load_steps=env.load_steps,
        demand_quanta=demand_quanta,
        turned_away=cars.turned_away,
        seconds=seconds - sum(compiling),
        reset_seconds=reset_seconds,
        diagnostics=getattr(policy, "diagnostics", dict)(),
    )
