"""A warm start: fitting a model's actions to those of a baseline (behaviour cloning)."""

from typing import Any

import numpy as np
import torch
from torch.nn import functional

from dlsdc_gym.config.scenario import Scenario
from dlsdc_gym.model.site import Site
from dlsdc_gym.policy import Context, Policy
from dlsdc_gym.simulation.batch import month_seed
from dlsdc_gym.simulation.observation import Observation
from dlsdc_gym.study.episode import is_clairvoyant, play
from dlsdc_gym.wrappers.expectations import expectations_of

from .interface import AgentInterface, InterfaceAdapter
from .models import actor, output_rule
from .recipe import Recipe

_MONTHS, _UPDATES, _BATCH = 8, 2000, 256


class _Recorder:
    """A teacher that notes what it saw and did."""

    def __init__(self, teacher: Policy) -> None:
        self._teacher, self.clairvoyant = teacher, is_clairvoyant(teacher)

    def reset(self, context: Context) -> None:
        self._teacher.reset(context)
        self._site = context.site
        self._seen: list[Observation] = []
        self._done: list[np.ndarray] = []

    def act(self, observation: Observation) -> np.ndarray:
        self._seen.append(observation)
        self._done.append(with_idle_battery(np.array(self._teacher.act(observation), np.int64), self._site))
        return self._done[-1]

    def lessons(self, scenario: Scenario, interface: AgentInterface) -> tuple[np.ndarray, np.ndarray]:
        """The month as the agent would have seen it, and the actions nearest to the teacher's."""
        adapter = InterfaceAdapter(interface, expectations_of(scenario))
        month = {name: np.array([seen[name] for seen in self._seen]) for name in sorted(self._seen[0])}
        seen = adapter.see(month, [self._site] * len(self._seen))
        flat = seen if interface.aggregate else np.hstack(list(seen.values()))
        return flat, adapter.actions(np.array(self._done))


def with_idle_battery(action: np.ndarray, site: Site) -> np.ndarray:
    """A teacher's action with the battery's entry, which it may have left out."""
    if site.battery is None or len(action) > site.station.chargers:
        return action
    return np.append(action, site.battery.steps)


def imitate(model: Any, teacher: Policy, scenario: Scenario, recipe: Recipe) -> None:
    """Have the teacher play training months, and fit the model's policy to it."""
    rng, recorder, lessons = np.random.default_rng(recipe.seed), _Recorder(teacher), []
    rates = recipe.demand_charges or (None,)
    for month in range(max(_MONTHS, len(rates))):
        play(scenario, recorder, month_seed(None, rng), rates[month % len(rates)])
        lessons.append(recorder.lessons(scenario, recipe.interface))
    seen, done = (torch.as_tensor(np.concatenate(part)) for part in zip(*lessons, strict=True))

    network, rule = actor(model), output_rule(model)
    optimizer = torch.optim.Adam(network.parameters(), 3e-3)
    schedule = torch.optim.lr_scheduler.LinearLR(optimizer, 1, 0, _UPDATES)
    for rows in torch.as_tensor(rng.integers(len(seen), size=(_UPDATES, _BATCH))):
        optimizer.zero_grad()
        _loss(rule, network(seen[rows]), done[rows], model.action_space).backward()
        optimizer.step()
        schedule.step()
    if hasattr(model, "q_net_target"):
        model.q_net_target.load_state_dict(model.q_net.state_dict())


def _loss(rule: str, outputs: torch.Tensor, actions: torch.Tensor, space: Any) -> torch.Tensor:
    if rule in ("clip", "tanh"):
        return functional.mse_loss(outputs.tanh() if rule == "tanh" else outputs, actions)
    if rule == "switches":
        return functional.binary_cross_entropy_with_logits(outputs, actions.float())
    if rule == "argmax":
        return functional.cross_entropy(outputs, actions)
    last = int(space.nvec[-1])  # A battery's entry has another number of values than the chargers'.
    others = outputs[:, :-last].reshape(-1, int(space.nvec[0]))
    total = functional.cross_entropy(others, actions[:, :-1].ravel(), reduction="sum")
    total += functional.cross_entropy(outputs[:, -last:], actions[:, -1], reduction="sum")
    return total / actions.numel()
