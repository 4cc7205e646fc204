#!/usr/bin/env python3
"""Measures memories of photographs: `recall`, `disturbed`, `capacity`, `speed` or `scaling`.

It needs scikit-image, whose photographs it crops and scales, and for `capacity` also Matplotlib. `speed` also times
the program, by default that of `cargo build --release`.
"""

import argparse
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from memory_peer import InNumpy
from skimage import color, data, transform

import caw_gpu as caw

COLOURED = ["astronaut", "chelsea", "coffee", "hubble_deep_field", "immunohistochemistry", "retina", "rocket"]
GREY = [*COLOURED, "brick", "camera", "cell", "clock", "coins", "grass", "gravel", "moon", "text"]
ROUNDS = 7
HERE = Path(__file__).parent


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


def recall_each(memory: caw.Memory | InNumpy, all_cues: list[np.ndarray], **keywords: Any) -> None:
    for cue in all_cues:
        memory.recall(cue, **keywords)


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


def show(name: str, ours: float, theirs: float) -> None:
    print(f"  {name}: {1e3 * ours:.3f} ms against {1e3 * theirs:.3f} ms, {theirs / ours:.1f} times", flush=True)


def whole_processes(program: Path, memory: caw.Memory, peer: InNumpy, cue: np.ndarray, rounds: int) -> list[float]:
    """Each starts, reads its memory and the cue, recalls, and writes the result."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        memory.save(folder / "memory.safetensors")
        peer.save(folder)
        np.save(folder / "cue.npy", cue)
        ours = [str(program.resolve()), "recall", "memory.safetensors", "cue.npy", "--out-state", "ours.npy"]
        theirs = [
            sys.executable,
            str(HERE / "memory_peer.py"),
            ".",
            str(memory.report["radius"]),
            "cue.npy",
            "peer.npy",
        ]
        run = partial(subprocess.run, cwd=folder, capture_output=True, check=True)
        seconds = side_by_side(partial(run, ours), partial(run, theirs), rounds=rounds)
        np.testing.assert_array_equal(np.load(folder / "ours.npy"), np.load(folder / "peer.npy"))
        return seconds


def speed(program: Path) -> None:
    for count, side, tries, rounds in ((32, 64, 32, ROUNDS), (64, 256, 4, 3)):
        pictures = photographs(count, side)
        memory = caw.memorize(pictures)
        radius = memory.report["radius"]
        peer = InNumpy(pictures, radius)
        tried = list(cues("hole", pictures[:tries]))
        for cue in tried:
            np.testing.assert_array_equal(memory.recall(cue), peer.recall(cue))
        print(f"{count} of {side}x{side}, radius {radius}")
        storing = (partial(caw.memorize, pictures, radius=radius), partial(InNumpy, pictures, radius))
        ours, theirs, choosing = side_by_side(*storing, partial(caw.memorize, pictures), rounds=rounds)
        show("storing", ours, theirs)
        print(f"  storing at a radius that it chooses: {1e3 * choosing:.3f} ms")
        calls = (partial(recall_each, one, tried) for one in (memory, peer))
        show("a call of recall", *(seconds / tries for seconds in side_by_side(*calls, rounds=rounds)))
        steps = 10 * tries
        runs = (partial(recall_each, one, tried[:1], steps=steps) for one in (memory, peer))
        show(f"a step of {steps}", *(seconds / steps for seconds in side_by_side(*runs, rounds=rounds)))
        show("a whole process", *whole_processes(program, memory, peer, tried[0], rounds))


def scaling() -> None:
    """The larger pictures are ten copies of the smaller, so that both are equally hard to hold."""
    for side in (64, 128):
        sets = [np.tile(photographs(32, side), copies) for copies in ((1, 1, 1), (1, 5, 2))]
        small, large = side_by_side(*(partial(caw.memorize, pictures, radius=8) for pictures in sets))
        print(f"with ten times the cells of {side}x{side}, storing takes {large / small:.1f} times as long")
        recalls = [partial(caw.memorize(pictures, radius=8).recall, pattern=0, steps=20) for pictures in sets]
        small, large = side_by_side(*recalls)
        print(f"with ten times the cells of {side}x{side}, 20 steps take {large / small:.1f} times as long")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*")
    parser.add_argument("--program", type=Path, default=HERE.parent / "target/release/caw-gpu")
    args = parser.parse_args()
    parts: dict[str, Callable[[], None]] = {part.__name__: part for part in (recall, disturbed, capacity, scaling)}
    parts["speed"] = partial(speed, args.program)
    if not set(args.parts) <= set(parts):
        parser.error(f"choose from {', '.join(parts)}")
    warnings.simplefilter("ignore", caw.CawWarning)
    for name in args.parts or parts:
        parts[name]()


if __name__ == "__main__":
    main()
