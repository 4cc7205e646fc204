"""Errors and warnings are Python's own, and name keywords."""

from pathlib import Path

import numpy as np
import pytest

import caw_gpu as caw


@pytest.mark.parametrize(
    ("keywords", "kind", "words"),
    [
        ({"target": np.ones(4, complex)}, ValueError, "target cannot be of type complex128"),
        ({"target": {"a": 1}}, ValueError, "target cannot be of type dict"),
        ({"target": [[0.5, 0.5], [0.5]]}, ValueError, "target is not an array"),
        ({"target": np.zeros((0, 3))}, ValueError, "shape (0, 3)"),
        ({"target": [0.5, np.nan]}, ValueError, "NaN"),
        ({"target": np.full(5, 0.5), "init": np.zeros(6)}, ValueError, "init"),
        ({}, ValueError, "shape"),
        ({"n": 9, "raduis": 2}, ValueError, "did you mean radius?"),
        ({"n": 9, "radius": -1}, ValueError, "radius cannot be -1"),
        ({"n": 9, "eta": "fast"}, ValueError, "eta cannot be 'fast'"),
        ({"n": 9, "eta": float("nan")}, ValueError, "eta"),
        ({"n": 9, "check_every": 0}, ValueError, "check_every"),
        ({"n": 9, "backend": "tpu"}, ValueError, '"cpu"'),
        ({"n": 9, "callback": 3}, ValueError, "callback"),
        ({"shape": (9, 9), "form": "factored"}, ValueError, "weights=0"),
        ({"shape": (100_000, 100_000), "radius": 20}, MemoryError, "needs"),
        ({"target": "absent.npy"}, OSError, "absent.npy"),
        ({"n": 9, "out": "absent/rule.safetensors"}, OSError, "absent"),
        ({"n": 50, "function": "linear", "eta": 1000}, caw.RunError, "eta"),
    ],
)
def test_each_fault_has_its_exception_and_a_fix(keywords, kind, words):
    with pytest.raises(kind) as caught:
        caw.learn(**keywords)
    message = str(caught.value)
    assert words in message
    assert "; " in message
    assert "--" not in message


def test_an_output_does_not_replace_an_input():
    np.save("target.npy", np.full(9, 0.5))
    before = Path("target.npy").read_bytes()
    with pytest.raises(ValueError, match="also an input"):
        caw.learn("target.npy", out_weights="target.npy")
    assert Path("target.npy").read_bytes() == before


def test_a_warning_blames_the_caller_s_line(evolve):
    frames = evolve(10)
    frames[2, 3, 4] = -9999
    with pytest.warns(caw.CawWarning) as caught:
        caw.fit(frames, function="linear", shared=True, accept="fill-value")
    assert any(warning.message.kind == "fill-value" for warning in caught)
    assert {warning.filename for warning in caught} == {__file__}
