"""The package's own exceptions and warnings."""

import sys
import warnings
from types import FrameType


class RunError(RuntimeError):
    """The work started and then failed, as by a blow-up or a lost device."""


class KeywordError(ValueError, TypeError):
    """A keyword is unknown, or has a value of the wrong kind."""


class CawWarning(UserWarning):
    """A result may be less than it seems."""


def warn(message: str) -> None:
    """Blames the line that called into the package."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_globals.get("__package__") == __package__:
        frame = frame.f_back
        level += 1
    warnings.warn(message, CawWarning, stacklevel=level)


def unknown_keyword(name: str, known: list[str]) -> KeywordError:
    import difflib

    public = sorted({*known, "callback", "progress"})
    close = difflib.get_close_matches(name, public, n=1)
    advice = f"did you mean {close[0]}?" if close else f"use one of {', '.join(public)}"
    return KeywordError(f"{name} is not a keyword of this call; {advice}")
