"""The task that plays one month of one option, and bills the whole meter."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from dlsdc_gym.config.scenario import Scenario
from dlsdc_gym.model.accounts import metered_peaks
from dlsdc_gym.model.tariff import yearly_shortfall
from dlsdc_gym.policy import Policy

from ..episode import play
from ..records import measures, meter_steps, window_loads
from ..task import Record, with_policy
from .choices import AS_GIVEN
from .runs import PolicyRun


class MonthTask(NamedTuple):
    run: PolicyRun
    scenario: Scenario
    earlier: list[Record]
    """The same run's earlier months, where the tariff links months. `carried` gives what is needed."""
    keep_load: bool

    @property
    def name(self) -> str:
        option = "" if self.run.option == AS_GIVEN else f", {self.run.option}"
        return f"{self.run.policy}, {self._month}{option}"

    @property
    def group(self) -> tuple[str, str]:
        return self._month, self.run.option

    def play(self, study: Mapping[str, bytes]) -> list[Record]:
        """The month's one record. `study` holds the pickled policies by label."""
        return with_policy(self, study[self.run.policy], 0, self._play)

    def failed(self, error: str) -> list[Record]:
        return [self._key() | {"error": error}]

    @property
    def _month(self) -> str:
        return self.scenario.site.clock.month

    def _key(self) -> Record:
        return self.run._asdict() | {"month": self._month}

    def _play(self, policy: Policy) -> list[Record]:
        site = self.scenario.site.after({month["month"]: month["metered_peaks_kw"] for month in self.earlier})
        site = replace(site, unmet_penalty=self.run.unmet_penalty)
        episode = play(replace(self.scenario, site=site), policy, seed=0)
        record = self._key() | measures(site, episode)
        bill = site.building_energy_cost + sum(
            record[f"{part}_cost"] for part in ("energy", "demand", "fixed")
        )
        if site.tariff is not None:
            bill += yearly_shortfall(site.tariff, [*(month["bill"] for month in self.earlier), bill])
        record |= {
            "bill": bill,
            "building_energy_cost": site.building_energy_cost,
            "metered_peaks_kw": metered_peaks(site, episode.load_steps, episode.battery_steps),
        }
        if self.keep_load:
            record |= window_loads(site, episode) | {"meter_steps": meter_steps(site, episode).tolist()}
        return [record]


def carried(record: Record) -> Record:
    """What a later month must know of this one: its peaks for a ratchet, its bill for a yearly minimum."""
    return {name: record[name] for name in ("month", "bill", "metered_peaks_kw")}
