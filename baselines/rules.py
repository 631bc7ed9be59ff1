"""Priority rules. Each serves all that the site limit allows, in its own order, and leaves a battery idle."""

import numpy as np

from dlsdc_gym.base.jit import compiled
from dlsdc_gym.policy import Context
from dlsdc_gym.simulation.observation import Observation
from dlsdc_gym.simulation.priority import ration, sort_key

from .observed import LEAD, REMAINING, TOP, ObservationReader, share_llf


@compiled
def _serve(chargers: np.ndarray, rank: np.ndarray, tie: np.ndarray, total: int) -> np.ndarray:
    """Serve by rising `rank`, then falling `tie`."""
    levels, keys = np.empty(len(rank), np.int32), np.empty(len(rank), np.int64)
    for i in range(len(rank)):
        levels[i], keys[i] = min(chargers[REMAINING, i], chargers[TOP, i]), sort_key(rank[i], tie[i], 0, i)
    ration(keys, len(keys), levels, total)
    return levels


class _Rule:
    uses_demand_charge = False

    def reset(self, context: Context) -> None:
        self._reader = ObservationReader(context.site)

    def act(self, observation: Observation) -> np.ndarray:
        reader = self._reader
        reader.watch_building(observation)
        stage, chargers = reader.stage(observation), reader.chargers(observation)
        return reader.offers(chargers, self._share(observation, chargers, reader.site.room_steps[stage]))

    def _share(self, observation: Observation, chargers: np.ndarray, total: int) -> np.ndarray:
        raise NotImplementedError


class Uncontrolled(_Rule):
    """Full power on arrival, first come first served: what a site does today."""

    def reset(self, context: Context) -> None:
        super().reset(context)
        self._arrival, self._departure = np.zeros((2, context.site.station.chargers), np.int32)

    def _share(self, observation: Observation, chargers: np.ndarray, total: int) -> np.ndarray:
        stage = self._reader.stage(observation)
        if "plugged_minutes" in observation:  # The lead time is then only what a driver stated.
            self._arrival[:] = stage - observation["plugged_minutes"] // self._reader.site.clock.stage_minutes
        else:
            self._arrival[self._departure <= stage] = stage
            self._departure = stage + chargers[LEAD]
        # Cars that came in the same stage go by charger, which is random.
        return _serve(chargers, self._arrival, np.zeros_like(self._arrival), total)


class EDF(_Rule):
    """Earliest deadline first; ties to the larger remaining demand."""

    def _share(self, observation: Observation, chargers: np.ndarray, total: int) -> np.ndarray:
        return _serve(chargers, chargers[LEAD], chargers[REMAINING], total)


class LLFLD(_Rule):
    """Least laxity first; ties to the later deadline."""

    def _share(self, observation: Observation, chargers: np.ndarray, total: int) -> np.ndarray:
        return share_llf(chargers, total)
