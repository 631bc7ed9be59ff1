"""Episodes for training: months from outside the evaluation seeds, each with its own demand charge."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import gymnasium
import numpy as np
from gymnasium.utils import seeding
from gymnasium.vector import VectorEnv, VectorWrapper

from dlsdc_gym.base.checks import at, numbers
from dlsdc_gym.config.scenario import Scenario
from dlsdc_gym.config.settings import parse_setting
from dlsdc_gym.model.demand.logged import LoggedDemand
from dlsdc_gym.model.site import Site
from dlsdc_gym.simulation.batch import month_seed
from dlsdc_gym.vector import Seeds, split_options, station_seeds

from .transform import AnyEnv, refuse_same_step, scenario_of


def training_episodes(env: AnyEnv, demand_charges: Sequence[float] | None = None) -> Any:
    """Draw each episode's month from the training seeds, so that no evaluation month is trained on.

    The seed of `reset` then fixes the sequence of draws, and names no month.

    Args:
        env: `DLSDC-EV-v0`, single or vector.
        demand_charges: Flat rates in $/kW a month, of which each episode draws one. By default the scenario's
            rate holds. A rate in the options of `reset` wins over the draw.

    Example:
        >>> import gymnasium as gym
        >>> env = training_episodes(gym.make("DLSDC-EV-v0", days=1), demand_charges=[6, 21])
        >>> observation, info = env.reset(seed=0)
        >>> env.unwrapped.site.demand_charge in (6, 21)
        True
    """
    scenario_of(env)
    refuse_same_step(env)
    rates = None if demand_charges is None else parse_rates(demand_charges)
    return VectorEpisodes(env, rates) if isinstance(env, VectorEnv) else SingleEpisodes(env, rates)


def training_scenario(scenario: Scenario) -> Scenario:
    """The scenario to train on, in place of one that is to be evaluated.

    Drawn demand is kept: its seeds set the months apart. A log's month is replaced by months drawn, by
    seed, from the days of the earlier months. If there are none it has to serve itself, with a warning.

    Args:
        scenario: The scenario that the agent will be judged on.

    Example:
        >>> from dlsdc_gym import load_scenario
        >>> training_scenario(load_scenario("examples/office.toml", days=2)).demand.replayed
        False
    """
    demand = scenario.demand
    if not isinstance(demand, LoggedDemand):
        return scenario
    if demand.history_days:
        return replace(scenario, demand=replace(demand, resampled_days=np.concatenate(demand.history_days)))
    warnings.warn(
        f"The log has no month before {scenario.site.clock.month}, so training uses that month itself, and "
        "results on it will flatter the agent. Add an earlier log, or choose a later month.",
        stacklevel=2,
    )
    return scenario


def rates_around(site: Site) -> tuple[float, ...] | None:
    """Eight flat rates from 0 to 1.4 times the site's, unless that is 0 or has tiers."""
    rates = site.monthly_charges.tier_rates[0]
    if not rates[0] or np.ptp(rates):
        return None
    return tuple(round(site.demand_charge * fifths / 5, 6) for fifths in range(8))


def parse_rates(demand_charges: Any) -> tuple[float, ...]:
    with at("demand_charges"):
        rates = numbers(np.asarray(demand_charges, object).tolist())
    return tuple(parse_setting("demand_charge", rate) for rate in rates)


class _Draws:
    """One station's sequence of episodes."""

    def __init__(self, rates: Sequence[float] | None) -> None:
        self._rates, self._rng = rates, np.random.default_rng()

    def next(self, seed: int | None, rate: float | None) -> tuple[int, float | None]:
        if seed is not None:
            self._rng = seeding.np_random(seed)[0]
        if rate is None and self._rates:
            rate = self._rates[int(self._rng.integers(len(self._rates)))]
        return month_seed(None, self._rng), rate


class SingleEpisodes(gymnasium.Wrapper, gymnasium.utils.RecordConstructorArgs):
    def __init__(self, env: gymnasium.Env, rates: Sequence[float] | None) -> None:
        # A list, since that is what the rates become in a spec that has been through JSON.
        gymnasium.utils.RecordConstructorArgs.__init__(self, rates=None if rates is None else list(rates))
        super().__init__(env)
        self._draws = _Draws(rates)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict]:
        options = options or {}
        month, rate = self._draws.next(seed, options.get("demand_charge"))
        return self.env.reset(seed=month, options=options | {"demand_charge": rate})


class VectorEpisodes(VectorWrapper):
    def __init__(self, env: VectorEnv, rates: tuple[float, ...] | None) -> None:
        super().__init__(env)
        self._draws = [_Draws(rates) for _ in range(self.num_envs)]
        self._finished = np.zeros(self.num_envs, bool)

    def reset(self, *, seed: Seeds = None, options: dict[str, Any] | None = None) -> tuple[Any, dict]:
        stations, rates, _ = split_options(options, self.num_envs)
        months = station_seeds(seed, self.num_envs)
        for station in stations:
            months[station], rates[station] = self._draws[station].next(months[station], rates[station])
        self._finished[stations] = False
        inner: Any = self.env  # Gymnasium's annotation leaves out a list of seeds.
        return inner.reset(seed=months, options=(options or {}) | {"demand_charge": rates})

    def step(self, actions: Any) -> tuple[Any, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        finished = np.count_nonzero(self._finished)
        if finished == self.num_envs:  # No station plays this step, so no month need be drawn twice.
            observation, info = self.reset()
            return observation, np.zeros(self.num_envs), self._finished.copy(), self._finished.copy(), info
        observation, rewards, terminated, truncated, info = self.env.step(actions)
        if finished:  # The environment began new months itself; these take their place.
            observation, _ = self.reset(options={"reset_mask": self._finished.copy()})
        self._finished = terminated | truncated
        return observation, rewards, terminated, truncated, info
