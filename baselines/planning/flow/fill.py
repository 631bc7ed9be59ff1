"""The best plan under fixed caps on the peaks, and what a higher cap would be worth.

A cap K is the most quanta that the meter may record in one window. F(K) is the most that the quanta delivered
can be worth under the caps.
"""

from typing import NamedTuple

import numpy as np

from dlsdc_gym.base.jit import compiled

from ..problem import Problem
from .network import FlowNetwork, build, clear, fill_window
from .uneven import fill_by_value

NO_CAP = 2**30


class Tangent(NamedTuple):
    """F at some caps, with a plane through that point which F, being concave, never rises above."""

    caps: np.ndarray
    value: float
    slopes: np.ndarray
    """For each peak, what one more quantum of its cap could add at most."""


class Windows(NamedTuple):
    values: np.ndarray
    """The highest value of a quantum in each window."""
    order: np.ndarray
    """The windows worth filling, the best first. Ties go to the earlier."""
    even: bool
    """Whether all the stages of a window have one value, in every window."""


class Flow:
    """A problem's network, which can be filled under one set of caps after another."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.network = problem, build(problem)
        self.windows = rank_windows(problem)
        self.prices = np.zeros(len(self.windows.values))
        """After a fill, what one more quantum in each window could add at most."""
        self._kept: tuple[np.ndarray, np.ndarray]

    def fill(self, caps: np.ndarray) -> Tangent:
        """Leave the best plan under the caps in the network."""
        problem, network, windows = self.problem, self.network, self.windows
        rooms, binding = window_rooms(problem, caps)
        clear(network, problem.cars)
        if windows.even:
            value = fill_in_order(network, windows.values, windows.order, rooms, self.prices)
        else:
            value = fill_by_value(network, problem.value, windows.order, rooms, self.prices)
        return Tangent(caps, value, np.bincount(binding + 1, self.prices, len(caps) + 1)[1:])

    def keep(self) -> None:
        """Set the network's plan aside, so that other caps can be tried."""
        self._kept = self.network.residual.copy(), self.network.owed.copy()

    def restore(self) -> None:
        """Put the plan that was set aside back into the network."""
        self.network.residual[:], self.network.owed[:] = self._kept


@compiled
def rank_windows(problem: Problem) -> Windows:
    """The windows' values, and the order in which to fill them."""
    terms = problem.terms
    values, even = np.zeros(len(terms.offset_kw)), True
    for stage in range(len(problem.value)):
        window = (stage + terms.phase) // terms.window_stages
        if stage == 0 or (stage + terms.phase) % terms.window_stages == 0:
            values[window] = problem.value[stage]
        even &= values[window] == problem.value[stage]
        values[window] = max(values[window], problem.value[stage])
    order, count = np.zeros(len(values), np.int64), 0
    for window in range(len(values)):
        order[count] = window
        count += values[window] > 0
    gap = count
    while gap > 1:  # Shell's sort: NumPy's would take seconds to compile.
        gap = gap // 3 + 1 if gap > 3 else 1
        for end in range(gap, count):
            window, place = order[end], end
            while place >= gap:
                other = order[place - gap]
                if values[other] > values[window] or (values[other] == values[window] and other < window):
                    break
                order[place] = other
                place -= gap
            order[place] = window
    return Windows(values, order[:count], even)


@compiled
def window_rooms(problem: Problem, caps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The quanta that the caps leave for cars in each window, and the peak with the lowest cap, or −1."""
    terms = problem.terms
    rooms, binding = np.zeros(len(terms.offset_kw), np.int64), np.zeros(len(terms.offset_kw), np.int64)
    for window in range(len(rooms)):
        cap, binding[window] = NO_CAP, -1
        for peak in range(len(caps)):
            if terms.active[window, peak] and caps[peak] < cap:
                cap, binding[window] = caps[peak], peak
        rooms[window] = max(cap - round(terms.offset_kw[window] * terms.window_stages / problem.step_kw), 0)
    return rooms, binding


@compiled
def fill_in_order(
    network: FlowNetwork, values: np.ndarray, order: np.ndarray, rooms: np.ndarray, prices: np.ndarray
) -> float:
    """Fill each window in turn, which is best where each has one value. Returns F.

    `prices` receives what one more quantum of room in each window could add at most.
    """
    total = 0.0
    for window in order:
        total += values[window] * fill_window(network, window, rooms[window], values[window])
    # One more quantum earns the window's value, less the worth of the quantum that it pushes out.
    for window in order:
        prices[window] = max(values[window] - network.worth[window], 0.0)
    return total
