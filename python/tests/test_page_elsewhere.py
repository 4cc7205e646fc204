"""The page's main paths in Firefox, and on a GPU."""

import io
import os
from pathlib import Path

import numpy as np
import pytest
from browser import UNKNOWN, Tab, assert_commands_repeat, in_grey, launched, served, speckles
from numpy.testing import assert_array_equal
from PIL import Image
from playwright.sync_api import expect

import caw_gpu as caw

NEEDS_GPU = pytest.mark.skipif(os.environ.get("CAW_SKIP_GPU") == "1", reason="CAW_SKIP_GPU is set")
NEEDS_FIREFOX = pytest.mark.skipif(os.environ.get("CAW_TEST_FIREFOX") != "1", reason="CAW_TEST_FIREFOX is not set")
SETUPS = [pytest.param("firefox", "cpu", marks=NEEDS_FIREFOX), pytest.param("chromium", "gpu", marks=NEEDS_GPU)]


def learn_a_picture(tab):
    speckles("photo.png", (18, 24, 3))
    tab.drop(**{"photo.png": "photo.png"})
    tab.slider("Radius").fill("2")
    tab.hurry()
    tab.shows("when it converged")
    tab.shows("has reached its target", ".verdict")
    tab.pause()
    tab.slider("Noise").fill("0.05")
    tab.restart(2)
    tab.shows("--radius 2 ", ".commands")
    assert_commands_repeat(tab, "rule.safetensors")


def recall_a_picture(tab):
    pictures = [speckles(f"p{seed}.png", (32, 32), seed) for seed in range(3)]
    tab["input[type=file]"].set_input_files([f"p{seed}.png" for seed in range(3)])
    tab.shows("p0.png came back exactly", ".verdict")
    tab.button("p1.png").click()
    tab.page.keyboard.press("Space")
    tab.settle()
    expect(tab.button("Play")).to_be_visible()
    tab.restart()
    tab.stroke((32, 32), (6, 4), (6, 20))
    tab.stroke((32, 32), (26, 4), (26, 20))
    tab.button("Undo").click()
    tab.settle()
    assert (tab.cells((32, 32)) == UNKNOWN).all(axis=-1)[[6, 26], 10].tolist() == [True, False]
    tab.step(6)
    tab.shows("p1.png came back exactly", ".verdict")
    assert_array_equal(tab.cells((32, 32)), in_grey(pictures[1]))
    assert Image.open(io.BytesIO(tab.save("GIF"))).n_frames > 2
    tab.button("Hide the middle").click()
    tab.restart(2)
    assert_commands_repeat(tab, "memory.safetensors")


def run_life(tab):
    Path("r.rle").write_text("x = 3, y = 3, rule = B3/S23:T32,20\nb2o$2ob$bo!\n")
    tab.drop(**{"r.rle": "r.rle"})
    tab.pause()
    tab.restart(5)
    state = caw.simulate("life", "r.rle", 5)
    assert_array_equal(np.load(io.BytesIO(tab.save("State"))), state)
    assert_array_equal(tab.cells(state.shape), in_grey(255 * state))


@pytest.mark.parametrize(("name", "backend"), SETUPS)
def test_the_main_paths_work(name, backend):
    with launched(name) as browser, served("--backend", backend) as process:
        tab = Tab(browser, process.url, 1366, 650)
        tab.shows("flower.png", ".title")
        for path in (learn_a_picture, recall_a_picture, run_life):
            path(tab)
            tab.shows(f"{backend}: ", ".facts")
        assert tab.errors == []
        process.terminate()
        tab.shows("The program has stopped", "[role=alert]")
