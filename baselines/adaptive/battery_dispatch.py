"""How `adaptive-mpc` runs a battery: it holds the meter at the caps, and trades only with what is spare."""

import math
from typing import NamedTuple

import numpy as np

from dlsdc_gym.model.battery import most_charge, most_discharge
from dlsdc_gym.model.clock import MINUTES_A_DAY
from dlsdc_gym.model.demand.cars import Cars
from dlsdc_gym.model.site import Site

from ..planning.meter import Meter, MeterReading
from .building_peaks import building_peaks_kw
from .stored_value import SLICES, StoredValue


class Allowance(NamedTuple):
    """What one stage has to share out, in power steps."""

    even: int
    """What the caps leave above the building, if the open window's budget is spent evenly."""
    most: int
    """The same if it is spent at once. Both are negative where the building alone is over a cap or limit."""
    without_cars: int
    """`even`, if no car charges. The building may then pass the site limit, which costs nothing."""
    rescue: int
    """What the battery may add for cars that would otherwise go short."""
    refill: int
    """What the battery must take before any car, because the building will need it."""
    premium: float
    """What a quantum from the battery costs beyond one from the grid, counting its worth if kept."""

    @property
    def for_cars(self) -> int:
        """The most that the cars can have."""
        return max(self.most + self.rescue - self.refill, 0)


class BatteryDispatch:
    """Each stage, call `caps`, `allowance` and then `steps`.

    Every choice compares a price with the worth of the energy that is kept, which `StoredValue` gives.
    """

    def __init__(self, site: Site, meter: Meter, history: tuple[Cars, ...]) -> None:
        assert site.battery is not None
        self._site, self._meter, self._battery = site, meter, site.battery
        self._value = StoredValue(site, history)
        self._in_force = site.charges.active.T & site.charges.charged
        self._horizon = MINUTES_A_DAY // site.clock.stage_minutes + self._value.block
        self._load_steps = np.zeros(site.clock.stages)
        self._worth: np.ndarray | None = None
        self._building_kw: np.ndarray | None = None

    def caps(self, caps: MeterReading, stored_kwh: float) -> MeterReading:
        """The caps, raised if the battery cannot hold the building under them through the next day."""
        if self._building_kw is None or caps.stage % self._value.block == 0:
            terms = self._meter.terms(caps, min(caps.stage + self._horizon, self._meter.stages))
            self._building_kw = building_peaks_kw(self._site, terms, stored_kwh)
            self._building_kw[self._building_kw <= caps.peak_kw] = 0  # A cap of the cars' may fall again.
        return caps._replace(peak_kw=np.maximum(caps.peak_kw, self._building_kw))

    def allowance(self, caps: MeterReading, stored_kwh: float) -> Allowance:
        site, stage = self._site, caps.stage
        self._stage, self._stored_kwh = stage, stored_kwh
        if self._worth is not None and site.clock.day[stage] != site.clock.day[stage - 1]:
            self._value.add_day(site.clock.day[stage - 1], self._load_steps)
        if self._worth is None or stage % self._value.block == 0:
            self._worth = self._value.per_kwh(stage, self._headroom(caps, self._horizon)[0])
        headroom, most = self._headroom(caps, site.clock.window_stages)
        without_cars = math.ceil(headroom[0] - 1e-6)
        even = min(without_cars, int(site.limit_steps[stage] - site.base_steps[stage]))
        sale = max(self._value.sale_price, site.energy_price[stage])
        worth = self._worth[min(int(SLICES * stored_kwh / self._battery.capacity_kwh), SLICES - 1)]
        return Allowance(
            even=even,
            most=most,
            without_cars=without_cars,
            rescue=self._to_sell(sale),
            refill=min(self._to_buy(sale), max(even, 0)),
            premium=max(worth + self._battery.wear - site.energy_price[stage], 0) * site.quantum_kwh,
        )

    def steps(self, allowance: Allowance, cars: int) -> int:
        """The battery's power beside this load of the cars: positive to charge."""
        self._load_steps[self._stage] = cars
        if not cars and allowance.even < allowance.without_cars:
            allowance = allowance._replace(even=allowance.without_cars, most=allowance.without_cars)
        price, over = self._site.energy_price[self._stage], cars - allowance.even
        if over <= 0:
            return -self._to_sell(price) or min(self._to_buy(price), -over)
        # It must cover the building, and what passes the whole budget. It evens out the rest if it can.
        needed = max(-allowance.even, cars - allowance.most)
        return -max(needed, min(over, allowance.rescue), self._to_sell(price))

    def _to_sell(self, price: float) -> int:
        """The power at which to give out the energy that is worth less than this price."""
        assert self._worth is not None
        kept_kwh = (
            np.count_nonzero(self._worth >= price - self._battery.wear) / SLICES * self._battery.capacity_kwh
        )
        return most_discharge(self._battery, max(self._stored_kwh - kept_kwh, 0.0), self._site.quantum_kwh)

    def _to_buy(self, price: float) -> int:
        """The power at which to take in the energy that is worth this price."""
        assert self._worth is not None
        battery = self._battery
        wanted_kwh = (
            np.count_nonzero(self._worth >= price / battery.efficiency - 1e-9) / SLICES * battery.capacity_kwh
        )
        missing_kwh = max(wanted_kwh - self._stored_kwh, 0.0)
        return most_charge(battery, battery.capacity_kwh - missing_kwh, self._site.quantum_kwh)

    def _headroom(self, caps: MeterReading, stages: int) -> tuple[np.ndarray, int]:
        """What the caps and the site limit leave above the building in each coming stage, and at most now.

        In the first of these, a site limit counts as leaving no less than nothing: the building may pass it.
        """
        site, stage, length = self._site, caps.stage, self._site.clock.window_stages
        stop = min(stage + stages, site.clock.stages)
        first, phase = divmod(stage, length)
        cap_kw = np.where(self._in_force[first : -(-stop // length)], caps.peak_kw, 1e12).min(axis=1)
        quanta, base = np.floor(cap_kw / site.peak_step_kw + 1e-6), site.base_steps[stage:stop]
        headroom = (quanta / length).repeat(length)[phase : phase + len(base)] - base
        # The open window has spent some of its budget, and shares the rest over the stages that it has left.
        rest = len(base[: length - phase])
        left = quanta[0] - round(caps.window_kw / site.peak_step_kw) - base[:rest].sum()
        headroom[:rest] = left / rest
        under_limit = site.limit_steps[stage:stop] - base
        most = left if left > 0 else math.ceil(left / rest)
        return np.minimum(headroom, np.maximum(under_limit, 0)), int(min(most, under_limit[0]))
