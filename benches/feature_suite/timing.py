"""Clocks and peaks."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from typing import NamedTuple

# Of `ru_maxrss`, in bytes.
PEAK_UNIT = 1 if sys.platform == "darwin" else 1024
# Work is repeated for so many seconds, or so many times. A first round may find its file's pages cold.
ENOUGH_SECONDS = 0.5
ENOUGH_ROUNDS = 5
# With these the program has done its work. The second says that a check did not hold.
FINISHED = (0, 3)


class Cost(NamedTuple):
    seconds: float
    peak_bytes: int


def median_seconds(work: Callable[[], object]) -> float:
    seconds: list[float] = []
    while sum(seconds) < ENOUGH_SECONDS and len(seconds) < ENOUGH_ROUNDS:
        start = time.perf_counter()
        work()
        seconds.append(time.perf_counter() - start)
    return statistics.median_low(seconds)


def run_program(command: list[str]) -> int:
    """Gives its peak, which is never below that of this process. So this process holds no arrays."""
    with tempfile.TemporaryFile("w+") as said:
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=said)
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode not in FINISHED:
            said.seek(0)
            raise RuntimeError(said.readline().strip() or f"status {process.returncode}")
    return PEAK_UNIT * usage.ru_maxrss


def time_program(command: list[str]) -> Cost:
    peaks: list[int] = []
    seconds = median_seconds(lambda: peaks.append(run_program(command)))
    return Cost(seconds, max(peaks))
