"""The benchmark's fire in threaded Numba, as a twin for the rule that `discover` finds.

Like a careful user's code, it holds a cell in a byte, and spends an exponential and a draw only where it needs them.
"""

import numpy as np
from numba import njit, prange
from numpy.typing import NDArray

FUEL, BURNING, BURNT = 0, 1, 2


@njit(parallel=True, fastmath=True)
def step(
    now: NDArray[np.int8], then: NDArray[np.int8], fuel: NDArray[np.float32], hazards: NDArray[np.float32]
) -> None:
    """Both states have a rim of cells that never burn. `hazards` has that of each burning neighbour in a 3x3 square."""
    for y in prange(1, now.shape[0] - 1):
        for x in range(1, now.shape[1] - 1):
            state = now[y, x]
            if state == FUEL:
                hazard = np.float32(0)
                for down in range(3):
                    for across in range(3):
                        if now[y + down - 1, x + across - 1] == BURNING:
                            hazard += hazards[down, across]
                if hazard > 0 and np.random.random() > np.exp(-hazard * np.exp(0.4 * fuel[y - 1, x - 1])):
                    state = BURNING
            elif state == BURNING and np.random.random() < 0.3:
                state = BURNT
            then[y, x] = state


def burn(start: NDArray[np.integer], fuel: NDArray[np.floating], wx: float, wy: float, steps: int) -> NDArray[np.int8]:
    """The state after some steps in a steady wind. The first call also compiles."""
    dy, dx = np.mgrid[-1:2, -1:2]
    distance = np.maximum(np.hypot(dy, dx), 1)
    hazards = (0.2 / distance * np.exp(-0.9 * (dx * wx + dy * wy) / distance)).astype(np.float32)
    now = np.pad(start.astype(np.int8), 1, constant_values=BURNT)
    then, fuel = now.copy(), np.asarray(fuel, np.float32)
    for _ in range(steps):
        step(now, then, fuel, hazards)
        now, then = then, now
    return now[1:-1, 1:-1]
