"""The type stubs and the signatures follow the settings that the library declares."""

import inspect
import itertools
import runpy
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import caw_gpu as caw

WRITER = runpy.run_path(str(Path(__file__).parents[1] / "tools/write_keywords.py"))


def test_the_stubs_are_up_to_date():
    assert WRITER["FILE"].read_text(encoding="utf-8") == WRITER["text"](), "run python/tools/write_keywords.py"


def test_a_default_in_a_signature_is_the_library_s():
    compared = 0
    for command, function in WRITER["TASKS"].values():
        parameters = inspect.signature(function).parameters
        for setting in WRITER["declared"]()[command]:
            default = getattr(parameters.get(setting["name"]), "default", None)
            if isinstance(default, int | float):
                assert str(default) == setting["default"], (command, setting["name"])
                compared += 1
    assert compared >= 3


def test_python_s_own_spellings_of_a_value_are_taken():
    rule = caw.learn(shape=(6, 6), eta=1.0, seed=1)
    assert_array_equal(caw.learn(shape=np.array([6, 6]), eta=1, seed=np.uint8(1)).weights, rule.weights)
    region = (slice(1, 4) for _ in range(2))
    assert_array_equal(rule.relax(0, 0, damage=region), rule.relax(0, 0, damage="1:4,1:4"))


@pytest.mark.parametrize("keywords", [{"steps": True}, {"eta": True}, {"radius": itertools.count()}, {"out": True}])
def test_a_slip_is_refused(keywords):
    with pytest.raises(TypeError, match="cannot be"):
        caw.learn(n=9, **keywords)
