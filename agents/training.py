"""`train`: from a scenario to an agent's folder."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from dlsdc_gym.base.checks import at, whole
from dlsdc_gym.config.scenario import Scenario
from dlsdc_gym.env import scenario_for_env
from dlsdc_gym.wrappers.episodes import rates_around

from .extra import require_train_extra
from .policy import FolderAgent, load_agent
from .recipe import STEPS, parse_recipe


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

    :param algo: "ppo", "dqn" or "sac".
    :param steps: environment steps in all. With 0 the agent is left untrained, or only imitates.
    :param seed: fixes the network's start and the draws of training months.
    :param action: the site's power as a "share" of the window's budget or in "kw", or "chargers" for the
        raw environment, with its own observation and reward.
    :param choices: makes the site's power discrete, with so many amounts.
    :param demand_charges: the flat rates that episodes draw from. By default eight from 0 to 1.4 times the
        scenario's, or the one given as `demand_charge`.
    :param imitate: the SPEC of a policy to imitate first.
    :param validations: how often, after the start, the agent is validated and the run saved.
    :param hyperparameters: keywords of the Stable-Baselines3 algorithm, in place of the tuned ones.
    :param progress: whether to show a bar and notes on standard error.
    :param settings: override the scenario's.
    """
    require_train_extra()
    loaded = scenario_for_env(scenario, settings)
    if demand_charges is None and settings.get("demand_charge") is None:
        demand_charges = rates_around(loaded.site)
    recipe = parse_recipe(algo, action, choices, seed, demand_charges, imitate, hyperparameters)
    with at("steps"):
        steps = whole(STEPS[recipe.algo] if steps is None else steps, least=0)
    with at("validations"):
        validations = whole(validations, least=1)
    folder = Path(out).expanduser()

    from .run import run  # Loading torch takes seconds, so mistakes are reported first.

    run(loaded, recipe, folder, steps, validations, progress)
    return load_agent(folder)
