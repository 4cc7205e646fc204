"""What the worker needs of a peer."""

import time
from collections.abc import Callable
from typing import NamedTuple, Protocol

from .inputs import Inputs

# Steps are asked for in multiples of this, after which two or three buffers of states are back in their places.
ROUND = 6
# A kernel keeps its weights in registers if a thread has no more than this. Otherwise it defers the correction to the
# next step, which also reads and writes each weight once.
MOST_HELD = 100
# More steps than any timing takes.
MOST_STEPS = 1 << 16


class Learner(NamedTuple):
    # Queues so many steps, and does not wait. With factored weights they start from rank 0.
    advance: Callable[[int], None]
    # E of the last step.
    error: Callable[[], float]


# The ways to write a job, by name. Each allocates its weights only when it is called.
Variants = dict[str, Callable[[], Learner]]


class Peer(Protocol):
    device: str
    versions: dict[str, str]
    memory_bytes: float

    def variants(self, inputs: Inputs) -> Variants: ...

    def seconds(self, work: Callable[[], object]) -> float:
        """The time that the device takes over what `work` queues."""

    def copier(self, floats: int) -> Callable[[], object]:
        """Queues a copy of so many random numbers within the device."""

    def release(self) -> None:
        """Gives unused memory back to the device."""


def host_seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start
