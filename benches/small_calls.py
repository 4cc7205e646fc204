#!/usr/bin/env python3
"""Times 1,000 starts of 20 steps on 64x64 from Python, as members and as single calls, against their stepping alone."""

import statistics
import time
import warnings
from collections.abc import Callable

import numpy as np

import caw_gpu as caw

STARTS, STEPS, ROUNDS = 1000, 20, 7


def main() -> None:
    warnings.simplefilter("ignore", caw.CawWarning)
    rule = caw.learn(shape=(64, 64), progress=False)
    starts = np.random.default_rng(0).random((STARTS, 64, 64), np.float32)
    ways: dict[str, Callable[[], object]] = {
        "all steps in one run": lambda: rule.relax(starts[0], STARTS * STEPS, progress=False),
        "members": lambda: rule.relax(starts, STEPS, members=STARTS, progress=False),
        "single calls": lambda: [rule.relax(start, STEPS, progress=False) for start in starts],
    }
    np.testing.assert_array_equal(ways["members"](), ways["single calls"]())
    seconds: dict[str, list[float]] = {name: [] for name in ways}
    for _ in range(ROUNDS):
        for name, way in ways.items():
            began = time.perf_counter()
            way()
            seconds[name].append(time.perf_counter() - began)
    medians = [statistics.median(own) for own in seconds.values()]
    for name, median in zip(ways, medians, strict=True):
        print(f"{name}: {median:.3f} s, {median / medians[0]:.2f} times the stepping")


if __name__ == "__main__":
    main()
