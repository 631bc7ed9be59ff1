"""The policy interface: two methods, and what the first is told."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from .base import seeds
from .base.errors import InputError
from .config.scenario import Scenario
from .model.demand.cars import Cars
from .model.demand.drawn import DrawnDemand
from .model.site import Site
from .simulation.observation import Observation


@dataclass(frozen=True, eq=False)
class Context:
    """What a policy may know before the month begins. `Policy.reset` is given one.

    Cars are arrays with an entry for each car: `arrival` and `departure` in stages, `energy` in quanta (of
    `site.car_quantum_kwh` each), the `top` level and the `charger`. Where they are known, there are also the
    `stated_departure`, the `stated_energy` and the `driver`, with -1 for a car that lacks one.

    Example:
        >>> import dlsdc_gym
        >>> scenario = dlsdc_gym.load_scenario("workplace", days=1)
        >>> context = dlsdc_gym.Context(scenario.site, scenario.history, scenario.expected)
        >>> context.site.station.chargers, len(context.history)
        (52, 3)
    """

    site: Site
    """The station, calendar, prices, base load and this episode's demand charges. With
    `base_load_info="past"`, a causal policy's base load is a forecast from the days before the month."""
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

    Example:
        >>> import dlsdc_gym
        >>> class FullPower:
        ...     def reset(self, context):
        ...         self.top = context.site.station.power_levels
        ...
        ...     def act(self, observation):
        ...         return self.top * (observation["remaining_kwh"] > 0)
        >>> policy: dlsdc_gym.Policy = FullPower()
    """

    def reset(self, context: Context) -> None:
        """Prepare for a month."""

    def act(self, observation: Observation) -> np.ndarray:
        """A power level for each charger, and then, if it is to run, the battery's entry."""


def future_of(context: Context) -> Cars:
    """This month's cars, for a policy that cannot do without them."""
    if context.future is None:
        raise InputError(
            "this policy is clairvoyant, but its context does not hold the month's cars. "
            "Pass it env.unwrapped.context(clairvoyant=True)."
        )
    return context.future


def context_for(scenario: Scenario, site: Site, seed: int, clairvoyant: bool = False) -> Context:
    """What a policy is told before it plays a seed's month at a site."""
    history = scenario.history
    if seed in seeds.HISTORY and isinstance(scenario.demand, DrawnDemand):
        # This seed draws one of the earlier months, which would show the policy its own future.
        history = tuple(cars for own, cars in zip(seeds.HISTORY, history, strict=True) if own != seed)
    if clairvoyant:
        return Context(
            replace(site, base_load_info="exact"),
            history,
            scenario.expected,
            scenario.demand.cars(seed).frozen(),
        )
    return Context(site.as_known(), history, scenario.expected)
