"""Hands Pillow's images to the engine as files, so that an image is read just as its file would be."""

from __future__ import annotations

import os
import sys
from contextlib import ExitStack
from typing import Any

from . import _files

# A TIFF holds these as they are.
PLAIN_MODES = ("1", "L", "LA", "RGB", "RGBA", "I", "I;16", "I;16L", "I;16B", "F")


def is_image(given: object) -> bool:
    pillow = sys.modules.get("PIL.Image")
    return pillow is not None and isinstance(given, pillow.Image)


def _shown(image: Any) -> Any:
    """Its current frame, upright, and with palettes and transparent colours spelled out."""
    from PIL import ImageOps

    upright: Any = ImageOps.exif_transpose(image)
    has_clear_color = "transparency" in upright.info and not upright.mode.startswith("I")
    shown = upright if upright.mode in PLAIN_MODES and not has_clear_color else upright.convert("RGBA")
    shown.info = {"duration": image.info.get("duration")}
    return shown


def _write(image: Any, stem: str, *, is_whole: bool) -> str:
    """A camera's JPEG may hold a preview, which is no frame."""
    frames = []
    if is_whole and getattr(image, "n_frames", 1) > 1 and image.format != "MPO":
        current = image.tell()
        for index in range(image.n_frames):
            image.seek(index)
            frames.append(_shown(image))
        image.seek(current)
    first, *others = frames or [_shown(image)]
    if others and image.format != "TIFF":
        delays = [frame.info["duration"] or 0 for frame in frames]
        first, *others = (frame.convert("RGBA") for frame in frames)
        first.save(f"{stem}.png", save_all=True, append_images=others, duration=delays, compress_level=1)
        return f"{stem}.png"
    first.save(f"{stem}.tif", save_all=True, append_images=others)
    return f"{stem}.tif"


class Images(ExitStack):
    """Its files last until it is closed. Whatever is no image stays as it is."""

    def _stem(self, name: str) -> str:
        return str(self.enter_context(_files.temporary(name)))

    def one(self, given: Any, name: str) -> Any:
        return _write(given, self._stem(name), is_whole=False) if is_image(given) else given

    def series(self, given: Any, *, has_runs: bool = False) -> Any:
        """An image with all its frames, or a list of images, each of which is a frame or a run."""
        if is_image(given):
            return _write(given, self._stem("frames"), is_whole=True)
        if not (isinstance(given, list | tuple) and given and all(map(is_image, given))):
            return given
        folder = self._stem("frames")
        os.mkdir(folder)
        for index, image in enumerate(given):
            _write(image, os.path.join(folder, str(index)), is_whole=has_runs)
        return folder
