#!/usr/bin/env python3
"""Step a sigmoid rule file in NumPy, as docs/files.md describes it: numpy_step.py RULE OUT.npy"""

import json
import sys

import numpy as np
from numpy.typing import NDArray
from safetensors import safe_open

Floats = NDArray[np.float64]
PAD_MODES = {"fixed": "constant", "periodic": "wrap", "reflect": "reflect", "edge": "edge"}


def neighbours(plane: Floats, offsets: NDArray[np.int32], boundaries: str, outside: float | None = None) -> Floats:
    """Each cell's neighbours, as [*shape, K]. `outside` overrides the fixed boundaries."""
    padded = plane.astype(float)
    reach = np.abs(offsets).max(axis=0)
    for axis, boundary in enumerate(boundaries.split(",")):
        kind, _, value = boundary.partition(":")
        widths = [(r, r) if a == axis else (0, 0) for a, r in enumerate(reach)]
        extra = {"constant_values": float(value) if outside is None else outside} if value else {}
        padded = np.pad(padded, widths, PAD_MODES[kind], **extra)  # type: ignore[call-overload]
    windows = (tuple(slice(c, c + n) for c, n in zip(corner, plane.shape, strict=True)) for corner in reach + offsets)
    return np.stack([padded[window] for window in windows], axis=-1)


def step(path: str) -> Floats:
    with safe_open(path, "numpy") as file:
        rule = {name: file.get_tensor(name) for name in file.keys()}
        metadata = file.metadata()
    weights = rule.get("weights", 0.0)
    if metadata["format_version"] == "2":
        factors = json.loads(metadata["factors"])
        weights = factors["start_weight"]
        for term in range(factors["rank"]):
            outside = factors["first_boundary"] if term == 0 else None
            inputs = neighbours(rule["inputs"][term], rule["offsets"], metadata["boundary"], outside)
            weights = weights + rule["gains"][term][..., None] * inputs
    near = neighbours(rule["state"], rule["offsets"], metadata["boundary"])
    sums = (weights * near).sum(axis=-1) + rule.get("bias", 0.0)
    return np.asarray(1 / (1 + np.exp(-sums)))


if __name__ == "__main__":
    np.save(sys.argv[2], step(sys.argv[1]))
