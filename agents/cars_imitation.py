"""A warm start for the agent that chooses the cars: imitating a teacher in the agent's own months (DAgger).

In the first round the teacher decides. In later rounds the agent does, and the teacher only says what it
would have done, so that the agent also learns to recover from its own mistakes.
"""

from typing import NamedTuple

import numpy as np
import torch
from torch.nn import functional

from dlsdc_gym.config.scenario import Scenario
from dlsdc_gym.policy import context_for
from dlsdc_gym.simulation.autoreset import station_part
from dlsdc_gym.study.episode import is_clairvoyant
from dlsdc_gym.study.registry import make_policy
from dlsdc_gym.vector import ChargingVectorEnv
from dlsdc_gym.wrappers.expectations import expectations_of
from dlsdc_gym.wrappers.transform import Snapshot

from .cars.choice import CarChoice
from .cars.features import SHARE
from .cars.sb3_policy import CarPolicy
from .headroom import tune_headroom
from .imitation import with_idle_battery
from .recipe import Recipe
from .validation import Months, training_months

_HEADROOM_STEPS = (0.16, 0.08, 0.04)
"""A round of lessons comes before each."""
_MONTHS, _UPDATES, _BATCH = 6, 4000, 256
_ORDER_WEIGHT = 0.1
_MARGIN = 0.1
"""How far past the end of the range the power should lie, where the teacher is at that end."""


class Lessons(NamedTuple):
    """Each array has a row for each stage in which there was something to decide."""

    site: np.ndarray
    cars: np.ndarray
    taught: np.ndarray
    """The action nearest to the teacher's."""
    telling: np.ndarray
    """The range within which the site's power changes anything."""


def warm_up(policy: CarPolicy, scenario: Scenario, recipe: Recipe, rng: np.random.Generator) -> None:
    """Imitate the recipe's teacher, if it has one, and find the headroom that suits the agent."""
    rounds: list[Lessons] = []
    for step in _HEADROOM_STEPS:
        if recipe.imitate:
            months = training_months(_MONTHS, recipe.demand_charges, rng)
            rounds.append(_gather(policy, recipe.imitate, scenario, months, teacher_decides=not rounds))
            _fit(policy, _joined(rounds), rng)
        tune_headroom(policy, scenario, recipe, rng, step)


def _joined(parts: list[Lessons]) -> Lessons:
    return Lessons(*(np.concatenate(field) for field in zip(*parts, strict=True)))


def _gather(
    policy: CarPolicy, spec: str, scenario: Scenario, months: Months, teacher_decides: bool
) -> Lessons:
    """Play months side by side within the agent's budget, with a teacher for each."""
    network, env = policy.export(), ChargingVectorEnv(len(months), scenario)
    choice = CarChoice(expectations_of(scenario).with_headroom(network.headroom))
    seeds, rates = zip(*months, strict=True)
    observation, _ = env.reset(seed=seeds, options={"demand_charge": rates})
    teachers = [make_policy(spec) for _ in months]
    for teacher, site, seed in zip(teachers, env.sites, seeds, strict=True):
        teacher.reset(context_for(scenario, site, seed, is_clairvoyant(teacher)))

    snapshot, rows = None, []
    for _ in range(scenario.site.clock.stages):
        snapshot = Snapshot.of(observation, env.sites, choice.expectations, snapshot)
        levels = [
            with_idle_battery(teacher.act(station_part(observation, station)), scenario.site)
            for station, teacher in enumerate(teachers)
        ]
        seen, taught = choice.observation(snapshot), choice.nearest(np.array(levels, np.int64), snapshot)
        # A stage is much like the one before it, so every second one is lesson enough.
        kept = (snapshot.cars.wanted + choice.expectations.battery_steps > 0) & (snapshot.stage % 2 == 0)
        telling = choice.telling_range(snapshot).astype(np.float32)
        rows.append(Lessons(seen["site"][kept], seen["cars"][kept], taught[kept], telling[kept]))
        observation = env.step(choice.action(taught if teacher_decides else network(seen), snapshot))[0]
    return _joined(rows)


def _fit(policy: CarPolicy, lessons: Lessons, rng: np.random.Generator) -> None:
    if not len(lessons.site):  # No car came.
        return
    optimizer = torch.optim.Adam(policy.actor.parameters(), 5e-3, fused=True)
    schedule = torch.optim.lr_scheduler.LinearLR(optimizer, 1, 0, _UPDATES)
    for rows in rng.integers(len(lessons.site), size=(_UPDATES, _BATCH)):
        batch = Lessons(*(field[rows] for field in lessons))
        site, cars, taught, telling = map(torch.from_numpy, batch)
        power, scores = policy.actor({"site": site, "cars": cars})
        loss = _power_loss(power[:, 0], taught[:, 0], telling)
        loss = loss + _ORDER_WEIGHT * _order_loss(scores, taught[:, 1:], cars[:, :, SHARE] > 0)
        optimizer.zero_grad()
        loss.backward()
        optimizer.step()
        schedule.step()


def _power_loss(power: torch.Tensor, taught: torch.Tensor, telling: torch.Tensor) -> torch.Tensor:
    """The squared error. Where the teacher is at an end of the range, to go further that way is no error."""
    least, most = telling.T
    near = 0.03 * (most + 1)
    at_most, at_least = taught >= most - near, taught <= least
    error = power - torch.where(at_most, most + _MARGIN, taught)
    error = torch.where(at_most, error.clamp(max=0), torch.where(at_least, error.clamp(min=0), error))
    return (error**2 * (most > least)).mean()


def _order_loss(scores: torch.Tensor, served: torch.Tensor, present: torch.Tensor) -> torch.Tensor:
    """A smooth measure of how far the best-placed waiting car is ahead of the worst-placed served one."""
    best_waiting = scores.masked_fill(~present | (served >= 0.5), -40).logsumexp(1)
    worst_served = -(-scores).masked_fill(served < 0.5, -40).logsumexp(1)
    return functional.softplus(best_waiting - worst_served).mean()
