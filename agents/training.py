"""`train`: from a scenario to an agent's folder."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from dlsdc_gym.base.checks import at, whole
from dlsdc_gym.base.errors import require_extra
from dlsdc_gym.config.scenario import Scenario
from dlsdc_gym.env import scenario_for_env
from dlsdc_gym.wrappers.episodes import rates_around

from .policy import FolderAgent, load_agent
from .recipe import parse_recipe


def train(
    scenario: str | os.PathLike[str] | Scenario = "paper",
    *,
    out: str | os.PathLike[str],
    algo: str = "ppo",
    steps: int | None = None,
    seed: int = 0,
    action: str = "share",
    choices: int | None = None,
    demand_charges: Sequence[float] | None = None,
    imitate: str | None = None,
    validations: int = 10,
    hyperparameters: dict[str, Any] | None = None,
    progress: bool = True,
    **settings: Any,
) -> FolderAgent:
    """Train an agent, keep its best checkpoint in `out`, and return that as a policy.

    The same call resumes a run that was stopped, or with more `steps` extends one.

    Args:
        scenario: A built-in name, a TOML file or a `Scenario`.
        out: The agent's folder. One run at a time may use it.
        algo: "ppo", "dqn" or "sac".
        steps: Environment steps in all. With 0 the agent is left untrained, or only imitates. The default is
            5 million for PPO (2 million with "cars"), 2 million for DQN and 1 million for SAC.
        seed: Fixes the network's start and the draws of training months.
        action: What the agent sets. "share" and "kw" are the site's power, as a share of the window's budget
            or in kW. "cars" is the site's power and the order of the cars. "chargers" is a level for each
            charger, in the raw environment with its own observation and reward.
        choices: Makes the site's power discrete, with this many values.
        demand_charges: The flat rates in $/kW a month that episodes draw from. By default there are eight
            from 0 to 1.4 times the scenario's, or the one given as `demand_charge`.
        imitate: The SPEC of a policy to imitate first, such as "adaptive-mpc".
        validations: How often, after the start, the agent is validated and the run is saved.
        hyperparameters: Keywords of the Stable-Baselines3 algorithm, in place of the tuned ones.
        progress: Whether to show a bar and notes on standard error.
        **settings: Settings that override the scenario's.

    Example:
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     agent = train(out=folder, days=0.125, demand_charge=21, steps=0, progress=False)
        >>> callable(agent.act)
        True
    """
    require_extra("train", "training", "stable_baselines3", "torch", "tensorboard")
    loaded = scenario_for_env(scenario, settings)
    if demand_charges is None and settings.get("demand_charge") is None:
        demand_charges = rates_around(loaded.site)
    recipe = parse_recipe(algo, action, choices, seed, demand_charges, imitate, hyperparameters)
    with at("steps"):
        steps = whole(recipe.default_steps if steps is None else steps, least=0)
    with at("validations"):
        validations = whole(validations, least=1)
    folder = Path(out).expanduser()

    from .run import run  # Loading torch takes seconds, so mistakes are reported first.

    run(loaded, recipe, folder, steps, validations, progress)
    return load_agent(folder)
