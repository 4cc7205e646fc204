"""The logic of `benches/card.py`, with no card and no peer."""

import json
import shutil
import sys
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pytest
from safetensors.numpy import save_file

sys.path.insert(0, str(Path(__file__).parents[2] / "benches"))

from card_suite import checks, kernels, rivals, runs, table
from card_suite.jobs import JOBS, Job
from card_suite.peers import in_cuda, inputs, worker
from card_suite.program import Deadline, Program
from card_suite.record import Record
from card_suite.suite import Suite

needs_unix = pytest.mark.skipif(sys.platform == "win32", reason="the stand-in for the program is a script")


def test_a_later_run_adds_to_the_file_and_replaces_what_it_measured_again():
    first = Record(Path("card.json"))
    first.add("runs", "A gpu warm", wall_seconds=2.0)
    first.add("runs", "B gpu warm", wall_seconds=3.0)
    first.skip("C gpu warm", "no time")
    second = Record(Path("card.json"))
    second.add("runs", "A gpu warm", wall_seconds=1.0)
    second.add("runs", "C gpu warm", wall_seconds=4.0)
    card = json.loads(Path("card.json").read_text())
    assert {row["name"][0]: row["wall_seconds"] for row in card["runs"]} == {"A": 1.0, "B": 3.0, "C": 4.0}
    assert card["skipped"] == []


def test_one_bit_of_one_weight_is_a_difference_and_the_errors_are_none():
    weights = np.linspace(0, 1, 50, dtype=np.float32)
    off = weights.copy()
    off[-1] = np.nextafter(off[-1], 0, dtype=np.float32)
    hashes = {}
    for index, (way, own) in enumerate({"single": weights, "same": weights, "off": off}.items()):
        save_file({"weights": own, "state": weights, "errors": np.full(3, float(index))}, way, {"way": way})
        hashes[way] = checks.tensor_hashes(Path(way))
    assert checks.differences(hashes) == "off and single differ in weights"


def test_a_variant_with_another_error_fails_the_check_and_is_never_the_best():
    rows = [("slow", 100.0, 1), ("fast", 100.001, 2), ("wrong", 100.1, 3), ("blown up", None, 4)]
    variants = [{"variant": name, "error": error, table.RATE: rate} for name, error, rate in rows]
    best, failure = rivals.verdict(variants, 100.0)
    assert best["variant"] == "fast"
    assert failure == "wrong has E = 100.1, not 100.0; blown up has E = None, not 100.0"


def test_a_kernel_is_timed_by_the_device_where_it_can_be():
    row = {"steps": 10, "samples": [9.0, 2.0, 1.0]}
    assert kernels.figures(JOBS["A"], row)[table.RATE] == 41e6 * 10 / 2
    assert kernels.figures(JOBS["A"], {**row, "device_seconds": 0.5})[table.RATE] == 41e6 * 10 / 0.5


def test_the_tables_compare_with_the_best_peer_and_the_better_back_end():
    record = Record(Path("card.json"))
    machine = {"card": "X1", "program": "caw-gpu", "driver": "7", "processor": "Y", "software": False}
    record.describe_machine(**machine, cuda={"device": "X1"}, jax={"device": "X2"}, jobs={"r1": asdict(JOBS["r1"])})
    record.add("runs", "r1 gpu warm", wall_seconds=2.0, kernel="passes", **{table.RATE: 900e9})
    record.add("runs", "r1 cpu warm", longer_than=4.0)
    record.add("runs", "r1 auto warm", wall_seconds=2.5, backend="gpu")
    record.add("kernels", "r1 single-steps", streaming_limit=300e9, **{table.RATE: 270e9})
    record.add("peers", "r1 cuda", **{table.RATE: 300e9})
    record.add("peers", "r1 jax", **{table.RATE: 100e9})
    record.add("peers", "copy cuda", copy_bytes_per_second=2800e9)
    record.skip("r1 torch", "not installed")
    record.check("paper", "71 of 72")
    text = table.markdown(json.loads(record.path.read_text()))
    assert "| r1: 4096x4096, radius 1 | 900 | passes | 300 | - | - | 100 | 3.00 |" in text
    assert "| r1 | 270 | - | - | - | 90% |" in text
    assert "| 2.00 | over 4.0 | 2.50 | gpu | 1.25 |" in text
    assert "- FAILED paper: 71 of 72\n- Skipped r1 torch: not installed\n- JAX ran on X2, not on X1.\n" in text


def suite_of(script, jobs):
    """A suite whose program is that shell script."""
    path = Path("program").resolve()
    path.write_text(f"#!/bin/sh\n{script}\n")
    path.chmod(0o755)
    program, record = Program(path, None, Path.cwd()), Record(Path("card.json"))
    return Suite(program, record, [JOBS[name] for name in jobs], False, False, False, 1)


def names(suite, section):
    return [row["name"] for row in suite.record.card[section]]


@needs_unix
def test_a_crash_fails_a_refusal_is_skipped_and_neither_loses_another_run():
    report = json.dumps({"backend": "cpu", table.RATE: 5})
    cases = f"*2048*gpu*) exit 1;; *2048*auto*) echo too large >&2; exit 2;; *) echo '{report}';;"
    suite = suite_of(f'case "$*" in {cases} esac', ["B", "C"])
    runs.run(suite, Deadline(100))
    assert names(suite, "checks") == ["B gpu cold", "B gpu warm"]
    assert suite.record.has_failed
    assert [(row["name"], row["reason"]) for row in suite.record.card["skipped"]] == [("B auto warm", "too large")]
    assert names(suite, "runs") == ["B cpu warm", "C gpu cold", "C gpu warm", "C auto warm", "C cpu warm"]


@needs_unix
def test_a_program_that_hangs_is_stopped_and_no_earlier_figure_stands_in():
    suite = suite_of("exec sleep 1000", ["B"])
    suite.record.add("runs", "B cpu warm", wall_seconds=1.0)
    runs.run(suite, Deadline(0.05))
    assert names(suite, "skipped") == ["B gpu cold", "B gpu warm", "B auto warm", "B cpu warm"]
    assert names(suite, "runs") == []


@needs_unix
def test_a_kernel_that_the_program_did_not_take_is_not_recorded_as_timed():
    row = {"backend": "gpu", "skipped": None, "steps": 64, "samples": [1], "kernel": "single-steps"}
    suite = suite_of(f"echo '{json.dumps({'results': [row]})}'", ["B"])
    kernels.run(suite, Deadline(100))
    assert names(suite, "kernels") == ["B single-steps"]
    assert names(suite, "skipped") == ["B passes", "B late-stores"]


@pytest.mark.skipif(sys.platform != "linux" or not shutil.which("g++"), reason="it runs CUDA C under g++ on Linux")
@pytest.mark.parametrize(
    "job",
    [Job("held", (601,), 3), Job("deferred", (3, 518), 5), Job("terms", (35, 221), 20, "factored")],
    ids=lambda job: job.name,
)
def test_the_cuda_peer_learns_as_the_reference_does_across_tiles(job, program):
    inputs.write(job, Path.cwd())
    steps = f"--steps {worker.CHECKED_STEPS} --epsilon 0 --relax-steps 0"
    # The reference holds only dense weights.
    flags = inputs.flags(job).replace("factored", "dense")
    truth = program(f"run {job.lattice_flags} {flags} {steps} --backend reference")["error"]
    build, *_ = in_cuda.Tool(on_cpu=True).variants(inputs.Inputs(job, Path.cwd())).values()
    assert worker.check(build())["error"] == pytest.approx(truth, rel=1e-5)
