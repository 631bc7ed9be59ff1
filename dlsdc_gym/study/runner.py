"""The one runner: it plays a study's tasks here or on a cluster, stores their records and shows progress."""

import pickle
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any

from tqdm import tqdm

from dlsdc_gym.base.checks import at, whole

from . import cluster, store
from .pool import LocalPool, cores
from .store import FolderFormat, Manifest
from .table import printable
from .task import Record, Task

MAX_JOBS = 1024
_MOST_NAMED = 3


class StudyWarning(UserWarning):
    """Something in a study's input or results could change the answer."""


class EpisodeFailed(StudyWarning):
    """A policy raised, or its worker died."""


def warn_of(failures: Iterable[str]) -> None:
    """Warn the caller of a study's public function."""
    for message in failures:
        warnings.warn(message, EpisodeFailed, stacklevel=3)


def parse_jobs(jobs: int | None) -> int:
    with at("jobs"):
        return cores() if jobs is None else whole(jobs, least=1, most=MAX_JOBS)


class Runner:
    """Plays tasks in as many rounds as a study needs. Its workers live on between the rounds.

    Attributes:
        records: The episodes so far by their keys, beginning with those that the folder held.
    """

    def __init__(
        self,
        pool: LocalPool | cluster.ClusterPool,
        records: dict[Any, Record],
        keep: Callable[[Record], None],
        bar: tqdm,
    ) -> None:
        self.records = records
        self._pool, self._keep, self._bar = pool, keep, bar
        self._failure: list[str] = []

    def expect(self, episodes: int) -> None:
        """Lengthen the progress bar by so many episodes."""
        self._bar.total += episodes

    def play(self, tasks: Sequence[Task]) -> None:
        """Return once every task has ended, well or not."""
        for batch in self._pool.play(tasks):
            for record in batch:
                self._keep(record)
                if "error" in record:
                    self._failure = [f"{record['policy']} failed"]
            running = self._pool.running()
            if len(running) > _MOST_NAMED:
                running[_MOST_NAMED:] = [f"{len(running) - _MOST_NAMED} more"]
            self._bar.set_postfix_str(printable("; ".join(self._failure + running)), refresh=False)
            self._bar.update(len(batch))

    def finish(self) -> None:
        """Stop the workers and the progress bar. The folder stays held, for the report."""
        self._pool.close()
        self._bar.close()


@contextmanager
def open_runner(
    study: Any,
    manifest: Manifest,
    folder_format: FolderFormat,
    *,
    jobs: int,
    scheduler: str | None,
    out: Path | None,
    progress: bool,
) -> Iterator[Runner]:
    """Hold the workers, and the folder `out` if there is one. `study` is what every task is given."""
    with ExitStack() as stack:
        client = None if scheduler is None else stack.enter_context(cluster.connect(scheduler))
        records: dict[Any, Record] = {}
        if out is not None:
            records = stack.enter_context(store.claim(out, manifest, folder_format))

        def keep(record: Record) -> None:
            records[folder_format.key_of(record)] = record
            if out is not None:
                store.append(out, record)

        pickled = pickle.dumps(study)
        pool = cluster.ClusterPool(pickled, client) if client else LocalPool(pickled, jobs)
        stack.enter_context(closing(pool))
        yield Runner(pool, records, keep, stack.enter_context(_bar(len(records), progress)))


def _bar(stored: int, shown: bool) -> tqdm:
    return tqdm(
        total=stored,
        initial=stored,
        desc=f"{stored} stored" if stored else None,
        unit="episode",
        disable=not shown,
        smoothing=0,
        miniters=0,  # The clock and the names move on while no episode ends.
        delay=0.01,  # Until the first round, the total is not known.
        mininterval=0.2 if sys.stderr.isatty() else 5,  # A log keeps every redraw.
    )
