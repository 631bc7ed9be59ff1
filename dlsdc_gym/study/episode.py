"""Playing one policy through one month of the environment."""

import time
from dataclasses import dataclass
from typing import Any

import numpy as np
from numba.core import event

from dlsdc_gym.config.scenario import Scenario
from dlsdc_gym.env import ChargingEnv
from dlsdc_gym.model.accounts import Accounts, settle
from dlsdc_gym.model.demand.cars import Cars
from dlsdc_gym.policy import Policy

from .agent import Agent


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
    cars: int = 0
    """How many cars got a charger."""
    cars_short: int = 0
    """How many of them left with under 90% of their need."""
    cars_stranded: int = 0
    """How many left with under half."""
    battery_steps: np.ndarray | None = None
    """The battery's power in each stage, positive while it charges."""
    battery_kwh: np.ndarray | None = None
    """The energy that it stores after each stage."""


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
    site, cars = env.site, scenario.demand.cars(seed)
    context = env.context(is_clairvoyant(policy))
    applied = np.zeros(
        (site.clock.stages, site.station.chargers), np.min_scalar_type(site.station.power_levels)
    )

    compiling: list[float] = []
    with event.install_timer("numba:compiler_lock", compiling.append):
        started = time.perf_counter()
        if isinstance(policy, Agent):  # Its wrappers get what they would get in the user's own loop.
            policy.reset(context, seed=seed, settings=scenario.settings)
        else:
            policy.reset(context)
        reset_seconds = time.perf_counter() - started
    reset_seconds -= sum(compiling)

    seconds, compiling = 0.0, []
    with event.install_timer("numba:compiler_lock", compiling.append):
        for stage in range(site.clock.stages):
            started = time.perf_counter()
            action = policy.act(observation)
            seconds += time.perf_counter() - started
            observation, reward, _, _, info = env.step(action)
            applied[stage] = info["applied_action"][: site.station.chargers]
            if isinstance(policy, Agent):
                policy.observe(observation, reward, info)

    demand_quanta, received, battery_steps = (
        int(cars.energy.sum()),
        _received(cars, applied),
        env.battery_steps,
    )
    battery_kwh = None
    if site.battery is not None and battery_steps is not None:
        battery_kwh = site.battery.stored_kwh(battery_steps, site.quantum_kwh)
    return Episode(
        accounts=settle(site, env.load_steps, demand_quanta, battery_steps),
        load_steps=env.load_steps,
        demand_quanta=demand_quanta,
        turned_away=cars.turned_away,
        seconds=seconds - sum(compiling),
        reset_seconds=reset_seconds,
        diagnostics=getattr(policy, "diagnostics", dict)(),
        cars=len(cars.arrival),
        cars_short=int((10 * received < 9 * cars.energy).sum()),
        cars_stranded=int((2 * received < cars.energy).sum()),
        battery_steps=battery_steps,
        battery_kwh=battery_kwh,
    )


def _received(cars: Cars, applied: np.ndarray) -> np.ndarray:
    """The quanta that each car got, from the levels applied at each stage and charger."""
    received = np.zeros(len(cars.arrival), np.int64)
    order = np.argsort(cars.charger, kind="stable")
    firsts = np.searchsorted(cars.charger[order], np.arange(1, applied.shape[1]))
    for levels, own in zip(applied.T, np.split(order, firsts), strict=True):
        before = np.append(0, levels.cumsum(dtype=np.int64))
        received[own] = before[cars.departure[own]] - before[cars.arrival[own]]
    return received
