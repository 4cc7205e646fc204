"""Files that stand for a moment between the engine and Python."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ._errors import KeywordError


def checked(path: str | os.PathLike[str]) -> str:
    if not isinstance(path, str | os.PathLike):
        raise KeywordError(f"path cannot be of type {type(path).__name__}; give a string or a Path")
    return os.fspath(path)


@contextmanager
def temporary(name: str) -> Iterator[str]:
    import tempfile

    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        yield os.path.join(folder, name)


def bytes_of(write: Callable[[str], None], name: str) -> bytes:
    with temporary(name) as path:
        write(path)
        with open(path, "rb") as file:
            return file.read()


def npy_of(array: object) -> bytes:
    import io

    import numpy as np

    contents = io.BytesIO()
    np.save(contents, np.asarray(array))
    return contents.getvalue()


def replace(path: str, contents: bytes) -> None:
    """Writes a file whole or not at all."""
    import tempfile

    target = os.path.realpath(path)
    with tempfile.TemporaryDirectory(dir=os.path.dirname(target)) as folder:
        partial = os.path.join(folder, "partial")
        with open(partial, "wb") as file:
            file.write(contents)
        os.replace(partial, target)


def card(summary: str, draw: Callable[[str], None]) -> str:
    """A summary and a picture, as HTML."""
    import base64
    import html

    picture = base64.b64encode(bytes_of(draw, "plot.png")).decode()
    return f'<pre>{html.escape(summary)}</pre><img src="data:image/png;base64,{picture}" style="max-width: 100%">'
