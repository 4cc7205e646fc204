"""Drives the live page in a headless browser, as a user would.

The page answers later than an action returns. So tests read it only through `expect`, `until`, or what settles first.
"""

import base64
import io
import json
import os
import re
import shutil
import signal
import subprocess
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from PIL import Image
from playwright.sync_api import expect, sync_playwright

QUIET = "--disable-gpu --disable-quic --disable-background-networking --disable-component-update --disable-sync"
# The share of the canvas that a whole lattice takes.
FILL = 0.96
ENDINGS = {"Rule": ".safetensors", "State": ".npy", "Picture": ".png", "GIF": ".gif", "Example's files": ".zip"}
UNKNOWN = [205, 190, 175]
expect.set_options(timeout=30_000)


def found(*names):
    path = next(filter(None, map(shutil.which, names)), None)
    assert path, f"the page's tests need {names[0]} on the path"
    return path


@contextmanager
def launched(name="chromium"):
    with sync_playwright() as playwright, tempfile.TemporaryDirectory() as downloads:
        if name == "firefox":
            # This channel drives Firefox as it is released, through WebDriver BiDi.
            path = found("firefox-esr", "firefox")
            browser = playwright.firefox.launch(channel="moz-firefox", executable_path=path, downloads_path=downloads)
        else:
            path = found("chromium", "chromium-browser", "google-chrome")
            browser = playwright.chromium.launch(executable_path=path, args=QUIET.split())
        browser.downloads = Path(downloads)
        yield browser
        browser.close()


@contextmanager
def served(*arguments, **variables):
    """Runs `caw-gpu view`, and gives its process with the address as `url`."""
    line = ["caw-gpu", "view", "--no-open", "--json", *arguments]
    with subprocess.Popen(line, stdout=subprocess.PIPE, text=True, env={**os.environ, **variables}) as process:
        try:
            process.url = json.loads(process.stdout.readline())["url"]
            yield process
        finally:
            process.send_signal(signal.SIGINT)


def until(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline, "it never came true"
        time.sleep(0.02)


class Tab:
    def __init__(self, browser, url, width=1280, height=800, **options):
        self.page = browser.new_page(viewport={"width": width, "height": height}, **options)
        self.browser = browser
        self.errors = []
        self.page.on("console", lambda message: message.type == "error" and self.errors.append(message.text))
        self.page.set_default_timeout(60_000)
        self.page.on("pageerror", lambda error: self.errors.append(str(error)))
        self.page.goto(url)

    def __getitem__(self, selector):
        return self.page.locator(selector)

    def button(self, name):
        return self.page.get_by_role("button", name=name, exact=True)

    def slider(self, name):
        return self.page.get_by_role("slider", name=name, exact=True)

    def shows(self, text, selector=".caw"):
        expect(self[selector]).to_contain_text(text)

    def settle(self):
        """Waits until all that was asked for is done, and drawn. Only the value under the pointer may come later."""
        self.page.wait_for_function("() => document.querySelector('.caw')?.ariaBusy === 'false'")

    def text(self, selector):
        self.settle()
        return self[selector].text_content()

    def texts(self, selector):
        self.settle()
        return self[selector].all_text_contents()

    def hold_uploads(self):
        """Files take until `release_uploads` to be read, as on a slow disk."""
        self.page.evaluate("""() => {
            const read = Blob.prototype.arrayBuffer;
            const gate = new Promise((open) => (window.openGate = open));
            Blob.prototype.arrayBuffer = function () { return gate.then(() => read.call(this)); };
        }""")

    def release_uploads(self):
        self.page.evaluate("openGate()")
        self.settle()

    def hurry(self):
        self.settle()
        self.slider("Speed").fill("8")

    def pause(self):
        self.settle()
        self.button("Pause").click()
        self.settle()
        expect(self.button("Play")).to_be_visible()

    def unlearn(self):
        """Pauses before the first step of learning, however far that had come."""
        self.pause()
        method = self.page.get_by_label("Method")
        method.select_option(method.input_value())
        self.settle()
        self.reaches(0)

    def restart(self, steps=0):
        """While it is paused."""
        self.button("Reset").click()
        self.settle()
        self.reaches(0)
        self.step(steps)

    def step(self, steps):
        last = self.steps + steps
        self.button("Step").evaluate("(button, count) => { while (count--) button.click(); }", steps)
        self.settle()
        self.reaches(last)

    def reaches(self, step):
        expect(self[".pace"]).to_have_text(f"step {step}")

    @property
    def steps(self):
        return int(re.match(r"step ([\d,]+)", self.text(".pace"))[1].replace(",", ""))

    def canvas(self):
        self.settle()
        address = self["canvas.lattice"].evaluate("canvas => canvas.toDataURL()")
        return np.array(Image.open(io.BytesIO(base64.b64decode(address.split(",")[1]))))

    def pixel_of(self, shape, row, column, is_line=False):
        """Where a cell's middle is on the canvas, while all of the lattice shows."""
        self.settle()
        sides = np.array(self["canvas.lattice"].evaluate("canvas => [canvas.clientHeight, canvas.clientWidth]"))
        scales = FILL * sides / shape[:2]
        scales = scales if is_line else scales.min(keepdims=True).repeat(2)
        return [sides[axis] / 2 + (at + 0.5 - shape[axis] / 2) * scales[axis] for axis, at in enumerate((row, column))]

    def cells(self, shape, is_line=False):
        """The colour on the canvas of each cell."""
        rows, columns = self.pixel_of(shape, np.arange(shape[0]), np.arange(shape[1]), is_line)
        return self.canvas()[rows.astype(int)][:, columns.astype(int), :3]

    def place_of(self, shape, row, column):
        """In the window."""
        y, x = self.pixel_of(shape, row, column)
        box = self["canvas.marks"].bounding_box()
        return {"x": box["x"] + x, "y": box["y"] + y}

    def point_at(self, shape, row, column):
        self.page.mouse.move(**self.place_of(shape, row, column))

    def stroke(self, shape, start, end):
        self.point_at(shape, *start)
        self.page.mouse.down()
        self.point_at(shape, *end)
        self.page.mouse.up()
        self.settle()
        expect(self.page.get_by_text("which no command repeats")).to_be_visible()

    def drop(self, **files):
        """Each is a name with the path of its contents."""
        contents = {name: base64.b64encode(Path(path).read_bytes()).decode() for name, path in files.items()}
        script = """(root, contents) => {
            const dataTransfer = new DataTransfer();
            for (const [name, text] of Object.entries(contents)) {
                dataTransfer.items.add(new File([Uint8Array.from(atob(text), (sign) => sign.charCodeAt(0))], name));
            }
            root.dispatchEvent(new DragEvent("drop", { dataTransfer }));
        }"""
        self[".caw"].evaluate(script, contents)

    def drag_in(self, *paths):
        """Drops real files or folders, as a file manager does. Only Chromium can be made to."""
        tools = self.page.context.new_cdp_session(self.page)
        data = {"items": [], "files": [str(Path(path).resolve()) for path in paths], "dragOperationsMask": 1}
        for event in ("dragEnter", "dragOver", "drop"):
            tools.send("Input.dispatchDragEvent", {"type": event, "x": 200, "y": 200, "data": data})

    def save(self, what):
        if self.browser.browser_type.name == "firefox":
            return self.save_unannounced(what)
        with self.page.expect_download(lambda download: download.suggested_filename.endswith(ENDINGS[what])) as waiting:
            self.button(f"Save {what}").click()
        return Path(waiting.value.path()).read_bytes()

    def save_unannounced(self, what):
        """Firefox tells Playwright nothing of a file that a page has made itself."""
        folder = self.browser.downloads
        self.button(f"Save {what}").click()
        until(lambda: [file.suffix for file in folder.iterdir()] == [ENDINGS[what]])
        [file] = folder.iterdir()
        until(lambda: file.stat().st_size)
        contents = file.read_bytes()
        file.unlink()
        return contents

    def run_commands(self):
        for line in self.text(".commands").splitlines():
            subprocess.run(line, shell=True, check=True, capture_output=True, timeout=120)


def speckles(name, shape, seed=0):
    values = np.random.default_rng(seed).integers(0, 255, shape, dtype=np.uint8)
    Image.fromarray(values).save(name)
    return values


def in_grey(shades):
    return np.repeat(np.clip(shades, 0, 255)[..., None], 3, axis=-1)


def assert_commands_repeat(tab, rule_file):
    rule, state = tab.save("Rule"), tab.save("State")
    tab.run_commands()
    assert Path(rule_file).read_bytes() == rule
    assert Path("state.npy").read_bytes() == state
