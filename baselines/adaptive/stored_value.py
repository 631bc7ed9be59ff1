"""What the energy in the battery is worth if it is kept, judged by days like the coming ones."""

import numpy as np

from dlsdc_gym.base.jit import compiled, inlined
from dlsdc_gym.model.building import slots_of
from dlsdc_gym.model.clock import MINUTES_A_DAY
from dlsdc_gym.model.demand.cars import Cars
from dlsdc_gym.model.site import Site

from .building_peaks import TRUSTED_SHARE

SLICES = 64
"""The battery's capacity is valued in so many slices, from the first that is filled to the last."""
_BLOCK_MINUTES = 15
_SAMPLE_DAYS = 24
_BUILDING_WEIGHT = 20  # Unlike a car, the building cannot go short: what is not covered raises the peak.


class StoredValue:
    """Plays the next 24 hours backward, once with the cars of each of several past days, and averages.

    On a day with a rush, a slice is worth the sale that it rescues. On a quiet day it is worth only the
    best price that it can be traded at. So the mean is high for as many slices as a rush may need.
    """

    def __init__(self, site: Site, history: tuple[Cars, ...]) -> None:
        clock = site.clock
        self._site = site
        self.block = max(_BLOCK_MINUTES // clock.stage_minutes, 1)
        """Stages that are valued as one."""
        self.sale_price = (site.charging_price + site.unmet_penalty) * site.efficiency
        """What a kWh at the meter earns if a car would otherwise go without it."""
        self._slot = slots_of(clock) // self.block
        self._slots = -(-MINUTES_A_DAY // (clock.stage_minutes * self.block))
        self._weekend = clock.weekday >= 5
        # The cars' load in each slot of past working days, and of past weekend days. The latest come last.
        self._days: tuple[list[np.ndarray], list[np.ndarray]] = ([], [])
        for cars in reversed(history):
            rate, size = cars.energy / (cars.departure - cars.arrival), clock.stages + 1
            steady = (
                np.bincount(cars.arrival, rate, size) - np.bincount(cars.departure, rate, size)
            ).cumsum()
            for day in np.unique(clock.day):
                self.add_day(day, steady[:-1])

    def add_day(self, day: int, load_steps: np.ndarray) -> None:
        """Keep one day of a month's load as an example of days to come."""
        stages = np.flatnonzero(self._site.clock.day == day)
        slot = self._slot[stages]
        counts = np.bincount(slot, minlength=self._slots).clip(1)
        self._days[int(self._weekend[stages[0]])].append(
            np.bincount(slot, load_steps[stages], self._slots) / counts
        )

    def per_kwh(self, stage: int, headroom: np.ndarray) -> np.ndarray:
        """The worth of a kWh that each slice can give out, if it is still there after this block.

        `headroom` is what the caps and the site limit leave above the building in each stage from now on.
        """
        site, battery = self._site, self._site.battery
        assert battery is not None
        later = np.arange(stage + self.block, stage + len(headroom), self.block)
        if stage + len(headroom) == site.clock.stages:
            last = np.where(np.arange(SLICES) < SLICES / 2, site.shortfall_price / battery.one_way, 0.0)
        else:
            last = np.full(SLICES, site.energy_price[later].min() / battery.efficiency)
        slice_kwh = battery.capacity_kwh * battery.one_way / SLICES
        slices_a_step = self.block * site.quantum_kwh / slice_kwh
        return _mean_worth(
            last,
            self._sample_loads(later) * slices_a_step,
            headroom[later - stage] * slices_a_step,
            np.maximum(site.base_steps[later], 0) * slices_a_step,
            site.energy_price[later],
            battery.steps * slices_a_step,
            battery.efficiency,
            battery.wear,
            self.sale_price,
            TRUSTED_SHARE[site.base_load_info],
        )

    def _sample_loads(self, stages: np.ndarray) -> np.ndarray:
        """The cars' load at these stages, a row for each past day. With no such days, it is the most."""
        loads = np.full((_SAMPLE_DAYS, len(stages)), float(self._site.station.limit_steps))
        for weekend, days in enumerate(self._days):
            own = self._weekend[stages] == weekend
            if (known := (days or self._days[1 - weekend])[-_SAMPLE_DAYS:]) and own.any():
                loads[:, own] = np.array(known)[np.arange(_SAMPLE_DAYS) % len(known)][
                    :, self._slot[stages[own]]
                ]
        return loads


@compiled
def _mean_worth(
    last: np.ndarray,
    cars: np.ndarray,
    headroom: np.ndarray,
    building: np.ndarray,
    price: np.ndarray,
    power: float,
    efficiency: float,
    wear: float,
    sale: float,
    trusted_share: float,
) -> np.ndarray:
    """Each slice's worth before the first block, given its `last` worth. Amounts are in slices a block."""
    mean = np.zeros(len(last))
    for sample in range(len(cars)):
        worth = last.copy()
        for block in range(len(price) - 1, -1, -1):
            load = cars[sample, block]
            for_building = min(max(-headroom[block], 0.0), power)
            for_cars = min(max(load - headroom[block], 0.0), power) - for_building
            for_trade = min(load + building[block], power) - for_building - for_cars
            _may_sell(worth, for_building / trusted_share, _BUILDING_WEIGHT * max(sale, price[block]))
            _may_sell(worth, for_cars, max(sale, price[block]) - wear)
            _may_sell(worth, for_trade, price[block] - wear)
            _may_buy(worth, min(headroom[block] - load, power) * efficiency, price[block] / efficiency)
        for place in range(len(mean)):
            mean[place] += worth[place] / len(cars)
    return mean


@inlined
def _may_sell(worth: np.ndarray, slices: float, price: float) -> None:
    """A chance to sell goes in among the slices' other uses by its price, and pushes the lesser ones up."""
    count = int(slices + 0.5)
    for place in range(len(worth) - 1 if count > 0 else -1, -1, -1):
        worth[place] = max(worth[place], price if place < count else min(price, worth[place - count]))


@inlined
def _may_buy(worth: np.ndarray, slices: float, price: float) -> None:
    """A chance to buy can replace some slices, so that none of those is worth more than its price."""
    count = int(slices + 0.5)
    for place in range(len(worth) if count > 0 else 0):
        worth[place] = min(
            worth[place], max(price, worth[place + count]) if place + count < len(worth) else price
        )
