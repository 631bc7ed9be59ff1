"""A reward that a learner with a discount can follow."""

from typing import Any

import numpy as np

from .expectations import Expectations
from .transform import AnyEnv, Snapshot, Transform
from .wrap import wrap


def training_reward(env: AnyEnv) -> Any:
    """Replace the reward by one for training. `info` keeps the true terms.

    - The expected peak is paid in advance, so only a rise above it costs. Under the true reward the first
      kW of peak costs a month's rate at once, and a learner with a discount never starts charging.
    - A car's whole demand is booked as sold when it arrives, at that stage's energy price. What remains to
      be rewarded is what actions change: energy left unmet, and price moves on the energy still owed.
    - The unit is `unit_usd`, which grows with the site.

    An episode's sum, in dollars, is its profit plus a number that no action changes, provided that the
    peaks reach the expected ones.
    """
    return wrap(env, TrainingReward)


class TrainingReward(Transform):
    def __init__(self, expectations: Expectations) -> None:
        super().__init__(expectations)
        site = expectations.site
        busy_stay_kwh = expectations.power_steps * expectations.stay_stages * site.quantum_kwh
        self.unit_usd = expectations.value_per_kwh * busy_stay_kwh / 200
        self._price = np.append(site.energy_price, site.energy_price[-1])

    def reward(
        self, rewards: np.ndarray, info: dict[str, Any], before: Snapshot, after: Snapshot
    ) -> np.ndarray:
        site, price = self.expectations.site, self._price[before.stage]
        owed_kwh = before.observation["remaining_kwh"].sum(axis=1, dtype=np.float64)
        carried_kwh = owed_kwh - info["delivered_kwh"] - info["unmet_kwh"]
        cost = (self._price[after.stage] - price) * carried_kwh
        cost += (site.charging_price - price + site.unmet_penalty) * info["unmet_kwh"]

        paid_kw = np.maximum(before.observation["peak_kw"], before.prepaid_kw)
        peak_kw = np.maximum(after.observation["peak_kw"], paid_kw)
        for station in (peak_kw > paid_kw).any(axis=1).nonzero()[0]:
            charges = before.sites[station].charges
            cost[station] += (charges.costs(peak_kw[station]) - charges.costs(paid_kw[station])).sum()
        # A vector environment spends one step on starting a new month.
        return np.where(after.stage == 0, 0.0, -cost / self.unit_usd)
