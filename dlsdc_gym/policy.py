"""The policy interface: two methods, and what the first is told."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from .model.demand.cars import Cars
from .model.site import Site
from .simulation.observation import Observation


@dataclass(frozen=True, eq=False)
class Context:
    """What a policy may know before the month begins."""

    site: Site
    """The station, calendar, prices, base load and this episode's demand charges."""
    history: tuple[Cars, ...]
    """Up to three earlier months laid on this month's calendar, the latest first. It may be empty."""
    expected: Cars
    """The mean trajectory of arrivals."""
    future: Cars | None = None
    """This month's cars. Only a clairvoyant policy gets them."""


class Policy(Protocol):
    """Anything with these two methods. Three more members are optional:

    - `clairvoyant = True` asks for `context.future`, and marks the policy so in every output.
    - `uses_demand_charge = False` promises the same actions at every demand charge, so a study plays the
      month once and bills it at each.
    - `diagnostics()` returns numbers about the episode just played, which join its row of results.
    """

    def reset(self, context: Context) -> None:
        """Prepare for a month."""

    def act(self, observation: Observation) -> np.ndarray:
        """A power level for each charger."""
