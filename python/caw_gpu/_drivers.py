"""What GPU drivers need from the environment."""

import os
import sys


def quieten() -> None:
    """Without a desktop session, Mesa's layer that reorders adapters prints errors of its own on every use."""
    if sys.platform == "linux" and "XDG_RUNTIME_DIR" not in os.environ:
        os.environ.setdefault("NODEVICE_SELECT", "1")
