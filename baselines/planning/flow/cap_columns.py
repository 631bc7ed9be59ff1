"""The peaks' caps, and their demand charges, as a part of a linear program."""

from typing import NamedTuple

import numpy as np

from ..highs import LinearProgram
from .costs import CapCosts


class CapColumns(NamedTuple):
    """The peaks' caps in a linear program, which pays their demand charges."""

    caps: np.ndarray
    switches: np.ndarray
    """Variables from 0 to 1 that open a tier cheaper than the one before. Until they are made integer, the
    program pays less than the true charge."""


def add_caps(program: LinearProgram, curves: CapCosts) -> CapColumns:
    """Add a variable for each cap, and its demand charge as a sum of straight pieces."""
    low, high = curves.corners[:, 0], curves.corners[:, -1]
    caps = program.columns(len(low), low, high)
    program.columns(1, 1, 1, -curves.costs[:, 0].sum())
    all_widths = np.diff(curves.corners)
    peak, corner = np.nonzero(all_widths)
    widths = all_widths[peak, corner]
    rates = np.diff(curves.costs)[peak, corner] / widths
    pieces = program.columns(len(peak), 0, widths, -rates)
    program.rows(len(low), low, low, (np.arange(len(low)), caps, 1), (peak, pieces, -1))

    cheaper = 1 + np.flatnonzero((peak[1:] == peak[:-1]) & (rates[1:] < rates[:-1] * (1 - 1e-6)))
    switches = program.columns(len(cheaper), 0, 1)
    for piece, switch in zip(cheaper, switches, strict=True):
        # On, a switch fills every piece before the cheaper one. Off, it empties the rest.
        own = np.flatnonzero(peak == peak[piece])
        rows, before = np.arange(len(own)), own < piece
        terms = (rows, pieces[own], 1), (rows, np.full(len(own), switch), -widths[own])
        program.rows(len(own), np.where(before, 0, -np.inf), np.where(before, np.inf, 0), *terms)
    return CapColumns(caps, switches)
