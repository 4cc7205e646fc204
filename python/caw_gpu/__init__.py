"""Cellular automata with weights: learn, prove and replay their rules, and forecast gridded data.

>>> import caw_gpu as caw
>>> rule = caw.learn(shape=(1000,), radius=3)
>>> rule.verify()["verdict"]
'proved'

Keywords are the flags of the `caw-gpu` program, with underscores. Anything that takes an array also takes a path.
Bad input raises `ValueError`, a job too large `MemoryError`, a file problem `OSError`, and a failure while running
`RunError`.
"""

from . import _core
from ._errors import CawWarning, RunError
from ._live import Live
from ._progress import Progress
from ._results import Forecast, FoundRule, Memory, Rule, load
from ._tasks import bench, devices, discover, fit, forecast, learn, memorize, resume, simulate, start, sweep

__version__: str = _core.VERSION
__all__ = [
    "CawWarning",
    "Forecast",
    "FoundRule",
    "Live",
    "Memory",
    "Progress",
    "Rule",
    "RunError",
    "bench",
    "devices",
    "discover",
    "fit",
    "forecast",
    "learn",
    "load",
    "memorize",
    "resume",
    "simulate",
    "start",
    "sweep",
]
