#!/usr/bin/env python3
"""Measures the live page on Linux: `rate`, `stroke`, `large`, `drop` or `soak`. It needs two cores and Chromium."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from PIL import Image, ImageChops
from playwright.sync_api import Browser, Page, WebSocket
from websockets.sync.client import connect

sys.path.insert(0, str(Path(__file__).parents[1] / "python/tests"))
from browser import Tab, launched, served  # noqa: E402

SECONDS = 3
ROUNDS = 7
PLAYS_FIVE = """() => document.querySelectorAll(".pattern").length === 5
    && document.querySelector(".pace").textContent !== "step 0" """


def header_of(message: Any) -> dict[str, Any]:
    return dict(json.loads(message[4 : 4 + int.from_bytes(message[:4], "little")]))


def ask(url: str, *requests: dict[str, Any]) -> int:
    """Sends the requests from a tab of one pixel, and gives the steps so far."""
    with connect(url.replace("http", "ws").replace("/?", "/socket?"), proxy=None) as tab:
        progress = None
        while not progress:
            for request in (*requests, {"type": "look"}):
                text = json.dumps(request).encode()
                tab.send(len(text).to_bytes(4, "little") + text)
            progress = header_of(tab.recv())["status"]["progress"]
        return int(progress["steps"])


@contextmanager
def running(making: str) -> Iterator[tuple[Any, Browser]]:
    """The rule that a command makes, at full speed. The program has one core, and the browser another."""
    cores = sorted(os.sched_getaffinity(0))
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["caw-gpu", *making.split(), "--quiet", "--out", f"{folder}/r.safetensors"], check=True)
        os.sched_setaffinity(0, cores[:1])
        with served(f"{folder}/r.safetensors", "--backend", "cpu") as process:
            os.sched_setaffinity(0, cores[1:])
            ask(process.url)
            ask(process.url, {"type": "speed"})
            with launched() as browser:
                yield process, browser
    os.sched_setaffinity(0, cores)


def opened(browser: Browser, url: str, frames: list[tuple[float, Any]]) -> Page:
    """Keeps the frames since the last stroke, with their times."""
    page = browser.new_page(viewport={"width": 1920, "height": 1080})

    def listen(socket: WebSocket) -> None:
        socket.on("framereceived", lambda frame: frames.append((time.monotonic(), frame)))
        socket.on("framesent", lambda frame: frames.clear() if header_of(frame)["type"] == "stroke" else None)

    page.on("websocket", listen)
    page.goto(url)
    page.get_by_text("steps/s").wait_for()
    return page


def rate() -> None:
    def steps_a_second(url: str) -> float:
        first, start = ask(url), time.monotonic()
        time.sleep(SECONDS)
        return (ask(url) - first) / (time.monotonic() - start)

    for making in ("simulate --shape 1024x1024 --steps 0", "run --shape 1024x1024"):
        with running(making) as (process, browser):
            shares = []
            for _ in range(ROUNDS):
                alone = steps_a_second(process.url)
                page = browser.new_page(viewport={"width": 2560, "height": 1440})
                page.goto(process.url)
                page.get_by_text("steps/s").wait_for()
                shares.append(steps_a_second(process.url) / alone)
                page.close()
        spread = f"{min(shares):.2f} to {max(shares):.2f}"
        print(f"{making}: {statistics.median(shares):.2f} ({spread}) of {alone:.0f} steps a second", flush=True)


def stroke() -> None:
    """The rule heals a stroke in one step, so only a frame that was made before that step is black there."""
    with running("run --shape 1024x1024") as (process, browser):
        frames: list[tuple[float, Any]] = []
        page = opened(browser, process.url, frames)
        counts, seconds = [], []
        for turn in range(20):
            page.mouse.move(700, 500)
            page.mouse.down()
            page.wait_for_timeout(50 + 7 * turn)
            start = time.monotonic()
            page.mouse.move(720, 500)
            page.wait_for_timeout(400)
            page.mouse.up()
            count = next(index for index, (_, frame) in enumerate(frames) if bytes(20) in frame[-200_000:])
            counts.append(count + 1)
            seconds.append(frames[count][0] - start)
        print(f"a stroke shows in frame {max(counts)} at the latest, after {1000 * statistics.median(seconds):.0f} ms")


def large() -> None:
    with running("simulate --shape 4096x4096 --steps 0") as (process, browser):
        frames: list[tuple[float, Any]] = []
        page = opened(browser, process.url, frames)
        page.get_by_role("button", name="Move").click()
        page.mouse.move(700, 500)
        for _ in range(16):
            page.mouse.wheel(0, -100)
            page.mouse.down()
            page.mouse.move(760, 540, steps=5)
            page.mouse.up()
            page.mouse.move(700, 500)
            page.wait_for_timeout(200)
        pixels = page.locator("canvas.lattice").evaluate("canvas => canvas.width * canvas.height")
        gap = statistics.median(later[0] - earlier[0] for earlier, later in zip(frames, frames[1:], strict=False))
        print(
            f"frames of at most {max(len(frame) for _, frame in frames)} bytes for {pixels} pixels, {gap:.2f} s apart"
        )


def drop() -> None:
    """Five grainy photographs of 12 megapixels, of which two are upright."""
    with tempfile.TemporaryDirectory() as folder:
        for index in range(5):
            size = (3024, 4032) if index % 2 else (4032, 3024)
            scenery = Image.merge("RGB", [Image.effect_noise((40, 30), 60) for _ in "RGB"]).resize(size)
            grain = Image.effect_noise(size, 4).convert("RGB")
            ImageChops.add(scenery, grain, offset=-128).save(f"{folder}/{index}.jpg", quality=92)
        with served() as process, launched() as browser:
            tab = Tab(browser, process.url)
            tab.settle()
            start = time.monotonic()
            tab.drag_in(*Path(folder).iterdir())
            tab.page.wait_for_function(PLAYS_FIVE)
            seconds = time.monotonic() - start
            tab.shows("came back exactly")
            peak = int(Path(f"/proc/{process.pid}/status").read_text().split("VmHWM:")[1].split()[0])
            print(f"five photographs play after {seconds:.1f} s, in {peak * 1024 / 1e6:.0f} MB")


def soak() -> None:
    with served() as process, launched() as browser:
        page = browser.new_page()
        page.goto(process.url)
        tools = page.context.new_cdp_session(page)
        for minute in range(1, 11):
            for example in ("Learn a picture", "Cycle", "Life", "Memory"):
                page.get_by_role("button", name=example).click()
                end = time.monotonic() + 15
                while time.monotonic() < end:
                    page.mouse.move(350, 250)
                    page.mouse.down()
                    page.mouse.move(550, 450, steps=10)
                    page.mouse.up()
                    page.wait_for_timeout(500)
            tools.send("HeapProfiler.collectGarbage")
            heap = tools.send("Runtime.getHeapUsage")
            held = (heap["usedSize"] + heap.get("backingStorageSize", 0)) / 1e6
            nodes = tools.send("Memory.getDOMCounters")["nodes"]
            resident = int(Path(f"/proc/{process.pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGESIZE") / 1e6
            print(f"minute {minute}: program {resident:.0f} MB, page {held:.2f} MB and {nodes} nodes", flush=True)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (rate, stroke, large, drop, soak)}
    for name in sys.argv[1:] or parts:
        parts[name]()
