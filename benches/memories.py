#!/usr/bin/env python3
"""Measures memories of photographs: `recall`, `disturbed`, `capacity`, `speed` or `scaling`.

It needs scikit-image, whose photographs it crops and scales, and for `capacity` also Matplotlib.
"""

import statistics
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from skimage import color, data, transform

import caw_gpu as caw

COLOURED = ["astronaut", "chelsea", "coffee", "hubble_deep_field", "immunohistochemistry", "retina", "rocket"]
GREY = [*COLOURED, "brick", "camera", "cell", "clock", "coins", "grass", "gravel", "moon", "text"]
STEEPNESS = 2.5
ROUNDS = 7


def photographs(count: int, side: int, *, coloured: bool = False) -> np.ndarray:
    """First each whole photograph, then random parts of them."""
    random = np.random.default_rng(0)
    originals = [getattr(data, name)() for name in (COLOURED if coloured else GREY)]
    originals = [one if coloured or one.ndim == 2 else color.rgb2gray(one) * 255 for one in originals]
    pictures = []
    for index in range(count):
        original = originals[index % len(originals)]
        size = int(min(original.shape[:2]) * (1 if index < len(originals) else random.uniform(0.4, 0.7)))
        top, left = (random.integers(extent - size + 1) for extent in original.shape[:2])
        part = original[top : top + size, left : left + size]
        pictures.append(transform.resize(part, (side, side), preserve_range=True))
    return np.round(pictures).astype(np.uint8)


def cues(kind: str, pictures: np.ndarray) -> Iterator[np.ndarray]:
    random = np.random.default_rng(1)
    side = pictures.shape[1]
    for picture in pictures.astype(np.float32):
        if kind == "noise":
            yield np.round(picture + random.normal(0, 20, picture.shape)).clip(0, 255)
            continue
        size = side // 2 if kind == "hole" else int(side * 0.1**0.5)
        is_inside = np.zeros(picture.shape, bool)
        top, left = random.integers(side - size + 1, size=2)
        is_inside[top : top + size, left : left + size] = True
        yield np.where(is_inside == (kind == "hole"), np.nan, picture)


def count_recalled(recall: Callable[[np.ndarray], np.ndarray], kind: str, pictures: np.ndarray) -> int:
    pairs = zip(cues(kind, pictures), pictures, strict=True)
    return sum(np.array_equal(recall(cue), picture) for cue, picture in pairs)


def signs_of(values: np.ndarray) -> np.ndarray:
    """Grey pictures `[..., rows, columns]` as `[..., planes, rows, columns]`, with 0 for NaN."""
    levels = np.nan_to_num(values).astype(np.uint8)
    bits = np.unpackbits((levels ^ (levels >> 1))[..., None, :, :], axis=-3)
    return (bits * np.float32(2) - 1) * ~np.isnan(values)[..., None, :, :]


class InNumpy:
    """The recipe for square grey pictures, in float32. Box sums are products with a band matrix, which BLAS takes."""

    def __init__(self, pictures: np.ndarray, radius: int, *, hebb: bool = False) -> None:
        count, side, _ = pictures.shape
        apart = abs(np.arange(side) - np.arange(side)[:, None])
        self.band = (np.minimum(apart, side - apart) <= radius).astype(np.float32)
        self.signs = signs_of(pictures)
        neighbours = 8 * self.band[0].sum() ** 2
        if hebb:
            self.gains = self.signs / neighbours
            return
        by_pixel = np.ascontiguousarray(self.signs.transpose(2, 3, 0, 1))
        gram = self.band @ (by_pixel @ by_pixel.swapaxes(2, 3)).reshape(side, side, -1)
        gram = (self.band @ gram.reshape(side, -1)).reshape(side, side, count, count)
        gram[..., range(count), range(count)] += 0.01 * neighbours
        self.gains = np.ascontiguousarray(np.linalg.solve(gram, by_pixel).transpose(2, 3, 0, 1))

    def recall(self, cue: np.ndarray, most_steps: int = 1000) -> np.ndarray:
        state = signs_of(cue)
        for _ in range(most_steps):
            overlaps = self.band @ np.einsum("pbij,bij->pij", self.signs, state) @ self.band
            last, state = state, np.tanh(STEEPNESS * np.einsum("pbij,pij->bij", self.gains, overlaps))
            if abs(state - last).max() <= 1e-4:
                break
        return np.packbits(np.bitwise_xor.accumulate(state > 0), axis=0)[0]


def recall_each(memory: caw.Memory | InNumpy, all_cues: list[np.ndarray]) -> list[np.ndarray]:
    return [memory.recall(cue) for cue in all_cues]


def side_by_side(*contestants: Callable[[], object], rounds: int = ROUNDS) -> list[float]:
    """The median seconds of each, over alternating rounds."""
    seconds: list[list[float]] = [[] for _ in contestants]
    for _ in range(rounds):
        for contestant, own in zip(contestants, seconds, strict=True):
            # BLAS keeps its threads spinning for a while.
            time.sleep(0.2)
            start = time.perf_counter()
            contestant()
            own.append(time.perf_counter() - start)
    return [statistics.median(own) for own in seconds]


def painted(pictures: np.ndarray) -> np.ndarray:
    side = pictures.shape[1]
    torn = pictures.astype(np.float32)
    torn[:, : side // 2, : side // 2] = 255
    return torn


def recall() -> None:
    for count, side, coloured in [(3, 128, True), (6, 128, True), (16, 64, True), (16, 128, False), (32, 64, False)]:
        pictures = photographs(count, side, coloured=coloured)
        memory = caw.memorize(pictures)
        counts = {kind: count_recalled(memory.recall, kind, pictures) for kind in ("noise", "hole", "fragment")}
        counts["hole under noise"] = count_recalled(partial(memory.recall, noise=0.01), "hole", pictures)
        counts["paint"] = sum(map(np.array_equal, map(memory.recall, painted(pictures)), pictures))
        print(f"{pictures.shape} at radius {memory.report['radius']}: {counts}")
        # Other parts of the same photographs, turned on their side.
        strangers = photographs(80, side, coloured=coloured)[32:, ::-1].swapaxes(1, 2)
        reports = [memory.recall(cue, report=True)[1] for cue in strangers]
        in_a_pattern, exact = sum(one["wrong_cells"] == 0 for one in reports), sum(one["exact"] for one in reports)
        print(f"  of 48 cues that were never stored, {in_a_pattern} end in a pattern and {exact} are called exact")
        for kind, damaged in (("noisy", cues("noise", pictures)), ("painted", painted(pictures))):
            recognized = sum(memory.recall(cue, report=True)[1]["exact"] for cue in damaged)
            print(f"  of the {kind} cues, {recognized} are called exact")


def disturbed() -> None:
    pictures = photographs(32, 64)
    memory = caw.memorize(pictures)
    settings = {"update_rate": (0.5, 0.1, 0.02), "noise": (0.1, 0.2, 0.3, 1, 3), "drop_weights": (0.3, 0.5, 0.7)}
    for name, values in settings.items():
        for value in values:
            # Dense weights are slow to step, and a recall that fails would take 1000 steps.
            keywords: dict[str, Any] = {name: value, "steps": 40 if name == "drop_weights" else None}
            reports = [memory.recall(cue, report=True, **keywords)[1] for cue in cues("hole", pictures)]
            nearest = [report for index, report in enumerate(reports) if report["nearest"] == index]
            exact = sum(report["exact"] for report in nearest)
            steps = statistics.median(report["steps"] for report in reports)
            print(f"{name} {value}: {exact} of 32 exact, {len(nearest)} nearest, {steps} steps", flush=True)


def capacity() -> None:
    from matplotlib import pyplot

    counts = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192)
    everything = photographs(counts[-1], 64)
    shares: dict[str, list[float]] = {}
    for count in counts:
        stored, tried = everything[:count], everything[:count][:: -(-count // 32)]
        ours = partial(caw.memorize(stored, radius=4).recall, steps=100)
        hebb = partial(InNumpy(stored, 4, hebb=True).recall, most_steps=100)
        curves = [("projection", ours, "hole"), ("projection", ours, "fragment"), ("projection", ours, "noise")]
        for rule, method, kind in [*curves, ("Hebb", hebb, "hole")]:
            shares.setdefault(f"{rule}, {kind}", []).append(count_recalled(method, kind, tried) / len(tried))
        print(count, {name: round(curve[-1], 2) for name, curve in shares.items()}, flush=True)
    figure, axes = pyplot.subplots(figsize=(7, 3.6), layout="constrained")
    for (name, curve), marker in zip(shares.items(), "os^x", strict=True):
        axes.semilogx(counts, curve, marker=marker, label=name)
    axes.set(xlabel="grey photographs of 64x64, stored at radius 4 (K = 648)", ylabel="share recalled bit for bit")
    axes.set_xticks(counts, labels=counts)
    axes.minorticks_off()
    axes.legend()
    figure.savefig("capacity.png", dpi=100)


def speed() -> None:
    for count, side, rounds in ((32, 64, ROUNDS), (64, 256, 3)):
        pictures = photographs(count, side)
        memory = caw.memorize(pictures)
        radius = memory.report["radius"]
        peer = InNumpy(pictures, radius)
        tried = list(cues("hole", pictures[:8]))
        for cue in tried:
            np.testing.assert_array_equal(memory.recall(cue), peer.recall(cue))
        storing = (partial(caw.memorize, pictures, radius=radius), partial(InNumpy, pictures, radius))
        ours, theirs, choosing = side_by_side(*storing, partial(caw.memorize, pictures), rounds=rounds)
        print(f"{count} of {side}x{side}, radius {radius}")
        print(f"  storing: {ours:.4f} s against {theirs:.4f} s, {theirs / ours:.1f} times; {choosing:.4f} s to choose")
        recalling = [partial(recall_each, memory, tried), partial(recall_each, peer, tried)]
        ours, theirs = (seconds / len(tried) for seconds in side_by_side(*recalling, rounds=rounds))
        print(f"  recalling: {ours:.4f} s against {theirs:.4f} s, {theirs / ours:.1f} times")


def scaling() -> None:
    """The larger pictures are ten copies of the smaller, so that both are equally hard to hold."""
    for side in (64, 128):
        sets = [np.tile(photographs(32, side), copies) for copies in ((1, 1, 1), (1, 5, 2))]
        small, large = side_by_side(*(partial(caw.memorize, pictures, radius=8) for pictures in sets))
        print(f"with ten times the cells of {side}x{side}, storing takes {large / small:.1f} times as long")
        recalls = [partial(caw.memorize(pictures, radius=8).recall, pattern=0, steps=20) for pictures in sets]
        small, large = side_by_side(*recalls)
        print(f"with ten times the cells of {side}x{side}, 20 steps take {large / small:.1f} times as long")


if __name__ == "__main__":
    warnings.simplefilter("ignore", caw.CawWarning)
    parts = {part.__name__: part for part in (recall, disturbed, capacity, speed, scaling)}
    for name in sys.argv[1:] or parts:
        parts[name]()
