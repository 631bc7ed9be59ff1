"""Playing tasks on this machine's cores."""

import os
import queue
import threading
from collections import deque
from collections.abc import Iterator, Sequence
from itertools import groupby

from .task import Record, Task
from .worker import Worker


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class TaskQueue:
    """Keeps each worker on one group of tasks until the groups run out; then the workers share."""

    def __init__(self, tasks: Sequence[Task]) -> None:
        self._waiting = deque(deque(month) for _, month in groupby(tasks, lambda task: task.group))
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


class LocalPool:
    """Worker processes, each fed by a thread. They start when they are first needed."""

    def __init__(self, study: bytes, jobs: int) -> None:
        self._study, self._jobs = study, jobs
        self._workers: list[Worker] = []
        self._rounds: list[queue.SimpleQueue[TaskQueue | None]] = []
        self._finished: queue.SimpleQueue[list[Record] | Exception] = queue.SimpleQueue()
        self._closing = threading.Event()

    def play(self, tasks: Sequence[Task]) -> Iterator[list[Record]]:
        """Yield each task's records as it ends, and an empty list now and then while none does."""
        for number in range(len(self._workers), min(self._jobs, len(tasks))):
            self._workers.append(Worker(self._study))
            self._rounds.append(queue.SimpleQueue())
            threading.Thread(target=self._feed, args=(number,), daemon=True).start()
        task_queue = TaskQueue(tasks)
        for rounds in self._rounds:
            rounds.put(task_queue)
        left = len(tasks)
        while left:
            try:
                records = self._finished.get(timeout=0.2)  # Ctrl-C cannot break an endless wait everywhere.
            except queue.Empty:
                yield []
                continue
            if isinstance(records, Exception):
                raise records
            left -= 1
            yield records

    def running(self) -> list[str]:
        """What each busy worker is doing."""
        return [activity for worker in self._workers if (activity := worker.activity)]

    def close(self) -> None:
        """Kill the workers, even in the middle of a task."""
        self._closing.set()
        for worker, rounds in zip(self._workers, self._rounds, strict=False):
            worker.stop()
            rounds.put(None)

    def _feed(self, number: int) -> None:
        try:
            for task_queue in iter(self._rounds[number].get, None):
                while not self._closing.is_set() and (task := task_queue.take(number)):
                    self._finished.put(self._workers[number].run(task))
        except Exception as error:
            self._finished.put(error)
