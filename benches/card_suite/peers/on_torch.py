"""PyTorch's memory and clock, which two peers use."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import torch

from .peer import host_seconds


class OnTorch:
    def __init__(self, on_cpu: bool) -> None:
        self.on_cpu = on_cpu
        self.place = "cpu" if on_cpu else "cuda"
        self.device = "cpu" if on_cpu else torch.cuda.get_device_name()
        self.versions = {"torch": str(torch.__version__)}
        self.memory_bytes: float = math.inf if on_cpu else torch.cuda.mem_get_info()[1]

    def upload(self, array: Any) -> Any:
        return torch.from_numpy(array).to(self.place)

    def seconds(self, work: Callable[[], object]) -> float:
        if self.on_cpu:
            return host_seconds(work)
        start, end = (torch.cuda.Event(enable_timing=True) for _ in range(2))
        start.record()
        work()
        end.record()
        end.synchronize()
        return start.elapsed_time(end) / 1000

    def copier(self, floats: int) -> Callable[[], object]:
        original = torch.rand(floats, device=self.place)
        return partial(torch.empty_like(original).copy_, original)

    def release(self) -> None:
        if not self.on_cpu:
            torch.cuda.empty_cache()
