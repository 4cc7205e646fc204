#!/usr/bin/env python3
"""Times a loop of single steps that reads the state each time, beside the same step in NumPy."""

import statistics
import time
from collections.abc import Callable

import numpy as np

import caw_gpu as caw

SIDE = 128
RADIUS = 2
STEPS = 500
ROUNDS = 9


def main() -> None:
    rule = caw.learn(shape=(SIDE, SIDE), radius=RADIUS)
    first = np.random.default_rng(0).random((SIDE, SIDE), dtype=np.float32)
    planes = np.ascontiguousarray(np.moveaxis(rule.weights, -1, 0))
    padded = np.zeros((SIDE + 2 * RADIUS, SIDE + 2 * RADIUS), np.float32)
    windows = [padded[row : row + SIDE, column : column + SIDE] for row, column in rule.offsets + RADIUS]

    def with_numpy() -> np.ndarray:
        state, term = first, np.empty_like(first)
        for _ in range(STEPS):
            padded[RADIUS:-RADIUS, RADIUS:-RADIUS] = state
            total = np.zeros_like(first)
            for weights, window in zip(planes, windows, strict=True):
                total += np.multiply(weights, window, out=term)
            state = 1 / (1 + np.exp(-total))
        return state

    def live() -> np.ndarray:
        lattice, state = rule.start(first, backend="cpu"), first
        for _ in range(STEPS):
            lattice.step()
            state = lattice.state
        return state

    np.testing.assert_array_equal(live(), rule.relax(first, STEPS, backend="cpu"))
    np.testing.assert_allclose(live(), with_numpy(), atol=1e-5)
    contestants: list[Callable[[], np.ndarray]] = [live, with_numpy]
    seconds: list[list[float]] = [[], []]
    for _ in range(ROUNDS):
        for contestant, own in zip(contestants, seconds, strict=True):
            start = time.perf_counter()
            contestant()
            own.append((time.perf_counter() - start) / STEPS)
    ours, theirs = map(statistics.median, seconds)
    print(f"a step takes {1e6 * ours:.0f} us live and {1e6 * theirs:.0f} us in NumPy: {theirs / ours:.1f} times")


if __name__ == "__main__":
    main()
