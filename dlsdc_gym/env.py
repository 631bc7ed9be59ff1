"""The Gymnasium environment `DLSDC-EV-v0`."""

import os
import warnings
from dataclasses import replace
from typing import Any

import gymnasium
import numpy as np

from .base.errors import UnknownKeywordError, unknown_name
from .config.resolve import load_scenario
from .config.scenario import Scenario
from .config.settings import SETTINGS
from .policy import Context, context_for
from .simulation.batch import Batch, first_info, month_seed
from .simulation.masks import action_masks
from .simulation.observation import Observation, action_space, observation_space
from .simulation.start import EpisodeStart, episode_start
from .simulation.storage import BATTERY_TERMS


class ChargingEnv(gymnasium.Env):
    """One month at an EV charging station that pays a demand charge.

    ## Arguments
    `scenario` is a built-in name, a TOML file or a `Scenario`. Other keywords are settings that override it.

    ## Action
    A power level for each charger: `MultiBinary` with one level, else `MultiDiscrete`. Idle and full cars
    get nothing, no car gets more than its top level, a level under `min_kw` becomes 0, and above the site
    limit the last cars in LLF-LD order are cut first. `info["applied_action"]` is what was carried out.

    With a battery of B power steps, a last entry runs from 0 (full discharge) through B (idle) to 2B (full
    charge). An action without that entry leaves the battery idle. `action_masks()` tells which levels
    are worth choosing.

    ## Observation
    A `Dict` of one-dimensional float32 arrays. Unless `driver_info` is `exact`, the first two keys follow
    what the driver stated, and not the truth.

    | key | size | meaning |
    |---|---|---|
    | `remaining_kwh` | chargers | energy still owed, r |
    | `lead_minutes` | chargers | time until the car leaves, τ; 0 where there is none |
    | `max_kw` | chargers | the car's top power |
    | `peak_kw` | peaks | φ, the highest average power of a finished window |
    | `demand_rate` | peaks | the price of one more kW of φ |
    | `peak_active` | peaks | 1 where the open window counts toward that peak |
    | `window_kwh` | 1 | the meter's energy in the open window |
    | `window_stage` | 1 | stages of the open window already past |
    | `hour`, `weekday` | 1 | the local clock; Monday is 0 |
    | `stages_left` | 1 | this one included |
    | `price_per_kwh`, `base_load_kw` | 24 | now, and each hour from now |
    | `delivered_kwh`, `plugged_minutes` | chargers | the car's energy and time so far; not with `exact` |
    | `has_statement` | chargers | 1 where the driver stated anything; not with `exact` |
    | `site_limit_kw` | 24 | now, and the lowest in each coming hour; only with `site_limits` |
    | `battery_kwh` | 1 | the energy stored; only with a battery |

    ## Reward
    `revenue − energy_cost − demand_cost − fixed_cost − penalty`, all in `info` beside `delivered_kwh` and
    `unmet_kwh`. `demand_cost` is the stage's rise of the demand charge, so rewards sum to the profit.
    A battery adds `battery_kw` to `info`, and takes `wear_cost` and `shortfall_cost` off the reward. The
    `info` of `reset` has the same keys, with nothing earned or applied yet.

    ## Episodes
    `reset(seed=s)` gives seed s's month. With no seed, the month is drawn from outside the evaluation
    seeds 0 to 9,999. The month's end is `terminated`. These options of `reset` hold for one episode:

    | option | meaning |
    |---|---|
    | `demand_charge` | the flat demand rate, per kW and month |
    | `start_day` | the days to skip: 0 starts on the 1st, and 10 at midnight on the 11th |
    | `peak_kw` | each peak so far, in kW: one number for all, a list, or a dict by `site.charges.names` |

    A later start leaves out the cars that came before it. The peaks are then the building's so far, unless
    `peak_kw` is given, and never under `prior_peak_kw`. They and the fixed cost count as paid on the earlier
    days, so the rewards sum to the profit of the days that are left. On day 0, the first stage pays them.

    ## Copies
    A copy of the environment, such as `copy.deepcopy` makes, shares its true future: the same cars come to
    both. A tree search on copies is therefore clairvoyant. A fair one plans on `context()`.

    Example:
        >>> env = gymnasium.make("DLSDC-EV-v0", days=2)
        >>> observation, info = env.reset(seed=0, options={"start_day": 1, "peak_kw": 4000})
        >>> observation["stages_left"].item(), observation["peak_kw"].item()
        (288.0, 4000.0)
        >>> observation, reward, terminated, truncated, info = env.step(np.ones(50))
        >>> info["delivered_kwh"] > 0
        True
    """

    metadata = {"render_modes": ["rgb_array", "ansi"], "render_fps": 12}  # noqa: RUF012

    def __init__(
        self,
        scenario: str | os.PathLike[str] | Scenario = "paper",
        render_mode: str | None = None,
        **settings: Any,
    ) -> None:
        if render_mode not in (None, *self.metadata["render_modes"]):
            raise unknown_name("render mode", render_mode, self.metadata["render_modes"])
        self.render_mode = render_mode
        self.metadata = dict(self.metadata)  # The vector environments of Gymnasium 1.1 write into it.
        self.scenario = scenario_for_env(scenario, settings)
        self.site = self.scenario.site
        self.observation_space = observation_space(self.site)
        self.action_space = action_space(self.site)
        self._batch = Batch(self.scenario, 1)
        self._places = tuple(self._batch.places.items())
        self._action_type = self.action_space.dtype
        self._shape = self._batch.highest_levels.shape
        self._terms = np.zeros((1 + len(self._batch.terms), 1))
        self._seed: int | None = None
        self._start = EpisodeStart(self.site)
        self._stages_left = 0
        self._observation: Observation = {}

    @property
    def load_steps(self) -> np.ndarray:
        """The cars' load in power steps, for each stage played so far."""
        return self._batch.state.load_steps[0, : self.site.clock.stages - self._stages_left].copy()

    @property
    def battery_steps(self) -> np.ndarray | None:
        """The battery's power in steps, positive while it charges, for each stage played so far."""
        storage, played = self._batch.storage, self.site.clock.stages - self._stages_left
        return None if storage is None else storage.steps[0, :played].copy()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        self._start = episode_start(self.scenario.site, options)
        super().reset(seed=seed)
        self.site, self._seed = self._start.site, month_seed(seed, self.np_random)
        rows = np.empty((1, self._batch.row_size), np.float32)
        self._batch.begin(0, self._seed, self._start, rows)
        self._stages_left = self.site.clock.stages - self._start.stage
        return self._observe(rows[0]), first_info(self.site)

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        if not self._stages_left:
            raise no_episode()
        batch = self._batch
        levels = batch.levels(action, self._shape)[None]
        applied = np.empty(levels.shape, self._action_type)
        rows = np.empty((1, batch.row_size), np.float32)
        batch.step(levels, applied, self._terms, rows)
        self._stages_left -= 1
        if not self._stages_left:
            batch.add_late_costs(0, self.site, self._terms)
        reward, revenue, energy, demand, fixed, penalty, delivered, unmet, *battery = (
            self._terms.ravel().tolist()
        )
        info = {
            "revenue": revenue,
            "energy_cost": energy,
            "demand_cost": demand,
            "fixed_cost": fixed,
            "penalty": penalty,
            "delivered_kwh": delivered,
            "unmet_kwh": unmet,
            "applied_action": applied[0],
        }
        if battery:
            info.update(zip(BATTERY_TERMS, battery, strict=True))
        return self._observe(rows[0]), reward, not self._stages_left, False, info

    def context(self, clairvoyant: bool = False) -> Context:
        """What a policy is told before it plays this episode, so that a baseline can run in your own loop.

        Args:
            clairvoyant: Whether to include the cars to come, which only a clairvoyant policy may ask for.

        Example:
            >>> import dlsdc_gym
            >>> env = gymnasium.make("DLSDC-EV-v0", days=1)
            >>> observation, info = env.reset(seed=0)
            >>> policy = dlsdc_gym.make_policy("llf-ld")
            >>> policy.reset(env.unwrapped.context())
            >>> observation, reward, terminated, truncated, info = env.step(policy.act(observation))
        """
        if self._seed is None:
            raise no_episode()
        return episode_context(self.scenario, self._start, self._seed, clairvoyant)

    def action_masks(self) -> np.ndarray:
        """Which levels are worth choosing now, in the flat form that sb3-contrib's `MaskablePPO` reads.

        Each entry of the action has a boolean for each of its levels, from 0 up; the battery's come last. A
        level is false where it would be repaired whatever the other entries are. With `min_kw`, a car that
        needs less than the least power keeps that level, since a lower offer gives it nothing. The masks
        are made from the observation, so they give away nothing that `driver_info` hides.

        Example:
            >>> env = gymnasium.make("DLSDC-EV-v0", days=1)
            >>> observation, info = env.reset(seed=0)
            >>> may_charge = env.unwrapped.action_masks().reshape(50, 2)[:, 1]
            >>> np.array_equal(may_charge, observation["remaining_kwh"] > 0)
            True
        """
        if not self._observation:
            raise no_episode()
        return action_masks(self.site, self._observation)

    def render(self) -> Any:
        if self.render_mode is None:
            return None
        if not self._observation:
            raise no_episode()
        from .simulation.render import render

        return render(self.render_mode, self.site, self._observation, self.load_steps, self.battery_steps)

    def _observe(self, row: np.ndarray) -> Observation:
        self._observation = {name: row[place] for name, place in self._places}
        return self._observation


def no_episode() -> gymnasium.error.ResetNeeded:
    return gymnasium.error.ResetNeeded("No episode is under way. Call reset() first.")


def episode_context(scenario: Scenario, start: EpisodeStart, seed: int, clairvoyant: bool) -> Context:
    """A policy's context for an episode. The cars that a later start leaves out are not in its future."""
    context = context_for(scenario, start.site, seed, clairvoyant)
    if context.future is None:
        return context
    cars = context.future
    first = np.searchsorted(cars.arrival, start.stage)
    later: dict[str, Any] = {
        name: field[first:] for name, field in cars._asdict().items() if isinstance(field, np.ndarray)
    }
    return replace(context, future=cars._replace(**later))


def scenario_for_env(scenario: str | os.PathLike[str] | Scenario, settings: dict[str, Any]) -> Scenario:
    """Load a scenario, and pass on its warnings unless the caller built it and so has them already."""
    for name in settings:
        if name not in SETTINGS:  # TorchRL tries keywords of its own, and looks for Python's words.
            misspelt = unknown_name("setting", name, SETTINGS)
            raise UnknownKeywordError(f"{misspelt} (unexpected keyword argument {name!r})")
    loaded = load_scenario(scenario, **settings)
    if loaded is not scenario:
        for message in loaded.warnings:
            warnings.warn(message, stacklevel=2)
    return loaded
