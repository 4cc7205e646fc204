"""Random data that the program and every peer start from, so that the run that is timed is the one that is checked."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..jobs import Job

Floats = NDArray[np.float32]
# Columns of zeros on each side of a row. It exceeds every radius, and keeps a row's first cell on a cache line.
MARGIN = 32
# Rows are rounded up to this, so that no block of threads reads past one.
WIDEST_BLOCK = 1024


def _files(job: Job) -> tuple[str, str, str]:
    return f"state-{job.extents}.npy", f"target-{job.extents}.npy", f"weights-{job.name}.npy"


def write(job: Job, folder: Path) -> None:
    random = np.random.default_rng(0)
    state, target, weights = (folder / file for file in _files(job))
    if not state.exists():
        np.save(state, random.random(job.shape, np.float32))
        np.save(target, 0.3 + 0.6 * random.random(job.shape, np.float32))
    # Every cell starts from these. They differ from cell to cell after one step.
    np.save(weights, (random.uniform(-1, 1, job.neighbors) / job.neighbors**0.5).astype(np.float32))


def flags(job: Job) -> str:
    state, target, weights = _files(job)
    return f"--init {state} --target {target} --form {job.form} --weights {0 if job.is_factored else weights}"


def round_up(count: int, unit: int) -> int:
    return -(-count // unit) * unit


class Inputs:
    """A line is one row. Planes are padded with the boundary's zeros."""

    def __init__(self, job: Job, folder: Path) -> None:
        self.job = job
        self.rows, self.columns = (1, *job.shape)[-2:]
        self.row_radius = job.radius if len(job.shape) == 2 else 0
        self.pitch = round_up(self.columns, WIDEST_BLOCK) + 2 * MARGIN
        state, target, self.weights = (np.load(folder / file) for file in _files(job))
        self.state: Floats = state.reshape(self.rows, self.columns)
        self.target: Floats = target.reshape(self.rows, self.columns)

    def padded(self, plane: Floats) -> Floats:
        return np.pad(plane, [(self.row_radius,) * 2, (MARGIN, self.pitch - MARGIN - self.columns)])

    @property
    def cells(self) -> tuple[slice, slice]:
        """Where the lattice lies in a padded plane."""
        return slice(self.row_radius, self.row_radius + self.rows), slice(MARGIN, MARGIN + self.columns)
