#!/usr/bin/env python3
"""Time `caw-gpu fit` beside batched normal equations in NumPy, and check that their weights agree.

Both read the frames from a file and fit all of them. caw-gpu also scores its rule, which NumPy is spared.
"""

import argparse
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float32]
# Rows of cells in one batch. Batches that stay in cache are the fastest.
BATCH_ROWS = 2


def neighbours(padded: Floats, rows: int, columns: int) -> Floats:
    """[T, rows + 2, columns + 2] to [T, rows, columns, 9]."""
    return np.stack([padded[:, i : i + rows, j : j + columns] for i in range(3) for j in range(3)], axis=-1)


def make_frames(side: int, count: int) -> Floats:
    """A hidden sigmoid rule, with noise in its sums that keeps the lattice moving."""
    random = np.random.default_rng(0)
    weights = random.uniform(-1, 1, (side, side, 9)).astype(np.float32)
    frames = [random.random((side, side), np.float32)]
    for _ in range(count - 1):
        near = neighbours(np.pad(frames[-1], 1, "wrap")[None], side, side)[0]
        sums = (weights * near).sum(axis=-1) + random.standard_normal((side, side), np.float32)
        frames.append(1 / (1 + np.exp(-sums)))
    return np.stack(frames).astype(np.float32)


def numpy_fit(path: Path) -> Floats:
    frames = np.load(path)
    _, rows, columns = frames.shape
    # With time last, each cell's samples are contiguous for the matrix products.
    series = np.ascontiguousarray(np.pad(frames, ((0, 0), (1, 1), (1, 1)), "wrap").transpose(1, 2, 0))
    weights = np.empty((rows, columns, 9), np.float32)
    for top in range(0, rows, BATCH_ROWS):
        band = series[top : top + BATCH_ROWS + 2].astype(np.float64)
        height, after = len(band) - 2, band[1:-1, 1:-1, 1:, None]
        x = np.stack([band[i : i + height, j : j + columns, :-1] for i in range(3) for j in range(3)], axis=2)
        weights[top : top + height] = np.linalg.solve(x @ x.swapaxes(2, 3), x @ np.log(after / (1 - after)))[..., 0]
    return weights


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--program", default=str(Path(__file__).parent.parent / "target/release/caw-gpu"))
    parser.add_argument("--side", type=int, default=512)
    parser.add_argument("--frames", type=int, default=200)
    parser.add_argument("--rounds", type=int, default=5)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        frames, out = Path(folder, "frames.npy"), Path(folder, "weights.npy")
        np.save(frames, make_frames(args.side, args.frames))
        flags = ["--boundary", "periodic", "--holdout", "0", "--out-weights", str(out)]
        own, peer = [], []
        for _ in range(args.rounds):
            start = time.perf_counter()
            subprocess.run([args.program, "fit", str(frames), *flags], check=True, capture_output=True)
            middle = time.perf_counter()
            expected = numpy_fit(frames)
            own.append(middle - start)
            peer.append(time.perf_counter() - middle)
        gap = float(np.abs(np.load(out) - expected).max())
    ours, theirs = statistics.median(own), statistics.median(peer)
    print(f"caw-gpu {ours:.2f} s, NumPy {theirs:.2f} s: {theirs / ours:.1f}x; the weights differ by {gap:.1e}")
    sys.exit(0 if gap < 1e-2 else 3)


if __name__ == "__main__":
    main()
