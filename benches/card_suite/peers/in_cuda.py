"""Hand-written CUDA C, compiled and launched by CuPy."""

import math
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..jobs import STEPS
from . import cuda_on_cpu
from .inputs import MARGIN, Inputs, round_up
from .peer import MOST_HELD, MOST_STEPS, Learner, Variants, host_seconds

HERE = Path(__file__).parent
# Cells of a thread, threads of a block, and whether a block's weights lie together.
DENSE_SHAPES = [(4, 128, True), (4, 256, False), (2, 128, True), (1, 128, True), (1, 256, False)]
# Threads, rows of a tile, and whether the state is in registers.
FACTORED_SHAPES = [(256, 32, True), (192, 48, False), (224, 56, False), (384, 32, False)]
VECTORS = {1: "float", 2: "float2", 4: "float4"}
DYNAMIC_SHARED = "#ifndef DYNAMIC_SHARED\n#define DYNAMIC_SHARED(name) extern __shared__ float name[]\n#endif\n"


def source(file: str, inputs: Inputs, **constants: float | str) -> str:
    constants |= {"ROWS": inputs.rows, "COLUMNS": inputs.columns, "RADIUS": inputs.job.radius, "ETA": inputs.job.eta}
    definitions = "".join(f"#define {name} {value}\n" for name, value in constants.items())
    return definitions + DYNAMIC_SHARED + (HERE / "tally.cuh").read_text() + (HERE / file).read_text()


class Tool:
    def __init__(self, on_cpu: bool) -> None:
        self.on_cpu = on_cpu
        self.arrays: Any
        if on_cpu:
            self.arrays, self.compile = np, cuda_on_cpu.Kernel
            self.device, self.versions, self.memory_bytes = "cpu", {"compiler": cuda_on_cpu.version()}, math.inf
            return
        import cupy

        self.arrays, self.compile = cupy, partial(cupy.RawKernel, name="step")  # type: ignore[assignment]
        self.device = cupy.cuda.runtime.getDeviceProperties(0)["name"].decode()
        self.versions = {"cupy": cupy.__version__, "cuda": str(cupy.cuda.runtime.runtimeGetVersion())}
        self.memory_bytes = cupy.cuda.runtime.memGetInfo()[1]

    def variants(self, inputs: Inputs) -> Variants:
        if inputs.job.is_factored:
            planes = [self.arrays.asarray(plane) for plane in (inputs.state, inputs.target)]
            return {
                f"{threads} threads, {height} rows, state in {'registers' if is_held else 'shared memory'}": partial(
                    self._factored, inputs, planes, threads, height, is_held
                )
                for threads, height, is_held in FACTORED_SHAPES
            }
        planes = [self.arrays.asarray(inputs.padded(plane)) for plane in (inputs.state, inputs.target)]
        return {
            f"{lanes} cells x {threads} threads, {'tiles' if is_tiled else 'planes'}": partial(
                self._dense, inputs, planes, lanes, threads, is_tiled
            )
            for lanes, threads, is_tiled in DENSE_SHAPES
            if inputs.job.side * lanes <= MOST_HELD
        }

    def _dense(self, inputs: Inputs, planes: list[Any], lanes: int, threads: int, is_tiled: bool) -> Learner:
        xp, neighbors, (state, target) = self.arrays, inputs.job.neighbors, planes
        is_held = neighbors * lanes <= MOST_HELD
        layout = {"ROW_RADIUS": inputs.row_radius, "PITCH": inputs.pitch, "MARGIN": MARGIN, "TILED": int(is_tiled)}
        work = {"THREADS": threads, "LANES": lanes, "HELD": int(is_held)}
        kernel = self.compile(source("dense.cu", inputs, VECTOR=VECTORS[lanes], **layout, **work))
        tile = lanes * threads
        grid = (round_up(inputs.columns, tile) // tile, inputs.rows)
        tiles = math.prod(grid)
        weights = xp.empty((tiles, neighbors, tile) if is_tiled else (1, neighbors, tiles * tile), np.float32)
        weights[...] = xp.asarray(inputs.weights)[None, :, None]
        states = [state.copy() for _ in range(2 if is_held else 3)]
        gains, errors = xp.zeros_like(state), xp.zeros(MOST_STEPS, np.float64)
        taken = 0

        def advance(steps: int) -> None:
            nonlocal taken
            for step in range(taken, taken + steps):
                last, now, following = (states[(step + ahead) % len(states)] for ahead in (-1, 0, 1))
                kernel(grid, (threads,), (weights, last, now, following, target, gains, errors[step:]))
            taken += steps

        return Learner(advance, lambda: float(errors[taken - 1]))

    def _factored(self, inputs: Inputs, planes: list[Any], threads: int, height: int, is_held: bool) -> Learner:
        xp, radius, (state, target) = self.arrays, inputs.job.radius, planes
        runs = threads // height
        run = (threads - 2 * radius) // runs
        width = run * runs
        grid = (round_up(inputs.columns, width) // width, round_up(inputs.rows, height) // height)
        rows, pitch = grid[1] * height + 2 * radius, round_up((grid[0] - 1) * width + threads, 32)
        states = xp.zeros((STEPS + 1, rows, pitch), np.float32)
        states[0, radius : radius + inputs.rows, radius : radius + inputs.columns] = state
        gains = xp.zeros((STEPS, math.prod(grid) * run * threads), np.float32)
        errors = xp.zeros(STEPS, np.float64)
        layout = {"PITCH": pitch, "STATE_PLANE": rows * pitch, "GAIN_PLANE": gains.shape[1]}
        work = {"THREADS": threads, "HEIGHT": height, "RUN": run, "STATE_IS_HELD": int(is_held)}
        kernel = self.compile(source("factored.cu", inputs, **layout, **work))
        shared_bytes = 4 * (height * (threads + 1) + (0 if is_held else (height + 2 * radius) * threads))
        kernel.max_dynamic_shared_size_bytes = shared_bytes
        taken = 0

        def advance(steps: int) -> None:
            nonlocal taken
            errors.fill(0)
            for rank in range(steps):
                arguments = (states, gains, target, errors[rank:], np.int32(rank))
                kernel(grid, (threads,), arguments, shared_mem=shared_bytes)
            taken = steps

        return Learner(advance, lambda: float(errors[taken - 1]))

    def seconds(self, work: Callable[[], object]) -> float:
        if self.on_cpu:
            return host_seconds(work)
        cuda = self.arrays.cuda
        start, end = cuda.Event(), cuda.Event()
        start.record()
        work()
        end.record()
        end.synchronize()
        return cuda.get_elapsed_time(start, end) / 1000

    def copier(self, floats: int) -> Callable[[], object]:
        piece = np.random.default_rng(0).random(1 << 20, np.float32)
        original = self.arrays.tile(self.arrays.asarray(piece), floats // piece.size)
        return partial(self.arrays.copyto, self.arrays.empty_like(original), original)

    def release(self) -> None:
        if not self.on_cpu:
            self.arrays.get_default_memory_pool().free_all_blocks()
