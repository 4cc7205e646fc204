#!/usr/bin/env python3
"""Check caw-gpu on a graphics card, and time it beside CUDA C, Triton, torch.compile and JAX.

    benches/card.py --program target/release/caw-gpu --device H100 --out results/ [--quick]

It needs NumPy. It uses CuPy, Triton, PyTorch, JAX and Matplotlib if they are installed. Results go to card.json as they
come, and at the end to card.md and card.png. The exit status is 3 if a check failed.

  checks   `devices --check`, `paper`, and a byte-by-byte comparison of the rules that all kernels learn
  peers    each peer's fastest variant, on random data. Its E must agree with the program's
  runs     default runs of 64 steps from start to exit: with empty and with warm caches, on gpu, cpu and auto
  kernels  each kernel forced in turn, and a memory's recall

Each part has a time limit, and what it did not reach is listed as skipped. A later run with the same --out adds to
card.json, and replaces only what it measures again. The peers take the first CUDA device, which CUDA_VISIBLE_DEVICES
chooses. On a software adapter the lattices are small and the peers are only checked, on the processor.
"""

import argparse
import sys
import tempfile
from collections.abc import Callable, Collection
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, replace
from pathlib import Path

from card_suite import checks, kernels, machine, plot, runs, table
from card_suite.jobs import JOBS, QUICK_JOBS, RECALL
from card_suite.peers.worker import PEERS
from card_suite.program import CHECK_FAILED, Deadline, Failed, Program, Skipped
from card_suite.record import Record
from card_suite.rivals import Rivals
from card_suite.suite import Suite

PARTS = ("checks", "peers", "runs", "kernels")
# Seconds. The checks run while the peers compile, and then each peer has a turn.
LIMITS = {"untimed": 90, "turn": 25, "runs": 90, "kernels": 60}
QUICK_LIMITS = {"untimed": 25, "turn": 5, "runs": 15, "kernels": 10}
# A peer starts no further job after this share of the untimed seconds, so that it is ready by their end.
COMPILING_SHARE = 0.6
SOFTWARE_PATIENCE = 10


def some_of(choices: Collection[str]) -> Callable[[str], list[str]]:
    def parse(text: str) -> list[str]:
        names = text.split(",")
        if not set(names) <= set(choices):
            raise argparse.ArgumentTypeError(f"choose from {','.join(choices)}")
        return [choice for choice in choices if choice in names]

    return parse


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--program", type=Path, default=Path(__file__).parent.parent / "target/release/caw-gpu")
    parser.add_argument("--device", help="the adapter's index, or a part of its name")
    parser.add_argument("--out", type=Path, required=True, help="the folder for the results")
    parser.add_argument("--quick", action="store_true", help=f"only {', '.join(QUICK_JOBS)}, in about a minute")
    for flag, choices in {"--parts": PARTS, "--jobs": [*JOBS, RECALL], "--peers": PEERS}.items():
        parser.add_argument(flag, type=some_of(choices), help=f"some of {','.join(choices)}")
    parser.add_argument("--repeats", type=int, default=1, help="warm runs, of which the median counts")
    parser.add_argument("--patience", type=float, help="multiplies every time limit")
    parser.add_argument("--redraw", action="store_true", help="only make card.md and card.png from card.json")
    args = parser.parse_args()
    if args.repeats < 1 or (args.patience is not None and not args.patience > 0):
        parser.error("--repeats and --patience must be above 0")
    if args.redraw and not (args.out / "card.json").is_file():
        parser.error(f"{args.out} has no card.json")
    if not args.redraw and not args.program.is_file():
        parser.error(f"{args.program} is missing; run cargo build --release, or give --program")
    return args


def open_suite(args: argparse.Namespace, record: Record, folder: Path) -> Suite:
    program = Program(args.program.resolve(), args.device, folder)
    try:
        facts = machine.describe(program)
    except (Skipped, Failed, OSError) as why:
        sys.exit(f"no card can be measured: {why}")
    earlier = record.card["machine"]
    if earlier.get("card", facts["card"]) != facts["card"]:
        sys.exit(f"{record.path} is of {earlier['card']}; give another --out for {facts['card']}")
    names = args.jobs or (QUICK_JOBS if args.quick else [*JOBS, RECALL])
    jobs = [JOBS[name].shrunk() if facts["software"] else JOBS[name] for name in names if name != RECALL]
    record.describe_machine(**facts, jobs=earlier.get("jobs", {}) | {job.name: asdict(job) for job in jobs})
    # Unless one is named, `devices --check` takes every adapter.
    program = replace(program, device=args.device or "0")
    return Suite(program, record, jobs, RECALL in names, args.quick, facts["software"], args.repeats)


def measure(suite: Suite, args: argparse.Namespace) -> None:
    parts = args.parts or PARTS
    patience = args.patience or (SOFTWARE_PATIENCE if suite.is_software else 1)
    limits = {name: patience * seconds for name, seconds in (QUICK_LIMITS if args.quick else LIMITS).items()}
    untimed = Deadline(limits["untimed"])
    peers = (args.peers or list(PEERS)) if "peers" in parts else []
    rivals = Rivals(suite, peers, COMPILING_SHARE * limits["untimed"]) if peers else None
    try:
        with ThreadPoolExecutor() as pool:
            tasks = [pool.submit(checks.run, suite, untimed)] if "checks" in parts else []
            tasks += [pool.submit(rivals.prepare, untimed)] if rivals else []
        for task in tasks:
            task.result()
        if rivals:
            rivals.time(limits["turn"])
    finally:
        if rivals:
            rivals.stop()
    if "runs" in parts:
        runs.run(suite, Deadline(limits["runs"]))
    if "kernels" in parts:
        kernels.run(suite, Deadline(limits["kernels"]))


def publish(record: Record) -> None:
    try:
        plot.draw(record.card, record.path.with_suffix(".png"))
    except ImportError as why:
        print(f"there is no plot: {why}", file=sys.stderr)
    text = table.markdown(record.card)
    record.path.with_suffix(".md").write_text(text, encoding="utf-8")
    print(text, end="")


def main() -> None:
    args = arguments()
    args.out.mkdir(parents=True, exist_ok=True)
    record = Record(args.out.resolve() / "card.json")
    if not args.redraw:
        with tempfile.TemporaryDirectory() as folder:
            measure(open_suite(args, record, Path(folder)), args)
    publish(record)
    sys.exit(CHECK_FAILED if record.has_failed else 0)


if __name__ == "__main__":
    main()
