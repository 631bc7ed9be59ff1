"""The native vector environment behind `gym.make_vec("DLSDC-EV-v0")`."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from .base.checks import at, whole
from .base.errors import InputError, unknown_name
from .config.scenario import Scenario
from .env import ChargingEnv, episode_context, no_episode, scenario_for_env
from .policy import Context
from .simulation.autoreset import (
    VectorStep,
    parse_autoreset_mode,
    refuse_finished,
    restart_finished,
    station_part,
)
from .simulation.batch import Batch, first_info, month_seed
from .simulation.masks import action_masks
from .simulation.observation import Observation, action_space, observation_space
from .simulation.start import EpisodeStart, episode_start
from .simulation.state import STAGE

Seeds = int | Sequence[int | None] | None


class ChargingVectorEnv(VectorEnv):
    """`num_envs` stations of one scenario, advanced by one compiled call.

    It equals a `SyncVectorEnv` of `ChargingEnv`s step for step: `reset(seed=s)` gives station i seed s + i.

    `reset` takes the options of `ChargingEnv`, each as one value for all stations or as a list with a value
    for each, and `reset_mask`, which is true for the stations to reset. Where a site has several peaks, a
    plain list of numbers in `peak_kw` is one value; write a list of lists for the stations. The options hold
    for one episode: a station that restarts by itself has none.

    Args:
        num_envs: The number of stations.
        scenario: A built-in name, a TOML file or a `Scenario`.
        render_mode: "rgb_array" or "ansi", for a picture of each station.
        max_episode_steps: The stages after which an episode is `truncated`. By default there is no limit.
        autoreset_mode: When a finished station starts a new month: on the "NextStep", within the "SameStep"
            (its last results are then `final_obs` and `final_info` in `info`), or, if "Disabled", only when
            you reset it. Gymnasium's `AutoresetMode` serves too.
        **settings: Settings that override the scenario's.

    Example:
        >>> stations = gymnasium.make_vec("DLSDC-EV-v0", 3, days=2, max_episode_steps=1)
        >>> observation, info = stations.reset(seed=0, options={"start_day": [0, 0, 1]})
        >>> observation, rewards, terminated, truncated, info = stations.step(np.ones((3, 50)))
        >>> observation["stages_left"].ravel().tolist(), truncated.tolist()
        ([575.0, 575.0, 287.0], [True, True, True])
    """

    metadata = {**ChargingEnv.metadata, "autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012

    def __init__(
        self,
        num_envs: int = 1,
        scenario: str | os.PathLike[str] | Scenario = "paper",
        render_mode: str | None = None,
        *,
        max_episode_steps: int | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        **settings: Any,
    ) -> None:
        if render_mode not in (None, *self.metadata["render_modes"]):
            raise unknown_name("render mode", render_mode, self.metadata["render_modes"])
        with at("num_envs"):
            self.num_envs = whole(num_envs, least=1)
        with at("max_episode_steps"):
            self.max_episode_steps = None if max_episode_steps is None else whole(max_episode_steps, least=1)
        self._autoreset_mode = parse_autoreset_mode(autoreset_mode)
        self.metadata = self.metadata | {"autoreset_mode": self._autoreset_mode}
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
        self._months: dict[int, tuple[EpisodeStart, int]] = {}
        """Each station's start and seed."""
        self._first_stages = np.zeros(self.num_envs, np.int64)
        self._finished = np.zeros(self.num_envs, bool)
        self._first_info = first_info(site)

    @property
    def load_steps(self) -> list[np.ndarray]:
        """For each station, the cars' load in power steps in each stage played so far."""
        state = self._batch.state
        played = zip(state.load_steps, state.counters[:, STAGE], strict=True)
        return [loads[:stage].copy() for loads, stage in played]

    @property
    def battery_steps(self) -> list[np.ndarray | None]:
        """For each station, the battery's power in steps in each stage played so far, or None without one."""
        if (storage := self._batch.storage) is None:
            return [None] * self.num_envs
        played = zip(storage.steps, self._batch.state.counters[:, STAGE], strict=True)
        return [steps[:stage].copy() for steps, stage in played]

    def reset(
        self, *, seed: Seeds = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        stations, rates, others = split_options(options, self.num_envs)
        seeds = station_seeds(seed, self.num_envs)
        if len(stations) < self.num_envs and not self._rngs:
            raise gymnasium.error.ResetNeeded("Reset every station once before using reset_mask.")
        days = _one_each("start_day", others.get("start_day"), self.num_envs)
        peaks = self._peaks_of_each(others.get("peak_kw"))
        own = [{"demand_charge": rates[i], "start_day": days[i], "peak_kw": peaks[i]} for i in stations]
        starts = [episode_start(self.scenario.site, others | each) for each in own]
        if isinstance(seed, int):
            super().reset(seed=seed)
        self._rows = self._rows.copy()  # The last observation belongs to the caller.
        for station, start in zip(stations, starts, strict=True):
            self._begin(station, seeds[station], start)
        chosen = np.zeros(self.num_envs, bool)
        chosen[stations] = True
        self._finished = self._finished & ~chosen
        info = {name: np.multiply.outer(chosen, value) for name, value in self._first_info.items()}
        return self._observe(), info | {"_" + name: chosen for name in info}

    def step(self, actions: Any) -> VectorStep:
        if not self._rngs:
            raise no_episode()
        if self._autoreset_mode is AutoresetMode.DISABLED:
            refuse_finished(self._finished)
        batch, site = self._batch, self.scenario.site
        levels = batch.levels(actions, self._shape)
        applied = np.zeros(self._shape, self.single_action_space.dtype)
        terms = np.zeros((1 + len(batch.terms), self.num_envs))
        rows = np.empty_like(self._rows)
        batch.step(levels, applied, terms, rows)
        self._rows = rows
        for station in self._finished.nonzero()[0].tolist():
            self._begin(station, None, EpisodeStart(site))
            terms[:, station], applied[station] = 0, self._first_info["applied_action"]
        stages = batch.state.counters[:, STAGE]
        terminated = stages == site.clock.stages
        truncated = np.zeros(self.num_envs, bool)
        if self.max_episode_steps is not None:
            truncated = stages - self._first_stages >= self.max_episode_steps
        self._finished = terminated | truncated
        if site.settles_late:
            for station in terminated.nonzero()[0].tolist():
                batch.add_late_costs(station, self.sites[station], terms)

        info = dict(zip(batch.terms, terms[1:], strict=True))
        info["applied_action"] = applied
        everywhere = np.ones(self.num_envs, bool)
        info |= {"_" + name: everywhere for name in info}
        step = self._observe(), terms[0], terminated, truncated, info
        return restart_finished(self, step) if self._autoreset_mode is AutoresetMode.SAME_STEP else step

    def context(self, station: int = 0, clairvoyant: bool = False) -> Context:
        """What a policy is told before it plays a station's episode. See `ChargingEnv.context`."""
        if not self._rngs:
            raise no_episode()
        with at("station"):
            start, seed = self._months[whole(station, least=0, most=self.num_envs - 1)]
        return episode_context(self.scenario, start, seed, clairvoyant)

    def action_masks(self) -> np.ndarray:
        """A row for each station, of the masks that `ChargingEnv.action_masks` describes."""
        if not self._rngs:
            raise no_episode()
        return action_masks(self.scenario.site, self._observe())

    def render(self) -> tuple[Any, ...] | None:
        if self.render_mode is None:
            return None
        if not self._rngs:
            raise no_episode()
        from .simulation.render import render

        observation = self._observe()
        stations = zip(self.sites, self.load_steps, self.battery_steps, strict=True)
        return tuple(
            render(self.render_mode, site, station_part(observation, station), loads, battery)
            for station, (site, loads, battery) in enumerate(stations)
        )

    def _stagger(self) -> None:
        """For `SB3VecEnv`: spread stations that were just reset evenly over their months' windows."""
        clock, self._rows = self.scenario.site.clock, self._rows.copy()
        for station in range(self.num_envs):
            stage = station * clock.windows // self.num_envs * clock.window_stages
            start, seed = self._months[station]
            if stage > start.stage:
                self._batch.skip_to(station, stage, self._rows)
                self._months[station], self._first_stages[station] = (
                    (start._replace(stage=stage), seed),
                    stage,
                )

    def _begin(self, station: int, seed: int | None, start: EpisodeStart) -> None:
        if seed is not None or station not in self._rngs:
            self._rngs[station] = seeding.np_random(seed)[0]
        month = month_seed(seed, self._rngs[station])
        self.sites[station], self._first_stages[station] = start
        self._months[station] = start, month
        self._batch.begin(station, month, start, self._rows)

    def _peaks_of_each(self, given: Any) -> list[Any]:
        """Each station's `peak_kw`."""
        given = given.tolist() if isinstance(given, np.ndarray) else given
        if not isinstance(given, list | tuple):
            return [given] * self.num_envs
        nested = any(each is None or isinstance(each, Mapping) or np.ndim(each) for each in given)
        if not nested and len(given) == len(self.scenario.site.charges.names):
            return [given] * self.num_envs
        return _one_each("peak_kw", given, self.num_envs)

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
    values = list(value) if isinstance(value, list | tuple) or np.ndim(value) else [value] * size
    if len(values) != size:
        raise InputError(f"{name}: it has {len(values)} values, and needs one or {size}, one a station.")
    return values
