"""The page's GIF is the run from its start, as the page showed it."""

import io
from itertools import groupby
from pathlib import Path

import numpy as np
import pytest
from browser import UNKNOWN, in_grey, speckles, until
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image, ImageSequence

import caw_gpu as caw

SHAPE = (32, 32)


def film_of(tab):
    """The colours of the cells in each frame, and its milliseconds."""
    film = Image.open(io.BytesIO(tab.save("GIF")))
    frames = [(frame.convert("RGB"), frame.info["duration"]) for frame in ImageSequence.Iterator(film)]
    return [np.array(frame.resize(SHAPE, Image.NEAREST)) for frame, _ in frames], [delay for _, delay in frames]


@pytest.mark.parametrize("channels", [(), (3,)])
def test_it_shows_the_recall_from_reset_without_stills_and_in_the_page_s_colours(view, channels):
    # A GIF's frame has room for this many colours, black and white among them.
    for seed in range(3):
        levels = np.random.default_rng(seed).integers(0, 4, SHAPE + channels, dtype=np.uint8)
        Image.fromarray(85 * levels).save(f"p{seed}.png")
    tab = view("p0.png", "p1.png", "p2.png")
    tab.pause()
    tab.button("p1.png").click()
    tab.button("Hide the middle").click()
    tab.restart()
    shown = [tab.cells(SHAPE)]
    assert (shown[0][16, 16] == UNKNOWN).all()
    assert_array_equal(film_of(tab)[0], shown)
    for _ in range(6):
        tab.step(1)
        shown.append(tab.cells(SHAPE))
    tab.shows("p1.png came back exactly", ".verdict")
    tab.step(150)
    changes = [next(same) for _, same in groupby(shown, np.ndarray.tobytes)]
    # In grey, unknown cells take white's place in the palette.
    tolerance = 0 if channels else 1
    assert_allclose(film_of(tab)[0], np.array(changes, float), atol=tolerance, rtol=0)

    tab.stroke(SHAPE, (8, 4), (8, 20))
    damaged = tab.cells(SHAPE)
    tab.step(6)
    frames, _ = film_of(tab)
    assert_array_equal(frames[len(changes)], damaged)
    assert_array_equal(frames[-1], frames[len(changes) - 1])

    tab.button("p2.png").click()
    tab.stroke(SHAPE, (8, 4), (8, 20))
    assert_array_equal(film_of(tab)[0][1:], [tab.cells(SHAPE)])


def test_it_has_each_step_that_was_played_at_the_page_s_speed(view):
    Path("glider.rle").write_text("x = 3, y = 3, rule = B3/S23:T32,32\nbo$2bo$3o!")
    states = in_grey(255 * caw.simulate("life", "glider.rle", 310, frames=True))
    tab = view("glider.rle")
    tab.pause()
    tab.slider("Speed").fill("3")
    tab.restart()
    tab.button("Play").click()
    until(lambda: tab.steps >= 7)
    tab.pause()
    frames, delays = film_of(tab)
    # A busy machine may take two steps at once, as the page would show them.
    steps = [next(step for step, state in enumerate(states) if (state == frame).all()) for frame in frames]
    assert steps[0] == 0 and steps[-1] == tab.steps
    assert np.median(delays[1:-1] / np.diff(steps)[1:]) == 100

    tab.restart(310)
    assert_array_equal(film_of(tab)[0], states[:300])
    tab.button("Paint").click()
    tab.stroke(SHAPE, (2, 2), (2, 9))
    assert_array_equal(film_of(tab)[0], [states[310], tab.cells(SHAPE)])


def test_it_shows_the_learning_and_then_the_replay(view):
    speckles("p.png", SHAPE)
    tab = view("p.png")
    tab.unlearn()
    shown = [tab.cells(SHAPE)]
    for button in ("Step", "Step", "Freeze now", "Step"):
        tab.button(button).click()
        shown.append(tab.cells(SHAPE))
    assert_array_equal(film_of(tab)[0], shown)
