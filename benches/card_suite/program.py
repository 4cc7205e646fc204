"""Runs caw-gpu within a time limit."""

import json
import os
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from .record import Record, Row

# Each kernel for dense weights, with the flags that force it.
FORCED = {
    "single-steps": "--steps-per-pass 1 --steps-per-store 1",
    "passes": "--steps-per-pass 16",
    "late-stores": "--steps-per-store 8",
}
CACHE_VARIABLES = ("CAW_CACHE_DIR", "__GL_SHADER_DISK_CACHE_PATH", "MESA_SHADER_CACHE_DIR")
REFUSED, CHECK_FAILED = 2, 3


class Skipped(Exception):
    """Something was not measured, which is no fault of the program."""


class TimedOut(Skipped):
    pass


class Failed(Exception):
    """The program went wrong."""


class Deadline:
    def __init__(self, seconds: float) -> None:
        self._end = time.monotonic() + seconds

    @property
    def left(self) -> float:
        return max(0.0, self._end - time.monotonic())


@contextmanager
def attempt(record: Record, *names: str) -> Iterator[None]:
    """Records why these rows are missing, if the work inside does not reach its end."""
    for name in names:
        record.forget(name)
    try:
        yield
    except Skipped as why:
        for name in names:
            record.skip(name, str(why))
    except Failed as why:
        for name in names:
            record.check(name, str(why))


@dataclass(frozen=True)
class Program:
    path: Path
    device: str | None
    # Its working folder, which also holds its caches.
    folder: Path

    def report(self, line: str, limit: float, *, backend: str | None = "gpu", cache: str = "shared") -> Row:
        """The report of a command, with its `wall_seconds` and `exit_status`. A cache is empty at its first use."""
        if limit <= 0:
            raise Skipped("this part's time ran out")
        command = [str(self.path), *line.split(), "--json"]
        command += ["--backend", backend] if backend else []
        command += ["--device", self.device] if self.device and backend in ("gpu", None) else []
        environment = {**os.environ, **self._caches(cache)}
        start = time.perf_counter()
        try:
            done = subprocess.run(
                command, capture_output=True, text=True, timeout=limit, cwd=self.folder, env=environment
            )
        except subprocess.TimeoutExpired:
            raise TimedOut(f"it was stopped after {limit:.1f} s") from None
        seconds = time.perf_counter() - start
        complaint = done.stderr.strip()[-600:]
        if done.returncode == REFUSED:
            raise Skipped(complaint)
        reports = [text for text in done.stdout.splitlines() if text.startswith("{")]
        if done.returncode not in (0, CHECK_FAILED) or not reports:
            raise Failed(f"`{line}` ended with status {done.returncode}: {complaint}")
        return {**json.loads(reports[-1]), "wall_seconds": seconds, "exit_status": done.returncode}

    def _caches(self, cache: str) -> dict[str, str]:
        folders = {variable: self.folder / "caches" / cache / variable for variable in CACHE_VARIABLES}
        for folder in folders.values():
            folder.mkdir(parents=True, exist_ok=True)
        return {variable: str(folder) for variable, folder in folders.items()}


def pick(report: Row, keys: str) -> Row:
    return {key: report.get(key) for key in keys.split()}
