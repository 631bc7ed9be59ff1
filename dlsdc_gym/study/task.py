"""A unit of work for a worker, and what every kind of task needs in order to play a policy safely."""

import pickle
import random
import sys
import traceback
from collections.abc import Callable, Hashable
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from dlsdc_gym.base.errors import InputError
from dlsdc_gym.policy import Policy

Record = dict[str, Any]
"""The plain data that is stored about one episode."""


class Task(Protocol):
    """One month for one policy to play. It is pickled, and played in another process."""

    @property
    def name(self) -> str:
        """What the progress bar shows while it runs."""

    @property
    def group(self) -> Hashable:
        """Tasks of one group have the same cars, so a worker that plays them in a row solves less."""

    def play(self, study: Any) -> list[Record]:
        """Play the month. `study` is what all tasks share, which each worker is sent only once."""

    def failed(self, error: str) -> list[Record]:
        """The records that stand in for those of `play`, if it could not end."""


def with_policy(task: Task, pickled: bytes, seed: int, use: Callable[[Policy], list[Record]]) -> list[Record]:
    """Call `use` with a fresh copy of a policy. Whatever that raises becomes the task's `error`."""
    policy: Any = None
    try:
        policy = pickle.loads(pickled)
        _seed_globals(seed)
        return use(policy)
    except (Exception, SystemExit) as error:
        return task.failed(_explain(error, type(policy).__module__))


def _seed_globals(seed: int) -> None:
    """A policy that draws from a global generator must not depend on what its worker played before."""
    random.seed(seed)
    np.random.seed(seed % 2**32)
    if "torch" in sys.modules:
        sys.modules["torch"].manual_seed(seed)


def _explain(error: BaseException, module: str) -> str:
    """An error and its place: the last line run in the policy's own module, where there is one."""
    if isinstance(error, InputError):
        return str(error)
    calls = list(traceback.walk_tb(error.__traceback__))
    own = [call for call in calls if call[0].f_globals.get("__name__") == module]
    frame, line = (own or calls)[-1]
    # Code that came in a pickle has lost its file's name, but its globals have not.
    file = Path(frame.f_globals.get("__file__") or frame.f_code.co_name).name
    return f"{type(error).__name__}: {error} ({file}, line {line})"
