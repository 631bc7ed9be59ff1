"""The flow's value F as a function of one peak's cap."""

from typing import NamedTuple

import numpy as np

from ..problem import Problem
from .fill import Flow


class CurvePoint(NamedTuple):
    cap: int
    value: float
    slope: float


def value_under_caps(problem: Problem, caps: np.ndarray, peak: int, tolerance: float) -> np.ndarray:
    """Trace what the cars can earn as one peak's cap rises from 0.

    F is concave, so it lies between each chord and the tangents at the chord's ends. A span is halved until
    these differ by less than `tolerance` times the highest F.

    Args:
        problem: The cars and their values. Its demand rates are not used.
        caps: The caps at which the other peaks are held, in quanta a window.
        peak: The peak whose cap varies.
        tolerance: The greatest error, as a share of the highest F.

    Returns:
        A row of rising caps, and a row of F at each. Straight lines between these points follow F.
    """
    flow, terms, caps = Flow(problem), problem.terms, caps.copy()

    def point_at(cap: int) -> CurvePoint:
        caps[peak] = cap
        tangent = flow.fill(caps)
        return CurvePoint(cap, tangent.value, tangent.slopes[peak])

    most_base = round(terms.offset_kw.max() * terms.window_stages / problem.step_kw)
    highest = point_at(max(most_base + int(problem.room.max()) * terms.window_stages, 1))
    done, waiting = [point_at(0)], [highest]
    while waiting:
        left, right = done[-1], waiting[-1]
        if _needs_halving(left, right, tolerance * highest.value):
            waiting.append(point_at((left.cap + right.cap) // 2))
        else:
            done.append(waiting.pop())
    return np.array([[point.cap for point in done], [point.value for point in done]], float)


def _needs_halving(left: CurvePoint, right: CurvePoint, error: float) -> bool:
    """Whether the tangents at two points meet more than `error` above the chord between them."""
    width = right.cap - left.cap
    chord = (right.value - left.value) / width
    above, below = abs(left.slope - chord), abs(chord - right.slope)
    return width > 1 and width * above * below > error * (above + below)
