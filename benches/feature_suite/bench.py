"""Turns jobs into command lines, makes their inputs, and has them timed."""

import importlib
import multiprocessing
import shutil
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

from .rows import Row, Size
from .timing import Cost, run_program, time_program

# The inputs that the program makes. The others come from `inputs.py`.
RECIPES = {
    "dense.safetensors": "run --shape {rule} --out",
    "unfinished.safetensors": "run --shape {rule} --steps 4 --epsilon 0 --out",
    "factored.safetensors": "run --shape {rule} --radius 10 --weights 0 --form factored --out",
    "memory.safetensors": "memorize @patterns.npy --radius 8 --out",
    "model.safetensors": "forecast @climate.npy --period 12 --out",
    "life.npy": "simulate --rule life:B3/S23 --shape {series} --steps {frames} --frames",
}


def _call(module: str, function: str, *arguments: object) -> Any:
    return getattr(importlib.import_module(f"{__package__}.{module}"), function)(*arguments)


def apart(module: str, function: str, *arguments: object) -> Any:
    """In a fresh process. Its modules are imported already, and never into this one."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload([f"{__package__}.calls"])
    with ProcessPoolExecutor(1, context) as pool:
        return pool.submit(_call, module, function, *arguments).result()


class Bench:
    def __init__(self, program: Path, folder: Path, size: Size, interface: str) -> None:
        self.program = str(program)
        self.inputs = folder / size.name
        self.outputs = folder / "outputs"
        self.size = size
        self.interface = interface
        # Many rows share a yardstick.
        self.costs: dict[str, Cost] = {}

    def input(self, name: str) -> Path:
        path = self.inputs / name
        if not path.exists():
            self.inputs.mkdir(parents=True, exist_ok=True)
            if name in RECIPES:
                run_program([self.program, *self.words(RECIPES[name]), str(path)])
            else:
                apart("inputs", "make", path, self.size)
        return path

    def words(self, job: str) -> list[str]:
        """Makes any input that is missing."""
        places: dict[str, Callable[[str], Path]] = {"@": self.input, ">": self.outputs.joinpath}
        return [str(places[word[0]](word[1:])) if word[0] in places else word for word in self.size.fill(job).split()]

    def cost(self, job: str) -> Cost:
        """A last word such as `x8` counts the job so many times."""
        *words, last = self.words(job)
        if last.startswith("x"):
            once = self.cost(job.rsplit(maxsplit=1)[0])
            return Cost(int(last[1:]) * once.seconds, once.peak_bytes)
        if job not in self.costs:
            self.costs[job] = self._time([*words, last])
        return self.costs[job]

    def _time(self, words: list[str]) -> Cost:
        shutil.rmtree(self.outputs, ignore_errors=True)
        self.outputs.mkdir(parents=True)
        if words[0] == "peer":
            return apart("calls", "time_peer", words[1:])
        if self.interface == "python":
            return apart("calls", "time_call", words)
        return time_program([self.program, *words])

    def measure(self, row: Row) -> tuple[Cost, float]:
        """The job's cost, and the seconds of its yardstick."""
        cost = self.cost(row.job)
        written = sum(path.stat().st_size for path in self.outputs.iterdir())
        jobs = [f"{job} >bytes {written}" if job == "peer write" else job for job in row.yardstick]
        if self.interface == "program" and all(job.startswith("peer") for job in jobs):
            # No command can be quicker than the program's start.
            jobs.append("--version")
        return cost, sum(self.cost(job).seconds for job in jobs)
