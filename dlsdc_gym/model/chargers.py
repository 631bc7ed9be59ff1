"""How a real charger differs from an ideal one: a least power, a taper near full, and losses."""

import math
from typing import NamedTuple

import numpy as np

from dlsdc_gym.base.jit import compiled, inlined


class ChargerPhysics(NamedTuple):
    """The defaults describe the paper's ideal charger."""

    min_steps: int = 0
    """The lowest level that a charger can offer, other than nothing. 0 means any."""
    taper_quanta: float = 0.0
    """A car that needs less than this slows down. 0 means that it never does."""
    efficiency: float = 1.0
    """The share of the energy at the meter that reaches the car."""


@inlined
def tapered_top(physics: ChargerPhysics, remaining: int, top: int) -> int:
    """The highest level that a car takes while it still needs `remaining` quanta."""
    if remaining == 0 or remaining >= physics.taper_quanta:
        return top
    return min(top, max(math.ceil(top * remaining / physics.taper_quanta - 1e-9), physics.min_steps, 1))


@compiled
def clip_to_taper(physics: ChargerPhysics, energy: np.ndarray, stay: np.ndarray, top: np.ndarray) -> None:
    """Lower each need, in place, to the most that full power from arrival completes within the stay.

    A lower need begins its taper sooner, so the most is found backward, from a full car at departure.
    """
    for car in range(len(energy)):
        completed = 0
        for _ in range(stay[car]):
            earlier = completed + top[car]
            while earlier - tapered_top(physics, earlier, top[car]) > completed:
                earlier -= 1
            completed = earlier
            if completed >= energy[car]:
                break
        energy[car] = min(energy[car], completed)
