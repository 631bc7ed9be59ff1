"""Any function from observations to actions as a policy, behind the Gymnasium wrappers that it needs.

Wrappers drive the environment inside them, while a policy is driven by whoever plays it. So the agent's loop
runs as a coroutine (a greenlet) on a stand-in for the environment. Each `step` of the stand-in hands its
action out through `Agent.act`, and waits there for the real environment's answer.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import gymnasium
import numpy as np
from greenlet import greenlet

from dlsdc_gym.base.errors import InputError
from dlsdc_gym.config.settings import Settings
from dlsdc_gym.policy import Context
from dlsdc_gym.simulation.observation import Observation

from .stand_in import StandInEnv

Wrap = Callable[[gymnasium.Env], gymnasium.Env]


class Agent:
    """An agent from any library as a policy, for `compare` and `savings`.

    On each seed it earns exactly what this loop earns, with wrappers that are made anew for the month:

    ```text
    env = wrap(gym.make("DLSDC-EV-v0", ...))
    observation, info = env.reset(seed=seed)
    while not terminated:
        observation, reward, terminated, truncated, info = env.step(act(observation))
    ```

    The wrappers may keep state, read rewards and `info`, and repeat or delay actions. The study chooses the
    month and its demand charge, so a wrapper that draws its own at `reset` has no effect on them. One that
    ends or restarts the episode early, such as a short `TimeLimit`, is an error. What the wrappers stand on
    knows only what any policy knows: it holds no future cars, and a copy of it cannot be stepped.

    Args:
        act: Takes an observation of the wrapped environment, and returns an action for it. Each episode
            plays a copy in another process, so let it hold the network and not the whole trainer.
        wrap: Takes `DLSDC-EV-v0` and returns it inside its wrappers. By default there are none.
        masks: Whether to call `act(observation, masks)`, with the `action_masks()` of the outermost wrapper
            that has them, or else of the environment.

    Example:
        >>> import dlsdc_gym
        >>> from dlsdc_gym.wrappers import site_power_action
        >>> mine = Agent(lambda observation: [0.5], wrap=site_power_action)
        >>> results = dlsdc_gym.compare({"mine": mine}, days=0.25, seeds=0, jobs=1, progress=False)
        >>> results.failures
        []
    """

    def __init__(self, act: Callable[..., Any], wrap: Wrap | None = None, *, masks: bool = False) -> None:
        if not callable(act):
            raise InputError(
                f"act: a {type(act).__name__} cannot be called. Pass a function from an observation to an "
                "action, such as lambda observation: policy.predict(observation)[0]."
            )
        if wrap is not None and not callable(wrap):
            raise InputError(
                f"wrap: a {type(wrap).__name__} cannot be called. Pass a function that wraps the environment "
                "it is given, such as lambda env: FlattenObservation(env)."
            )
        self._act, self._wrap, self._masks = act, wrap, masks
        self._month: tuple[StandInEnv, greenlet] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_month": None}  # A month under way cannot be copied.

    def modules(self) -> list[str]:
        """The names of the modules that define `act` and `wrap`, whose code a study sends to its workers."""
        parts = [part.func if isinstance(part, partial) else part for part in (self._act, self._wrap)]
        return [name for part in parts if (name := getattr(part, "__module__", None))]

    def reset(self, context: Context, *, seed: int | None = None, settings: Settings | None = None) -> None:
        """Make the wrappers for a month.

        Args:
            context: What a policy may know of the month.
            seed: Goes to the wrappers' `reset`, for those that draw random numbers.
            settings: What the wrappers find in `env.unwrapped.scenario.settings`.
        """
        env = StandInEnv(context, settings)
        loop = greenlet(partial(_users_loop, env, self._act, self._wrap, self._masks, seed))
        self._month = env, loop
        loop.switch()  # It runs until it needs the first observation.

    def act(self, observation: Observation) -> np.ndarray:
        """The levels that reach the environment, through the wrappers, for its observation."""
        if self._month is None or self._month[1].dead:
            raise InputError("no month is under way. Call the agent's reset(context) first.")
        env, loop = self._month
        env.show(observation)
        action = loop.switch()
        if loop.dead:
            raise InputError(
                f"the agent's wrappers ended the episode with {env.stages_left:,} stages left, and a policy "
                "plays the whole month. Leave TimeLimit and the like out of wrap, or shorten it with days."
            )
        return action

    def observe(self, observation: Observation, reward: float, info: dict[str, Any]) -> None:
        """Pass on what a step returned. Without this call, the wrappers get NaN for its reward and terms."""
        assert self._month is not None
        env, loop = self._month
        env.outcome = reward, info
        if not observation["stages_left"][0]:  # No `act` will follow, so the loop ends here.
            env.show(observation)
            loop.switch()


def _users_loop(
    env: StandInEnv, act: Callable[..., Any], wrap: Wrap | None, masks: bool, seed: int | None
) -> None:
    wrapped = env if wrap is None else wrap(env)
    if getattr(wrapped, "unwrapped", None) is not env:
        raise InputError(
            f"wrap returned a {type(wrapped).__name__} that is not around the environment it was given. "
            "Write it like lambda env: FlattenObservation(env)."
        )
    try:
        observation, _ = wrapped.reset(seed=seed)
        terminated = truncated = False
        while not (terminated or truncated):
            more = [wrapped.get_wrapper_attr("action_masks")()] if masks else []
            observation, _, terminated, truncated, _ = wrapped.step(act(observation, *more))
    finally:
        wrapped.close()
