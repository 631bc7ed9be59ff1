"""The station as a PettingZoo parallel environment, with an agent for each charger."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from .base.errors import InputError, require_extra, unknown_name
from .config.scenario import Scenario
from .env import ChargingEnv, no_episode
from .simulation.observation import Observation, highest_levels
from .simulation.start import OPTIONS

require_extra("multiagent", "dlsdc_gym.multiagent", "pettingzoo")

from pettingzoo import ParallelEnv  # noqa: E402

__all__ = ["parallel_env"]

BATTERY = "battery"
# The entries of the observation that have a value for each charger.
_OF_A_CHARGER = (
    "remaining_kwh",
    "lead_minutes",
    "max_kw",
    "delivered_kwh",
    "plugged_minutes",
    "has_statement",
)


def parallel_env(
    scenario: str | os.PathLike[str] | Scenario = "paper", render_mode: str | None = None, **settings: Any
) -> "ChargingParallelEnv":
    """`DLSDC-EV-v0` with an agent for each charger. It needs `pip install ".[multiagent]"`.

    The agents are `charger_0`, `charger_1` and so on, and last `battery` where the site has one. All of them
    act in every stage and stay for the whole month, since a charger outlasts its cars.

    - **Action:** the agent's entry of the single environment's action, as a `Discrete` level. An agent that
      is left out stays idle.
    - **Observation:** the single environment's `Dict`, with only the agent's own car in the entries that
      describe cars. The battery sees no car. `state()` is the whole observation, flattened.
    - **Reward:** an equal share of the site's reward, because the demand charge has no one cause. So the
      rewards of all agents and stages sum to the profit.
    - **Info:** the site's terms, with the agent's own `applied_action` and `action_mask`.

    Seeds and the options of `reset` are those of the single environment. As PettingZoo requires, options
    that it does not know are ignored.

    Args:
        scenario: A built-in name, a TOML file or a `Scenario`.
        render_mode: "rgb_array" or "ansi".
        **settings: Settings that override the scenario's.

    Example:
        >>> env = parallel_env(scenario="workplace", days=1)
        >>> observations, infos = env.reset(seed=0)
        >>> actions = {agent: infos[agent]["action_mask"].nonzero()[0][-1] for agent in env.agents}
        >>> observations, rewards, terminations, truncations, infos = env.step(actions)
        >>> observations["charger_0"]["remaining_kwh"].shape
        (1,)
    """
    return ChargingParallelEnv(ChargingEnv(scenario, render_mode, **settings))


class ChargingParallelEnv(ParallelEnv):
    """Splits a `ChargingEnv`'s action and observation among the agents. `env` is that environment."""

    metadata = {**ChargingEnv.metadata, "name": "dlsdc_ev_v0"}  # noqa: RUF012

    def __init__(self, env: ChargingEnv) -> None:
        self.env, self.render_mode, site = env, env.render_mode, env.site
        chargers = [f"charger_{number}" for number in range(site.station.chargers)]
        self.possible_agents = chargers + ([BATTERY] if site.battery else [])
        self.agents: list[str] = []
        self._numbers = {agent: number for number, agent in enumerate(self.possible_agents)}
        self._idle = [0] * len(chargers) + ([site.battery.steps] if site.battery else [])
        sizes = highest_levels(site) + 1
        self._mask_starts = sizes.cumsum()[:-1]
        whole: Any = env.observation_space
        self.state_space = spaces.flatten_space(whole)
        lows, highs = ({name: getattr(box, end) for name, box in whole.items()} for end in ("low", "high"))
        self.observation_spaces, self.action_spaces = {}, {}
        for agent, size in zip(self.possible_agents, sizes, strict=True):
            low, high = self._seen_by(agent, lows), self._seen_by(agent, highs)
            self.observation_spaces[agent] = spaces.Dict(
                {key: spaces.Box(low[key], high[key]) for key in low}
            )
            self.action_spaces[agent] = spaces.Discrete(size)
        self._observation: Observation = {}

    def observation_space(self, agent: str) -> spaces.Space:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Space:
        return self.action_spaces[agent]

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[dict, dict]:
        known = {name: value for name, value in (options or {}).items() if name in OPTIONS}
        self._observation, info = self.env.reset(seed=seed, options=known)
        self.agents = list(self.possible_agents)
        return self._observations(), self._infos(info)

    def step(self, actions: Mapping[str, Any]) -> tuple[dict, dict, dict, dict, dict]:
        if not self.agents:
            raise no_episode()
        self._observation, reward, terminated, truncated, info = self.env.step(self._levels(actions))
        agents = self.agents
        self.agents = [] if terminated else agents
        return (
            self._observations(),
            dict.fromkeys(agents, reward / len(agents)),
            dict.fromkeys(agents, terminated),
            dict.fromkeys(agents, truncated),
            self._infos(info),
        )

    def state(self) -> np.ndarray:
        if not self._observation:
            raise no_episode()
        return np.asarray(spaces.flatten(self.env.observation_space, self._observation))

    def render(self) -> Any:
        return self.env.render()

    def _levels(self, actions: Mapping[str, Any]) -> list[Any]:
        if not isinstance(actions, Mapping):
            raise InputError(f"the actions are a {type(actions).__name__}; they need to be a dict by agent.")
        levels = list(self._idle)
        for agent, level in actions.items():
            if agent not in self._numbers:
                raise unknown_name("agent", agent, self.possible_agents)
            if np.size(level) != 1:
                raise InputError(f"the action of {agent} has shape {np.shape(level)}; it needs one level.")
            levels[self._numbers[agent]] = np.asarray(level).item()
        return levels

    def _seen_by(self, agent: str, entries: Observation) -> Observation:
        number = self._numbers[agent]
        return {
            name: (entry[number : number + 1] if name in _OF_A_CHARGER else entry).copy()
            for name, entry in entries.items()
            if agent != BATTERY or name not in _OF_A_CHARGER
        }

    def _observations(self) -> dict[str, Observation]:
        return {agent: self._seen_by(agent, self._observation) for agent in self.possible_agents}

    def _infos(self, info: dict[str, Any]) -> dict[str, dict[str, Any]]:
        masks = np.split(self.env.action_masks().astype(np.int8), self._mask_starts)
        own = zip(self.possible_agents, info["applied_action"].tolist(), masks, strict=True)
        return {agent: info | {"applied_action": level, "action_mask": mask} for agent, level, mask in own}
