"""The package's own exceptions and warnings."""

import sys
import warnings
from types import FrameType


class RunError(RuntimeError):
    """The work started and then failed, as by a blow-up or a lost device."""


class KeywordError(ValueError, TypeError):
    """A keyword is unknown, or has a value of the wrong kind."""


class CawWarning(UserWarning):
    """There is more to know about a result. `kind` is as in the report's "warnings"."""

    def __init__(self, message: str, kind: str = "") -> None:
        super().__init__(message)
        self.kind = kind


def warn(kind: str, message: str) -> None:
    """Blames the line that called into the package."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_globals.get("__package__") == __package__:
        frame = frame.f_back
        level += 1
    warnings.warn(CawWarning(message, kind), stacklevel=level)


def unknown_keyword(name: str, known: list[str]) -> KeywordError:
    import difflib

    public = sorted({*known, "callback", "progress"})
    close = difflib.get_close_matches(name, public, n=1)
    advice = f"did you mean {close[0]}?" if close else f"use one of {', '.join(public)}"
    return KeywordError(f"{name} is not a keyword of this call; {advice}")
