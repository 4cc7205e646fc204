import json
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest
from browser import Tab, launched, served


@pytest.fixture(autouse=True)
def _in_a_fresh_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def program():
    """Runs a line of the `caw-gpu` on the path, and gives its report."""

    def run(line):
        done = subprocess.run(["caw-gpu", *line.split(), "--json"], capture_output=True, text=True, timeout=120)
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    return run


@pytest.fixture
def script(tmp_path):
    """Runs Python source in a process of its own, which must not hang, and gives what it printed."""

    def run(source):
        (tmp_path / "script.py").write_text(source)
        done = subprocess.run([sys.executable, "script.py"], capture_output=True, text=True, timeout=120)
        assert done.returncode == 0, done.stderr
        return done.stdout.strip()

    return run


@pytest.fixture
def mock_card(tmp_path, monkeypatch):
    """The processes that a test starts see the mock card as their only GPU."""
    if sys.platform != "linux":
        pytest.skip("the mock card needs Linux")
    source = Path(__file__).parents[2] / "tests/mock/card.c"
    subprocess.run(["cc", "-shared", "-fPIC", "-DCARD=0", source, "-ldl", "-o", "card.so"], check=True)
    driver = {"api_version": "1.1.230", "library_path": str(tmp_path / "card.so")}
    (tmp_path / "card.json").write_text(json.dumps({"file_format_version": "1.0.0", "ICD": driver}))
    for variable in ("VK_ICD_FILENAMES", "VK_DRIVER_FILES"):
        monkeypatch.setenv(variable, str(tmp_path / "card.json"))


@pytest.fixture
def kernel():
    """It is lopsided, so a flip or a wrong order of frames shows."""
    return np.array([0.02, 0.1, 0.0, 0.3, 0.4, 0.05, 0.03, 0.0, 0.1])


@pytest.fixture
def evolve(kernel):
    """Frames of 12x16 on a torus that follow the kernel, with some fresh noise in each."""

    def frames(count, noise=0.0):
        random = np.random.default_rng(0)
        states = [random.uniform(-1, 1, (12, 16))]
        while len(states) < count:
            around = [np.roll(states[-1], (-y, -x), (0, 1)) for y in (-1, 0, 1) for x in (-1, 0, 1)]
            states.append(np.tensordot(kernel, around, 1) + noise * random.normal(size=(12, 16)))
        return np.array(states, dtype=np.float32)

    return frames


@pytest.fixture(scope="module")
def browser():
    with launched() as running:
        yield running


@pytest.fixture
def view(browser):
    """Opens the page on some arguments. Any error in its console fails the test."""
    tabs = []
    with ExitStack() as stack:

        def open_tab(*arguments, **options):
            process = stack.enter_context(served(*arguments))
            tab = Tab(browser, process.url, **options)
            tab.process = process
            stack.callback(tab.page.close)
            tabs.append(tab)
            return tab

        yield open_tab
    assert [error for tab in tabs for error in tab.errors] == []
