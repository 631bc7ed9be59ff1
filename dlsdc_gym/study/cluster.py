"""Playing tasks on a Dask cluster.

Each thread of a Dask worker hands its tasks to a subprocess, as a local run does. A policy that crashes then
costs no Dask worker, and a solver that holds the GIL silences no heartbeat.
"""

import asyncio
import logging
import queue
import sys
import threading
import uuid
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager, suppress
from itertools import islice
from typing import Any

from dlsdc_gym import __version__
from dlsdc_gym.base.errors import InputError

from .grid import Task
from .records import Record, failed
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


def play_on_cluster(study: bytes, tasks: list[Task], client: Any) -> Generator[list[Record], None, None]:
    """Yield each task's records as it ends. Dask plays a lost worker's tasks again elsewhere."""
    from distributed import KilledWorker, as_completed

    name = f"dlsdc-{uuid.uuid4().hex}"
    # As a task's result, not as scattered data, the study outlives every worker that holds it.
    shared = client.submit(bytes, study, key=f"{name}-study")
    waiting = enumerate(tasks)
    running: dict[Any, Task] = {}
    ending = as_completed(loop=client.loop)
    try:
        while True:
            room = 16 + 4 * sum(client.nthreads().values()) - len(running)
            for number, task in islice(waiting, max(room, 0)):
                future = client.submit(_play, name, shared, *task, key=f"{name}-{number}", priority=-number)
                running[future] = task
                ending.add(future)
            if not running:
                return
            for future in ending.next_batch():
                task = running.pop(future)
                try:
                    records = future.result()
                except KilledWorker:
                    records = failed(task, "every Dask worker that took it died")
                yield records
    except Exception as error:
        cause = repr(error) if client.status == "running" else "the connection is lost"
        raise InputError(f"scheduler: {cause}. Run the study again; with --out, it resumes.") from error
    finally:
        if client.status == "running":
            with suppress(Exception):  # A cluster that is gone has nothing left to stop.
                client.cancel(list(running))
                client.run(_stop, name, on_error="ignore")


def _play(name: str, study: bytes, *task: Any) -> list[Record]:
    thread = threading.get_ident()
    last_name, worker = _workers.get(thread, ("", None))
    if worker is None or last_name != name:
        _stop(last_name, thread)
        worker = Worker(study)
        _workers[thread] = name, worker
    return worker.run(Task(*task))


def _stop(name: str, only_thread: int | None = None) -> None:
    for thread, (study_name, worker) in list(_workers.items()):
        if study_name == name and only_thread in (None, thread):
            worker.stop()
