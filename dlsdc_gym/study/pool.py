"""Playing tasks on this machine's cores."""

import os
import queue
import threading
from collections import deque
from collections.abc import Generator
from itertools import groupby

from .grid import Task
from .records import Record
from .worker import Worker


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class TaskQueue:
    """Keeps each worker on one seed, whose optima it remembers, until the seeds run out; then they share."""

    def __init__(self, tasks: list[Task]) -> None:
        self._waiting = deque(deque(month) for _, month in groupby(tasks, lambda task: task.seed))
        self._assigned: dict[int, deque[Task]] = {}
        self._lock = threading.Lock()

    def take(self, worker: int) -> Task | None:
        with self._lock:
            if not self._assigned.get(worker) and self._waiting:
                self._assigned[worker] = self._waiting.popleft()
                if worker % 2:  # On a first run, neighbours then compile different policies for each other.
                    self._assigned[worker].reverse()
            if own := self._assigned.get(worker):
                return own.popleft()
            fullest = max(self._assigned.values(), key=len, default=None)
            return fullest.pop() if fullest else None


def play_locally(study: bytes, tasks: list[Task], jobs: int) -> Generator[list[Record], None, None]:
    """Yield each task's records as it ends. Closing the generator kills the workers."""
    task_queue = TaskQueue(tasks)
    workers = [Worker(study) for _ in range(min(jobs, len(tasks)))]
    finished: queue.SimpleQueue[list[Record] | Exception] = queue.SimpleQueue()
    closing = threading.Event()

    def feed(number: int, worker: Worker) -> None:
        try:
            while not closing.is_set() and (task := task_queue.take(number)):
                finished.put(worker.run(task))
        except Exception as error:
            finished.put(error)
        finally:
            worker.stop()

    try:
        for numbered in enumerate(workers):
            threading.Thread(target=feed, args=numbered, daemon=True).start()
        left = len(tasks)
        while left:
            try:
                records = finished.get(timeout=0.2)  # Ctrl-C cannot break an endless wait everywhere.
            except queue.Empty:
                continue
            if isinstance(records, Exception):
                raise records
            left -= 1
            yield records
    finally:
        closing.set()
        for worker in workers:
            worker.stop()
