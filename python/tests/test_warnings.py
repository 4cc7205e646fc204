"""Warnings have kinds, and are in the report."""

import pickle

import pytest

import caw_gpu as caw

SHORT = {"shape": 200, "radius": 3, "steps": 2, "relax_steps": 0}


def test_the_report_lists_what_was_issued_in_the_words_of_python():
    with pytest.warns(caw.CawWarning) as issued:
        rule = caw.learn(**SHORT)
    (warning,) = (one.message for one in issued)
    assert rule.report["warnings"] == [{"kind": "step-limit", "message": str(warning)}]
    assert "--" not in str(warning)
    assert pickle.loads(pickle.dumps(warning)).kind == "step-limit"


@pytest.mark.filterwarnings("ignore::caw_gpu.CawWarning")
def test_strict_raises_after_the_outputs_are_written(tmp_path):
    with pytest.raises(caw.CawWarning) as raised:
        caw.learn(**SHORT, out=tmp_path / "rule.safetensors", strict=True)
    assert raised.value.kind == "step-limit"
    assert caw.load(tmp_path / "rule.safetensors").report["steps"] == 2
