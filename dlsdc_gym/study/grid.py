"""A study's seeds and demand charges, as typed or as Python values, and the tasks that they make."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from itertools import islice
from typing import Any

from dlsdc_gym.base.checks import at, whole
from dlsdc_gym.base.errors import InputError
from dlsdc_gym.config.settings import parse_setting

from .packing import PackedPolicy
from .records import SeedTask

MAX_SEEDS = 100_000

Key = tuple[str, int, float]
"""An episode: its policy's label, its seed and its demand charge."""


def parse_seeds(seeds: Any) -> list[int]:
    """Seeds from one number, several, or text like "0-9,20"."""
    with at("seeds"):
        given = _typed_seeds(seeds) if isinstance(seeds, str) else _several(seeds)
        found = [whole(seed, least=0, most=2**53) for seed in islice(given, MAX_SEEDS + 1)]
        if not found:
            raise InputError("there are none. Write them like 0-9 or 0,3,7.")
        if len(found) > MAX_SEEDS:
            raise InputError(f"there are too many. The limit is {MAX_SEEDS:,}.")
    return sorted(set(found))


def _typed_seeds(text: str) -> Iterator[int]:
    for part in text.split(","):
        match = re.fullmatch(r"\s*(\d{1,18})\s*(?:-\s*(\d{1,18})\s*)?", part)
        if not match or int(match[2] or match[1]) < int(match[1]):
            raise InputError(f'"{part}" is not a seed or a rising range. Write them like 0-9 or 0,3,7.')
        yield from range(int(match[1]), int(match[2] or match[1]) + 1)


def seeds_text(seeds: list[int]) -> str:
    """Sorted seeds as they would be typed."""
    known = set(seeds)
    runs = zip(
        (s for s in seeds if s - 1 not in known), (s for s in seeds if s + 1 not in known), strict=True
    )
    return ",".join(str(first) if first == last else f"{first}-{last}" for first, last in runs)


def parse_charges(charges: Any) -> list[float]:
    """Demand charges from one number, several, or text like "0,6,21". None gives none."""
    if charges is None:
        return []
    given = charges.split(",") if isinstance(charges, str) else _several(charges)
    found = sorted({parse_setting("demand_charge", charge) for charge in given})
    if not found:
        raise InputError("demand_charge: the list is empty. Leave it out to use the scenario's.")
    return found


def _several(value: Any) -> Iterable[Any]:
    return value if isinstance(value, Iterable) else [value]


def missing_tasks(
    packed_policies: Mapping[str, PackedPolicy], seeds: list[int], charges: list[float], done: Collection[Key]
) -> list[SeedTask]:
    """What is left to play, by seed and then by charge, since a worker remembers its last few optima."""
    tasks = []
    for seed in seeds:
        month: list[SeedTask] = []
        for label, packed in packed_policies.items():
            left = tuple(charge for charge in charges if (label, seed, charge) not in done)
            groups = [(charge,) for charge in left] if packed.uses_demand_charge else [left]
            month += [SeedTask(label, seed, group, seed == seeds[0]) for group in groups if group]
        tasks += sorted(month, key=lambda task: task.charges[0])
    return tasks
