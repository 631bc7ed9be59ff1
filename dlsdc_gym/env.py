"""The Gymnasium environment `DLSDC-EV-v0`."""

import os
import warnings
from typing import Any

import gymnasium
import numpy as np

from .base.errors import unknown_name
from .config.resolve import load_scenario
from .config.scenario import Scenario
from .simulation.batch import Batch, month_seed
from .simulation.observation import Observation, action_space, observation_space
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
    charge). An action without that entry leaves the battery idle.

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
    A battery adds `battery_kw` to `info`, and takes `wear_cost` and `shortfall_cost` off the reward.

    ## Episodes
    `reset(seed=s)` gives seed s's month. With no seed, the month is drawn from outside the evaluation
    seeds 0 to 9,999. `options={"demand_charge": x}` sets the flat rate for that episode. The month's end
    is `terminated`.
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
        self.scenario = scenario_for_env(scenario, settings)
        self.site = self.scenario.site
        self.observation_space = observation_space(self.site)
        self.action_space = action_space(self.site)
        self._batch = Batch(self.scenario, 1)
        self._places = tuple(self._batch.places.items())
        self._action_type = self.action_space.dtype
        self._shape = self._batch.highest_levels.shape
        self._terms = np.zeros((1 + len(self._batch.terms), 1))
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
        self.site = self._batch.site_for(options)
        super().reset(seed=seed)
        rows = np.empty((1, self._batch.row_size), np.float32)
        self._batch.begin(0, month_seed(seed, self.np_random), self.site, rows)
        self._stages_left = self.site.clock.stages
        return self._observe(rows[0]), {}

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        if not self._stages_left:
            raise gymnasium.error.ResetNeeded("No episode is under way. Call reset() first.")
        batch = self._batch
        levels = batch.levels(action, self._shape)
        applied = np.empty((1, *self._shape), np.int32)
        rows = np.empty((1, batch.row_size), np.float32)
        batch.step(levels[None], applied, self._terms, rows)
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
            "applied_action": applied[0].astype(self._action_type),
        }
        if battery:
            info.update(zip(BATTERY_TERMS, battery, strict=True))
        return self._observe(rows[0]), reward, not self._stages_left, False, info

    def render(self) -> Any:
        if self.render_mode is None:
            return None
        from .simulation.render import render

        return render(self.render_mode, self.site, self._observation, self.load_steps)

    def _observe(self, row: np.ndarray) -> Observation:
        self._observation = {name: row[place] for name, place in self._places}
        return self._observation


def scenario_for_env(scenario: str | os.PathLike[str] | Scenario, settings: dict[str, Any]) -> Scenario:
    """Load a scenario, and pass on its warnings unless the caller built it and so has them already."""
    loaded = load_scenario(scenario, **settings)
    if loaded is not scenario:
        for message in loaded.warnings:
            warnings.warn(message, stacklevel=2)
    return loaded
