#!/usr/bin/env python3
"""Run Life and rule 30 from Python beside CellPyLib and CAX, check that the states agree, and print ratios of medians.

    pip install . cellpylib cax
    benches/simulate_vs_peers.py

Each contestant is timed from a NumPy array to a NumPy array, after one call in which it may compile.
"""

import statistics
import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import cellpylib
import numpy as np
from cax.cs.elementary import Elementary
from cax.cs.life import Life
from flax import nnx
from numpy.typing import NDArray

import caw_gpu

States = NDArray[Any]
Stepper = Callable[[States, int], States]
ROUNDS = 5
LIFE = "life:B3/S23"
RULE_30 = "eca:30"


def cax(rule: str) -> dict[str, Stepper]:
    system: Any
    if rule == LIFE:
        birth, survival = Life.birth_survival_from_string("B3/S23")
        system = Life(birth=birth, survival=survival, rngs=nnx.Rngs(0))
    else:
        system = Elementary(wolfram_code=Elementary.wolfram_code_from_rule_number(30), rngs=nnx.Rngs(0))
    return {"CAX": lambda start, steps: np.asarray(system(start[..., None], num_steps=steps))[..., 0]}


def rule_30(neighbours: States, _cell: int, _step: int) -> int:
    return int(cellpylib.nks_rule(neighbours, 30))


def cell_py_lib(rule: str) -> dict[str, Stepper]:
    """With each of its two caches."""
    evolve = cellpylib.evolve2d if rule == LIFE else cellpylib.evolve
    function = cellpylib.game_of_life_rule if rule == LIFE else rule_30

    def step(start: States, steps: int, memoize: bool | str) -> States:
        return np.asarray(evolve(start[None].astype(np.int32), steps + 1, function, memoize=memoize)[-1])

    return {f"CellPyLib, memoize={memoize}": partial(step, memoize=memoize) for memoize in (True, "recursive")}


def compare(rule: str, shape: tuple[int, ...], steps: int, peers: dict[str, Stepper]) -> bool:
    """Prints one job's ratios, and says whether all states agreed."""
    start = (np.random.default_rng(0).random(shape) < 0.35).astype(np.float32)
    contestants: dict[str, Stepper] = {"caw-gpu": partial(caw_gpu.simulate, rule, backend="cpu", progress=False)}
    contestants |= peers
    results = {name: step(start, steps) for name, step in contestants.items()}
    seconds: dict[str, list[float]] = {name: [] for name in contestants}
    for _ in range(ROUNDS):
        for name, step in contestants.items():
            began = time.perf_counter()
            step(start, steps)
            seconds[name].append(time.perf_counter() - began)
    print(f"{rule}, {'x'.join(map(str, shape))} cells, {steps} steps")
    agrees = {name: np.array_equal(states, results["caw-gpu"]) for name, states in results.items()}
    for name, samples in seconds.items():
        median = statistics.median(samples)
        ratio = median / statistics.median(seconds["caw-gpu"])
        verdict = "agrees" if agrees[name] else "DISAGREES"
        print(f"  {name:<30}{median:9.4f} s  caw-gpu is {ratio:7.1f}x  {verdict}", flush=True)
    return all(agrees.values())


def main() -> None:
    agreements = [
        compare(LIFE, (1024, 1024), 100, cax(LIFE)),
        compare(RULE_30, (1_000_000,), 100, cax(RULE_30)),
        compare(LIFE, (128, 128), 100, cell_py_lib(LIFE)),
        compare(RULE_30, (100_000,), 100, cell_py_lib(RULE_30)),
    ]
    sys.exit(0 if all(agreements) else 3)


if __name__ == "__main__":
    main()
