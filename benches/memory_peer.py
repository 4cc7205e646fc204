#!/usr/bin/env python3
"""The recipe of a memory in NumPy, as an expert would write it.

    memory_peer.py FOLDER RADIUS CUE.npy OUT.npy

That recalls from the arrays which `Stored.save` left in a folder, as `caw-gpu recall` does from its file.
"""

import math
import sys
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

STEEPNESS = 2.5
SETTLED = 1e-4


def signs_of(values: np.ndarray) -> np.ndarray:
    """Grey pictures `[..., rows, columns]` as `[..., planes, rows, columns]`, with 0 for NaN."""
    levels = np.nan_to_num(values).astype(np.uint8)
    codes = (levels ^ (levels >> 1))[..., None, :, :]
    bits = codes >> np.arange(7, -1, -1, dtype=np.uint8)[:, None, None] & 1
    return np.asarray((bits * np.float32(2) - 1) * ~np.isnan(values)[..., None, :, :])


class Boxes:
    """Sums wrapping boxes in a stack of squares, without making a new array.

    Each block of rows, and then of columns, is a product with one small band matrix, which BLAS takes. That is up to
    four times as fast as a product with the whole band, and ten times as fast as `cumsum`.
    """

    def __init__(self, count: int, side: int, radius: int) -> None:
        block = math.gcd(side, 16 if radius <= 8 else 32)
        length = block + 2 * radius
        self.radius = radius
        self.band = (abs(np.arange(length) - radius - np.arange(block)[:, None]) <= radius).astype(np.float32)
        self.turned = self.band.T.copy()
        self.tall = np.zeros((count, side + 2 * radius, side), np.float32)
        self.wide = np.zeros((count * side, side + 2 * radius), np.float32)
        self.sums = np.zeros((count, side, side), np.float32)
        self.values = self.tall[:, radius:-radius]
        self.row_blocks = sliding_window_view(self.tall, length, 1)[:, ::block].swapaxes(2, 3)
        self.row_sums = self.wide.reshape(count, side // block, block, -1)[..., radius:-radius]
        self.column_blocks = sliding_window_view(self.wide, length, 1)[:, ::block].swapaxes(0, 1)
        self.column_sums = self.sums.reshape(count * side, -1, block).swapaxes(0, 1)

    def wrap(self, padded: np.ndarray) -> None:
        padded[:, : self.radius] = padded[:, -2 * self.radius : -self.radius]
        padded[:, -self.radius :] = padded[:, self.radius : 2 * self.radius]

    def sum(self) -> np.ndarray:
        """Those of `values`."""
        self.wrap(self.tall)
        np.matmul(self.band, self.row_blocks, out=self.row_sums)
        self.wrap(self.wide)
        np.matmul(self.column_blocks, self.turned, out=self.column_sums)
        return self.sums


class Stored:
    """For grey pictures in float32. They are square, and wider than the window."""

    def __init__(self, signs: np.ndarray, gains: np.ndarray, radius: int) -> None:
        self.signs, self.gains = signs, gains
        self.boxes = Boxes(len(signs), signs.shape[-1], radius)

    def save(self, folder: Path) -> None:
        np.save(folder / "signs.npy", self.signs)
        np.save(folder / "gains.npy", self.gains)

    def recall(self, cue: np.ndarray, *, steps: int | None = None, most_steps: int = 1000) -> np.ndarray:
        state = signs_of(cue)
        spare = np.empty_like(state)
        for _ in range(most_steps if steps is None else steps):
            np.einsum("pbij,bij->pij", self.signs, state, out=self.boxes.values)
            np.einsum("pbij,pij->bij", self.gains, self.boxes.sum(), out=spare)
            state, spare = np.tanh(spare, out=spare), state
            spare -= state
            if np.abs(spare, out=spare).max() <= SETTLED and steps is None:
                break
        levels, bit = np.zeros(cue.shape, np.uint8), np.zeros(cue.shape, bool)
        for plane in state > 0:
            bit ^= plane
            levels += levels + bit
        return levels


class InNumpy(Stored):
    """Stores the pictures by the projection rule, or by Hebb's."""

    def __init__(self, pictures: np.ndarray, radius: int, *, hebb: bool = False) -> None:
        count, side, _ = pictures.shape
        signs = signs_of(pictures)
        neighbours = 8 * (2 * radius + 1) ** 2
        if hebb:
            super().__init__(signs, signs * (STEEPNESS / neighbours), radius)
            return
        apart = abs(np.arange(side) - np.arange(side)[:, None])
        band = (np.minimum(apart, side - apart) <= radius).astype(np.float32)
        by_pixel = np.ascontiguousarray(signs.transpose(2, 3, 0, 1))
        gram = band @ (by_pixel @ by_pixel.swapaxes(2, 3)).reshape(side, side, -1)
        gram = (band @ gram.reshape(side, -1)).reshape(side, side, count, count)
        gram[..., range(count), range(count)] += 0.01 * neighbours
        gains = np.linalg.solve(gram, by_pixel).transpose(2, 3, 0, 1)
        super().__init__(signs, np.multiply(gains, STEEPNESS, order="C"), radius)


if __name__ == "__main__":
    folder, radius, cue, out = sys.argv[1:]
    signs, gains = (np.load(Path(folder, name), mmap_mode="r") for name in ("signs.npy", "gains.npy"))
    np.save(out, Stored(signs, gains, int(radius)).recall(np.load(cue)))
