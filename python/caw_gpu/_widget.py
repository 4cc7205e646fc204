"""The live page in a notebook. The engine steps the lattice, and this only carries its messages."""

from __future__ import annotations

import atexit
import threading
from typing import Any

from . import _core

try:
    import anywidget
except ImportError as error:
    raise ImportError("a view needs anywidget; install it with: pip install 'caw-gpu[notebook]'") from error


class View(anywidget.AnyWidget):
    """A running lattice to watch and to brush. `Rule.view` gives one, and `close()` frees its memory."""

    _esm, _css = _core.page_files()

    def __init__(self, stage: _core.Stage) -> None:
        self._stage = stage
        self._closing = threading.Event()
        self._carrier = threading.Thread(target=self._carry, daemon=True)
        super().__init__()
        self.on_msg(self._hear)
        self._carrier.start()
        atexit.register(self._stop)

    def _hear(self, _widget: object, content: dict[str, Any], buffers: list[memoryview]) -> None:
        if buffers:
            self._stage.send(content["tab"], bytes(buffers[0]))
        else:
            self._stage.leave(content["tab"])

    def _carry(self) -> None:
        while not self._closing.is_set():
            if letter := self._stage.receive():
                self.send({"tab": letter[0]}, [letter[1]])

    def _stop(self) -> None:
        self._closing.set()
        self._stage.close()
        self._carrier.join()

    def close(self) -> None:
        """Stops the lattice, and removes the widget."""
        atexit.unregister(self._stop)
        self._stop()
        super().close()
