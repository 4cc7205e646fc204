"""The step under `jax.jit`, with its buffers donated, and rounds of steps in one loop on the device."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp

from .algebra import MOST_UNROLLED, corrected, neighbors, outcome, weighed
from .inputs import MARGIN, Inputs
from .peer import ROUND, Learner, Variants, host_seconds


def padded(cells: Any, like: Any) -> Any:
    above = (like.shape[0] - cells.shape[0]) // 2
    return jnp.pad(cells, [(above, above), (MARGIN, like.shape[1] - MARGIN - cells.shape[1])])


@partial(jax.jit, static_argnums=(2, 3, 4), donate_argnums=0)
def whole_round(carried: Any, target: Any, radius: int, eta: float, is_deferred: bool) -> Any:
    def step(count: Any, carried: Any) -> Any:
        weights, last_state, state, last_gain, errors = carried
        near = neighbors(state, target, radius)
        if is_deferred:
            weights = corrected(weights, last_gain, neighbors(last_state, target, radius))
        y, gain, error = outcome(weighed(weights, near), target, eta, jax.nn.sigmoid)
        errors = errors.at[count].set(error)
        if is_deferred:
            return weights, state, padded(y, state), gain, errors
        return corrected(weights, gain, near), last_state, padded(y, state), last_gain, errors

    return jax.lax.fori_loop(0, ROUND, step, carried)


@partial(jax.jit, static_argnums=6, donate_argnums=(0, 1))
def add_row(weights: Any, total: Any, last_state: Any, state: Any, last_gain: Any, top: Any, radius: int) -> Any:
    """Applies the last step's correction on the way."""
    last_near, near = (
        [jax.lax.dynamic_slice(plane, (top, MARGIN + across), total.shape) for across in range(-radius, radius + 1)]
        for plane in (last_state, state)
    )
    weights = corrected(weights, last_gain, last_near)
    return weights, total + weighed(weights, near)


@partial(jax.jit, static_argnums=3)
def end_step(total: Any, state: Any, target: Any, eta: float) -> Any:
    y, gain, error = outcome(total, target, eta, jax.nn.sigmoid)
    return padded(y, state), gain, jnp.zeros_like(total), error


class Tool:
    def __init__(self, on_cpu: bool) -> None:
        device = jax.devices("cpu" if on_cpu else "gpu")[0]
        self.device, self.versions = device.device_kind, {"jax": jax.__version__}
        self.memory_bytes = (device.memory_stats() or {}).get("bytes_limit", math.inf)
        # The result of the work that was queued last.
        self._latest: Any = None

    def variants(self, inputs: Inputs) -> Variants:
        planes = jnp.asarray(inputs.padded(inputs.state)), jnp.asarray(inputs.target)
        if inputs.job.neighbors > MOST_UNROLLED:
            return {"by rows": partial(self._by_rows, inputs, *planes)}
        return {
            "corrected at once": partial(self._whole, inputs, *planes, is_deferred=False),
            "deferred": partial(self._whole, inputs, *planes, is_deferred=True),
        }

    def _whole(self, inputs: Inputs, state: Any, target: Any, *, is_deferred: bool) -> Learner:
        weights = [jnp.full_like(target, value) for value in inputs.weights]
        carried = weights, state.copy(), state.copy(), jnp.zeros_like(target), jnp.zeros(ROUND)

        def advance(steps: int) -> None:
            nonlocal carried
            for _ in range(steps // ROUND):
                carried = whole_round(carried, target, inputs.job.radius, inputs.job.eta, is_deferred)
            self._latest = carried[-1]

        return Learner(advance, lambda: float(carried[-1][-1]))

    def _by_rows(self, inputs: Inputs, state: Any, target: Any) -> Learner:
        job = inputs.job
        rows = [[jnp.full_like(target, value) for value in row] for row in inputs.weights.reshape(job.side, job.side)]
        tops = [jnp.int32(top) for top in range(job.side)]
        last_state, gain, total = state, jnp.zeros_like(target), jnp.zeros_like(target)

        def advance(steps: int) -> None:
            nonlocal last_state, state, gain, total
            for _ in range(steps):
                for index, top in enumerate(tops):
                    rows[index], total = add_row(rows[index], total, last_state, state, gain, top, job.radius)
                last_state, (state, gain, total, self._latest) = state, end_step(total, state, target, job.eta)

        return Learner(advance, lambda: float(self._latest))

    def seconds(self, work: Callable[[], object]) -> float:
        """JAX has no device events. A sample is long enough to hide the one wait."""
        return host_seconds(lambda: (work(), jax.block_until_ready(self._latest)))

    def copier(self, floats: int) -> Callable[[], object]:
        self._latest = jax.random.uniform(jax.random.key(0), (floats,))
        return lambda: setattr(self, "_latest", self._latest.copy())

    def release(self) -> None:
        """JAX keeps its memory until it ends."""
