"""Which runs a study needs and which it shows. Both follow from its manifest and its records alone."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from ..statistics import served_pct
from ..store import Manifest
from ..task import Record
from . import penalty
from .penalty import RunOutcome

BASELINE = "uncontrolled"


class PolicyRun(NamedTuple):
    """One policy through all the months of one option."""

    option: str
    policy: str
    unmet_penalty: float


class Runs:
    """A view of a study's records as runs. It sees records that are added later."""

    def __init__(self, manifest: Manifest, records: Mapping[Any, Record]) -> None:
        self._manifest, self._records = manifest, records
        self.first_option: str = next(iter(manifest["options"]))
        self.lead: str = manifest["lead"]

    def record(self, run: PolicyRun, month: str) -> Record | None:
        return self._records.get((*run, month))

    def months(self, run: PolicyRun) -> list[Record] | None:
        """The run's record of each month, if all of them ended well."""
        found = [self.record(run, month) for month in self._manifest["months"]]
        played = [record for record in found if record is not None and "error" not in record]
        return played if len(played) == len(found) else None

    def outcome(self, run: PolicyRun) -> RunOutcome | None:
        if (months := self.months(run)) is None:
            return None
        bill, delivered, unmet = (total(months, name) for name in ("bill", "delivered_kwh", "unmet_kwh"))
        return RunOutcome(bill, served_pct(delivered, unmet))

    def chosen(self, option: str, policy: str) -> PolicyRun:
        """The run that stands for a policy under an option. During a search, it is the one to play next."""
        own, serve_pct = self._manifest["options"][option], self._manifest["serve_pct"]
        if own["given_penalty"] is not None and serve_pct is None:
            return PolicyRun(option, policy, own["given_penalty"])
        if policy in self._manifest["blind_policies"]:
            return PolicyRun(option, policy, own["standard_penalty"])
        tried, waits_for = penalty.search(
            own["standard_penalty"], serve_pct, lambda level: self.outcome(PolicyRun(option, policy, level))
        )
        if waits_for is not None:
            return PolicyRun(option, policy, waits_for)
        if serve_pct is not None and (option, policy) == (self.first_option, self.lead):
            tried |= {
                run.unmet_penalty: found for run in self._ladder(policy) if (found := self.outcome(run))
            }
        return PolicyRun(option, policy, penalty.best(tried, serve_pct))

    def curve(self, policy: str) -> list[PolicyRun]:
        """The first option at penalties from low to high, for the lead policy or for the optimum."""
        if self.lead == BASELINE:
            return []
        shown = self.chosen(self.first_option, self.lead)
        if policy == self.lead:
            return sorted({*self._ladder(policy), shown})
        return self._ladder(policy)

    def wanted(self) -> list[PolicyRun]:
        """Every run that is known to be needed. Their results may call for more."""
        return list(dict.fromkeys(self._wanted()))

    def _wanted(self) -> Iterator[PolicyRun]:
        for option, own in self._manifest["options"].items():
            policies = self._manifest["listed_policies"] if own["listed"] else [self.lead]
            yield from (self.chosen(option, policy) for policy in policies)
        yield from self.curve(self.lead)
        yield from self.curve(self._manifest["optimum"])

    def _ladder(self, policy: str) -> list[PolicyRun]:
        if policy in self._manifest["blind_policies"]:
            return []
        standard = self._manifest["options"][self.first_option]["standard_penalty"]
        return [
            PolicyRun(self.first_option, policy, penalty.at_step(standard, step))
            for step in penalty.CURVE_STEPS
        ]


def total(months: list[Record], name: str) -> float:
    return sum(record[name] for record in months)
