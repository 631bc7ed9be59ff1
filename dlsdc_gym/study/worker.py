"""A process that plays tasks, and both ends of the pipes to it.

The pools of `multiprocessing` and loky fail every pending task when one process dies, and a solver that
holds the GIL can be stopped only by a kill. So each worker is a plain subprocess, with one task at a time.
"""

import ctypes
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import IO, Any, cast

from numba.core import event

from .task import Record, Task

# The pipes move off 0 and 1 before any import, so that what a policy prints goes to standard error.
_START = f"""
import os, sys
pipes = os.dup(0), os.dup(1)
os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
os.dup2(2, 1)
sys.path[:] = sys.argv[1:]
from {__name__} import serve
serve(*pipes)
"""
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_PR_SET_PDEATHSIG = 1


class Worker:
    """The parent's end. The process starts with the first task, and again after it has died.

    Attributes:
        activity: The name of the running task, and whether it is compiling. Empty between tasks.
    """

    def __init__(self, study: bytes) -> None:
        """`study` is a pickle of what every task is given."""
        self.activity = ""
        self._study = study
        self._process: subprocess.Popen[bytes] | None = None
        self._lock = threading.Lock()
        self._stopped = False

    def run(self, task: Task) -> list[Record]:
        messages: list[Any] = [task]
        with self._lock:
            if self._stopped:
                return task.failed("the study was stopped")
            if self._process is None or self._process.poll() is not None:
                self._end_process()
                self._process = _start()
                messages.insert(0, self._study)
            process = self._process
        requests, replies = cast(IO[bytes], process.stdin), cast(IO[bytes], process.stdout)
        self.activity = task.name
        try:
            for message in messages:
                pickle.dump(message, requests)
            requests.flush()
            while isinstance(reply := pickle.load(replies), bool):
                self.activity = task.name + " (compiling)" * reply
            return reply
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            process.kill()
            code = process.wait()
            cause = f"exit code {code}" if code >= 0 else f"signal {-code}, {signal.strsignal(-code)}"
            return task.failed(f"its worker process died ({cause})")
        finally:
            self.activity = ""

    def stop(self) -> None:
        """Kill the process, from any thread."""
        with self._lock:
            self._stopped = True
            self._end_process()

    def _end_process(self) -> None:
        if self._process is not None:
            self._process.kill()
            with suppress(OSError), self._process:  # Leaving the block closes the pipes and waits.
                self._process = None


def _start() -> "subprocess.Popen[bytes]":
    return subprocess.Popen(
        [sys.executable, "-u", "-c", _START, *map(str, sys.path)],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=_ONE_THREAD | {"PYTHONHASHSEED": "0"} | dict(os.environ),
        start_new_session=True,  # Ctrl-C reaches the parent alone.
    )


def serve(requests_fd: int, replies_fd: int) -> None:
    """The worker's end. It lives no longer than the thread that started it, or than its pipe."""
    if sys.platform == "linux":  # The kernel's kill also ends a solve that holds the GIL.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests_fd, inbox), daemon=True).start()
    study = pickle.loads(inbox.get())
    with open(replies_fd, "wb") as replies:

        def reply(message: bool | list[Record]) -> None:
            pickle.dump(message, replies)
            replies.flush()

        event.register("numba:compile", _CompileWatcher(reply))
        while True:
            reply(inbox.get().play(study))


class _CompileWatcher(event.Listener):
    """Tells True when numba starts to compile, and False when it ends. Loading from its cache is neither."""

    def __init__(self, tell: Callable[[bool], None]) -> None:
        self._tell, self._depth = tell, 0

    def on_start(self, _: event.Event) -> None:
        self._depth += 1
        if self._depth == 1:
            self._tell(True)

    def on_end(self, _: event.Event) -> None:
        self._depth -= 1
        if not self._depth:
            self._tell(False)


def _listen(requests_fd: int, inbox: "queue.SimpleQueue[Any]") -> None:
    try:
        with open(requests_fd, "rb") as requests:
            while True:
                inbox.put(pickle.load(requests))
    finally:
        os._exit(0)
