"""The step under `torch.compile`, in place, and replayed as a CUDA graph."""

from collections.abc import Callable
from functools import partial
from typing import Any

import torch

from .algebra import MOST_UNROLLED, corrected, neighbors, outcome, weighed
from .inputs import Inputs
from .on_torch import OnTorch
from .peer import ROUND, Learner, Variants

# By default Inductor ends a kernel at 64 operations, and would then read the weights twice.
compiled = partial(torch.compile, fullgraph=True, dynamic=False, options={"max_fusion_size": 1024})


@compiled
def whole_step(weights: list[Any], state: Any, next_cells: Any, target: Any, radius: int, eta: float) -> Any:
    near = neighbors(state, target, radius)
    y, gain, error = outcome(weighed(weights, near), target, eta, torch.sigmoid)
    for weight, new in zip(weights, corrected(weights, gain, near), strict=True):
        weight.copy_(new)
    next_cells.copy_(y)
    return error


@compiled
def add_row(weights: list[Any], last_state: Any, state: Any, last_gain: Any, total: Any, radius: int) -> None:
    """Applies the last step's correction on the way."""
    news = corrected(weights, last_gain, neighbors(last_state, total, radius))
    total.add_(weighed(news, neighbors(state, total, radius)))
    for weight, new in zip(weights, news, strict=True):
        weight.copy_(new)


@compiled
def end_step(total: Any, next_cells: Any, gains: Any, target: Any, eta: float) -> Any:
    y, gain, error = outcome(total, target, eta, torch.sigmoid)
    next_cells.copy_(y)
    gains.copy_(gain)
    total.zero_()
    return error


class Tool(OnTorch):
    def __init__(self, on_cpu: bool) -> None:
        super().__init__(on_cpu)
        # Each job compiles anew.
        torch._dynamo.config.cache_size_limit = 64

    def variants(self, inputs: Inputs) -> Variants:
        launches = {"launches": partial(self._learner, inputs, is_graph=False)}
        has_short_steps = inputs.job.neighbors <= MOST_UNROLLED and not self.on_cpu
        return launches | ({"graph": partial(self._learner, inputs, is_graph=True)} if has_short_steps else {})

    def _round(self, inputs: Inputs) -> tuple[Callable[[], Any], Callable[[], None]]:
        """What takes a round of steps and gives E, and what goes back to the start."""
        job, rows = inputs.job, inputs.rows
        start, target = self.upload(inputs.padded(inputs.state)), self.upload(inputs.target)
        weights = [torch.empty_like(target) for _ in inputs.weights]
        states = [torch.empty_like(start) for _ in range(3)]
        cells = [state[inputs.cells].detach() for state in states]
        gains, total = torch.empty_like(target), torch.zeros_like(target)

        def reset() -> None:
            for weight, value in zip(weights, inputs.weights.tolist(), strict=True):
                weight.fill_(value)
            for state in states:
                state.copy_(start)
            gains.zero_()

        def step(count: int) -> Any:
            last, now, next_cells = states[(count - 1) % 3], states[count % 3], cells[(count + 1) % 3]
            if job.neighbors <= MOST_UNROLLED:
                return whole_step(weights, now, next_cells, target, job.radius, job.eta)
            for top in range(job.side):
                row = weights[top * job.side : (top + 1) * job.side]
                add_row(row, last[top : top + rows].detach(), now[top : top + rows].detach(), gains, total, job.radius)
            return end_step(total, next_cells, gains, target, job.eta)

        return lambda: [step(count) for count in range(ROUND)][-1], reset

    def _learner(self, inputs: Inputs, *, is_graph: bool) -> Learner:
        take_round, reset = self._round(inputs)
        reset()
        error: Any = None
        if is_graph:
            # Nothing may compile or tune during a capture.
            take_round()
            graph = torch.cuda.CUDAGraph()
            with torch.cuda.graph(graph):
                error = take_round()
            reset()

        def advance(steps: int) -> None:
            nonlocal error
            for _ in range(steps // ROUND):
                if is_graph:
                    graph.replay()
                else:
                    error = take_round()

        return Learner(advance, lambda: float(error))
