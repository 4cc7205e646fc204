"""The `caw-gpu` program."""

import signal
import sys

from . import _core, _drivers


def main() -> int:
    # The program answers Ctrl-C itself.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    _drivers.quieten()
    return _core.main(["caw-gpu", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
