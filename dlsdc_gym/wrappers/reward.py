"""A reward that a learner with a discount can follow."""

from typing import Any

import numpy as np

from dlsdc_gym.base.jit import compiled

from .expectations import Expectations
from .transform import AnyEnv, Snapshot, Transform
from .wrap import wrap


def training_reward(env: AnyEnv) -> Any:
    """Replace the reward by one that is easier to learn from. `info` keeps the true terms, and the profit.

    - The expected peak is paid in advance, so only a rise above it costs. Under the true reward the first
      kW of peak costs a month's rate at once, and a learner with a discount never starts charging.
    - A car's whole demand is booked as sold when it arrives. What remains to be rewarded is what actions
      change: the energy left unmet, and the price paid for the rest. Where the demand is hidden, the price
      is measured from the month's median, so no statement enters the reward.
    - The energy in a battery counts as an asset, so that charging it is not a pure loss.

    The unit is `env.transform.unit_usd`, which grows with the site. In dollars, an episode's rewards add up
    to its profit plus a number that no action changes, provided that the peaks reach the expected ones.

    Args:
        env: `DLSDC-EV-v0`, single or vector, with its own observation.

    Example:
        >>> import gymnasium as gym
        >>> env = training_reward(gym.make("DLSDC-EV-v0", days=1))
        >>> observation, info = env.reset(seed=20_000)
        >>> observation, reward, terminated, truncated, info = env.step(env.action_space.sample())
        >>> info["profit"] == info["revenue"] - info["energy_cost"] - info["penalty"]
        True
    """
    return wrap(env, TrainingReward)


class TrainingReward(Transform):
    def __init__(self, expectations: Expectations) -> None:
        super().__init__(expectations)
        site = expectations.site
        busy_stay_kwh = expectations.power_steps * expectations.stay_stages * site.quantum_kwh
        self.unit_usd = expectations.value_per_kwh * busy_stay_kwh / 200
        self._usual_price = float(np.median(site.energy_price))
        needs_known = site.driver_info == "exact"
        # Where needs are hidden the book price never moves, so what is shown as owed drops out of the reward.
        prices = site.energy_price if needs_known else np.full(site.clock.stages, self._usual_price)
        self._book_price = np.append(prices, prices[-1]) / site.efficiency
        """What a kWh that is still owed to a car is expected to cost, at each stage."""
        self._pays_book_price = needs_known and site.battery is None and not site.settles_late

    def reward(
        self, rewards: np.ndarray, info: dict[str, Any], before: Snapshot, after: Snapshot
    ) -> np.ndarray:
        site, seen = self.expectations.site, before.observation
        cost, peak_rose = _car_costs(
            self._book_price,
            site.charging_price + site.unmet_penalty,
            before.stage,
            after.stage,
            before.cars.owed * site.car_quantum_kwh,
            np.ravel(info["delivered_kwh"]),
            np.ravel(info["unmet_kwh"]),
            seen["peak_kw"],
            after.observation["peak_kw"],
            before.prepaid_kw,
        )
        for station in peak_rose.nonzero()[0].tolist():
            paid_kw = np.maximum(seen["peak_kw"][station], before.prepaid_kw[station])
            cost[station] += _rise_cost(before, station, paid_kw, after.observation["peak_kw"][station])
        if not self._pays_book_price:
            cost += info["energy_cost"] - self._book_price[before.stage] * info["delivered_kwh"]
        if site.battery is not None:
            cost += info["wear_cost"] + info["shortfall_cost"] - self._stored_value_gained(before, after)
        if site.settles_late:
            cost += self._late_cost(info, before, after)
        return cost / -self.unit_usd

    def _stored_value_gained(self, before: Snapshot, after: Snapshot) -> np.ndarray:
        """What the battery holds is worth the usual price, until the month's end takes that gain back."""
        then_kwh, now_kwh = (each.observation["battery_kwh"][:, 0].astype(float) for each in (before, after))
        site = self.expectations.site
        assert site.battery is not None
        now_kwh[after.stage == site.clock.stages] = site.battery.first_kwh
        return self._usual_price * (now_kwh - then_kwh)

    def _late_cost(self, info: dict[str, Any], before: Snapshot, after: Snapshot) -> np.ndarray:
        """What the month's last stage adds to the demand and fixed costs, such as a minimum's shortfall."""
        cost = np.zeros(len(after.stage))
        for station in np.flatnonzero(after.stage == self.expectations.site.clock.stages).tolist():
            then_kw, now_kw = (each.observation["peak_kw"][station].astype(float) for each in (before, after))
            billed = np.ravel(info["demand_cost"] + info["fixed_cost"])[station]
            cost[station] = billed - _rise_cost(before, station, then_kw, now_kw)
        return cost


def _rise_cost(snapshot: Snapshot, station: int, from_kw: np.ndarray, to_kw: np.ndarray) -> float:
    charges = snapshot.sites[station].charges
    return float((charges.costs(np.maximum(from_kw, to_kw)) - charges.costs(from_kw)).sum())


@compiled
def _car_costs(
    book_price: np.ndarray,
    lost_per_kwh: float,
    stage: np.ndarray,
    next_stage: np.ndarray,
    owed_kwh: np.ndarray,
    delivered_kwh: np.ndarray,
    unmet_kwh: np.ndarray,
    peak_kw: np.ndarray,
    next_peak_kw: np.ndarray,
    prepaid_kw: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Each station's cost of unmet energy and of price moves, and whether it passed a paid peak."""
    cost, peak_rose = np.empty(len(stage)), np.zeros(len(stage), np.bool_)
    for station in range(len(stage)):
        price = book_price[stage[station]]
        carried_kwh = owed_kwh[station] - delivered_kwh[station] - unmet_kwh[station]
        cost[station] = (book_price[next_stage[station]] - price) * carried_kwh
        cost[station] += (lost_per_kwh - price) * unmet_kwh[station]
        for peak in range(peak_kw.shape[1]):
            paid_kw = max(peak_kw[station, peak], prepaid_kw[station, peak])
            peak_rose[station] |= next_peak_kw[station, peak] > paid_kw
    return cost, peak_rose
