"""A utility tariff, as the OpenEI Utility Rate Database (URDB) describes one."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from dlsdc_gym.base.errors import InputError

ENERGY_TIERS = "energyratestructure.max"


@dataclass(frozen=True)
class Tier:
    """A rate, adjustment included, that holds up to `up_to` of the month's energy or peak."""

    rate: float
    up_to: float = math.inf
    unit: str = ""


Tiers = tuple[Tier, ...]


@dataclass(frozen=True, eq=False)
class TimeOfUse:
    """Rate periods, and which of them holds in each hour of the year."""

    periods: tuple[Tiers, ...]
    schedule: NDArray[np.int64]
    """The period's index by [weekend, month − 1, hour]."""

    def period_at(self, local_time: NDArray[np.datetime64]) -> NDArray[np.int64]:
        """The period in force at each wall-clock time. Holidays are ordinary days in the URDB."""
        hours = local_time.astype("datetime64[h]").astype(np.int64)
        month = local_time.astype("datetime64[M]").astype(np.int64) % 12
        weekend = (hours // 24 + 3) % 7 >= 5  # 1970 began on a Thursday
        return self.schedule[weekend.astype(np.int64), month, hours % 24]


@dataclass(frozen=True)
class Ratchet:
    """A floor under the billed demand: a share of the highest peak of earlier months."""

    field: str
    share: tuple[float, ...]
    """By the calendar month being billed."""
    months_back: int = 11
    counted: tuple[bool, ...] = (True,) * 12
    """The calendar months whose peaks count."""


@dataclass(frozen=True)
class Minimum:
    """The least that a day, month or year may cost."""

    field: str
    amount: float
    per: str


@dataclass(frozen=True, eq=False)
class Tariff:
    """Every charge of one tariff. Monthly tuples start with January."""

    source: str
    name: str
    energy: TimeOfUse | None = None
    fuel_adjustment_per_kwh: tuple[float, ...] = (0.0,) * 12
    flat_demand: tuple[Tiers, ...] = ((Tier(0.0),),) * 12
    demand: TimeOfUse | None = None
    window_minutes: int | None = None
    fixed_per_month: float = 0.0
    fixed_per_day: float = 0.0
    minimums: tuple[Minimum, ...] = ()
    ratchets: tuple[Ratchet, ...] = ()
    unmodelled: Mapping[str, str] = field(default_factory=dict)
    """Cost fields that no command models, each with what it is."""
    export_terms: Mapping[str, str] = field(default_factory=dict)
    """Fields that price exports otherwise than imports. They matter only to a site that exports."""
    notes: tuple[str, ...] = ()

    def energy_price_per_kwh(self, local_time: NDArray[np.datetime64]) -> NDArray[np.float64]:
        """The first tier's rate at each wall-clock time."""
        month = local_time.astype("datetime64[M]").astype(np.int64) % 12
        price = np.array(self.fuel_adjustment_per_kwh)[month]
        if self.energy is None:
            return price
        rates = np.array([tiers[0].rate for tiers in self.energy.periods])
        return price + rates[self.energy.period_at(local_time)]

    def demand_charges(
        self, local_time: NDArray[np.datetime64]
    ) -> list[tuple[str, Tiers, NDArray[np.bool_]]]:
        """The name, tiers and windows of each peak, given when one month's windows start.

        The flat charge comes first, even at no cost. Periods that are free or never in force are
        left out.
        """
        month = int(local_time[0].astype("datetime64[M]").astype(np.int64)) % 12
        charges = [("all hours", self.flat_demand[month], np.ones(len(local_time), dtype=bool))]
        if self.demand is not None:
            period = self.demand.period_at(local_time)
            for index, tiers in enumerate(self.demand.periods):
                if any(tier.rate for tier in tiers) and (period == index).any():
                    charges.append((f"period {index}", tiers, period == index))
        return charges

    def fixed_cost(self, days: int) -> float:
        """The fixed charges of a month with so many days."""
        return self.fixed_per_month + self.fixed_per_day * days

    def bill_only_fields(self) -> dict[str, str]:
        """Cost fields that `dlsdc bill` models and an episode does not, each with what it is."""
        fields = {minimum.field: "a minimum charge" for minimum in self.minimums}
        fields |= {ratchet.field: "a demand ratchet" for ratchet in self.ratchets}
        if self.energy and any(len({t.rate for t in tiers}) > 1 for tiers in self.energy.periods):
            fields[ENERGY_TIERS] = "energy tiers; without them the first rate holds"
        return fields

    def refuse_unless_ignored(self, fields: Mapping[str, str], ignored: Collection[str]) -> list[str]:
        """Stop at cost fields that the caller does not model, or note that they were left out."""
        refused = [name for name in fields if not is_ignored(name, ignored)]
        if refused:
            listed = ", ".join(f"{name} ({fields[name]})" for name in refused)
            raise InputError(
                f"{self.source}: this command does not model {listed}. To go on without, pass "
                f"--ignore-tariff-fields {','.join(fields)}"
            )
        return [f"{self.source}: left out as asked: {name} ({fields[name]})." for name in fields]


def is_ignored(name: str, ignored: Collection[str]) -> bool:
    """Whether `ignore_tariff_fields` names a field, by itself, by its parent or as "all"."""
    return bool({name, name.split(".")[0], "all"} & {each.strip().lower() for each in ignored})
