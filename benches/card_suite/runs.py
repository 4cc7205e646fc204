"""Whole runs from start to exit, with the kernel that the program takes by itself."""

import statistics

from .jobs import STEPS, Job
from .program import Deadline, TimedOut, attempt, pick
from .record import Row
from .suite import Suite

# The usual test for the stop is made, but never ends the run.
ORDINARY = f"--steps {STEPS} --epsilon 1e-30"
# These jobs are also run with nothing but their shape and radius, and cold on `auto`.
HEADLINES = ("A", "factored")
# A run that takes this many times as long as on `gpu`, and a second more, has lost. It is not waited for.
FAR_BEHIND = 1.5
KEPT = """backend backend_reason kernel form start_weights steps status error seconds learn_seconds
    steps_per_pass steps_per_store bytes_per_update bytes_per_term streamed_slabs"""


def run(suite: Suite, deadline: Deadline) -> None:
    for job in suite.jobs:
        _time(suite, deadline, job, "gpu", "cold")
        gpu_seconds = _time(suite, deadline, job, "gpu", "warm")
        patience = None if gpu_seconds is None else FAR_BEHIND * gpu_seconds + 1
        _time(suite, deadline, job, "auto", "warm", patience)
        _time(suite, deadline, job, "cpu", "warm", patience)
        if job.name in HEADLINES:
            _time(suite, deadline, job, "gpu", "plain")
        if job.name in HEADLINES and not suite.is_quick:
            _time(suite, deadline, job, "auto", "cold")


def _time(
    suite: Suite, deadline: Deadline, job: Job, backend: str, start: str, patience: float | None = None
) -> float | None:
    """Records the median run, and gives its seconds."""
    name = f"{job.name} {backend} {start}"
    line = f"run {job.lattice_flags}" if start == "plain" else f"run {job.flags} {ORDINARY}"
    cache = f"{job.name}-{backend if start == 'cold' else 'gpu'}"
    facts = {"job": job.name, "asked": backend, "start": start, "command": line}
    with attempt(suite.record, name):
        reports: list[Row] = []
        for _ in range(1 if start == "cold" else suite.repeats):
            limit = deadline.left if patience is None else min(patience, deadline.left)
            try:
                reports.append(suite.program.report(line, limit, backend=backend, cache=cache))
            except TimedOut:
                if limit != patience:
                    raise
                suite.record.add("runs", name, **facts, longer_than=limit)
                return None
        walls = [report["wall_seconds"] for report in reports]
        rates = [report["weight_updates_per_second"] for report in reports]
        wall = statistics.median_high(walls)
        middle = reports[walls.index(wall)]
        figures = {"wall_seconds": wall, "weight_updates_per_second": statistics.median(rates)}
        samples = {"wall_samples": walls, "rate_samples": rates}
        suite.record.add("runs", name, **facts, **figures, **samples, **pick(middle, KEPT))
        return wall
    return None
