"""The lattices that are measured."""

import math
from dataclasses import dataclass, replace

# Those of an ordinary run.
STEPS = 64


@dataclass(frozen=True)
class Job:
    """A Moore neighbourhood with the sigmoid, and a boundary fixed at 0."""

    name: str
    shape: tuple[int, ...]
    radius: int
    form: str = "dense"

    @property
    def extents(self) -> str:
        return "x".join(map(str, self.shape))

    @property
    def side(self) -> int:
        return 2 * self.radius + 1

    @property
    def neighbors(self) -> int:
        return self.side ** len(self.shape)

    @property
    def weights(self) -> int:
        return math.prod(self.shape) * self.neighbors

    @property
    def is_factored(self) -> bool:
        return self.form == "factored"

    @property
    def bytes(self) -> int:
        """Of its weights, or of the terms of an ordinary run."""
        return 8 * STEPS * math.prod(self.shape) if self.is_factored else 4 * self.weights

    @property
    def eta(self) -> float:
        """The program's default."""
        return 24 / self.neighbors

    @property
    def lattice_flags(self) -> str:
        return f"--shape {self.extents} --radius {self.radius}"

    @property
    def flags(self) -> str:
        return f"{self.lattice_flags} --form {self.form} --weights {0 if self.is_factored else 'random'}"

    def shrunk(self) -> "Job":
        """Small enough for a software adapter, and for a peer in an interpreter."""
        divisors = (1000,) if len(self.shape) == 1 else (512, 16)
        return replace(self, shape=tuple(extent // by for extent, by in zip(self.shape, divisors, strict=True)))


LARGE = (4096, 4096)
# The cheapest come first, so that a time limit cuts off the fewest.
JOBS = {
    job.name: job
    for job in [
        Job("A", (1_000_000,), 20),
        Job("B", (2048, 2048), 1),
        Job("C", (1024, 1024), 3),
        Job("r1", LARGE, 1),
        Job("r2", LARGE, 2),
        Job("line", (16_000_000,), 20),
        Job("r3", LARGE, 3),
        Job("factored", LARGE, 20, "factored"),
        Job("r5", LARGE, 5),
        Job("r10", LARGE, 10),
    ]
}
RECALL = "recall"
QUICK_JOBS = ["A", "B", "factored"]
