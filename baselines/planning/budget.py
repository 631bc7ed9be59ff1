"""How hard a solver may try. Budgets count work and not time, so that results repeat on any machine."""

import math
import time
from typing import Literal, NamedTuple

PROVEN_GAP = 1e-4
"""A plan that comes within this much money of a bound counts as proven best."""


class Budget(NamedTuple):
    """The limits of one solve. At a limit the solver returns its best plan so far, and a true bound."""

    fills: int
    """Flows solved by the branch and bound over the peaks."""
    boxes: int
    """Boxes of caps that it may examine."""
    rounds: int
    """Flows solved by the cutting planes, which take over from it."""
    integer_rounds: int
    """Mixed-integer programs that they may solve."""
    nodes: int
    """Branch-and-bound nodes in each mixed-integer program."""
    iterations: int
    """Simplex iterations in each linear program."""
    branchings: int
    """Choices between falling demand tiers that are tried both ways for a battery."""
    mixes: int
    """Linear problems solved for a month under rising energy tiers or a minimum charge."""
    detail: Literal["stage", "window", "start"]
    """A battery is planned by stage, by window, or by stage only at the start and by the hour later on."""
    deadline: float = math.inf
    """A user's time limit, as a reading of `time.monotonic`."""

    def within(self, seconds: float | None) -> "Budget":
        """The same budget, to end `seconds` from now at the latest."""
        if seconds is None:
            return self
        return self._replace(deadline=min(self.deadline, time.monotonic() + seconds))

    @property
    def seconds_left(self) -> float:
        return max(self.deadline - time.monotonic(), 0.0)


THOROUGH = Budget(
    fills=150,
    boxes=200_000,
    rounds=500,
    integer_rounds=40,
    nodes=1000,
    iterations=10**6,
    branchings=8,
    mixes=12,
    detail="stage",
)
"""For a month's optimum."""
GUESS = THOROUGH._replace(
    fills=60, boxes=20_000, rounds=100, integer_rounds=0, branchings=4, mixes=4, detail="window"
)
"""For an earlier month's optimum, of which only the peaks are wanted."""
QUICK = GUESS._replace(boxes=5_000, rounds=12, iterations=20_000, detail="start")
"""For one of a controller's thousands of plans."""
