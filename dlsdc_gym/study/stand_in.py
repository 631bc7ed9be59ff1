"""What an `Agent`'s wrappers stand on, in place of the environment."""

import math
from dataclasses import dataclass
from typing import Any, cast

import gymnasium
import numpy as np
from greenlet import GreenletExit, getcurrent, greenlet

from dlsdc_gym.base.errors import InputError
from dlsdc_gym.config.scenario import Scenario
from dlsdc_gym.config.settings import Settings
from dlsdc_gym.env import ChargingEnv, no_episode
from dlsdc_gym.model.demand.cars import Cars
from dlsdc_gym.policy import Context
from dlsdc_gym.simulation.batch import first_info
from dlsdc_gym.simulation.observation import Observation, action_space, observation_space

_NO_FUTURE = "an Agent's wrappers asked for the month's cars, which only a clairvoyant policy may know."


@dataclass(frozen=True, eq=False)
class KnownDemand:
    """What a policy knows of the demand: earlier months and the mean trajectory, but no month's cars."""

    context: Context
    replayed: bool = False

    def cars(self, seed: int) -> Cars:
        raise InputError(_NO_FUTURE)

    def history(self) -> tuple[Cars, ...]:
        return self.context.history

    def expected(self) -> Cars:
        return self.context.expected


class StandInEnv(ChargingEnv):
    """Looks like the environment to a wrapper, but has no dynamics: it repeats what the real one answers."""

    def __init__(self, context: Context, settings: Settings | None) -> None:
        self._context, self.site = context, context.site
        self.scenario = Scenario("", cast(Settings, settings), context.site, KnownDemand(context))
        self.observation_space, self.action_space = observation_space(self.site), action_space(self.site)
        self.render_mode = "rgb_array"  # For the wrappers that record or observe pictures.
        self.outcome: tuple[float, dict[str, Any]] | None = None
        """The reward and `info` of the real environment's last step."""
        self._observation = {}
        self.stages_left = self.site.clock.stages
        self._loads, self._battery_steps = np.zeros((2, self.stages_left), np.int32)
        self._stepped = self._is_copy = False

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_is_copy": True}

    @property
    def load_steps(self) -> np.ndarray:
        return self._loads[: self.site.clock.stages - self.stages_left].copy()

    @property
    def battery_steps(self) -> np.ndarray | None:
        played = self.site.clock.stages - self.stages_left
        return None if self.site.battery is None else self._battery_steps[:played].copy()

    def context(self, clairvoyant: bool = False) -> Context:
        if clairvoyant:
            raise InputError(_NO_FUTURE)
        return self._context

    def show(self, observation: Observation) -> None:
        """Take the real environment's observation."""
        self._observation, self.stages_left = observation, int(observation["stages_left"][0])

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        if not self._observation:
            self._hand_over(None)
        if self._stepped:
            self._end_with_the_month()
            raise InputError(
                f"the agent's wrappers reset the environment with {self.stages_left:,} stages left, and a "
                "policy plays the month once. Leave the wrapper that does so out of wrap."
            )
        gymnasium.Env.reset(self, seed=seed)
        return {name: entry.copy() for name, entry in self._observation.items()}, first_info(self.site)

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        if not self._observation:
            raise no_episode()
        self._end_with_the_month()
        stage, self._stepped, self.outcome = self.site.clock.stages - self.stages_left, True, None
        self._hand_over(action)
        if self.outcome is None:
            reward, info = math.nan, dict.fromkeys(first_info(self.site), math.nan)
        else:
            reward, info = self.outcome
            self._loads[stage] = round(info["delivered_kwh"] / self.site.car_quantum_kwh)
            self._battery_steps[stage] = round(info.get("battery_kw", 0) / self.site.station.step_kw)
        return self._observation, reward, not self.stages_left, False, info

    def _hand_over(self, action: Any) -> None:
        """Let `Agent.act` return, and wait until the next observation has been shown."""
        if self._is_copy:
            raise InputError(
                "an Agent's wrappers stepped a copy of the environment. That would show them the true future."
            )
        cast(greenlet, getcurrent().parent).switch(action)

    def _end_with_the_month(self) -> None:
        """Stop a wrapper that plays on, or starts anew, when the month is over."""
        if not self.stages_left:
            raise GreenletExit
