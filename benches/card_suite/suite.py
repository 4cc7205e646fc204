"""What every part is given."""

from dataclasses import dataclass

from .jobs import Job
from .program import Program
from .record import Record


@dataclass(frozen=True)
class Suite:
    program: Program
    record: Record
    jobs: list[Job]
    has_recall: bool
    is_quick: bool
    # Whether the processor does the adapter's work. Lattices are then small, and the peers run on the processor too.
    is_software: bool
    # Warm runs of each job on each back end.
    repeats: int
