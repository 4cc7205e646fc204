#!/usr/bin/env python3
"""Step a sigmoid rule file in NumPy, as docs/files.md describes it: numpy_step.py RULE OUT.npy"""

import sys

import numpy as np
from numpy.typing import NDArray
from safetensors import safe_open

PAD_MODES = {"fixed": "constant", "periodic": "wrap", "reflect": "reflect", "edge": "edge"}


def step(path: str) -> NDArray[np.float64]:
    with safe_open(path, "numpy") as file:
        rule, boundaries = {name: file.get_tensor(name) for name in file.keys()}, file.metadata()["boundary"]
    padded, reach = rule["state"].astype(float), np.abs(rule["offsets"]).max(axis=0)
    for axis, boundary in enumerate(boundaries.split(",")):
        kind, _, value = boundary.partition(":")
        widths = [(r, r) if a == axis else (0, 0) for a, r in enumerate(reach)]
        extra = {"constant_values": float(value)} if value else {}
        padded = np.pad(padded, widths, PAD_MODES[kind], **extra)  # type: ignore[call-overload]
    sums = rule.get("bias", 0.0)
    for k, corner in enumerate(reach + rule["offsets"]):
        window = tuple(slice(start, start + n) for start, n in zip(corner, rule["state"].shape, strict=True))
        sums = sums + rule["weights"][..., k] * padded[window]
    return np.asarray(1 / (1 + np.exp(-sums)))


if __name__ == "__main__":
    np.save(sys.argv[2], step(sys.argv[1]))
