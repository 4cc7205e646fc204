#!/usr/bin/env python3
"""Measures `discover`: its `scores` on systems with known rules, or the `speed` of found rules beside Numba.

`scores` takes the synthetic systems, or else the given files, which `systems/score.py` describes.
"""

import argparse
import tempfile
import time
import timeit
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from systems import generate, score

import caw_gpu as caw

MEMBERS = 32
SIDE = 1024
ROUNDS = 5


def named(names: list[str], values: NDArray, axis: int) -> dict[str, Any]:
    return dict(zip(names, np.moveaxis(values, axis, 0), strict=True))


def as_classes(states: NDArray) -> NDArray:
    return np.where(states < 0, np.nan, states).astype(np.float32)


def found(case: score.Case, noise: float = 0.0) -> tuple[Any, float]:
    """The rule, and the seconds of all processors that it took."""
    has_classes = case.kind == "categorical"
    frames: Any = as_classes(case.train) if has_classes else named(case.names, score.noisy(case, noise), 2)
    inputs = named(case.input_names, case.train_inputs, 2)
    began = time.process_time()
    rule = caw.discover(frames, inputs=inputs, runs=True, states=has_classes)
    return rule, time.process_time() - began


def scores_of_equations(case: score.Case, rule: Any) -> dict[str, float]:
    def stepped(run: NDArray, inputs: NDArray) -> NDArray:
        start, given = named(case.names, run[0], 0), named(case.input_names, inputs, 1)
        frames = rule.relax(start, steps=len(run) - 1, inputs=given, frames=True)
        return np.stack([frames[name] for name in case.names], 1)

    error = score.rollout_error(case.test, np.array(list(map(stepped, case.test, case.test_inputs))))
    return {"error": error, **(score.term_scores(case.terms, rule.report["terms"]) if case.terms else {})}


def scores_of_classes(case: score.Case, rule: Any) -> dict[str, float]:
    def chances(run: NDArray, inputs: NDArray) -> list[NDArray]:
        steps = zip(as_classes(run[:-1]), inputs, strict=True)
        return [rule.probabilities(frame, inputs=named(case.input_names, given, 0)) for frame, given in steps]

    def ends(run: NDArray, inputs: NDArray) -> NDArray:
        given = named(case.input_names, inputs, 1)
        return rule.relax(as_classes(run[0]), steps=len(run) - 1, inputs=given, members=MEMBERS).astype(int)

    scores = score.transition_scores(case.test, np.array(list(map(chances, case.test, case.test_inputs))))
    if case.ends is not None:
        scores["drift"] = score.drift(case.ends, np.array(list(map(ends, case.test, case.test_inputs))))
    return scores | {"terms": sum(map(len, rule.report["terms"].values()))}


def show_scores(path: Path) -> None:
    case = score.load(path)
    judge = scores_of_classes if case.kind == "categorical" else scores_of_equations
    for noise in score.NOISE_LEVELS if case.terms else [0.0]:
        rule, seconds = found(case, noise)
        scores = ", ".join(f"{name} {value:.4g}" for name, value in judge(case, rule).items())
        print(f"{path.stem}, noise {noise:.0%}: {scores}; {seconds:.2f} s", flush=True)


def race(name: str, own: Callable[[], Any], twin: Callable[[], Any]) -> None:
    rounds = [[timeit.timeit(call, number=1) for call in (own, twin)] for _ in range(ROUNDS)]
    ours, theirs = np.min(rounds, axis=0)
    print(f"{name}: {ours:.3f} s, and Numba {theirs:.3f} s, so {theirs / ours:.2f} times as fast", flush=True)


def show_speed(folder: Path) -> None:
    from systems import fire_in_numba, fitzhugh_in_numba

    random = np.random.default_rng(0)
    rule, _ = found(score.load(generate.write(generate.fitzhugh, folder)))
    start = np.array([random.uniform(-size, size, (SIDE, SIDE)) for size in (2, 0.5)], np.float32)
    stimulus = 0.1 * random.random((SIDE, SIDE), np.float32)
    substeps = rule.report["substeps"]
    own = partial(rule.relax, start, steps=20, inputs={"stimulus": stimulus}, substeps=substeps, backend="cpu")
    twin = partial(fitzhugh_in_numba.stepped, start, stimulus, 20, substeps)
    difference = np.std(own()["u"] - twin()[0])
    print(f"FitzHugh-Nagumo differs from its twin by an RMS of {difference:.1e}")
    race("FitzHugh-Nagumo", own, twin)

    rule, _ = found(score.load(generate.write(generate.fire, folder)))
    fuel = random.standard_normal((SIDE, SIDE), np.float32)
    for ignitions, steps in [(1, 100), (100, 100), (2000, 30)]:
        lit = np.zeros((SIDE, SIDE), np.int8)
        lit.flat[random.choice(lit.size, ignitions)] = 1
        own = partial(rule.relax, lit, steps=steps, inputs={"fuel": fuel, "wx": 0.5, "wy": 0.3}, backend="cpu")
        race(f"Fire from {ignitions}", own, partial(fire_in_numba.burn, lit, fuel, 0.5, 0.3, steps))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["scores", "speed"])
    parser.add_argument("files", nargs="*", type=Path)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", caw.CawWarning)
    with tempfile.TemporaryDirectory() as folder:
        if arguments.what == "speed":
            show_speed(Path(folder))
            return
        for path in arguments.files or [generate.write(system, Path(folder)) for system in generate.SYSTEMS]:
            show_scores(path)


if __name__ == "__main__":
    main()
