"""The widget in a real JupyterLab, which listens on loopback."""

import json
import os
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import nbformat
import numpy as np
from browser import Tab, launched
from numpy.testing import assert_array_equal
from playwright.sync_api import expect

PATTERNS = "np.random.default_rng(0).integers(0, 255, (3, 32, 32))"
# The frame that describes the scene never arrives.
CELL = f"""import numpy as np, caw_gpu as caw
view = caw.memorize({PATTERNS}).view()
def lose(content, buffers, send=view.send):
    if b'"scene"' in buffers[0]:
        view.send = send
    else:
        send(content, buffers)
view.send = lose
view"""


@contextmanager
def jupyterlab():
    own = {
        name: str(Path(name).resolve())
        for name in ("JUPYTER_RUNTIME_DIR", "JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "IPYTHONDIR")
    }
    offline = ["--LabApp.news_url=None", "--LabApp.extension_manager=readonly"]
    offline += ["--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"]
    line = [sys.executable, "-m", "jupyterlab", "--no-browser", "--allow-root", "--ip=127.0.0.1", "--port=0", *offline]
    with subprocess.Popen(line, env={**os.environ, **own}) as process:
        try:
            deadline = time.monotonic() + 120
            while not list(Path("JUPYTER_RUNTIME_DIR").glob("jpserver-*.html")):
                assert process.poll() is None and time.monotonic() < deadline
                time.sleep(0.1)
            server = json.loads(next(Path("JUPYTER_RUNTIME_DIR").glob("jpserver-*.json")).read_text())
            yield f"{server['url']}doc/tree/view.ipynb?token={server['token']}"
        finally:
            process.terminate()


def test_the_widget_outlives_a_lost_frame_steps_and_takes_a_stroke():
    cell = nbformat.v4.new_code_cell(CELL)
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
    nbformat.write(nbformat.v4.new_notebook(cells=[cell], metadata=kernel), "view.ipynb")
    pattern = eval(PATTERNS, {"np": np})[0]
    with jupyterlab() as url, launched() as browser:
        tab = Tab(browser, url, height=1100)
        expect(tab["#jp-main-statusbar"]).to_contain_text("(ipykernel) | Idle", timeout=120_000)
        tab[".jp-Cell .cm-content"].click()
        tab.errors.clear()
        tab.page.keyboard.press("Control+Enter")
        tab.shows("steps/s", ".pace")
        tab.pause()
        tab.restart(8)
        assert_array_equal(tab.cells((32, 32))[..., 0], pattern)
        tab.stroke((32, 32), (8, 4), (8, 20))
        assert (tab.cells((32, 32))[8, 4:21] == [205, 190, 175]).all()
        for step in range(9, 13):
            tab.page.keyboard.press("s")
            tab.reaches(step)
        assert_array_equal(tab.cells((32, 32))[..., 0], pattern)
        assert tab.errors == []
