"""The benchmark's FitzHugh-Nagumo equations in threaded Numba, as a twin for the rule that `discover` finds.

It takes the same Runge-Kutta steps in float32, with one pass over the lattice for each stage.
"""

import numpy as np
from numba import njit, prange
from numpy.typing import NDArray

Floats = NDArray[np.float32]
# For each stage: how far the next one looks ahead, and its own share of the step.
STAGES = [(1 / 2, 1 / 6), (1 / 2, 1 / 3), (1, 1 / 3), (0, 1 / 6)]


@njit(inline="always")
def rates(at: Floats, stimulus: Floats, y: int, x: int) -> tuple[np.float32, np.float32]:
    u, v = at[0, y + 1, x + 1], at[1, y + 1, x + 1]
    around = at[0, y, x + 1] + at[0, y + 2, x + 1] + at[0, y + 1, x] + at[0, y + 1, x + 2]
    du = np.float32(0.6) * (around - np.float32(4) * u) + u - np.float32(1 / 3) * u * u * u - v + stimulus[y, x]
    return du, np.float32(0.056) + np.float32(0.08) * u - np.float32(0.064) * v


@njit(parallel=True, fastmath=True)
def stage(
    start: Floats, at: Floats, ahead: Floats, total: Floats, stimulus: Floats, reach: np.float32, share: np.float32
) -> None:
    """All states have a rim of one cell."""
    for y in prange(stimulus.shape[0]):
        for x in range(stimulus.shape[1]):
            du, dv = rates(at, stimulus, y, x)
            ahead[0, y + 1, x + 1] = start[0, y + 1, x + 1] + reach * du
            ahead[1, y + 1, x + 1] = start[1, y + 1, x + 1] + reach * dv
            total[0, y + 1, x + 1] += share * du
            total[1, y + 1, x + 1] += share * dv


def stepped(first: Floats, stimulus: Floats, steps: int, substeps: int) -> Floats:
    """From `[2, rows, columns]`. Nothing crosses the rim. The first call also compiles."""
    start = np.pad(first, [(0, 0), (1, 1), (1, 1)])
    total, spare = start.copy(), [start.copy(), start.copy()]
    for _ in range(steps * substeps):
        at = start
        for index, (reach, share) in enumerate(STAGES):
            at[0, 0], at[0, -1], at[0, :, 0], at[0, :, -1] = at[0, 1], at[0, -2], at[0, :, 1], at[0, :, -2]
            ahead = spare[index % 2]
            stage(start, at, ahead, total, stimulus, np.float32(reach / substeps), np.float32(share / substeps))
            at = ahead
        start[:] = total
    return start[:, 1:-1, 1:-1]
