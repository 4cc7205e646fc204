"""The fused step of `dense.cu` in Triton."""

# Triton keeps values in registers as tuples that grow, and takes no annotation for those.
# mypy: disable-error-code="assignment"

from functools import partial
from typing import Any

import torch
import triton
import triton.language as tl

from .inputs import MARGIN, Inputs
from .on_torch import OnTorch
from .peer import MOST_HELD, MOST_STEPS, Learner, Variants

WARPS = 4
# Cells of a thread.
LANES = (4, 2, 1)


@triton.jit
def step(
    weights: tl.tensor,
    last_state: tl.tensor,
    state: tl.tensor,
    next_state: tl.tensor,
    target: tl.tensor,
    gains: tl.tensor,
    error: tl.tensor,
    COLUMNS: tl.constexpr,
    PITCH: tl.constexpr,
    MARGIN: tl.constexpr,
    SIDE: tl.constexpr,
    BANDS: tl.constexpr,
    ETA: tl.constexpr,
    TILE: tl.constexpr,
    HELD: tl.constexpr,
) -> None:
    column = tl.program_id(0) * TILE + tl.arange(0, TILE)
    cell = (tl.program_id(1) + BANDS // 2) * PITCH + MARGIN + column
    corner = cell - (BANDS // 2) * PITCH - SIDE // 2
    tile = (tl.program_id(1) * tl.num_programs(0) + tl.program_id(0)).to(tl.int64)
    own = weights + tile * (SIDE * BANDS * TILE) + tl.arange(0, TILE)
    wanted = tl.load(target + cell)
    total = tl.zeros([TILE], tl.float32)
    if HELD:
        held = ()
        near = ()
        for k in tl.static_range(SIDE * BANDS):
            held += (tl.load(own + k * TILE, eviction_policy="evict_first"),)
        for k in tl.static_range(SIDE * BANDS):
            near += (tl.load(state + corner + (k // SIDE * PITCH + k % SIDE)),)
            total += held[k] * near[k]
    else:
        last_gain = tl.load(gains + cell)
        for band in range(BANDS):
            # All loads come before the first store, which the compiler must assume to overlap them.
            row = ()
            for k in tl.static_range(SIDE):
                weight = tl.load(own + (band * SIDE + k) * TILE, eviction_policy="evict_first")
                row += (weight + last_gain * tl.load(last_state + corner + band * PITCH + k),)
                total += row[k] * tl.load(state + corner + band * PITCH + k)
            for k in tl.static_range(SIDE):
                tl.store(own + (band * SIDE + k) * TILE, row[k], cache_modifier=".cs")
    y = tl.where(column < COLUMNS, tl.sigmoid(total), 0.0)
    miss = wanted - y
    gain = ETA * miss * y * (1 - y)
    tl.store(next_state + cell, y)
    if HELD:
        for k in tl.static_range(SIDE * BANDS):
            tl.store(own + k * TILE, held[k] + gain * near[k], cache_modifier=".cs")
    else:
        tl.store(gains + cell, gain)
    tl.atomic_add(error, (0.5 * tl.sum(miss * miss)).to(tl.float64), sem="relaxed")


def constants(inputs: Inputs, lanes: int) -> dict[str, Any]:
    job = inputs.job
    layout = {"COLUMNS": inputs.columns, "PITCH": inputs.pitch, "MARGIN": MARGIN, "TILE": 32 * WARPS * lanes}
    rule = {"SIDE": job.side, "BANDS": job.neighbors // job.side, "ETA": job.eta}
    return {**layout, **rule, "HELD": job.neighbors * lanes <= MOST_HELD}


class Tool(OnTorch):
    def __init__(self, on_cpu: bool) -> None:
        super().__init__(on_cpu)
        self.versions["triton"] = triton.__version__

    def variants(self, inputs: Inputs) -> Variants:
        state, target = (self.upload(inputs.padded(plane)) for plane in (inputs.state, inputs.target))
        fitting = [lanes for lanes in LANES if inputs.job.side * lanes <= MOST_HELD]
        return {f"{lanes} cells a thread": partial(self._learner, inputs, state, target, lanes) for lanes in fitting}

    def _learner(self, inputs: Inputs, state: Any, target: Any, lanes: int) -> Learner:
        fixed = constants(inputs, lanes)
        grid = (triton.cdiv(inputs.columns, fixed["TILE"]), inputs.rows)
        weights = self.upload(inputs.weights)[None, :, None].expand(grid[0] * grid[1], -1, fixed["TILE"]).contiguous()
        states = [state.clone() for _ in range(2 if fixed["HELD"] else 3)]
        gains = torch.zeros_like(state)
        # Triton compiles again for a pointer that is not a multiple of 16 bytes.
        errors = torch.zeros((MOST_STEPS, 2), dtype=torch.float64, device=self.place)
        taken = 0

        def advance(steps: int) -> None:
            nonlocal taken
            for count in range(taken, taken + steps):
                last, now, following = (states[(count + ahead) % len(states)] for ahead in (-1, 0, 1))
                step[grid](weights, last, now, following, target, gains, errors[count], **fixed, num_warps=WARPS)
            taken += steps

        return Learner(advance, lambda: float(errors[taken - 1, 0]))
