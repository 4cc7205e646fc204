#!/usr/bin/env python3
"""Measures every figure that the manual gives for a CPU, on one machine. `features.py` times each flag.

cargo install --locked --path . --features mpi --root /tmp/with-mpi
pip install . numba jax taichi devito cax cellpylib scikit-image playwright websockets
benches/manual.py /tmp/with-mpi/bin/caw-gpu [PART ...]
"""

import json
import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from compare import JOBS

HERE = Path(__file__).parent
ROUNDS = 3
JOB_A = "run --n 1000000 --radius 20 --backend cpu"


def report(line: str, launcher: str = "") -> dict[str, Any]:
    """With the seconds from start to exit, and the peak memory in GB."""
    start = time.perf_counter()
    process = subprocess.Popen([*launcher.split(), "caw-gpu", *line.split(), "--json"], stdout=subprocess.PIPE)
    printed = process.stdout.read() if process.stdout else b""
    _, status, usage = os.wait4(process.pid, 0)
    if status != 0:
        sys.exit(f"caw-gpu {line} failed")
    return {**json.loads(printed), "wall": time.perf_counter() - start, "peak": usage.ru_maxrss * 1024 / 1e9}


def typical(line: str) -> dict[str, Any]:
    return sorted((report(line) for _ in range(ROUNDS)), key=lambda one: one["wall"])[ROUNDS // 2]


def script(name: str, *arguments: str) -> None:
    subprocess.run([sys.executable, HERE / name, *arguments], check=True)


def rates() -> None:
    for name in "ABC":
        shape, radius = JOBS[name]
        job = f"bench --shape {shape} --radius {radius}"
        row = report(f"{job} --backend cpu --steps 128")["results"][0]
        print(f"{name} on cpu: {row['weight_updates_per_second'] / 1e9:.1f} G/s, {row['share_of_streaming_limit']:.0%}")
        rows = report(f"{job} --backend gpu --steps 4 --repeats {ROUNDS}")["results"]
        own, naive = (
            row["weight_updates_per_second"] for row in sorted(rows, key=lambda row: row["kernel"] == "naive")
        )
        print(f"{name} on {rows[0]['device']}: {own / 1e9:.2f} G/s, {own / naive:.1f} times the naive kernel")


def peers(job: str) -> None:
    script("compare.py", "--program", sys.argv[1], "--jobs", job)


def calls() -> None:
    script("small_calls.py")


def life() -> None:
    script("simulate_vs_peers.py")


def factored() -> None:
    job = "run --shape 1024x1024 --weights 0 --steps 64 --epsilon 0 --backend cpu"
    lines = [f"{job} --radius {radius} --form {form}" for radius in (5, 10, 20) for form in ("dense", "factored")]
    for line in [*lines, "run --shape 4096x4096 --radius 20 --backend cpu"]:
        run = report(line)
        print(f"{line}: {run['wall']:.1f} s, {run['seconds']['learn']:.1f} s learning, {run['peak']:.2f} GB")


def methods() -> None:
    print(f"A from start to exit: {typical(JOB_A)['wall']:.2f} s")
    for method in ("delta", "normalized", "direct"):
        run = typical(f"{JOB_A} --check-every 1 --weights random --method {method}")
        print(f"{method}: {run['steps']} steps, {run['seconds']['learn']:.2f} s, {run['relaxed_max_error']:.1e}")


def ranks() -> None:
    def rate(threads: int, launcher: str = "") -> float:
        job = f"{JOB_A} --steps 256 --epsilon 0 --relax-steps 0 --threads {threads}"
        return float(report(job, launcher)["weight_updates_per_second"])

    shares = [rate(1, "mpirun -n 2 --oversubscribe --bind-to none") / rate(2) for _ in range(ROUNDS)]
    print(f"two ranks of one thread reach {statistics.median(shares):.0%} of one process with two")


def memories() -> None:
    script("memories.py", "speed", "--program", sys.argv[1])


def page() -> None:
    script("page.py", "rate")


def main() -> None:
    parts: dict[str, Callable[[], None]] = {
        **{f"peers-{job}": partial(peers, job) for job in JOBS},
        **{part.__name__: part for part in (rates, life, calls, factored, methods, ranks, memories, page)},
    }
    if len(sys.argv) < 2 or not set(sys.argv[2:]) <= set(parts):
        sys.exit(f"{__doc__}\nThe parts are {', '.join(parts)}.")
    os.environ["PATH"] = f"{Path(sys.argv[1]).resolve().parent}{os.pathsep}{os.environ['PATH']}"
    print(report("bench --n 1000 --backend cpu --steps 1 --repeats 1")["machine"])
    for name in sys.argv[2:] or parts:
        print(f"\n# {name}", flush=True)
        parts[name]()


if __name__ == "__main__":
    main()
