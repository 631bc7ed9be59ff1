"""The observation and action of an agent that sets the site's power and the order of the cars."""

import numpy as np
from gymnasium import spaces

from dlsdc_gym.base.jit import compiled
from dlsdc_gym.simulation.priority import ration, sort_key
from dlsdc_gym.wrappers.counts import LAXITY, WANTED
from dlsdc_gym.wrappers.dispatch import actions_at, cars_totals, split_action, station_actions, totals_at
from dlsdc_gym.wrappers.expectations import Expectations
from dlsdc_gym.wrappers.features import Features
from dlsdc_gym.wrappers.transform import Snapshot, Transform

from .features import BOUND, CAR_FEATURE_NAMES, car_features

MOST_SCORE = 100.0


class CarChoice(Transform):
    """The observation has the aggregate features as `site`, and a row for each charger as `cars`.

    The action's first entry is the site's power, from none at −1 to all that the cars want at 1. It is cut to
    an even share of what the window's budget leaves. A score for each charger follows, and the cars with the
    highest scores are served first. Cars that are known to have no laxity come before all others, and are
    served whatever the power, as far as the budget goes.
    """

    def __init__(self, expectations: Expectations) -> None:
        super().__init__(expectations)
        chargers, self._site_features = expectations.site.station.chargers, Features(expectations)
        cars = spaces.Box(-BOUND, BOUND, (chargers, len(CAR_FEATURE_NAMES)), np.float32)
        assert self._site_features.observation_space is not None
        self.observation_space = spaces.Dict({"cars": cars, "site": self._site_features.observation_space})
        highest = np.array([1] + [MOST_SCORE] * chargers, np.float32)
        self.action_space = spaces.Box(-highest, highest)

    def observation(self, snapshot: Snapshot) -> dict[str, np.ndarray]:
        return {
            "cars": car_features(snapshot, self.expectations),
            "site": self._site_features.observation(snapshot),
        }

    def action(self, actions: np.ndarray, snapshot: Snapshot) -> np.ndarray:
        expectations, actions = self.expectations, np.asarray(actions, np.float64)
        asked = totals_at(actions[:, 0].copy(), -1, 1, self._wanted(snapshot), expectations.battery_steps)
        totals = np.minimum(asked, self._allowed(snapshot))
        for_cars = cars_totals(totals, snapshot, expectations, serve_urgent=True)
        urgent_first = expectations.site.driver_info == "exact"
        levels = _serve_by_score(snapshot.cars.chargers, actions[:, 1:], for_cars, urgent_first)
        return station_actions(levels, totals, snapshot, expectations)

    def nearest(self, levels: np.ndarray, snapshot: Snapshot) -> np.ndarray:
        """Each score is the share of its want that a car draws."""
        drawn, totals = split_action(levels, snapshot, self.expectations)
        power = actions_at(totals, -1, 1, self._wanted(snapshot), self.expectations.battery_steps)
        wanted = snapshot.cars.chargers[:, WANTED, : drawn.shape[1]]
        return np.column_stack((power, drawn / np.maximum(wanted, 1))).astype(np.float32)

    def telling_range(self, snapshot: Snapshot) -> np.ndarray:
        """For each station, the action under which less, and the one over which more, changes nothing."""
        expectations, wanted = self.expectations, self._wanted(snapshot)
        least = np.full(len(wanted), -expectations.battery_steps)
        if not expectations.battery_steps:
            least = cars_totals(least, snapshot, expectations, serve_urgent=True)
        ends = least, np.maximum(self._allowed(snapshot), least)
        return np.column_stack([actions_at(end, -1, 1, wanted, expectations.battery_steps) for end in ends])

    def _wanted(self, snapshot: Snapshot) -> np.ndarray:
        return snapshot.cars.wanted + self.expectations.battery_steps

    def _allowed(self, snapshot: Snapshot) -> np.ndarray:
        """An even share of the budget, within the site limit, which would cut cars in its own order."""
        window = self.expectations.site.clock.window_stages
        return np.minimum(-(-snapshot.budget_left // (window - snapshot.stage % window)), snapshot.room)


@compiled
def _serve_by_score(
    chargers: np.ndarray, scores: np.ndarray, totals: np.ndarray, urgent_first: bool
) -> np.ndarray:
    stations, size = scores.shape
    levels, keys = np.empty((stations, size), np.int32), np.empty(size, np.int64)
    for station in range(stations):
        count = 0
        for i in range(size):
            levels[station, i] = chargers[station, WANTED, i]
            if levels[station, i] > 0:
                # Scores to four decimals, falling, fill two of the key's criteria.
                rank = int((min(max(scores[station, i], -MOST_SCORE), MOST_SCORE) + MOST_SCORE) * 1e4)
                keys[count] = sort_key(
                    urgent_first and chargers[station, LAXITY, i] > 0, rank >> 15, rank & 0x7FFF, i
                )
                count += 1
        ration(keys, count, levels[station], totals[station])
    return levels
