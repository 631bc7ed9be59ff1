"""The native vector environment behind `gym.make_vec("DLSDC-EV-v0")`."""

import os
from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from .base.checks import at, whole
from .base.errors import InputError, unknown_name
from .config.scenario import Scenario
from .env import ChargingEnv, scenario_for_env
from .simulation.batch import Batch, month_seed
from .simulation.observation import Observation, action_space, observation_space
from .simulation.state import STAGE

Seeds = int | Sequence[int | None] | None


class ChargingVectorEnv(VectorEnv):
    """`num_envs` stations of one scenario, advanced by one compiled call.

    It equals a `SyncVectorEnv` of `ChargingEnv`s step for step: `reset(seed=s)` gives station i seed
    s + i, and a finished station starts a new month on the next step. The options of `reset` are
    `demand_charge`, one rate or one for each station, and `reset_mask`, true for the stations to reset.
    """

    metadata = {**ChargingEnv.metadata, "autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012

    def __init__(
        self,
        num_envs: int = 1,
        scenario: str | os.PathLike[str] | Scenario = "paper",
        render_mode: str | None = None,
        **settings: Any,
    ) -> None:
        if render_mode not in (None, *self.metadata["render_modes"]):
            raise unknown_name("render mode", render_mode, self.metadata["render_modes"])
        with at("num_envs"):
            self.num_envs = whole(num_envs, least=1)
        self.render_mode = render_mode
        self.scenario = scenario_for_env(scenario, settings)
        site = self.scenario.site
        self.sites = [site] * self.num_envs
        """Each station's site, with the demand charges of its present episode."""
        self.single_observation_space = observation_space(site)
        self.single_action_space = action_space(site)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._batch = Batch(self.scenario, self.num_envs)
        self._shape = (self.num_envs, len(self._batch.highest_levels))
        self._rngs: dict[int, np.random.Generator] = {}
        self._rows = np.zeros((self.num_envs, self._batch.row_size), np.float32)
        self._finished = np.zeros(self.num_envs, bool)

    def reset(
        self, *, seed: Seeds = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        stations, rates, others = split_options(options, self.num_envs)
        seeds = station_seeds(seed, self.num_envs)
        if len(stations) < self.num_envs and not self._rngs:
            raise gymnasium.error.ResetNeeded("Reset every station once before using reset_mask.")
        sites = [self._batch.site_for(others | {"demand_charge": rates[station]}) for station in stations]
        if isinstance(seed, int):
            super().reset(seed=seed)
        self._rows = self._rows.copy()  # The last observation belongs to the caller.
        for station, site in zip(stations, sites, strict=True):
            self.sites[station] = site
            self._begin(station, seeds[station])
        self._finished[stations] = False
        return self._observe(), {}

    def step(self, actions: Any) -> tuple[Observation, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        if not self._rngs:
            raise gymnasium.error.ResetNeeded("No episode is under way. Call reset() first.")
        batch = self._batch
        levels = batch.levels(actions, self._shape)
        applied = np.zeros(self._shape, np.int32)
        terms = np.zeros((1 + len(batch.terms), self.num_envs))
        rows = np.empty_like(self._rows)
        batch.step(levels, applied, terms, rows)
        self._rows = rows
        stepped = ~self._finished
        for station in self._finished.nonzero()[0].tolist():
            self.sites[station] = self.scenario.site
            self._begin(station, None)
        self._finished = batch.state.counters[:, STAGE] == self.scenario.site.clock.stages
        if self.scenario.site.settles_late:
            for station in self._finished.nonzero()[0].tolist():
                batch.add_late_costs(station, self.sites[station], terms)

        info = dict(zip(batch.terms, terms[1:], strict=True))
        info["applied_action"] = applied.astype(self.single_action_space.dtype)
        info |= {"_" + name: stepped for name in info}
        return self._observe(), terms[0], self._finished.copy(), np.zeros(self.num_envs, bool), info

    def render(self) -> tuple[Any, ...] | None:
        if self.render_mode is None:
            return None
        from .simulation.render import render

        state, observation = self._batch.state, self._observe()
        return tuple(
            render(
                self.render_mode,
                site,
                {name: entry[station] for name, entry in observation.items()},
                state.load_steps[station, : state.counters[station, STAGE]],
            )
            for station, site in enumerate(self.sites)
        )

    def _stagger(self) -> None:
        """For `SB3VecEnv`: spread stations that were just reset evenly over their months' windows."""
        clock, self._rows = self.scenario.site.clock, self._rows.copy()
        for station in range(self.num_envs):
            window = station * clock.windows // self.num_envs
            self._batch.skip_to(station, window * clock.window_stages, self._rows)

    def _begin(self, station: int, seed: int | None) -> None:
        if seed is not None or station not in self._rngs:
            self._rngs[station] = seeding.np_random(seed)[0]
        self._batch.begin(station, month_seed(seed, self._rngs[station]), self.sites[station], self._rows)

    def _observe(self) -> Observation:
        return {name: self._rows[:, place] for name, place in self._batch.places.items()}


def station_seeds(seed: Seeds, size: int) -> list[int | None]:
    """A seed for each station, by Gymnasium's rule."""
    if seed is None:
        return [None] * size
    seeds = np.asarray(seed).tolist()
    return _one_each("seed", seeds, size) if np.ndim(seeds) else [seeds + i for i in range(size)]


def split_options(options: dict[str, Any] | None, size: int) -> tuple[list[int], list[Any], dict[str, Any]]:
    """The stations to reset, each station's demand charge or None, and the remaining options."""
    others = dict(options or {})
    mask = _one_each("reset_mask", others.pop("reset_mask", True), size)
    rates = _one_each("demand_charge", others.pop("demand_charge", None), size)
    return np.flatnonzero(mask).tolist(), rates, others


def _one_each(name: str, value: Any, size: int) -> list[Any]:
    values = list(value) if np.ndim(value) else [value] * size
    if len(values) != size:
        raise InputError(f"{name}: it has {len(values)} values, and needs one or {size}, one a station.")
    return values
