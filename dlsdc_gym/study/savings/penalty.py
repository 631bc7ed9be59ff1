"""Choosing `unmet_penalty`: the higher it is, the more a controller delivers, and the less it saves.

Penalties stand on a ladder. Step 0 is the standard one, and each step up triples it.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from dlsdc_gym.model.site import Site

DEFAULT_SERVE_PCT = 99.0
CURVE_STEPS = (-1, 0, 1, 2)

_RATIO = 3
_LOWEST_STEP, _HIGHEST_STEP = -4, 4
_FINEST_STEP, _FINEST_DEFAULT_STEP = 1 / 8, 1 / 2
# A step that changes the share served by less than this, in percent, shows that the next would not help.
_NO_EFFECT_PCT = 0.01
# At the standard penalty, a kW of peak is worth buying if it delivers energy for so many hours in a month.
_HOURS_TO_PAY = 24


class RunOutcome(NamedTuple):
    """What a policy came to over all the months, at one penalty."""

    bill: float
    served_pct: float


class PenaltySearch(NamedTuple):
    tried: dict[float, RunOutcome]
    """By penalty."""
    waits_for: float | None
    """The penalty to play next, or None once the search has ended."""


def standard_penalty(sites: Iterable[Site]) -> float:
    """A penalty per kWh from the tariff alone, so that it needs no hindsight and suits any currency.

    The energy price is part of it so that a kWh is still worth delivering a step down the ladder.
    """
    most = max(
        site.charges.tier_rates.max(axis=1).sum() / _HOURS_TO_PAY + _RATIO * abs(site.energy_price).mean()
        for site in sites
    )
    return float(f"{most:.2g}") or 1.0


def at_step(standard: float, step: float) -> float:
    return float(f"{standard * _RATIO**step:.3g}")


def search(
    standard: float, serve_pct: float | None, outcome: Callable[[float], RunOutcome | None]
) -> PenaltySearch:
    """Follow the search as far as `outcome` has answers. The same answers always lead the same way.

    With `serve_pct`, it closes in on the lowest penalty that delivers that share. Without, it keeps the
    standard penalty if that delivers the default share, and otherwise closes in coarsely.
    """
    tried: dict[float, RunOutcome] = {}
    served: dict[float, float] = {}
    step: float | None = 0
    while step is not None:
        penalty = at_step(standard, step)
        if (found := outcome(penalty)) is None:
            return PenaltySearch(tried, penalty)
        tried[penalty], served[step] = found, found.served_pct
        step = _next_step(served, serve_pct)
    return PenaltySearch(tried, None)


def _next_step(served: dict[float, float], serve_pct: float | None) -> float | None:
    enough = [step for step, pct in served.items() if serves(pct, serve_pct)]
    if not enough:
        top = max(served)
        stuck = abs(served[top] - served.get(top - 1, -1)) < _NO_EFFECT_PCT
        return None if stuck or top >= _HIGHEST_STEP else top + 1
    lowest = min(enough)
    if not (too_low := [step for step in served if step < lowest]):
        return lowest - 1 if serve_pct is not None and lowest > _LOWEST_STEP else None
    width = lowest - max(too_low)
    return (
        lowest - width / 2 if width > (_FINEST_DEFAULT_STEP if serve_pct is None else _FINEST_STEP) else None
    )


def serves(served_pct: float, serve_pct: float | None) -> bool:
    return served_pct >= (DEFAULT_SERVE_PCT if serve_pct is None else serve_pct) - 1e-9


def best(tried: dict[float, RunOutcome], serve_pct: float | None) -> float:
    """The penalty with the lowest bill of those that deliver enough, or else the one that delivers most."""
    if enough := [penalty for penalty, found in tried.items() if serves(found.served_pct, serve_pct)]:
        return min(enough, key=lambda penalty: tried[penalty].bill)
    return max(tried, key=lambda penalty: tried[penalty].served_pct)
