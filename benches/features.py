#!/usr/bin/env python3
"""Times every task, and every flag that adds work, through the program and Python, on a small and a large input.

Each row has a yardstick: the plain job, the bytes that must move, or NumPy. The table is sorted by the gap to it.
With --scaling, jobs are instead given ten times the cells, frames, files or members, and the exit status is 3 if one
then costs over 13 times the time or the memory.

It needs Linux or macOS, the package, scikit-image, xarray and netCDF4, and 2 GB for its files.
"""

import argparse
import json
import os
import re
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from feature_suite.bench import Bench
from feature_suite.rows import LARGE, MEDIUM, ROWS, SCALING, SMALL, Row

Facts = dict[str, Any]
MOST_GROWTH = 13


class Trial(NamedTuple):
    name: str
    # With the bench that runs each.
    jobs: list[tuple[Bench, str]]
    measure: Callable[[], Facts]


def against_yardstick(bench: Bench, row: Row) -> Facts:
    cost, seconds = bench.measure(row)
    names = Counter("plain" if row.job.startswith(job) else bench.size.fill(job) for job in row.yardstick)
    yardstick = " + ".join(name if count == 1 else f"{count} x {name}" for name, count in names.items())
    return {"gap": cost.seconds / seconds, **cost._asdict(), "against": f"{seconds:.4f} s: {yardstick}"}


def against_a_tenth(tenth: Bench, whole: Bench, job: str) -> Facts:
    small, large = tenth.cost(job), whole.cost(job)
    growths = large.seconds / small.seconds, large.peak_bytes / small.peak_bytes
    against = "{:.1f} times the time, {:.1f} times the memory".format(*growths)
    return {"gap": max(growths), **large._asdict(), "against": against}


def features(program: Path, folder: Path) -> Iterator[Trial]:
    for size in (SMALL, LARGE):
        for interface in ("program", "python"):
            bench = Bench(program, folder, size, interface)
            for row in ROWS:
                jobs = [(bench, job) for job in (row.job, *row.yardstick)]
                name = f"{size.name} {interface}: {size.fill(row.job)}"
                yield Trial(name, jobs, partial(against_yardstick, bench, row))


def scalings(program: Path, folder: Path) -> Iterator[Trial]:
    tenth = Bench(program, folder, MEDIUM, "program")
    for job, quantities in SCALING.items():
        for quantity in quantities:
            whole = Bench(program, folder, MEDIUM.ten_times(quantity), "program")
            name = f"ten times the {quantity}: {MEDIUM.fill(job)}"
            yield Trial(name, [(tenth, job), (whole, job)], partial(against_a_tenth, tenth, whole, job))


def line_of(name: str, facts: Facts) -> str:
    if "failure" in facts:
        return f"| | | | `{name}` | failed: {facts['failure']} |"
    figures = f"{facts['gap']:.1f} | {facts['seconds']:.4f} | {facts['peak_bytes'] / 1e6:.0f}"
    return f"| {figures} | `{name}` | {facts['against']} |"


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--program", type=Path, default=Path(__file__).parent.parent / "target/release/caw-gpu")
    parser.add_argument("--package", type=Path, help="the folder that holds caw_gpu; by default the installed one")
    parser.add_argument("--only", default="", metavar="REGEX", help="the rows to time, such as 'large program.*fit'")
    parser.add_argument("--scaling", action="store_true")
    parser.add_argument("--inputs", type=Path, metavar="FOLDER", help="keep the inputs here for later runs")
    parser.add_argument("--results", type=Path, metavar="FILE.json", help="add to this file the rows that it lacks")
    parser.add_argument("--seconds", type=float, default=float("inf"), help="start no row after so much timing")
    return parser.parse_args()


def main() -> None:
    args = arguments()
    folders = [args.package, Path(__file__).parent, os.environ.get("PYTHONPATH")]
    os.environ["PYTHONPATH"] = os.pathsep.join(os.path.abspath(folder) for folder in folders if folder)
    sys.path[:0] = os.environ["PYTHONPATH"].split(os.pathsep)
    results = json.loads(args.results.read_text()) if args.results and args.results.exists() else {}
    with tempfile.TemporaryDirectory() as scratch:
        trials = (scalings if args.scaling else features)(args.program, args.inputs or Path(scratch))
        due = [trial for trial in trials if re.search(args.only, trial.name) and trial.name not in results]
        for bench, job in (each for trial in due for each in trial.jobs):
            bench.words(job)
        end = time.monotonic() + args.seconds
        while due and time.monotonic() < end:
            name, _, measure = due.pop(0)
            try:
                results[name] = measure()
            except RuntimeError as error:
                results[name] = {"failure": str(error)}
            if args.results:
                args.results.write_text(json.dumps(results, indent=1))
    print("| Gap | Seconds | Peak MB | Job | Against |\n| --- | --- | --- | --- | --- |")
    for name in sorted(results, key=lambda name: -results[name].get("gap", float("inf"))):
        print(line_of(name, results[name]))
    if due:
        print(f"{len(due)} rows are left", file=sys.stderr)
    if any("failure" in facts for facts in results.values()):
        sys.exit(1)
    if args.scaling and any(facts["gap"] > MOST_GROWTH for facts in results.values()):
        sys.exit(3)


if __name__ == "__main__":
    main()
