"""Each kernel forced in turn, and timed by `caw-gpu bench`."""

import statistics

import numpy as np

from .jobs import RECALL, STEPS, Job
from .program import FORCED, Deadline, Skipped, attempt, pick
from .record import Row
from .suite import Suite

# A job with more has short samples, and a process of its own, so that its time limit loses no other job.
MANY_WEIGHTS = 1 << 30
SHORT_STEPS = 16
REPEATS = 3
KEPT = """steps samples device_seconds spread steps_per_pass steps_per_store bytes_per_update bytes_per_term
    streaming_limit peak_bytes"""


def run(suite: Suite, deadline: Deadline) -> None:
    if suite.has_recall:
        _recall(suite, deadline)
    # Kernels, with the axes and radius at which the program did not take them. It will not at a larger radius.
    declined: list[tuple[str, int, int]] = []
    for group in groups(suite.jobs):
        for kernel, flags in ({"factored": ""} if group[0].is_factored else FORCED).items():
            names = [f"{job.name} {kernel}" for job in group]
            with attempt(suite.record, *names):
                kind = (kernel, len(group[0].shape))
                if any(other[:2] == kind and other[2] <= group[0].radius for other in declined):
                    raise Skipped("the program has no such kernel for this job")
                for job, name, row in zip(group, names, _bench(suite, deadline, group, flags), strict=True):
                    if row["skipped"]:
                        suite.record.skip(name, row["skipped"])
                    elif row["kernel"] != kernel:
                        declined.append((*kind, job.radius))
                        suite.record.skip(name, "the program has no such kernel for this job")
                    else:
                        suite.record.add("kernels", name, job=job.name, kernel=kernel, **figures(job, row))


def groups(jobs: list[Job]) -> list[list[Job]]:
    """Jobs that can share one start of the program."""
    found: dict[object, list[Job]] = {}
    for job in jobs:
        found.setdefault(job.name if job.weights > MANY_WEIGHTS else (job.shape, job.form), []).append(job)
    return list(found.values())


def _bench(suite: Suite, deadline: Deadline, group: list[Job], flags: str) -> list[Row]:
    first = group[0]
    steps = SHORT_STEPS if first.weights > MANY_WEIGHTS and not first.is_factored else STEPS
    radii = ",".join(str(job.radius) for job in group)
    line = f"bench --shapes {first.extents} --radii {radii} --form {first.form} --steps {steps} --repeats {REPEATS}"
    return suite.program.report(f"{line} {flags}", deadline.left)["results"]


def figures(job: Job, row: Row) -> Row:
    """The rate is by the device's clock, if it has one."""
    seconds = row.get("device_seconds") or statistics.median(row["samples"])
    clock = "device" if row.get("device_seconds") else "host"
    return {"weight_updates_per_second": job.weights * row["steps"] / seconds, "clock": clock, **pick(row, KEPT)}


def _recall(suite: Suite, deadline: Deadline) -> None:
    """`recall` reports no time, so a step is timed by the difference between a long recall and a short one."""
    patterns, side, few, many = (4, 32, 20, 220) if suite.is_software else (32, 512, 20, 5020)
    pictures = np.random.default_rng(0).integers(0, 256, (patterns, side, side), dtype=np.uint8)
    np.save(suite.program.folder / "patterns.npy", pictures)
    name = f"{RECALL} memory"
    with attempt(suite.record, name):
        suite.program.report("memorize patterns.npy --radius 8 --out memory.safetensors", deadline.left, backend="cpu")
        line = "recall memory.safetensors --pattern 0 --damage 0.2 --steps"
        cold, short, long = (suite.program.report(f"{line} {steps}", deadline.left) for steps in (few, few, many))
        suite.record.check(f"{RECALL} is exact", None if long["exact"] else f"{long['wrong_cells']} cells are wrong")
        suite.record.add(
            "kernels",
            name,
            job=RECALL,
            kernel="memory",
            clock="host",
            patterns=list(pictures.shape),
            steps=few,
            cold_wall_seconds=cold["wall_seconds"],
            wall_seconds=short["wall_seconds"],
            seconds_per_step=(long["wall_seconds"] - short["wall_seconds"]) / (long["steps"] - short["steps"]),
        )
