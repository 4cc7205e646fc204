"""Times a command line as a Python call, or a peer. Each is done in a process of its own, for the sake of its peak."""

import resource
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

import caw_gpu as caw

from . import peers
from .timing import PEAK_UNIT, Cost, median_seconds


def value_of(text: str) -> Any:
    for number in (int, float):
        with suppress(ValueError):
            numbers = [number(part) for part in text.split(",")]
            return numbers if len(numbers) > 1 else numbers[0]
    return text


def keywords_of(words: list[str]) -> dict[str, Any]:
    followed = zip(words, [*words[1:], "--"], strict=True)
    return {
        flag[2:].replace("-", "_"): True if after.startswith("--") else value_of(after)
        for flag, after in followed
        if flag.startswith("--")
    }


def describe(path: str, plot: str | None = None, out_weights: str | None = None) -> object:
    rule = caw.load(path)
    if plot:
        rule.plot(plot)
    if out_weights:
        np.save(out_weights, rule.weights)
    return rule.report


def call_of(task: str, words: list[str]) -> Callable[[], object]:
    """Arrays and rules are at hand before the call, as they are in a user's script."""
    keywords = keywords_of(words)
    if task == "info":
        return partial(describe, words[0], **keywords)
    if task in ("relax", "verify", "recall"):
        return partial(getattr(caw.load(words[0]), task), progress=False, **keywords)
    subjects = [np.load(word) if word.endswith(".npy") else word for word in words[:1] if not word.startswith("--")]
    ahead = keywords.pop("frames", None) if task == "forecast" else None
    call = partial(getattr(caw, "learn" if task == "run" else task), *subjects, progress=False, **keywords)
    return (lambda: call().save(ahead)) if ahead else call


def time_call(words: list[str]) -> Cost:
    """The peak is what the call adds to a process that has the package and the call's inputs."""
    warnings.simplefilter("ignore", caw.CawWarning)
    call = call_of(words[0], words[1:])
    peaks = [resource.getrusage(resource.RUSAGE_SELF).ru_maxrss]

    def work() -> None:
        call()
        peaks.append(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)

    try:
        return Cost(median_seconds(work), PEAK_UNIT * (peaks[1] - peaks[0]))
    except (TypeError, ValueError, RuntimeError, MemoryError) as error:
        raise RuntimeError(str(error)) from None


def time_peer(words: list[str]) -> Cost:
    work, times = getattr(peers, words[0])(*words[1:])
    return Cost(times * median_seconds(work), 0)
