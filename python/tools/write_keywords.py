"""Writes `caw_gpu/_keywords.py` from the settings that the library declares.

Run it with the package installed, after changing a setting. A test fails while the file is out of date.
"""

import inspect
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import caw_gpu as caw
from caw_gpu import _core

FILE = Path(__file__).parents[1] / "caw_gpu" / "_keywords.py"

HEAD = '''\
"""The keywords of each task, for type checkers and editors. `caw-gpu COMMAND --help` describes each.

Written by `python/tools/write_keywords.py`. Change the declarations in the library, not this file.
"""

from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from typing import Literal, TypeAlias, TypedDict

from numpy.typing import ArrayLike

from ._progress import Progress

Path: TypeAlias = str | PathLike[str]
Field: TypeAlias = ArrayLike | Path
"""An array, a number, "random", "random:LO:HI", or a file."""
Fields: TypeAlias = Field | Mapping[str, Field]
"""One of those, or several by name."""
'''

TYPES = {
    "switch": "bool",
    "whole": "int",
    "number": "float",
    "text": "str",
    "path": "Path",
    "array": "ArrayLike",
    "slices": "slice | Sequence[slice]",
    "wholes": "Sequence[int]",
    "numbers": "Sequence[float]",
    "texts": "Sequence[str]",
    "mapping": "Mapping[str, Field]",
    "shapes": "Sequence[int | Sequence[int] | str]",
}
# Each class, with its command and the function that takes it.
TASKS: dict[str, tuple[str, Callable[..., object]]] = {
    "Learn": ("run", caw.learn),
    "Relax": ("relax", caw.Rule.relax),
    "Verify": ("verify", caw.Rule.verify),
    "Memorize": ("memorize", caw.memorize),
    "Recall": ("recall", caw.Memory.recall),
    "Sweep": ("sweep", caw.sweep),
    "Simulate": ("simulate", caw.simulate),
    "StartRule": ("start_rule", caw.Rule.start),
    "StartMemory": ("start_memory", caw.Memory.start),
    "StartSystem": ("start_system", caw.start),
    "Watch": ("view_rule", caw.Rule.view),
    "Fit": ("fit", caw.fit),
    "Discover": ("discover", caw.discover),
    "Probabilities": ("probabilities", caw.FoundRule.probabilities),
    "Predict": ("forecast", caw.forecast),
    "Bench": ("bench", caw.bench),
}


def declared() -> dict[str, list[dict[str, Any]]]:
    return dict(json.loads(_core.settings()))


def line(setting: dict[str, Any]) -> str:
    accepts, words = setting["syntax"]["accepts"], setting["syntax"]["words"]
    types = [TYPES[kind] for kind in accepts]
    if words and not {"text", "path"} & set(accepts):
        types.append(f"Literal{json.dumps(words)}")
    if setting["name"] == "time_axis":
        # The package turns the name of an xarray's axis into its place.
        types.append("str")
    return f"    {setting['name']}: {' | '.join(types)}\n"


def text() -> str:
    settings = declared()
    shared = "".join(map(line, settings["compute"]))
    shared += "    callback: Callable[[Progress], object]\n    progress: bool\n"
    classes = [f"class Compute(TypedDict, total=False):\n{shared}"]
    for name, (command, function) in TASKS.items():
        parameters = inspect.signature(function).parameters
        keywords = [one for one in settings[command] if not one["is_subject"] and one["name"] not in parameters]
        classes.append(f"class {name}(Compute, total=False):\n{''.join(map(line, keywords))}")
    return "\n\n".join([HEAD, *classes])


if __name__ == "__main__":
    FILE.write_text(text(), encoding="utf-8")
