#!/usr/bin/env python3
"""Run caw-gpu beside its peers, check that their E agrees, and print ratios of medians.

    pip install numpy numba jax taichi devito
    benches/compare.py --peers numba,numba-series --rounds 5

Contestants take turns, so that noise falls on all alike.
"""

import argparse
import importlib.util
import json
import math
import statistics
import subprocess
import sys
from pathlib import Path
from typing import Any

from peers import PEERS, STATE, TARGET

HERE = Path(__file__).parent
JOBS = {"A": ("1000000", 20), "B": ("2048x2048", 1), "C": ("1024x1024", 3), "D": ("1024x1024", 20)}
# Job D runs in the factored form, for the steps of an ordinary run, and beside this peer alone.
FACTORED_JOB, FACTORED_PEER, FACTORED_STEPS = "D", "numba-factored", 64
E_TOLERANCE = 0.002
# A peer that is this many times slower than the fastest peer is timed only once.
FAR_BEHIND = 3
# These would take minutes. They go through all the weights in each step, so fewer steps give the same rate.
SLOW_PEERS, MOST_SLOW_STEPS = ("numpy", "taichi"), 16


def report(command: list[str]) -> Any:
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode != 0:
        sys.exit(f"{' '.join(command)} failed:\n{done.stderr}")
    return json.loads(done.stdout.splitlines()[-1])


def product(program: str, backend: str, shape: str, radius: int, steps: int, *, factored: bool) -> Any:
    k = (2 * radius + 1) ** len(shape.split("x"))
    job = f"--shape {shape} --radius {radius} --init {STATE} --target {TARGET} --eta {16 / k}"
    job += " --form factored --weights 0" if factored else f" --form dense --weights {1 / k}"
    run = f"--steps {steps} --epsilon 0 --relax-steps 0 --backend {backend} --json"
    return report([program, "run", *job.split(), *run.split()])


def compare(args: argparse.Namespace, peers: list[str], shape: str, radius: int) -> bool:
    """Prints one job's table, and says whether every peer's E agreed."""
    factored = peers == [FACTORED_PEER]
    steps = FACTORED_STEPS if factored else args.steps
    truth = product(args.program, args.backend, shape, radius, 3, factored=factored)["error"]
    rates: dict[str, list[float]] = {name: [] for name in ["caw-gpu", *peers]}
    errors = {"caw-gpu": truth}
    for _ in range(args.rounds):
        own = product(args.program, args.backend, shape, radius, steps, factored=factored)
        rates["caw-gpu"].append(own["weight_updates_per_second"])
        fastest = max(rates[peer][0] if rates[peer] else 0 for peer in peers)
        for peer in peers:
            if rates[peer] and FAR_BEHIND * rates[peer][0] < fastest:
                continue
            own_steps = min(steps, MOST_SLOW_STEPS) if peer in SLOW_PEERS else steps
            job = f"--shape {shape} --radius {radius} --steps {own_steps}".split()
            result = report([sys.executable, str(HERE / "peers.py"), peer, *job])
            rates[peer].append(result["weight_updates_per_second"])
            errors[peer] = result["e_third"]
    agrees = {name: math.isclose(error, truth, rel_tol=E_TOLERANCE) for name, error in errors.items()}
    for name, samples in rates.items():
        median = statistics.median(samples)
        ratio = statistics.median(rates["caw-gpu"]) / median
        verdict = "agrees" if agrees[name] else "DISAGREES"
        print(f"  {name:<15}{median / 1e9:6.2f} G/s  caw-gpu is {ratio:5.1f}x  E3 = {errors[name]:.5g} {verdict}")
    return all(agrees.values())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--program", default=str(HERE.parent / "target/release/caw-gpu"))
    parser.add_argument("--backend", default="cpu")
    parser.add_argument("--peers", default=",".join(PEERS))
    parser.add_argument("--jobs", default=",".join(JOBS))
    parser.add_argument("--steps", type=int, default=128)
    parser.add_argument("--rounds", type=int, default=3)
    args = parser.parse_args()
    peers, jobs = args.peers.split(","), args.jobs.split(",")
    if not set(peers) <= set(PEERS) or not set(jobs) <= set(JOBS):
        parser.error(f"choose peers from {', '.join(PEERS)} and jobs from {', '.join(JOBS)}")
    if not Path(args.program).is_file():
        parser.error(f"{args.program} is missing; run cargo build --release")
    for package in {peer.split("-")[0] for peer in peers}:
        if importlib.util.find_spec(package) is None:
            parser.error(f"{package} is missing; pip install it, or leave it out of --peers")
    agreed = True
    for name in jobs:
        shape, radius = JOBS[name]
        rivals = [peer for peer in peers if (peer == FACTORED_PEER) == (name == FACTORED_JOB)]
        if rivals:
            print(f"{name}: {shape}, radius {radius}", flush=True)
            agreed &= compare(args, rivals, shape, radius)
    sys.exit(0 if agreed else 3)


if __name__ == "__main__":
    main()
