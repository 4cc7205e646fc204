"""The yardsticks that are not jobs of the product. Each sets itself up, and gives the work and how often it counts."""

import mmap
import os
from collections.abc import Callable
from pathlib import Path

import numpy as np
from fit_vs_numpy import numpy_fit
from memory_peer import InNumpy
from PIL import Image

Work = tuple[Callable[[], object], float]


def _shape(text: str) -> list[int]:
    return [int(extent) for extent in text.split("x")]


def stream(shape: str, values: str, steps: str) -> Work:
    """The bytes that must move: so many values of each cell, once in each step."""
    held = np.ones((*_shape(shape), int(values)), np.float32)
    return lambda: np.multiply(held, np.float32(1), out=held), int(steps)


def read(path: str) -> Work:
    """As `cat` does, through one small buffer."""
    buffer = mmap.mmap(-1, 1 << 18)

    def work() -> None:
        with open(path, "rb", buffering=0) as file:
            while file.readinto(buffer):
                pass

    return work, 1


def write(path: str, count: str) -> Work:
    """So many bytes, safely on the disk."""
    piece = memoryview(os.urandom(1 << 18))

    def work() -> None:
        with open(path, "wb") as file:
            for start in range(0, int(count), len(piece)):
                file.write(piece[: int(count) - start])
            file.flush()
            os.fsync(file.fileno())

    return work, 1


def decode(folder: str) -> Work:
    return lambda: [np.asarray(Image.open(path)) for path in Path(folder).iterdir()], 1


def life(shape: str, steps: str) -> Work:
    state = np.random.default_rng(0).integers(2, size=_shape(shape), dtype=np.uint8)

    def step() -> np.ndarray:
        columns = state + np.roll(state, 1, 0) + np.roll(state, -1, 0)
        count = columns + np.roll(columns, 1, 1) + np.roll(columns, -1, 1)
        return (count == 3) | (count == 4) & (state == 1)

    return step, int(steps)


def memorize(path: str, radius: str) -> Work:
    pictures = np.load(path)
    return lambda: InNumpy(pictures, int(radius)), 1


def recall(path: str, radius: str, steps: str) -> Work:
    pictures = np.load(path)
    memory = InNumpy(pictures, int(radius))
    return lambda: memory.recall(pictures[0].astype(np.float32), most_steps=1), int(steps)


def fit(path: str) -> Work:
    return lambda: numpy_fit(Path(path)), 1
