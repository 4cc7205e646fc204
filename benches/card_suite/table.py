"""The tables in Markdown, from a `card.json` alone."""

from collections.abc import Iterable

from .jobs import RECALL, STEPS, Job
from .program import FORCED
from .record import Row

PEER_TITLES = {"cuda": "CUDA C", "triton": "Triton", "torch": "torch.compile", "jax": "JAX"}
RATE = "weight_updates_per_second"


class Figures:
    def __init__(self, card: Row) -> None:
        self.card = card
        self._rows = {row["name"]: row for section in ("runs", "kernels", "peers") for row in card[section]}
        known = card["machine"]["jobs"].values()
        jobs = [Job(**{**job, "shape": tuple(job["shape"])}) for job in known]
        self.jobs = sorted(jobs, key=lambda job: (job.is_factored, len(job.shape), job.radius, job.shape))

    def row(self, job: Job | str, what: str) -> Row:
        return self._rows.get(f"{job if isinstance(job, str) else job.name} {what}", {})

    def rate(self, job: Job, what: str = "gpu warm") -> float | None:
        return self.row(job, what).get(RATE)

    def lead(self, job: Job) -> float | None:
        """The rate of a default run over that of the fastest peer."""
        return _ratio(self.rate(job), max(self.rate(job, peer) or 0 for peer in PEER_TITLES))

    def copy_bandwidth(self) -> float | None:
        return max(self.row("copy", peer).get("copy_bytes_per_second", 0) for peer in PEER_TITLES) or None

    def streaming_bandwidth(self) -> float | None:
        return 8 * max((row.get("streaming_limit") or 0 for row in self.card["kernels"]), default=0) or None

    def share_of_copy(self, job: Job) -> float | None:
        """A single step must read and write each weight, read the state and the target, and write the state."""
        bandwidth = max(self.copy_bandwidth() or 0, self.streaming_bandwidth() or 0)
        return _ratio(self.rate(job, "single-steps"), bandwidth / (8 + 12 / job.neighbors))

    def auto_over_best(self, job: Job) -> float | None:
        """A run that was stopped has lost to `gpu`. One that was skipped leaves the best unknown."""
        rows = [self.row(job, f"{backend} warm") for backend in ("gpu", "cpu")]
        best = min(row["wall_seconds"] for row in rows if "wall_seconds" in row) if all(rows) else None
        return _ratio(self.row(job, "auto warm").get("wall_seconds"), best)


def _ratio(above: float | None, below: float | None) -> float | None:
    return above / below if above and below else None


def lattice(job: Job) -> str:
    return f"{job.shape[0]:,} cells" if len(job.shape) == 1 else job.extents


def _title(job: Job) -> str:
    return f"{job.name}: {lattice(job)}, radius {job.radius}"


def _show(value: float | None, style: str = ".2f") -> str:
    return "-" if value is None else format(value, style)


def giga(value: float | None) -> str:
    return "-" if value is None else format(value / 1e9, ",.0f" if value >= 1e11 else ".3g")


def _wall(row: Row) -> str:
    return f"over {row['longer_than']:.1f}" if "longer_than" in row else _show(row.get("wall_seconds"))


def _table(caption: str, header: list[str], rows: Iterable[list[str]]) -> str:
    filled = [row for row in rows if set(row[1:]) != {"-"}]
    lines = ["| " + " | ".join(row) + " |" for row in [header, ["---"] * len(header), *filled]]
    return "\n".join([caption, "", *lines]) if filled else ""


def _rates(figures: Figures) -> str:
    def cells(job: Job) -> list[str]:
        own = [giga(figures.rate(job)), figures.row(job, "gpu warm").get("kernel", "-")]
        return [_title(job), *own, *(giga(figures.rate(job, peer)) for peer in PEER_TITLES), _show(figures.lead(job))]

    caption = f"Billions of weight updates a second, in a default run of {STEPS} steps. Factored rates are equivalent."
    header = ["Job", "caw-gpu", "Kernel", *PEER_TITLES.values(), "Times the best peer"]
    return _table(caption, header, map(cells, figures.jobs))


def _kernels(figures: Figures) -> str:
    kernels = [*FORCED, "factored"]

    def cell(row: Row) -> str:
        depth = max(row.get("steps_per_pass") or 1, row.get("steps_per_store") or 1)
        return giga(row.get(RATE)) + (f" ({depth} steps)" if depth > 1 else "")

    def cells(job: Job) -> list[str]:
        rates = [cell(figures.row(job, kernel)) for kernel in kernels]
        return [job.name, *rates, _show(figures.share_of_copy(job), ".0%")]

    caption = (
        f"Each kernel forced. A peer copies {giga(figures.copy_bandwidth())} GB/s, and the streaming limit is "
        f"{giga(figures.streaming_bandwidth())} GB/s.\nThe share is of the higher, at 8 + 12/K bytes an update."
    )
    return _table(caption, ["Job", *kernels, "Share of single steps"], map(cells, figures.jobs))


def _runs(figures: Figures) -> str:
    def cells(job: Job) -> list[str]:
        walls = [_wall(figures.row(job, run)) for run in ("gpu cold", "gpu warm", "cpu warm", "auto warm")]
        learning = _show(figures.row(job, "gpu warm").get("learn_seconds"), ".3f")
        taken = figures.row(job, "auto warm").get("backend", "-")
        return [job.name, learning, *walls, taken, _show(figures.auto_over_best(job))]

    header = ["Job", "Learning on `gpu`", "`gpu`, cold", "`gpu`", "`cpu`", "`auto`", "It took", "Over the better"]
    return _table("Seconds from start to exit, with the replay.", header, map(cells, figures.jobs))


def _single_figures(figures: Figures) -> str:
    lines = []
    for job in figures.jobs:
        if row := figures.row(job, "gpu plain"):
            lines.append(
                f"- `{row['command']}` on `gpu` learns for {row['steps']} steps in {row['learn_seconds']:.3f} s, "
                f"and takes {_wall(row)} s from start to exit."
            )
    if row := figures.row(RECALL, "memory"):
        count, rows, columns = row["patterns"]
        lines.append(
            f"- A memory of {count} pictures of {rows}x{columns} takes {1000 * row['seconds_per_step']:.3f} ms a step, "
            f"and {_wall(row)} s for a whole recall of {row['steps']} steps."
        )
    return "\n".join(lines)


def _verdicts(card: Row) -> str:
    failed = [check for check in card["checks"] if not check["passed"]]
    lines = [f"{len(card['checks']) - len(failed)} of {len(card['checks'])} checks passed.", ""]
    lines += [f"- FAILED {check['name']}: {_one_line(check['failure'])}" for check in failed]
    by_reason: dict[str, list[str]] = {}
    for row in card["skipped"]:
        by_reason.setdefault(_one_line(row["reason"]), []).append(row["name"])
    lines += [f"- Skipped {', '.join(names)}: {reason}" for reason, names in by_reason.items()]
    machine = card["machine"]
    for peer in PEER_TITLES:
        if peer in machine and machine[peer]["device"] != machine["card"]:
            lines.append(f"- {PEER_TITLES[peer]} ran on {machine[peer]['device']}, not on {machine['card']}.")
    builds = {row["build"] for section in ("runs", "kernels") for row in card[section]}
    if len(builds) > 1:
        lines.append(f"- These figures come from {len(builds)} builds of the program.")
    return "\n".join(lines).strip()


def _one_line(text: str) -> str:
    return " ".join(text.split())[:240]


def markdown(card: Row) -> str:
    machine, figures = card["machine"], Figures(card)
    heading = f"# {machine['card']}\n\n{machine['program']} on {machine['driver']}, beside {machine['processor']}."
    if machine["software"]:
        heading += "\nThis is a software adapter, so the lattices are small and no figure says anything about a card."
    parts = [heading, _rates(figures), _kernels(figures), _runs(figures), _single_figures(figures), _verdicts(card)]
    return "\n\n".join(filter(None, parts)) + "\n"
