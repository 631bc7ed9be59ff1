"""What a wrapper does, written once for a batch of stations so that any environment or policy can use it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import gymnasium
import numpy as np
from gymnasium.vector import VectorEnv

from dlsdc_gym.base.errors import InputError
from dlsdc_gym.config.scenario import Scenario
from dlsdc_gym.model.site import Site
from dlsdc_gym.simulation.observation import Observation

from .budget import present_need_kw
from .expectations import Expectations

AnyEnv = gymnasium.Env | VectorEnv


class Snapshot(NamedTuple):
    """A batch of stations at one moment. The first axis of each array is the station."""

    observation: Observation
    stage: np.ndarray
    sites: Sequence[Site]
    prepaid_kw: np.ndarray
    """The peaks that earlier months lead one to expect."""
    guess_kw: np.ndarray
    """The same, or with no earlier months what the cars present need."""

    @classmethod
    def of(
        cls,
        observation: Observation,
        sites: Sequence[Site],
        expectations: Expectations,
        last: "Snapshot | None" = None,
    ) -> "Snapshot":
        """The sites of the `last` snapshot are kept, unless a month has just begun."""
        stage = expectations.site.clock.stages - observation["stages_left"][:, 0].astype(np.int64)
        if last is not None and stage.all():
            sites, prepaid_kw = last.sites, last.prepaid_kw
        else:
            sites, prepaid_kw = tuple(sites), np.array([expectations.guess_kw(site) for site in sites])
        if expectations.history:
            return cls(observation, stage, sites, prepaid_kw, prepaid_kw)
        need_kw = present_need_kw(expectations.site_arrays, stage, *cars_in(observation))
        return cls(observation, stage, sites, prepaid_kw, np.maximum(prepaid_kw, need_kw[:, None]))


def cars_in(observation: Observation) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    return observation["remaining_kwh"], observation["lead_minutes"], observation["max_kw"]


class Transform:
    """What a wrapper does to a batch. By default, nothing."""

    observation_space: gymnasium.Space | None = None
    action_space: gymnasium.Space | None = None

    def __init__(self, expectations: Expectations) -> None:
        self.expectations = expectations

    def action(self, actions: np.ndarray, snapshot: Snapshot) -> np.ndarray:
        return actions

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
