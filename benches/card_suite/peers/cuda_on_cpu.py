"""Runs a CUDA kernel on the processor, so that its E can be checked without a card. It needs `g++`."""

import ctypes
import subprocess
import tempfile
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

LAUNCHER = 'extern "C" void launch(const unsigned* shape, void** words) { run_grid(cuda_step, shape, words); }\n'


def version() -> str:
    return subprocess.run(["g++", "--version"], capture_output=True, text=True, check=True).stdout.splitlines()[0]


@cache
def _build(source: str) -> ctypes.CDLL:
    header = Path(__file__).with_suffix(".h").read_text()
    with tempfile.TemporaryDirectory() as folder:
        library = f"{folder}/kernel.so"
        # The C library has a `step` of its own.
        command = f"g++ -x c++ -std=c++17 -O1 -fno-strict-aliasing -Dstep=cuda_step -shared -fPIC - -o {library}"
        subprocess.run(command.split(), input=header + source + LAUNCHER, text=True, check=True)
        return ctypes.CDLL(library)


class Kernel:
    """Like CuPy's `RawKernel`, for a function `step` of NumPy arrays and whole numbers."""

    max_dynamic_shared_size_bytes = 0

    def __init__(self, source: str) -> None:
        self._library = _build(source)

    def __call__(
        self, grid: tuple[int, int], block: tuple[int], arguments: tuple[Any, ...], shared_mem: int = 0
    ) -> None:
        words = [one.ctypes.data if isinstance(one, np.ndarray) else int(one) for one in arguments]
        shape = (ctypes.c_uint * 4)(*grid, *block, shared_mem)
        self._library.launch(shape, (ctypes.c_size_t * len(words))(*words))
