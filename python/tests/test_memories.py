"""Memories are held to the recipe in plain NumPy, and to the program."""

import json
import pickle
import subprocess

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from safetensors import safe_open

import caw_gpu as caw

PATTERNS = np.random.default_rng(0).integers(0, 256, (5, 14, 18), dtype=np.uint8)


def box(values, radius):
    for axis in (0, 1):
        values = sum(np.roll(values, shift, axis) for shift in range(-radius, radius + 1))
    return values


def test_the_file_and_a_step_follow_the_recipe(tmp_path):
    memory = caw.memorize(PATTERNS, radius=2, out=tmp_path / "m.safetensors")
    gray = PATTERNS ^ (PATTERNS >> 1)
    signs = np.moveaxis(np.unpackbits(gray[..., None], axis=-1) * 2.0 - 1, 0, 2)
    gains = np.linalg.solve(box(signs @ signs.swapaxes(2, 3), 2) + 0.01 * 200 * np.eye(5), signs)
    with safe_open(tmp_path / "m.safetensors", "numpy") as file:
        # Each is rounded to 15 bits of its cell's largest.
        stored = file.get_tensor("gains") * file.get_tensor("scales")[..., None]
        assert_allclose(stored, gains.swapaxes(2, 3), rtol=0, atol=abs(gains).max() * 2.0**-14)
        assert_array_equal(file.get_tensor("patterns"), PATTERNS)

    cue = np.random.default_rng(1).integers(0, 256, (14, 18), dtype=np.uint8)
    state = np.unpackbits((cue ^ (cue >> 1))[..., None], axis=-1) * 2.0 - 1
    sums = (gains * box(signs @ state[..., None], 2)).sum(axis=2)
    stepped = memory.recall(cue, steps=1).astype(np.uint8)
    found = np.unpackbits((stepped ^ (stepped >> 1))[..., None], axis=-1)
    assert_array_equal(found[abs(sums) > 1e-4], sums[abs(sums) > 1e-4] > 0)


def test_a_memory_is_saved_loaded_and_pickled_and_the_program_agrees(tmp_path):
    memory = caw.memorize(dict(zip("abcde", PATTERNS, strict=True)))
    memory.save(tmp_path / "m.safetensors")
    cue = np.ma.masked_array(PATTERNS[3], np.indices((14, 18))[1] > 4)
    for copy in (memory, caw.load(tmp_path / "m.safetensors"), pickle.loads(pickle.dumps(memory))):
        result, report = copy.recall(cue, report=True)
        assert_array_equal(result, PATTERNS[3])
        assert_array_equal(copy.patterns, PATTERNS)
        assert (report["name"], report["exact"], copy.shape, copy.report["stable"]) == ("d", True, (14, 18), 5)
    np.save(tmp_path / "cue.npy", cue.astype("f4").filled(np.nan))
    line = ["caw-gpu", "recall", "m.safetensors", "cue.npy", "--json"]
    assert json.loads(subprocess.run(line, cwd=tmp_path, capture_output=True, check=True).stdout) == report
    assert "<img" in memory._repr_html_()
    assert [proof["verdict"] for proof in memory.verify()["patterns"]] == ["proved"] * 5


def test_a_live_memory_heals_under_disturbances_as_one_call_does():
    memory = caw.memorize(list(PATTERNS))
    keywords = {"pattern": 1, "damage": PATTERNS[0] > 100, "update_rate": 0.5, "drop_weights": 0.1}
    live = memory.start(**keywords)
    for frame in memory.recall(steps=40, frames=True, **keywords):
        assert_array_equal(live.state, frame)
        live.step()
    assert_array_equal(live.state, PATTERNS[1])


@pytest.mark.parametrize(
    ("patterns", "complaint"),
    [([], "no patterns"), ([np.eye(3), np.eye(4)], "one size"), ([np.eye(3), "x.png"], "type"), (3, "shape")],
)
def test_what_is_no_set_of_patterns_is_refused(patterns, complaint):
    with pytest.raises(ValueError, match=complaint):
        caw.memorize(patterns)
