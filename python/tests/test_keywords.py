"""The type stubs and the signatures follow the settings that the library declares."""

import inspect
import runpy
from pathlib import Path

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
