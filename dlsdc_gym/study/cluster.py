"""Playing tasks on a Dask cluster.

Each thread of a Dask worker hands its tasks to a subprocess, as a local run does. A policy that crashes then
costs no Dask worker, and a solver that holds the GIL silences no heartbeat.
"""

import asyncio
import logging
import pickle
import queue
import sys
import threading
import time
import uuid
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from itertools import count, islice
from typing import Any

from dlsdc_gym import __version__
from dlsdc_gym.base.errors import InputError

from .task import Record, Task
from .worker import Worker

_CONNECT_SECONDS = 10

# On a Dask worker: the study that each thread last played for, and its subprocess.
_workers: dict[int, tuple[str, Worker]] = {}


@contextmanager
def connect(address: str) -> Iterator[Any]:
    """A client of the scheduler, whose workers have this same release."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError('scheduler: Dask is not installed. In the clone, pip install ".[dask]".') from None
    with _quiet_client():
        if cause := _why_no_scheduler(address):
            raise InputError(
                f'scheduler: cannot connect to "{address}": {cause}. Give what `dask scheduler` prints.'
            )
        with closing(Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)) as client:
            found = client.run(lambda: __import__("dlsdc_gym").__version__, on_error="return")
            for worker, version in found.items():
                if version != __version__:
                    raise InputError(
                        f"scheduler: worker {worker} needs dlsdc-gym {__version__}, and has: {version}."
                    )
            if not found:
                print(f"note: {address} has no workers yet. Waiting for one.", file=sys.stderr)
            yield client


@contextmanager
def _quiet_client() -> Iterator[None]:
    """Dask logs a traceback for each attempt to reach a lost scheduler. Our one error says the same."""

    def keep(record: logging.LogRecord) -> bool:
        return not record.exc_info

    logger = logging.getLogger("distributed.client")
    logger.addFilter(keep)
    try:
        yield
    finally:
        logger.removeFilter(keep)


def _why_no_scheduler(address: str) -> str | None:
    """A client waits for ever on a port that is open and silent, so ask first, with a deadline."""
    from distributed import Security, rpc

    answers: queue.SimpleQueue[str | None] = queue.SimpleQueue()

    async def ask() -> None:
        try:
            async with rpc(address, connection_args=Security().get_connection_args("client")) as server:
                kind = (await asyncio.wait_for(server.identity(), _CONNECT_SECONDS))["type"]
            answers.put(None if kind == "Scheduler" else f"that is a Dask {kind.lower()}")
        except ValueError as error:
            answers.put(str(error))
        except Exception:
            answers.put("no Dask scheduler answers there")

    threading.Thread(target=asyncio.run, args=(ask(),), daemon=True).start()  # A notebook's loop is taken.
    return answers.get()


class ClusterPool:
    """A cluster's workers. Dask plays a lost worker's tasks again elsewhere."""

    def __init__(self, study: bytes, client: Any) -> None:
        self._client, self._name = client, f"dlsdc-{uuid.uuid4().hex}"
        # As a task's result, not as scattered data, the study outlives every worker that holds it.
        self._study = client.submit(bytes, study, key=f"{self._name}-study")
        self._numbers = count()
        self._submitted: dict[Any, Task] = {}
        self._threads = 0

    def play(self, tasks: Sequence[Task]) -> Iterator[list[Record]]:
        """Yield each task's records as it ends, and an empty list now and then while none does."""
        from distributed import KilledWorker, as_completed

        client, waiting = self._client, iter(tasks)
        ending = as_completed(loop=client.loop)
        try:
            while True:
                self._threads = sum(client.nthreads().values())
                for task in islice(waiting, max(16 + 4 * self._threads - len(self._submitted), 0)):
                    ending.add(self._submit(task))
                if not self._submitted:
                    return
                if not ending.has_ready():
                    time.sleep(0.2)
                    yield []
                for future in ending.next_batch(block=False):
                    task = self._submitted.pop(future)
                    try:
                        records = future.result()
                    except KilledWorker:
                        records = task.failed("every Dask worker that took it died")
                    yield records
        except Exception as error:
            cause = repr(error) if client.status == "running" else "the connection is lost"
            raise InputError(f"scheduler: {cause}. Run the study again; with --out, it resumes.") from error

    def running(self) -> list[str]:
        """The earliest tasks that have not ended, one for each thread. Dask plays them in that order."""
        return [task.name for task in islice(self._submitted.values(), self._threads)]

    def close(self) -> None:
        if self._client.status == "running":
            with suppress(Exception):  # A cluster that is gone has nothing left to stop.
                self._client.cancel(list(self._submitted))
                self._client.run(_stop, self._name, on_error="ignore")

    def _submit(self, task: Task) -> Any:
        number = next(self._numbers)
        # Pickled, the task is one argument. Dask would look inside a tuple for more tasks.
        arguments = self._name, self._study, pickle.dumps(task)
        future = self._client.submit(_play, *arguments, key=f"{self._name}-{number}", priority=-number)
        self._submitted[future] = task
        return future


def _play(name: str, study: bytes, task: bytes) -> list[Record]:
    thread = threading.get_ident()
    last_name, worker = _workers.get(thread, ("", None))
    if worker is None or last_name != name:
        _stop(last_name, thread)
        worker = Worker(study)
        _workers[thread] = name, worker
    return worker.run(pickle.loads(task))


def _stop(name: str, only_thread: int | None = None) -> None:
    for thread, (study_name, worker) in list(_workers.items()):
        if study_name == name and only_thread in (None, thread):
            worker.stop()
