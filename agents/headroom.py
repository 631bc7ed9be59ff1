"""How far above the expected peak the agent that chooses the cars sets its budget.

The expected peak is the optimum's, which knows the future. A controller that must guess needs more. PPO
cannot learn how much: a higher peak is paid at once and wins over the whole month, far beyond its discount.
So the factor on each peak, its headroom, is chosen by the true profit of whole training months.
"""

from dataclasses import replace

import numpy as np
import torch

from dlsdc_gym.config.scenario import Scenario

from .cars.sb3_policy import CarPolicy
from .recipe import Recipe
from .validation import agent_profits, training_months

_MONTHS = 24


def tune_headroom(
    policy: CarPolicy, scenario: Scenario, recipe: Recipe, rng: np.random.Generator, step: float = 0.04
) -> None:
    """Try each peak's headroom a relative `step` lower and higher, and move it toward the best."""
    network, months = policy.export(), training_months(_MONTHS, recipe.demand_charges, rng)
    moves = step * np.eye(len(network.headroom))
    trials = network.headroom * np.exp(np.vstack((0 * moves[0], -moves, moves)))
    side_by_side = replace(network, headroom=trials.repeat(len(months), axis=0))
    profits = agent_profits(scenario, recipe.interface, side_by_side, months * len(trials))
    present, *others = profits.reshape(len(trials), -1).mean(axis=1)
    lower, higher = np.reshape(others, (2, -1))
    policy.headroom *= torch.as_tensor(np.exp(step * best_move(lower, present, higher)))


def best_move(lower: np.ndarray, present: float, higher: np.ndarray) -> np.ndarray:
    """The top of the parabola through the profits at −1, 0 and 1 steps, but no further than two steps."""
    slope, bend = (higher - lower) / 2, 2 * present - lower - higher
    return slope / np.maximum(bend, np.maximum(np.abs(slope) / 2, 1e-9))
