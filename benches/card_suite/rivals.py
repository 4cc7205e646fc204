"""Runs each peer in a process of its own, and compares its E with the program's.

The peers compile side by side. Then each has the card to itself, while the others wait for a line on their input.
"""

import json
import math
import os
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path

from .jobs import Job
from .peers import inputs
from .peers.worker import CHECKED_STEPS, PEERS
from .program import Deadline, Failed, Skipped
from .record import Row
from .suite import Suite

# Only rounding, and the approximation of `exp`, may differ.
E_TOLERANCE = 1e-4


class Worker:
    def __init__(self, suite: Suite, peer: str, compile_seconds: float) -> None:
        self.peer = peer
        self.jobs = [job for job in suite.jobs if job.form in PEERS[peer]]
        self.is_ready = False
        self._log = suite.record.path.with_name(f"{peer}.log")
        self._lines: queue.Queue[Row | None] = queue.Queue()
        order = {
            "peer": peer,
            "jobs": [asdict(job) for job in self.jobs],
            "folder": str(suite.program.folder),
            "on_cpu": suite.is_software,
            "compile_seconds": compile_seconds,
        }
        with self._log.open("w") as log:
            self._process = subprocess.Popen(
                [sys.executable, "-m", f"{__package__}.peers.worker", json.dumps(order)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                text=True,
                cwd=Path(__file__).parent.parent,
                start_new_session=True,
            )
        threading.Thread(target=self._listen, daemon=True).start()

    def _listen(self) -> None:
        for line in self._process.stdout or []:
            self._lines.put(json.loads(line))
        self._lines.put(None)

    def next(self, deadline: Deadline) -> Row:
        try:
            message = self._lines.get(timeout=deadline.left)
        except queue.Empty:
            raise Skipped("the peer's time ran out") from None
        if message is None:
            raise Skipped(f"the peer ended early: {self._log.read_text().strip()[-300:]}")
        if "unavailable" in message:
            raise Skipped(message["unavailable"])
        return message

    def take_turn(self, deadline: Deadline) -> Iterator[Row]:
        """The copy bandwidth, and then a message for each job."""
        try:
            print("go", file=self._process.stdin, flush=True)
        except BrokenPipeError:
            raise Skipped("the peer ended while it waited") from None
        for _ in range(1 + len(self.jobs)):
            yield self.next(deadline)

    def stop(self) -> None:
        """Also ends the compilers that it started."""
        if self._process.poll() is None:
            if sys.platform == "win32":
                self._process.kill()
            else:
                os.killpg(self._process.pid, signal.SIGKILL)
        self._process.wait()


class Rivals:
    def __init__(self, suite: Suite, peers: list[str], compile_seconds: float) -> None:
        self._suite = suite
        self._truths: dict[str, float | str] = {}
        for job in suite.jobs:
            inputs.write(job, suite.program.folder)
        self._workers = [Worker(suite, peer, compile_seconds) for peer in peers]

    def prepare(self, deadline: Deadline) -> None:
        """Finds the program's E, and waits until no peer is busy."""
        for job in self._suite.jobs:
            line = f"run {job.lattice_flags} {inputs.flags(job)} --steps {CHECKED_STEPS} --epsilon 0 --relax-steps 0"
            try:
                self._truths[job.name] = self._suite.program.report(line, deadline.left, backend="cpu")["error"]
            except (Skipped, Failed) as why:
                self._truths[job.name] = str(why)
        for worker in self._workers:
            try:
                self._suite.record.describe_machine(**{worker.peer: worker.next(deadline)})
                worker.is_ready = True
            except Skipped as why:
                worker.stop()
                self._skip(worker.peer, worker.jobs, str(why))

    def time(self, seconds_each: float) -> None:
        for worker in (worker for worker in self._workers if worker.is_ready):
            waiting = {job.name: job for job in worker.jobs}
            try:
                for message in worker.take_turn(Deadline(seconds_each)):
                    if "job" in message:
                        self._judge(worker.peer, waiting.pop(message["job"]), message)
                    else:
                        self._suite.record.add("peers", f"copy {worker.peer}", peer=worker.peer, **message)
            except Skipped as why:
                self._skip(worker.peer, list(waiting.values()), str(why))
            worker.stop()

    def stop(self) -> None:
        for worker in self._workers:
            worker.stop()

    def _skip(self, peer: str, jobs: list[Job], reason: str) -> None:
        for job in jobs:
            self._suite.record.forget(f"{job.name} {peer}")
            self._suite.record.skip(f"{job.name} {peer}", reason)

    def _judge(self, peer: str, job: Job, message: Row) -> None:
        record, name = self._suite.record, f"{job.name} {peer}"
        variants, truth = message["variants"], self._truths[job.name]
        record.forget(f"{name} variants")
        if isinstance(truth, str):
            return self._skip(peer, [job], f"the program gave no E to compare with: {truth}")
        if not variants:
            return self._skip(peer, [job], "; ".join(set(message["failures"].values())))
        record.forget(name)
        if failures := message["failures"]:
            record.skip(f"{name} variants", "; ".join(f"{variant}: {why}" for variant, why in failures.items()))
        best, failure = verdict(variants, truth)
        record.check(name, failure, error=truth)
        if best:
            record.add("peers", name, peer=peer, **best, **message)


def verdict(variants: list[Row], truth: float) -> tuple[Row | None, str | None]:
    """The fastest variant whose E agrees, and what to say of those whose E does not."""
    right = [one for one in variants if math.isclose(one["error"] or math.nan, truth, rel_tol=E_TOLERANCE)]
    wrong = [f"{one['variant']} has E = {one['error']}, not {truth}" for one in variants if one not in right]
    return max(right, key=lambda one: one.get("weight_updates_per_second", 0), default=None), "; ".join(wrong) or None
