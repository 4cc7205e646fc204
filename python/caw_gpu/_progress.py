"""Shows the progress of a task, in a terminal or a notebook, and passes it to a callback."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

from . import _drivers
from ._errors import KeywordError
from ._pictures import Images

# In seconds. A short task shows no bar.
FIRST_DELAY = 0.5
DELAY = 0.1
WIDTH = 30


class Progress(NamedTuple):
    """How far a task has come, as a `callback` hears it."""

    phase: str
    """What it is doing, in a word such as "learning"."""
    done: int
    total: int
    error: float | None
    """The last E, while learning."""


def _has_audience() -> bool:
    return "ipykernel" in sys.modules or getattr(sys.stderr, "isatty", bool)()


class _Bar:
    """One line that rewrites itself, which terminals and notebooks both understand."""

    def __init__(self, *, at_once: bool) -> None:
        self._due = time.monotonic() + (0 if at_once else FIRST_DELAY)
        self._length = 0
        # Notebooks paint stderr as an error.
        self._stream = sys.stdout if "ipykernel" in sys.modules else sys.stderr

    def show(self, progress: Progress) -> None:
        if time.monotonic() < self._due:
            return
        self._due = time.monotonic() + DELAY
        filled = "#" * (WIDTH * progress.done // max(progress.total, 1))
        error = "" if progress.error is None else f" E = {progress.error:.3e}"
        self._write(f"{progress.phase} [{filled:<{WIDTH}}] {progress.done}/{progress.total}{error}")

    def clear(self) -> None:
        if self._length:
            self._write("")

    def _write(self, line: str) -> None:
        print(f"\r{line:<{self._length}}", end="" if line else "\r", file=self._stream, flush=True)
        self._length = len(line)


@contextmanager
def watched(keywords: Mapping[str, Any], **more: object) -> Iterator[dict[str, Any]]:
    """The keywords for the engine, with a listener in place of `callback` and `progress`, and files for images."""
    _drivers.quieten()
    passed = {**more, **keywords}
    callback: Callable[[Progress], object] | None = passed.pop("callback", None)
    wanted = passed.pop("progress", None)
    if callback is not None and not callable(callback):
        raise KeywordError(f"callback cannot be {callback!r}; give a function that takes a Progress")
    is_shown = _has_audience() if wanted is None else wanted
    bar = _Bar(at_once=wanted is not None)

    def listen(phase: str, done: int, total: int, error: float | None) -> None:
        progress = Progress(phase, done, total, error)
        if is_shown:
            bar.show(progress)
        if callback is not None:
            callback(progress)

    listener = listen if is_shown or callback is not None else None
    try:
        with Images() as images:
            yield {**{name: images.one(value, name) for name, value in passed.items()}, "_listener": listener}
    finally:
        bar.clear()
