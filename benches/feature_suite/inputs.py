"""Makes the files that jobs read."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import xarray
from memories import photographs
from PIL import Image
from skimage import data, transform

from .rows import Size


def around(frame: np.ndarray) -> np.ndarray:
    """`[rows, columns, 9]` on a torus."""
    return np.stack([np.roll(frame, (1 - i, 1 - j), (0, 1)) for i in range(3) for j in range(3)], axis=-1)


def series(size: Size) -> np.ndarray:
    """A hidden sigmoid rule, with noise in its sums that keeps the lattice moving."""
    random = np.random.default_rng(0)
    weights = random.uniform(-1, 1, (*size.series, 9)).astype(np.float32)
    frames = [random.random(size.series, np.float32)]
    for _ in range(size.frames - 1):
        sums = np.einsum("ijk,ijk->ij", weights, around(frames[-1])) + random.standard_normal(size.series, np.float32)
        frames.append(1 / (1 + np.exp(-sums)))
    return np.stack(frames)


def pairs(size: Size) -> np.ndarray:
    """Runs of two frames: noise, and what a hidden sigmoid rule makes of it."""
    random = np.random.default_rng(0)
    weights = random.uniform(-1, 1, (*size.series, 9)).astype(np.float32)
    starts = random.random((size.frames // 2, *size.series), np.float32)
    return np.array([[start, 1 / (1 + np.exp(-np.einsum("ijk,ijk->ij", weights, around(start))))] for start in starts])


def drifting(shape: tuple[int, int], count: int) -> np.ndarray:
    """Random forcing that spreads, drifts and fades."""
    random = np.random.default_rng(0)
    frames = [np.zeros(shape, np.float32)]
    for _ in range(count):
        last = frames[-1]
        spread = 0.5 * last + 0.25 * np.roll(last, 1, 1) + 0.1 * (np.roll(last, 1, 0) + np.roll(last, -1, 0))
        frames.append(spread + random.standard_normal(shape, np.float32))
    return np.stack(frames[1:])


def climate(shape: tuple[int, int], count: int) -> np.ndarray:
    season = np.sin(2 * np.pi * np.arange(count, dtype=np.float32) / 12)
    return 15 + 5 * season[:, None, None] + drifting(shape, count)


def noisy(size: Size) -> np.ndarray:
    frames = drifting(size.series, size.frames)
    return frames + 0.5 * np.random.default_rng(1).standard_normal(frames.shape, np.float32)


def with_gaps(frames: np.ndarray) -> np.ndarray:
    return np.where(np.random.default_rng(1).random(frames.shape) < 0.01, np.nan, frames)


def patterns(size: Size) -> np.ndarray:
    """Larger pictures repeat smaller ones, so that both are equally hard to hold."""
    side = min(64, *size.picture)
    return np.tile(photographs(size.patterns, side), (1, size.picture[0] // side, size.picture[1] // side))


def photograph(picture: np.ndarray, shape: tuple[int, int]) -> Image.Image:
    return Image.fromarray(transform.resize(picture, shape, preserve_range=True).astype(np.uint8))


def write_folder(path: Path, pictures: np.ndarray) -> None:
    path.mkdir()
    for index, picture in enumerate(pictures):
        Image.fromarray(picture).save(path / f"{index:04}.png")


def make(path: Path, size: Size) -> None:
    makers: dict[str, Callable[[], object]] = {
        "series.npy": lambda: np.save(path, series(size)),
        "series.nc": lambda: xarray.DataArray(series(size), dims=("time", "y", "x"), name="u").to_netcdf(path),
        "series": lambda: write_folder(path, (255 * series(size)).astype(np.uint8)),
        "pairs.npy": lambda: np.save(path, pairs(size)),
        "gaps.npy": lambda: np.save(path, with_gaps(series(size))),
        "noisy.npy": lambda: np.save(path, noisy(size)),
        "climate.npy": lambda: np.save(path, climate(size.climate, size.frames)),
        "station.npy": lambda: np.save(path, climate((16, 16), size.frames)),
        "patterns.npy": lambda: np.save(path, patterns(size)),
        "patterns": lambda: write_folder(path, patterns(size)),
        "photograph.png": lambda: photograph(data.astronaut(), size.rule).save(path),
        "grey.png": lambda: photograph(data.camera(), size.rule).save(path),
    }
    makers[path.name]()
