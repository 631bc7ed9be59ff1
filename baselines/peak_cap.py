"""`peak-cap`: the simplest policy that minds the demand charge. It is not in the paper."""

from dataclasses import replace

import numpy as np

from dlsdc_gym.base.jit import compiled
from dlsdc_gym.model.battery import most_discharge
from dlsdc_gym.policy import Context
from dlsdc_gym.simulation.observation import Observation

from .observed import ObservationReader, due_within, share_llf
from .peak_guess import PEAK_GUESS_OPTION, PeakGuess, parse_peak_guess


class PeakCap:
    """LLF-LD within a window budget of max(φ, peak guess), blind to energy prices.

    A battery gives out what the building and the cars with no laxity need above the budget.
    """

    options = PEAK_GUESS_OPTION

    def __init__(self, peak_guess: str | float = "history") -> None:
        self._kind = parse_peak_guess(peak_guess)
        self.clairvoyant = self._kind == "oracle"

    def reset(self, context: Context) -> None:
        self._reader = ObservationReader(context.site)
        site = self._reader.site
        self._guess = PeakGuess(self._kind, replace(context, site=site))
        # A peak that costs nothing sets no budget.
        self._in_force = np.ascontiguousarray(site.charges.active.T & site.charges.charged)

    def act(self, observation: Observation) -> np.ndarray:
        reader, site = self._reader, self._reader.site
        reader.watch_building(observation)
        stage, chargers = reader.stage(observation), reader.chargers(observation)
        window = stage // site.clock.window_stages
        budgets = self._guess.floor_kw(reader.peak_kw(observation), chargers, stage) / site.peak_step_kw
        base_steps = site.base_steps[stage : (window + 1) * site.clock.window_stages]
        left = _budget_left(budgets, self._in_force[window], reader.window_quanta(observation), base_steps)
        # An even share of what is left, rounded up, or more for cars with no laxity.
        share, due = -(-left // len(base_steps)), due_within(chargers, 1)
        if site.battery is None:
            total = min(max(share, due), max(left, 0), site.room_steps[stage])
            return reader.offers(chargers, share_llf(chargers, total))

        stored = most_discharge(site.battery, reader.battery_kwh(observation), site.quantum_kwh)
        under_limit = site.limit_steps[stage] - site.base_steps[stage]
        levels = share_llf(chargers, max(min(max(share, due), min(left, under_limit) + stored), 0))
        # The battery evens the meter out at its share: it gives out above it, and recharges beneath it.
        battery_steps = min(share, under_limit) - int(levels.sum())
        return reader.with_battery(reader.offers(chargers, levels), battery_steps)


@compiled
def _budget_left(budgets: np.ndarray, in_force: np.ndarray, used: int, base_steps: np.ndarray) -> int:
    """The quanta that the lowest budget leaves in the open window. Negative if the building overruns it."""
    budget = 2.0**40
    for peak in range(len(budgets)):
        if in_force[peak]:
            budget = min(budget, budgets[peak])
    left = int(budget + 1e-6) - used
    for steps in base_steps:
        left -= steps
    return left
