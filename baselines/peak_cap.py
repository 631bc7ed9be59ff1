"""`peak-cap`: the simplest policy that minds the demand charge. It is not in the paper."""

import numpy as np

from dlsdc_gym.base.jit import compiled, int64
from dlsdc_gym.policy import Context
from dlsdc_gym.simulation.observation import Observation

from .observed import ObservationReader, due_within, share_llf
from .peak_guess import PEAK_GUESS_OPTION, PeakGuess, parse_peak_guess


class PeakCap:
    """LLF-LD within a window budget of max(φ, peak guess), blind to energy prices."""

    options = PEAK_GUESS_OPTION

    def __init__(self, peak_guess: str | float = "history") -> None:
        self._kind = parse_peak_guess(peak_guess)
        self.clairvoyant = self._kind == "oracle"

    def reset(self, context: Context) -> None:
        self._site = site = context.site
        self._reader, self._guess = ObservationReader(site), PeakGuess(self._kind, context)
        # A peak that costs nothing sets no budget.
        self._in_force = np.ascontiguousarray(site.charges.active.T & site.charges.charged)

    def act(self, observation: Observation) -> np.ndarray:
        site, reader = self._site, self._reader
        stage, chargers = reader.stage(observation), reader.chargers(observation)
        window = stage // site.clock.window_stages
        budgets = self._guess.floor_kw(reader.peak_kw(observation), chargers, stage) / site.peak_step_kw
        base_steps = site.base_steps[stage : (window + 1) * site.clock.window_stages]
        used, room = reader.window_quanta(observation), site.room_steps[stage]
        return _within_budget(chargers, budgets, self._in_force[window], used, base_steps, room)


@compiled
def _within_budget(
    chargers: np.ndarray,
    budgets: np.ndarray,
    in_force: np.ndarray,
    used: int,
    base_steps: np.ndarray,
    room: int,
) -> np.ndarray:
    """An even share of what the lowest budget leaves, rounded up, or more for cars with no laxity."""
    budget = 2.0**40
    for peak in range(len(budgets)):
        if in_force[peak]:
            budget = min(budget, budgets[peak])
    left = int(budget + 1e-6) - used
    for steps in base_steps:
        left -= steps
    left = max(left, 0)
    share = max(-(-left // len(base_steps)), due_within(chargers, int64(1)))
    return share_llf(chargers, min(share, left, room))
