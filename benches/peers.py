#!/usr/bin/env python3
"""Time CAW learning written the way a user of each peer tool would write it.

    pip install numpy numba jax taichi devito
    peers.py numba --shape 1000000 --radius 20 --steps 100

Every peer runs the same job in f32: Moore neighbourhood, sigmoid, boundary fixed at 0, state 0.5,
target 0.7, weights 1/K (0 for numba-factored), eta 16/K, and E summed at every step. Set-up and JIT
time are left out.
It prints one JSON line. `e_third` is E after the third update: equal values show equal work.
"""

import argparse
import itertools
import json
import math
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

F = np.float32
Floats = NDArray[np.float32]
Shifts = NDArray[np.int32]
# Takes so many steps and returns the last E.
Runner = Callable[[int], float]
STATE, TARGET = 0.5, 0.7


class Job:
    def __init__(self, shape: tuple[int, ...], radius: int) -> None:
        self.shape, self.r = shape, radius
        self.offsets = list(itertools.product(range(2 * radius + 1), repeat=len(shape)))
        self.k, self.cells = len(self.offsets), math.prod(shape)
        self.eta = F(16 / self.k)

    def window(self, offset: tuple[int, ...]) -> tuple[slice, ...]:
        return tuple(slice(o, o + n) for o, n in zip(offset, self.shape, strict=True))

    def flat(self) -> tuple[int, int, int, int, Shifts]:
        """Rows, columns, padded row length, index of the first cell and flat neighbour offsets."""
        rows, cols = (1, *self.shape)[-2:]
        pitch = cols + 2 * self.r
        shifts = [o[-1] + (o[0] * pitch if len(o) == 2 else 0) for o in self.offsets]
        return rows, cols, pitch, shifts[self.k // 2], np.array(shifts, np.int32)

    def padded(self) -> Floats:
        return np.pad(np.full(self.shape, STATE, F), self.r)


def numpy_peer(job: Job) -> Runner:
    w = np.full((job.k, *job.shape), 1 / job.k, F)
    x, d = job.padded(), np.full(job.shape, TARGET, F)
    inner = job.window((job.r,) * len(job.shape))

    def run(steps: int) -> float:
        for _ in range(steps):
            s = np.zeros(job.shape, F)
            for wk, o in zip(w, job.offsets, strict=True):
                s += wk * x[job.window(o)]
            y = 1 / (1 + np.exp(-s))
            g = job.eta * (d - y) * y * (1 - y)
            for wk, o in zip(w, job.offsets, strict=True):
                wk += g * x[job.window(o)]
            x[inner] = y
            e = 0.5 * np.square(d - y).sum(dtype=np.float64)
        return float(e)

    return run


def numba_exp(*, series: bool) -> Callable[[F], F]:
    """Without Intel's SVML, Numba calls `exp` one value at a time. With `series` it is a vectorised polynomial."""
    import numba

    @numba.njit(inline="always", fastmath=True)
    def exp(x: F) -> F:
        if not series:
            return np.exp(x)
        x = min(max(x, F(-87)), F(87))
        n = np.floor(x * F(1 / math.log(2)) + F(0.5))
        r = x - n * F(math.log(2))
        tail = F(1 / 6) + r * (F(1 / 24) + r * (F(1 / 120) + r * F(1 / 720)))
        return (F(1) + r * (F(1) + r * (F(0.5) + r * tail))) * np.int32((np.int32(n) + 127) << 23).view(np.float32)

    return exp


def numba_peer(job: Job, *, series: bool) -> Runner:
    """Fused, threaded, cache-tiled and vectorised: an expert's version, not a first attempt."""
    import numba

    rows, cols, pitch, centre, shifts = job.flat()
    tile = 256
    per_row = -(-cols // tile)
    w = np.full((rows * per_row, job.k, tile), 1 / job.k, F)
    d = np.full(job.cells, TARGET, F)
    xs = [job.padded().ravel(), job.padded().ravel()]

    exp = numba_exp(series=series)

    @numba.njit(parallel=True, fastmath=True, error_model="numpy")
    def step(w: Floats, x: Floats, out: Floats, d: Floats, shifts: Shifts, eta: F) -> float:
        e: Any = 0.0
        for t in numba.prange(w.shape[0]):
            row, col = t // per_row, t % per_row * tile
            n, base = min(tile, cols - col), row * pitch + col
            s = np.zeros(tile, F)
            for k in range(shifts.size):
                wk, xk = w[t, k], x[base + shifts[k] :]
                for i in range(n):
                    s[i] += wk[i] * xk[i]
            dt, ot, part = d[row * cols + col :], out[base + centre :], F(0)
            for i in range(n):
                y = F(1) / (F(1) + exp(-s[i]))
                miss = dt[i] - y
                ot[i], s[i] = y, eta * miss * y * (F(1) - y)
                part += miss * miss
            e += 0.5 * part
            for k in range(shifts.size):
                wk, xk = w[t, k], x[base + shifts[k] :]
                for i in range(n):
                    wk[i] += s[i] * xk[i]
        return float(e)

    def run(steps: int) -> float:
        for _ in range(steps):
            e = step(w, xs[0], xs[1], d, shifts, job.eta)
            xs.reverse()
        return float(e)

    return run


def numba_factored_peer(job: Job) -> Runner:
    """The factored form in two dimensions, from weights of 0: threaded, tiled in bands of rows, and vectorised.

    Columns are running sums. A running sum along a row would not vectorise, so a row is summed in runs of 8.
    """
    import numba

    rows, cols, pitch, _, _ = job.flat()
    r, side = job.r, 2 * job.r + 1
    runs = side // 8
    band = max(128, rows // (2 * numba.get_num_threads()))
    d = np.full(job.shape, TARGET, F)
    exp = numba_exp(series=True)

    @numba.njit(inline="always", fastmath=True)
    def add_row(s: Floats, g: Floats, column: Floats, eights: Floats) -> None:
        for i in range(pitch - 7 if runs else 0):
            total = F(0)
            for tap in range(8):
                total += column[i + tap]
            eights[i] = total
        for i in range(cols):
            total = F(0)
            for run in range(runs):
                total += eights[i + 8 * run]
            for tap in range(8 * runs, side):
                total += column[i + tap]
            s[i] += g[i] * total

    @numba.njit(parallel=True, fastmath=True, error_model="numpy")
    def step(states: Floats, gains: Floats, rank: int, d: Floats, eta: F) -> float:
        e: Any = 0.0
        x = states[rank]
        for t in numba.prange(-(-rows // band)):
            first, end = t * band, min(rows, (t + 1) * band)
            column, eights = np.empty(pitch, F), np.empty(pitch, F)
            for term in range(rank):
                xj = states[term]
                column[:] = 0
                for row in range(first, first + side):
                    a, b = xj[row], x[row]
                    for i in range(pitch):
                        column[i] += a[i] * b[i]
                for row in range(first, end):
                    add_row(gains[rank, row], gains[term, row], column, eights)
                    if row + 1 < end:
                        a, b, old_a, old_b = xj[row + side], x[row + side], xj[row], x[row]
                        for i in range(pitch):
                            column[i] += a[i] * b[i] - old_a[i] * old_b[i]
            for row in range(first, end):
                s, dt, out, part = gains[rank, row], d[row], states[rank + 1, row + r, r:], F(0)
                for i in range(cols):
                    y = F(1) / (F(1) + exp(-s[i]))
                    miss = dt[i] - y
                    out[i], s[i] = y, eta * miss * y * (F(1) - y)
                    part += miss * miss
                e += 0.5 * part
        return float(e)

    def run(steps: int) -> float:
        """Each call starts from rank 0, because a step costs more with each one taken."""
        # Pages cost nothing until they are written.
        states = np.zeros((steps + 1, rows + 2 * r, pitch), F)
        gains = np.zeros((steps, rows, cols), F)
        states[0] = job.padded()
        for rank in range(steps):
            e = step(states, gains, rank, d, job.eta)
        return float(e)

    return run


def jax_peer(job: Job) -> Runner:
    import jax
    import jax.numpy as jnp

    d = jnp.full(job.shape, TARGET, F)

    def step(x: Any, w: list[Any], d: Any) -> tuple[Any, list[Any], Any]:
        p = jnp.pad(x, job.r)
        near = [p[job.window(o)] for o in job.offsets]
        y = jax.nn.sigmoid(sum(wk * xk for wk, xk in zip(w, near, strict=True)))
        g = job.eta * (d - y) * y * (1 - y)
        return y, [wk + g * xk for wk, xk in zip(w, near, strict=True)], 0.5 * jnp.square(d - y).sum()

    compiled = jax.jit(step, donate_argnums=(0, 1))
    state = [jnp.full(job.shape, STATE, F), [jnp.full(job.shape, 1 / job.k, F) for _ in job.offsets]]

    def run(steps: int) -> float:
        for _ in range(steps):
            *state[:], e = compiled(*state, d)
        return float(e)

    return run


def devito_peer(job: Job) -> Runner:
    import devito as dv

    # With OpenMP, the sum of E keeps Devito from vectorising, and two threads are 6 to 50 times slower than one.
    dv.configuration["language"], dv.configuration["log-level"] = "C", "ERROR"
    grid = dv.Grid(shape=job.shape, dtype=F)
    x = dv.TimeFunction(name="u", grid=grid, space_order=job.r)
    d, g, *w = (dv.Function(name=f"f{i}", grid=grid, space_order=0) for i in range(job.k + 2))
    e = dv.TimeFunction(name="e", shape=(100_000,), dimensions=(grid.time_dim,), dtype=np.float64)
    x.data[:], d.data[:] = STATE, TARGET
    for wk in w:
        wk.data[:] = 1 / job.k
    near = [
        x.subs({a: a + (i - job.r) * a.spacing for a, i in zip(grid.dimensions, o, strict=True)}) for o in job.offsets
    ]
    y = x.forward
    op = dv.Operator(
        [
            dv.Eq(y, 1 / (1 + dv.exp(-sum(wk * xk for wk, xk in zip(w, near, strict=True))))),
            dv.Eq(g, float(job.eta) * (d - y) * y * (1 - y)),
            *(dv.Eq(wk, wk + g * xk, implicit_dims=grid.time_dim) for wk, xk in zip(w, near, strict=True)),
            dv.Inc(e, 0.5 * (d - y) ** 2),
        ]
    )
    done = [0]

    def run(steps: int) -> float:
        op.apply(time_m=done[0], time_M=done[0] + steps - 1)
        done[0] += steps
        return float(e.data[done[0] - 1])

    return run


def taichi_peer(job: Job) -> Runner:
    import taichi as ti

    ti.init(arch=ti.cpu, offline_cache=False)
    rows, cols, pitch, centre, flat_shifts = job.flat()
    shifts, eta = flat_shifts.tolist(), float(job.eta)
    w, d = ti.field(ti.f32, (job.k, job.cells)), ti.field(ti.f32, job.cells)
    e = ti.field(ti.f64, ())
    xs = [ti.field(ti.f32, job.padded().size) for _ in range(2)]
    w.fill(1 / job.k)
    d.fill(TARGET)
    for x in xs:
        x.from_numpy(job.padded().ravel())

    # Taichi reads these annotations itself, and takes no `-> None`.
    @ti.kernel
    def step(x: ti.template(), out: ti.template()):  # type: ignore[valid-type, no-untyped-def]  # noqa: ANN202
        e[None] = 0
        for i in range(job.cells):
            base, s = i // cols * pitch + i % cols, 0.0
            for k in ti.static(range(job.k)):
                s += w[k, i] * x[base + shifts[k]]
            y = 1 / (1 + ti.exp(-s))
            g = eta * (d[i] - y) * y * (1 - y)
            for k in ti.static(range(job.k)):
                w[k, i] += g * x[base + shifts[k]]
            out[base + centre] = y
            e[None] += 0.5 * (d[i] - y) ** 2

    def run(steps: int) -> float:
        for _ in range(steps):
            step(*xs)
            xs.reverse()
        return float(e[None])

    return run


PEERS: dict[str, Callable[[Job], Runner]] = {
    "numpy": numpy_peer,
    "numba": partial(numba_peer, series=False),
    "numba-series": partial(numba_peer, series=True),
    "jax": jax_peer,
    "devito": devito_peer,
    "taichi": taichi_peer,
    "numba-factored": numba_factored_peer,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("peer", choices=PEERS)
    parser.add_argument("--shape", default="1000000", help="N or ROWSxCOLS")
    parser.add_argument("--radius", type=int, default=20)
    parser.add_argument("--steps", type=int, default=50)
    args = parser.parse_args()
    job = Job(tuple(map(int, args.shape.split("x"))), args.radius)
    if args.peer == "numba-factored" and len(job.shape) != 2:
        parser.error("numba-factored needs two axes; give --shape ROWSxCOLS")
    run = PEERS[args.peer](job)
    e_third = float(run(3))
    start = time.perf_counter()
    run(args.steps)
    rate = job.cells * job.k * args.steps / (time.perf_counter() - start)
    print(json.dumps({**vars(args), "e_third": e_third, "weight_updates_per_second": round(rate)}))


if __name__ == "__main__":
    main()
