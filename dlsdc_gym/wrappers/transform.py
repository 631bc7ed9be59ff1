"""What a wrapper does, written once for a batch of stations so that any environment or policy can use it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv

from dlsdc_gym.base.errors import InputError
from dlsdc_gym.config.scenario import Scenario
from dlsdc_gym.model.site import Site
from dlsdc_gym.simulation.observation import Observation

from .budget import allowances, present_need_kw
from .counts import CarCounts, count_cars
from .expectations import Expectations

AnyEnv = gymnasium.Env | VectorEnv


class Snapshot(NamedTuple):
    """A batch of stations at one moment, as their observation shows them."""

    observation: Observation
    stage: np.ndarray
    cars: CarCounts
    sites: Sequence[Site]
    prepaid_kw: np.ndarray
    """The peaks that earlier months lead one to expect."""
    guess_kw: np.ndarray
    """The same, or with no earlier months what the cars present need."""
    budget_left: np.ndarray
    """The quanta that the budget and the site limit still allow in the open window."""
    room: np.ndarray
    """The power that the site limit leaves now. Each of these two is negative if the building overruns it."""

    @classmethod
    def of(
        cls,
        observation: Observation,
        sites: Sequence[Site],
        expectations: Expectations,
        last: "Snapshot | None" = None,
    ) -> "Snapshot":
        """Pass the `last` snapshot while no station has begun a new month, so that its peaks are kept."""
        site, seen = expectations.site_arrays, observation
        stage = expectations.site.clock.stages - seen["stages_left"][:, 0].astype(np.int64)
        if last is None:
            sites = tuple(sites)
            prepaid_kw = np.array([expectations.guess_kw(each) for each in sites]) * expectations.headroom
        else:
            sites, prepaid_kw = last.sites, last.prepaid_kw
        cars, guess_kw = count_cars(site, seen), prepaid_kw
        if not expectations.knows_peaks:
            need_kw = present_need_kw(site, stage, cars.chargers, seen["base_load_kw"])
            guess_kw = np.maximum(prepaid_kw, need_kw[:, None])
        allowed = allowances(site, stage, seen["peak_kw"], guess_kw, seen["window_kwh"], seen["base_load_kw"])
        return cls(seen, stage, cars, sites, prepaid_kw, guess_kw, *allowed)


class Transform:
    """What a wrapper does to a batch. By default, nothing."""

    observation_space: gymnasium.Space | None = None
    action_space: gymnasium.Space | None = None

    def __init__(self, expectations: Expectations) -> None:
        self.expectations = expectations

    def action(self, actions: np.ndarray, snapshot: Snapshot) -> np.ndarray:
        """The environment's actions for the wrapper's."""
        return actions

    def nearest(self, levels: np.ndarray, snapshot: Snapshot) -> np.ndarray:
        """The reverse of `action`, as nearly as the wrapper's actions allow."""
        return levels

    def observation(self, snapshot: Snapshot) -> Any:
        return snapshot.observation

    def reward(
        self, rewards: np.ndarray, info: dict[str, Any], before: Snapshot, after: Snapshot
    ) -> np.ndarray:
        return rewards


def as_batch(observation: Observation) -> Observation:
    return {name: entry[None] for name, entry in observation.items()}


def scenario_of(env: AnyEnv) -> Scenario:
    base: Any = env.unwrapped
    if not isinstance(getattr(base, "scenario", None), Scenario):
        raise InputError(
            f"cannot wrap a {type(base).__name__}. Wrap DLSDC-EV-v0 from gym.make, or from gym.make_vec with "
            'no vectorization_mode; for "sync" or "async", pass the wrapper in wrappers=[...].'
        )
    return base.scenario


def refuse_same_step(env: AnyEnv) -> None:
    """A wrapper must see each month's last observation, which `SameStep` replaces by the next month's."""
    if env.metadata.get("autoreset_mode") is AutoresetMode.SAME_STEP:
        raise InputError(
            'cannot wrap a vector environment whose autoreset_mode is "SameStep". Leave that option out, or '
            "pass it to gym.make_vec with DLSDC-EV-Aggregate-v0."
        )
