"""The flow's value F as a function of one peak's cap."""

import numpy as np

from dlsdc_gym.base.jit import compiled

from ..problem import Problem
from .network import build
from .search import fill, fill_order, window_values


@compiled
def value_under_caps(problem: Problem, caps: np.ndarray, peak: int, tolerance: float) -> np.ndarray:
    """Rows of K and F(K), with the other peaks held at `caps`. Lines between the points follow F.

    F is concave, so it lies between each chord and the tangents at its ends. A span is halved until they
    differ by less than `tolerance` times the highest F.
    """
    terms, network, caps = problem.terms, build(problem), caps.copy()
    values = window_values(problem)[0]
    order = fill_order(values)
    high = 1
    for window in range(len(values)):
        offset = round(terms.offset_kw[window] * terms.window_stages / problem.step_kw)
        high = max(high, offset + problem.room.max() * terms.window_stages)

    found = np.zeros((3, 1024))  # K, F and its slope: the points that are done, then a stack of the rest.
    done, top, cap = 0, found.shape[1], high
    while True:
        caps[peak], top = cap, top - 1
        total, slopes = fill(problem, network, values, order, caps)
        found[0, top], found[1, top], found[2, top] = cap, total, slopes[:, peak].sum()
        if done == 0 and cap > 0:
            cap = 0
            continue
        while top < found.shape[1]:
            if done and done < top - 1:
                width = found[0, top] - found[0, done - 1]
                chord = (found[1, top] - found[1, done - 1]) / width
                above, below = abs(found[2, done - 1] - chord), abs(chord - found[2, top])
                if width > 1 and width * above * below > tolerance * found[1, -1] * (above + below):
                    break
            for row in range(3):
                found[row, done] = found[row, top]
            done, top = done + 1, top + 1
        if top == found.shape[1]:
            return found[:2, :done].copy()
        cap = int(found[0, top] + found[0, done - 1]) // 2
