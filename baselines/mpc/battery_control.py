"""The battery under an MPC: what a plan should leave in it, and how it runs between two plans."""

import numpy as np

from dlsdc_gym.model.battery import most_discharge
from dlsdc_gym.model.site import Site

from ..planning.battery import BatteryTerms, battery_terms
from ..planning.problem import Plan


class BatteryControl:
    """It holds the meter at the planned power, whatever the cars and the building turn out to draw."""

    def __init__(self, site: Site) -> None:
        assert site.battery is not None
        self._site, self._battery = site, site.battery
        self.target_kwh = np.full(site.clock.stages, site.battery.capacity_kwh)
        """What a plan that ends with each stage should leave stored. By default, a full battery."""
        self.stored_kwh = site.battery.first_kwh
        # Energy left after the horizon is worth more than it costs, so that plans recharge whenever the peak
        # allows. It is worth less than a car's need, so that they never hold it back from one.
        usual_price = max(float(np.median(site.energy_price)), 0.0) + site.battery.wear
        car_price = max(site.shortfall_price * site.efficiency, 2 * usual_price / site.battery.efficiency)
        self._worth = (usual_price + car_price) / 2 * site.battery.one_way

    def terms(self, start: int, stop: int) -> BatteryTerms:
        """The battery's part in a plan. One that reaches the month's end is under the month's own rule."""
        if stop == self._site.clock.stages:
            return battery_terms(self._site, start, stop, self.stored_kwh)
        target_kwh = self.target_kwh[stop - 1]
        return battery_terms(
            self._site, start, stop, self.stored_kwh, target_kwh=target_kwh, shortfall_price=self._worth
        )

    def adopt(self, plan: Plan, start: int) -> None:
        """Follow a new plan, which begins at stage `start`."""
        assert plan.battery is not None
        self._start, self._steps = start, plan.battery
        self._meter = plan.load + plan.battery + self._site.base_steps[start : start + len(plan.load)]

    def most_for_cars(self, stage: int) -> int:
        """The power that cars could take at the planned meter power, if the battery gave out its most."""
        return self._beside_building(stage) + most_discharge(
            self._battery, self.stored_kwh, self._site.quantum_kwh
        )

    def steps(self, stage: int, load: int) -> int:
        """The battery's power beside the cars' true load. It never charges more than was planned."""
        return min(self._beside_building(stage) - load, max(int(self._steps[stage - self._start]), 0))

    def _beside_building(self, stage: int) -> int:
        return int(self._meter[stage - self._start] - self._site.base_steps[stage])
