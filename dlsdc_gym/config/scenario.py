"""A scenario: a site and the demand that comes to it, frozen and checked once."""

from dataclasses import dataclass, field
from functools import cached_property

from dlsdc_gym.model.demand.cars import Cars, Demand
from dlsdc_gym.model.site import Site

from .settings import Settings


@dataclass(frozen=True, eq=False)
class Scenario:
    """All that an episode needs besides its seed. It pickles, and needs no file once built."""

    name: str
    settings: Settings
    site: Site
    demand: Demand
    notes: tuple[str, ...] = ()
    """What was assumed, rounded or left out, for the user to read."""
    warnings: tuple[str, ...] = ()
    """Where the input contradicts the settings or looks damaged."""
    checksums: dict[str, str] = field(default_factory=dict)
    """SHA-256 of each input file, by its path."""

    @cached_property
    def history(self) -> tuple[Cars, ...]:
        return tuple(cars.frozen() for cars in self.demand.history())

    @cached_property
    def expected(self) -> Cars:
        return self.demand.expected().frozen()
