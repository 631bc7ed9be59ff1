"""The best peaks, proven by branch and bound, and the flow under them.

With each peak fixed at K quanta a window, filling windows in order of value is optimal. The value F(K) of
that flow is concave, and its dual gives a plane above F. A box of K is dropped once some plane, less the
demand charge, cannot beat the best plan in it. The charge itself need not be convex.
"""

import numpy as np

from dlsdc_gym.base.jit import compiled, internal
from dlsdc_gym.model.bill import tiered_cost

from ..problem import START, STOP, TOP, Problem
from .network import FlowNetwork, clear, fill_window

_NO_CAP = 2**30


@compiled
def window_values(problem: Problem) -> tuple[np.ndarray, bool]:
    """The highest value in each window, and whether values are even within windows, as the flow needs."""
    terms = problem.terms
    values, even = np.zeros(len(terms.offset_kw)), True
    for stage in range(len(problem.value)):
        window, place = divmod(stage + terms.phase, terms.window_stages)
        if stage == 0 or place == 0:
            values[window] = problem.value[stage]
        even &= values[window] == problem.value[stage]
        values[window] = max(values[window], problem.value[stage])
    return values, even


@internal
def fill_order(values: np.ndarray) -> np.ndarray:
    """The windows worth filling, the best first. Ties go to the earlier."""
    order, count = np.zeros(len(values), np.int64), 0
    for window in range(len(values)):
        order[count] = window
        count += values[window] > 0
    gap = count
    while gap > 1:  # Shell's sort: NumPy's would take longer to compile than all of the search.
        gap = gap // 3 + 1 if gap > 3 else 1
        for end in range(gap, count):
            window, place = order[end], end
            while place >= gap and (values[window], order[place - gap]) > (
                values[order[place - gap]],
                window,
            ):
                order[place] = order[place - gap]
                place -= gap
            order[place] = window
    return order[:count]


@internal
def fill(
    problem: Problem, network: FlowNetwork, values: np.ndarray, order: np.ndarray, caps: np.ndarray
) -> tuple[float, np.ndarray]:
    """Solve for fixed peaks. Returns F, and for each window and peak its part of the plane's slope."""
    terms = problem.terms
    unit_kw = problem.step_kw / terms.window_stages
    clear(network, problem.cars)
    total, binding = 0.0, np.zeros(len(values), np.int64)
    for window in order:
        cap, binding[window] = _NO_CAP, -1
        for peak in range(len(caps)):
            if terms.active[window, peak] and caps[peak] < cap:
                cap, binding[window] = caps[peak], peak
        room = max(cap - round(terms.offset_kw[window] / unit_kw), 0)
        total += values[window] * fill_window(network, window, room, values[window])
    slopes = np.zeros((len(values), len(caps)))
    for window in order:
        if binding[window] >= 0:
            slopes[window, binding[window]] = max(values[window] - network.worth[window], 0.0)
    return total, slopes


@internal
def _charge(problem: Problem, peak: int, cap: int, nudge: float) -> float:
    """C(K), plus a nudge that settles ties for the lower peak."""
    terms = problem.terms
    peak_kw = max(cap * problem.step_kw / terms.window_stages, terms.floor_kw[peak])
    return tiered_cost(peak_kw, terms.tier_limits_kw[peak], terms.tier_rates[peak]) + nudge * cap


@internal
def _peak_range(problem: Problem) -> np.ndarray:
    """Rows of the lowest K that is worth trying and the highest that can bind, for each peak."""
    terms = problem.terms
    unit_kw = problem.step_kw / terms.window_stages
    drawn = np.zeros(len(problem.value) + 1, np.int64)
    for car in range(len(problem.cars)):
        drawn[problem.cars[car, START]] += problem.cars[car, TOP]
        drawn[problem.cars[car, STOP]] -= problem.cars[car, TOP]
    most = np.zeros(len(terms.offset_kw), np.int64)
    for stage in range(len(problem.value)):
        most[(stage + terms.phase) // terms.window_stages] += min(drawn[stage], problem.room[stage])
        drawn[stage + 1] += drawn[stage]
    box = np.zeros((2, len(terms.floor_kw)), np.int64)
    for peak in range(box.shape[1]):
        low = high = int(min(terms.floor_kw[peak] / unit_kw + 1e-6, _NO_CAP / 2))
        for window in range(len(most)):
            if terms.active[window, peak]:
                offset = round(terms.offset_kw[window] / unit_kw)
                low, high = max(low, offset), max(high, offset + most[window])
        free = _charge(problem, peak, high, 0.0) == _charge(problem, peak, low, 0.0)
        box[0, peak], box[1, peak] = high if free else low, high
    return box


@internal
def _ceiling(problem: Problem, planes: list[np.ndarray], box: np.ndarray, nudge: float, goal: float) -> float:
    """An upper bound on F − C in a box. It stops at the first plane that brings it down to `goal`."""
    terms = problem.terms
    unit_kw = problem.step_kw / terms.window_stages
    peaks, tiers = terms.tier_rates.shape
    # A plane less C is highest at an end of the box or beside a kink of C.
    caps, charges = np.zeros((peaks, 2 * tiers + 2), np.int64), np.zeros((peaks, 2 * tiers + 2))
    counts = np.zeros(peaks, np.int64)
    for peak in range(peaks):
        low, high = box[0, peak], box[1, peak]
        caps[peak, 0], caps[peak, 1], count = low, high, 2
        for tier in range(tiers):
            kink = (terms.tier_limits_kw[peak, tier - 1] if tier else terms.floor_kw[peak]) / unit_kw
            if low - 1 < kink < high:
                caps[peak, count], caps[peak, count + 1] = max(int(kink), low), min(int(kink) + 1, high)
                count += 2
        counts[peak] = count
        for place in range(count):
            charges[peak, place] = _charge(problem, peak, caps[peak, place], nudge)
    ceiling = np.inf
    for index in range(len(planes) - 1, -1, -1):
        plane = planes[index]
        height = plane[peaks]
        for peak in range(peaks):
            best = -np.inf
            for place in range(counts[peak]):
                best = max(best, plane[peak] * caps[peak, place] - charges[peak, place])
            height += best
        ceiling = min(ceiling, height)
        if ceiling <= goal:
            break
    return ceiling


@internal
def _aim(problem: Problem, bracket: np.ndarray, low: int, high: int) -> int:
    """Where to try a lone peak next, given rows of (K, F's slope) from below and from above the best K.

    Fills are slowest near the best K, and there, as in a queue, the slope's reciprocal is about linear.
    """
    middle = (low + high) // 2
    rate = _charge(problem, 0, middle + 1, 0.0) - _charge(problem, 0, middle, 0.0)
    if not 0 < bracket[1, 1] < rate < bracket[0, 1]:
        return middle
    share = (1 / rate - 1 / bracket[0, 1]) / (1 / bracket[1, 1] - 1 / bracket[0, 1])
    cap = int(bracket[0, 0] + min(max(share, 0.15), 0.85) * (bracket[1, 0] - bracket[0, 0]) + 0.5)
    return cap if low <= cap < high else middle


@internal
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for place in range(len(source)):
        target[place] = source[place]


@internal
def search(problem: Problem, network: FlowNetwork, values: np.ndarray) -> float:
    """Leave the best plan in the network, and return its objective under the windows' values."""
    order, whole = fill_order(values), _peak_range(problem)
    peaks = whole.shape[1]
    nudge = 1e-7 * values[order[0]] if len(order) else 1e-7
    planes = [np.zeros(peaks + 1) for _ in range(0)]
    # Most often no rise pays for itself, which the plane at the lowest peaks shows.
    lowest = whole.copy()
    for peak in range(peaks):
        lowest[1, peak] = lowest[0, peak]
    boxes = [whole, lowest]
    best, best_caps, holds_best = -np.inf, lowest[0], False
    kept_residual, kept_owed = np.empty_like(network.residual), np.empty_like(network.owed)
    bracket = np.zeros((2, 2))
    while len(boxes):
        box = boxes.pop()
        goal = best + nudge / 2
        if _ceiling(problem, planes, box, nudge, goal) <= goal:
            continue
        centre, widest = box.copy(), 0
        for peak in range(peaks):
            centre[0, peak] = centre[1, peak] = (box[0, peak] + box[1, peak]) // 2
            if box[1, peak] - box[0, peak] > box[1, widest] - box[0, widest]:
                widest = peak
        if peaks == 1:
            centre[0, 0] = centre[1, 0] = _aim(problem, bracket, box[0, 0], box[1, 0])
        caps = centre[0]
        if _ceiling(problem, planes, centre, nudge, goal) > goal:
            if holds_best:
                _copy(network.residual, kept_residual)
                _copy(network.owed, kept_owed)
            objective, slopes = fill(problem, network, values, order, caps)
            plane = np.zeros(peaks + 1)
            plane[peaks] = objective
            for peak in range(peaks):
                for window in order:
                    plane[peak] += slopes[window, peak]
                plane[peaks] -= plane[peak] * caps[peak]
                objective -= _charge(problem, peak, caps[peak], nudge)
            planes.append(plane)
            above = int(plane[0] < _charge(problem, 0, caps[0] + 1, 0.0) - _charge(problem, 0, caps[0], 0.0))
            bracket[above, 0], bracket[above, 1] = caps[0], plane[0]
            holds_best = objective > best
            if holds_best:
                best, best_caps = objective, caps
        if box[0, widest] < box[1, widest]:
            lower, upper = box.copy(), box.copy()
            lower[1, widest], upper[0, widest] = caps[widest], caps[widest] + 1
            if _ceiling(problem, planes, lower, nudge, goal) >= _ceiling(problem, planes, upper, nudge, goal):
                lower, upper = upper, lower
            boxes.append(lower)
            boxes.append(upper)  # The more promising half is taken first.
    if not holds_best:
        _copy(kept_residual, network.residual)
        _copy(kept_owed, network.owed)
    for peak in range(peaks):
        best += nudge * best_caps[peak]
    return best + problem.terms.paid
