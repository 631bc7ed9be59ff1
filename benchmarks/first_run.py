"""The CPU time that a first `dlsdc compare` spends compiling, here and in another installation.

python benchmarks/first_run.py [--beside OTHER/bin/python] [--jobs N]...

Each installation runs the command twice, starting from an empty numba cache. The difference is the compiling.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from contextlib import suppress

import psutil

COMMAND = ("-m", "dlsdc_gym", "compare", "--days", "1")


def cpu_seconds(python: str, jobs: int, folder: str) -> float:
    """Of one comparison and its workers. They are killed at its end, so they are read while they run."""
    command, env = [python, *COMMAND, "--jobs", str(jobs)], os.environ | {"NUMBA_CACHE_DIR": folder}
    run = psutil.Popen(command, cwd=folder, env=env, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    spent = {}
    while run.poll() is None:
        with suppress(psutil.NoSuchProcess, psutil.TimeoutExpired):
            for process in (run, *run.children(recursive=True)):
                times = process.cpu_times()
                spent[process.pid] = times.user + times.system
            run.wait(0.05)
    if run.returncode:
        raise SystemExit(f"{' '.join(command)} failed.")
    return sum(spent.values())


def compiling_seconds(python: str, jobs: int) -> float:
    with tempfile.TemporaryDirectory() as folder:
        first, second = (cpu_seconds(python, jobs, folder) for _ in range(2))
    return first - second


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--beside", metavar="PYTHON", help="the interpreter of another installation")
    parser.add_argument("--jobs", metavar="N", type=int, action="append", help="workers (default: 2, then 1)")
    arguments = parser.parse_args()
    for jobs in arguments.jobs or (2, 1):
        ours = compiling_seconds(sys.executable, jobs)
        line = f"--jobs {jobs}: {ours:.1f} CPU seconds of compiling"
        if arguments.beside:
            theirs = compiling_seconds(os.path.abspath(arguments.beside), jobs)
            line += f", against {theirs:.1f}: {ours / theirs - 1:+.0%}"
        print(line, flush=True)
