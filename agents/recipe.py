"""What to train: the options of a run, checked."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from dlsdc_gym.base.checks import at, choice, whole
from dlsdc_gym.base.errors import InputError
from dlsdc_gym.wrappers.episodes import parse_rates

from .interface import ACTIONS, AgentInterface

STEPS = {"ppo": 5_000_000, "dqn": 2_000_000, "sac": 1_000_000}
"""Each algorithm's default length of training."""
_CARS_STEPS = 2_000_000
_DQN_CHOICES = 13  # Twelfths, so that a half and a third are among them.


@dataclass(frozen=True)
class Recipe:
    algo: str
    interface: AgentInterface
    seed: int
    demand_charges: tuple[float, ...] | None
    imitate: str | None
    hyperparameters: dict[str, Any] = field(default_factory=dict)

    @property
    def default_steps(self) -> int:
        return _CARS_STEPS if self.interface.action == "cars" else STEPS[self.algo]


def parse_recipe(
    algo: str,
    action: str,
    choices: int | None,
    seed: int,
    demand_charges: Sequence[float] | None,
    imitate: str | None,
    hyperparameters: dict[str, Any] | None,
) -> Recipe:
    with at("algo"):
        algo = choice(algo, among=list(STEPS))
    with at("action"):
        action = choice(action, among=ACTIONS)
        if action == "chargers" and algo != "ppo":
            raise InputError(f"{algo} cannot set a level for each charger. Use ppo, or share or kw.")
        if action == "cars" and algo != "ppo":
            raise InputError(f"{algo} cannot order the cars. Use ppo, or share or kw.")
    with at("choices"):
        if choices is not None and (algo == "sac" or action in ("cars", "chargers")):
            raise InputError(
                "only ppo and dqn, with share or kw, take a discrete site power. Leave this option out."
            )
        if choices is not None or algo == "dqn":
            choices = whole(_DQN_CHOICES if choices is None else choices, least=2, most=10_000)
    with at("seed"):
        seed = whole(seed, least=0, most=2**31)
    rates = None if demand_charges is None else parse_rates(demand_charges)
    return Recipe(
        algo,
        AgentInterface(action != "chargers", action, choices),
        seed,
        rates,
        imitate,
        hyperparameters or {},
    )
