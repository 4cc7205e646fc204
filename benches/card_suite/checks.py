"""Is the program right on this card? Nothing here is timed, so it all runs side by side."""

import hashlib
import json
import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from .program import FORCED, Deadline, attempt
from .suite import Suite

# No extent is a multiple of a tile. Each case has the shape for a card, and that for a software adapter.
CASES = [
    ("200003", "3001", "--radius 20 --form dense"),
    ("523x771", "37x71", "--radius 1 --form dense --boundary periodic"),
    ("301x413", "67x45", "--radius 20 --form factored --weights 0"),
    ("301x413", "67x45", "--radius 4 --form factored --weights 0.005"),
    ("389x517", "41x53", "--radius 2 --form dense --boundary reflect --bias"),
    ("301x413", "35x47", "--radius 3 --form dense"),
    ("203x259", "29x43", "--radius 5 --form dense --boundary edge,periodic"),
    ("300007", "5003", "--radius 3 --form dense --boundary periodic --method normalized"),
]
QUICK_CASES = 3
# No kernel's number of steps divides it, so each must also end early.
STEPS = 37
# E may differ in its last digits.
UNCOMPARED = ("__metadata__", "errors")


def run(suite: Suite, deadline: Deadline) -> None:
    cases = CASES[:QUICK_CASES] if suite.is_quick else CASES
    with ThreadPoolExecutor(max(2, (os.cpu_count() or 1) // 2)) as pool:
        tasks = [pool.submit(_conformance, suite, deadline), pool.submit(_paper, suite, deadline)]
        for index, (large, small, flags) in enumerate(cases):
            job = f"--shape {small if suite.is_software else large} {flags}"
            tasks.append(pool.submit(_same_bytes, suite, deadline, job, f"rule-{index}.safetensors"))
        for task in tasks:
            task.result()


def _conformance(suite: Suite, deadline: Deadline) -> None:
    name = "devices --check"
    with attempt(suite.record, name):
        report = suite.program.report(name, deadline.left, backend=None)
        cases = report["devices"][0]["checks"]
        failures = [f"{case['case']}: {case['failure'] or case['distance']}" for case in cases if not case["passed"]]
        suite.record.check(name, "; ".join(failures) or None, cases=len(cases), wall_seconds=report["wall_seconds"])


def _paper(suite: Suite, deadline: Deadline) -> None:
    name = "paper --backend gpu"
    with attempt(suite.record, name):
        report = suite.program.report("paper", deadline.left)
        matched, total = report["matched"], report["total"]
        failure = None if report["exit_status"] == 0 else f"only {matched} of {total} values match"
        suite.record.check(name, failure, matched=matched, total=total, wall_seconds=report["wall_seconds"])


def _same_bytes(suite: Suite, deadline: Deadline, job: str, file: str) -> None:
    name = f"same bytes: {job}"
    small_buffers = f"--max-buffer {'128KiB' if suite.is_software else '2MiB'}"
    ways = {} if "factored" in job else dict(FORCED)
    ways |= {"default": "", "small buffers": small_buffers}
    with attempt(suite.record, name):
        kernels, hashes = {}, {}
        for way, flags in ways.items():
            line = f"run {job} --steps {STEPS} --epsilon 0 --relax-steps 0 --out {file} {flags}"
            kernels[way] = suite.program.report(line, deadline.left)["kernel"]
            hashes[way] = tensor_hashes(suite.program.folder / file)
            (suite.program.folder / file).unlink()
        suite.record.check(name, differences(hashes), kernels=kernels)


def tensor_hashes(rule: Path) -> dict[str, str]:
    contents = memoryview(rule.read_bytes())
    start = 8 + int.from_bytes(contents[:8], "little")
    header = json.loads(bytes(contents[8:start]))
    spans = {name: tensor["data_offsets"] for name, tensor in header.items() if name not in UNCOMPARED}
    return {name: hashlib.sha256(contents[start:][low:high]).hexdigest() for name, (low, high) in spans.items()}


def differences(hashes: dict[str, dict[str, str]]) -> str | None:
    """Names the tensors in which each way differs from the first."""
    (first, truth), *others = hashes.items()
    found = [
        f"{way} and {first} differ in {tensor}"
        for way, own in others
        for tensor in sorted(truth.keys() | own.keys())
        if own.get(tensor) != truth.get(tensor)
    ]
    return "; ".join(found) or None
