"""A utility tariff, as the OpenEI Utility Rate Database (URDB) describes one."""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from dlsdc_gym.base.errors import InputError

from .bill import DemandCharges
from .clock import Clock

ENERGY_TIERS = "energyratestructure.max"
ALL_HOURS = "all hours"


def period_name(index: int) -> str:
    """What the peak of a demand period is called."""
    return f"period {index}"


def local_times(clock: Clock) -> NDArray[np.datetime64]:
    """The wall-clock time at which each stage starts."""
    return np.datetime64(clock.month, "m") + clock.local_minutes[:-1].astype("timedelta64[m]")


@dataclass(frozen=True)
class Tier:
    """A rate, adjustment included, that holds up to `up_to` of the month's energy or peak."""

    rate: float
    up_to: float = math.inf
    unit: str = ""
    """Of an energy tier's limit: "kwh" or "kwh/kw", either of which may end in " daily"."""

    @property
    def per_kw(self) -> bool:
        """Whether the limit is in kWh for each kW of the billed peak."""
        return "/kw" in self.unit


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
    label: str = ""
    """The database's own id of the rate."""
    energy: TimeOfUse | None = None
    fuel_adjustment_per_kwh: tuple[float, ...] = (0.0,) * 12
    flat_demand: tuple[Tiers, ...] = ((Tier(0.0),),) * 12
    demand: TimeOfUse | None = None
    daily_demand_fields: tuple[str, ...] = ()
    """The fields that make the flat rate (`flatdemandunit`) or the periods' rates a charge for each day."""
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

    @property
    def daily_flat_demand(self) -> bool:
        """Whether the flat demand rate is charged for each day of the month."""
        return any(name.startswith("flat") for name in self.daily_demand_fields)

    @property
    def daily_period_demand(self) -> bool:
        """Whether the demand periods' rates are charged for each day of the month."""
        return any(name.startswith("demand") for name in self.daily_demand_fields)

    def demand_windows(self, clock: Clock) -> dict[int, NDArray[np.bool_]]:
        """The windows of each demand period in force. A window belongs to the one in which it starts."""
        if self.demand is None:
            return {}
        period = self.demand.period_at(local_times(clock)[:: clock.window_stages])
        return {index: period == index for index in np.unique(period).tolist()}

    def demand_charges(self, clock: Clock) -> DemandCharges:
        """A month's demand charges: first the flat one, even at no cost, then each period with a rate."""

        def monthly(tiers: Tiers, daily: bool) -> list[tuple[float, float]]:
            return [(tier.up_to, tier.rate * (clock.month_days if daily else 1)) for tier in tiers]

        flat = monthly(self.flat_demand[clock.start.month - 1], self.daily_flat_demand)
        charges = [(ALL_HOURS, np.ones(clock.windows, dtype=bool), flat)]
        for index, windows in self.demand_windows(clock).items():
            assert self.demand is not None
            tiers = self.demand.periods[index]
            if any(tier.rate for tier in tiers):
                charges.append((period_name(index), windows, monthly(tiers, self.daily_period_demand)))
        return DemandCharges.of(charges)

    def fixed_cost(self, days: int) -> float:
        """The fixed charges of a month with so many days."""
        return self.fixed_per_month + self.fixed_per_day * days

    def least_bill(self, clock: Clock) -> float:
        """The least that the clock's days may cost, or −inf. A yearly minimum does not count here."""
        days = clock.month_days
        amounts = [m.amount * (days if m.per == "day" else 1) for m in self.minimums if m.per != "year"]
        return max(amounts, default=-math.inf) * clock.share

    @property
    def yearly_minimum(self) -> float:
        """The least that twelve months may cost, or −inf."""
        return max((minimum.amount for minimum in self.minimums if minimum.per == "year"), default=-math.inf)

    def optional_fields(self) -> dict[str, str]:
        """Cost fields that are modelled unless the user leaves them out, each with what it is."""
        fields = dict.fromkeys(
            self.daily_demand_fields, "a daily demand rate; without it the rate is monthly"
        )
        fields |= {minimum.field: "a minimum charge" for minimum in self.minimums}
        fields |= {ratchet.field: "a demand ratchet" for ratchet in self.ratchets}
        if self.tiered_periods:
            fields[ENERGY_TIERS] = "energy tiers; without them the first rate holds"
        return fields

    def without(self, fields: Collection[str]) -> "Tariff":
        """The tariff less some of its `optional_fields`."""
        energy = self.energy
        if energy is not None and ENERGY_TIERS in fields:
            energy = replace(energy, periods=tuple((Tier(tiers[0].rate),) for tiers in energy.periods))
        return replace(
            self,
            energy=energy,
            daily_demand_fields=tuple(name for name in self.daily_demand_fields if name not in fields),
            minimums=tuple(minimum for minimum in self.minimums if minimum.field not in fields),
            ratchets=tuple(ratchet for ratchet in self.ratchets if ratchet.field not in fields),
        )

    @property
    def has_free_first_tier(self) -> bool:
        """Whether some period's energy would cost nothing without its tiers."""
        return any(tiers[0].rate <= 0 for tiers in self.tiered_periods)

    @property
    def tiered_periods(self) -> list[Tiers]:
        """The energy periods whose rate changes from tier to tier."""
        periods = self.energy.periods if self.energy else ()
        return [tiers for tiers in periods if len({tier.rate for tier in tiers}) > 1]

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


def yearly_shortfall(tariff: Tariff, totals: Sequence[float]) -> float:
    """What a yearly minimum adds to the last of some months' bills. It falls due in every twelfth month."""
    return max(tariff.yearly_minimum - sum(totals[-12:]), 0.0) if totals and len(totals) % 12 == 0 else 0.0


def is_ignored(name: str, ignored: Collection[str]) -> bool:
    """Whether `ignore_tariff_fields` names a field, by itself, by its parent or as "all"."""
    name = re.sub("[ _-]", "", name)
    return bool({name, name.split(".")[0], "all"} & {re.sub("[ _-]", "", each.lower()) for each in ignored})
