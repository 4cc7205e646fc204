"""The `caw-gpu` program."""

import os
import signal
import sys

from . import _core


def main() -> int:
    # The program answers Ctrl-C itself.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    if sys.platform == "linux" and "XDG_RUNTIME_DIR" not in os.environ:
        # Without a desktop session, Mesa's layer that reorders adapters prints errors of its own.
        os.environ["NODEVICE_SELECT"] = "1"
    return _core.main(["caw-gpu", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
