"""Compiles one peer, waits for its turn on the card, and times it. Each result is a line of JSON."""

import gc
import importlib
import json
import math
import os
import statistics
import sys
import time
import traceback
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from ..jobs import STEPS, Job
from ..record import Row
from .inputs import Inputs
from .peer import ROUND, Learner, Peer

# Each peer, with its forms of weights.
PEERS = {"cuda": ("dense", "factored"), "triton": ("dense",), "torch": ("dense",), "jax": ("dense",)}
CHECKED_STEPS = ROUND
SAMPLES = 3
LEAST_SAMPLE_SECONDS = 0.025
# While the card is shared, a peer keeps to this share of its memory. Larger jobs compile in the peer's own turn.
MEMORY_SHARE = 1 / 8


def check(learner: Learner) -> Row:
    learner.advance(CHECKED_STEPS)
    error = learner.error()
    return {"error": error if math.isfinite(error) else None}


def measure(peer: Peer, job: Job, learner: Learner) -> Row:
    checked = check(learner)
    steps = STEPS
    if not job.is_factored:
        steps = ROUND * math.ceil(LEAST_SAMPLE_SECONDS / peer.seconds(lambda: learner.advance(ROUND)))
    seconds = [peer.seconds(lambda: learner.advance(steps)) for _ in range(SAMPLES)]
    rate = job.weights * steps / statistics.median(seconds)
    return {**checked, "steps": steps, "samples": seconds, "weight_updates_per_second": rate}


def try_variants(peer: Peer, inputs: Inputs, work: Callable[[Learner], Row]) -> Row:
    """A variant that does not compile or fit costs only itself."""
    variants, failures = [], {}
    for name, build in peer.variants(inputs).items():
        try:
            variants.append({"variant": name, **work(build())})
        except Exception as why:
            traceback.print_exc()
            failures[name] = f"{type(why).__name__}: {why}"[:300]
        gc.collect()
    peer.release()
    return {"job": inputs.job.name, "variants": variants, "failures": failures}


def copy_bandwidth(peer: Peer, floats: int, copies: int = 8) -> float:
    """Bytes read and written in a second."""
    copy = peer.copier(floats)

    def work() -> None:
        for _ in range(copies):
            copy()

    _warm_up, *seconds = (peer.seconds(work) for _ in range(1 + SAMPLES))
    return 8 * floats * copies / statistics.median(seconds)


def main(order: Row) -> None:
    end = time.monotonic() + order["compile_seconds"]
    # Whatever a library prints goes to the log.
    results = os.fdopen(os.dup(sys.stdout.fileno()), "w")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())

    def say(**message: Any) -> None:
        print(json.dumps(message), file=results, flush=True)

    on_cpu, folder = order["on_cpu"], Path(order["folder"])
    jobs = [Job(**{**job, "shape": tuple(job["shape"])}) for job in order["jobs"]]
    os.environ |= {"JAX_PLATFORMS": "cpu", "TRITON_INTERPRET": "1"} if on_cpu else {}
    os.environ["XLA_PYTHON_CLIENT_PREALLOCATE"] = "false"
    try:
        peer: Peer = importlib.import_module(f"{__package__}.in_{order['peer']}").Tool(on_cpu)
    except Exception as why:
        traceback.print_exc()
        return say(unavailable=f"{type(why).__name__}: {why}"[:300])
    # Each collection would otherwise walk all that was imported.
    gc.freeze()
    for job in jobs:
        if not on_cpu and time.monotonic() < end and job.bytes <= MEMORY_SHARE * peer.memory_bytes:
            try_variants(peer, Inputs(job, folder), check)
            gc.freeze()
    say(device=peer.device, **peer.versions)
    if not sys.stdin.readline():
        return
    say(copy_bytes_per_second=copy_bandwidth(peer, 1 << (20 if on_cpu else 28)))
    for job in jobs:
        say(**try_variants(peer, Inputs(job, folder), check if on_cpu else partial(measure, peer, job)))


if __name__ == "__main__":
    main(json.loads(sys.argv[1]))
