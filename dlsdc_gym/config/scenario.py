"""A scenario: a site and the demand that comes to it, frozen and checked once."""

from dataclasses import dataclass, field
from functools import cached_property

from dlsdc_gym.model.demand.cars import Cars, Demand
from dlsdc_gym.model.site import Site

from .settings import Settings


@dataclass(frozen=True, eq=False)
class Scenario:
    """All that an episode needs besides its seed. It pickles, and needs no file once built.

    `load_scenario` builds one. `site` holds the station, its clock and its prices, and `demand.cars(seed)`
    gives a month's cars.

    Example:
        >>> import dlsdc_gym
        >>> scenario = dlsdc_gym.load_scenario("workplace", days=1)
        >>> scenario.name, scenario.site.station.charger_kw
        ('workplace', 6.656)
    """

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
        """Up to three earlier months laid on this month's calendar, the latest first."""
        return tuple(cars.frozen() for cars in self.demand.history())

    @cached_property
    def expected(self) -> Cars:
        """The mean trajectory: a month of cars that arrive just as often as expected."""
        return self.demand.expected().frozen()
