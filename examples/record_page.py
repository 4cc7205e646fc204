#!/usr/bin/env python3
"""Records the README's animation of the live page: record_page.py FILE.gif

It needs `caw-gpu` on the path, and Playwright, Pillow and Chromium as the tests do.
"""

import io
import math
import sys
from pathlib import Path

from PIL import Image

sys.path.insert(0, str(Path(__file__).parents[1] / "python/tests"))
from browser import Tab, launched, served  # noqa: E402

SHAPE = (128, 128)
MILLISECONDS = 90


def main(path: str) -> None:
    frames: list[Image.Image] = []
    with launched() as browser, served() as process:
        tab = Tab(browser, process.url, 1000, 760)

        def film(steps: int = 0) -> None:
            """The lattice is paused, so the film does not depend on the machine's speed."""
            for step in range(tab.steps + 1, tab.steps + steps + 1):
                tab.page.keyboard.press("s")
                tab.reaches(step)
            tab.page.wait_for_timeout(60)
            frames.append(Image.open(io.BytesIO(tab.page.screenshot())).convert("RGB"))

        tab.button("Memory").click()
        tab.shows("sunset.png")
        tab.pause()
        tab.restart()
        for _ in range(18):
            film(2)
        tab.point_at(SHAPE, 64, 14)
        tab.page.mouse.down()
        for turn in range(1, 15):
            tab.point_at(SHAPE, 64 + 36 * math.sin(turn * 0.8), 14 + 7 * turn)
            film()
        tab.page.mouse.up()
        tab.page.mouse.move(0, 0)
        for _ in range(14):
            film(1)
        tab.button("planet.png").click()
        tab.reaches(0)
        for _ in range(16):
            film(2)
    # One palette for all lets the file leave out what does not change.
    both = Image.new("RGB", (2 * frames[0].width, frames[0].height))
    both.paste(frames[20])
    both.paste(frames[-1], (frames[0].width, 0))
    palette = both.quantize(255, Image.Quantize.MAXCOVERAGE, kmeans=3)
    first, *others = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    first.save(path, save_all=True, append_images=others, duration=MILLISECONDS, loop=0)


if __name__ == "__main__":
    main(sys.argv[1])
