"""Keys, clicks and fingers do what a user means."""

from pathlib import Path

import numpy as np
import pytest
from browser import Tab, assert_commands_repeat, served, speckles, until
from numpy.testing import assert_array_equal
from playwright.sync_api import expect

SHAPE = (20, 20)
PHONE = {"width": 390, "height": 664, "has_touch": True, "is_mobile": True}


@pytest.fixture
def full(view):
    """Opens Life with every cell alive, paused."""

    def open_tab(**options):
        Path("full.rle").write_text("x = 20, y = 20, rule = B3/S23:T20,20\n" + "$".join(["20o"] * 20) + "!")
        tab = view("full.rle", **options)
        tab.pause()
        tab.restart()
        return tab

    return open_tab


def dead_cells(tab):
    return np.argwhere(tab.cells(SHAPE)[..., 0] == 0).tolist()


def test_the_example_waits_for_a_tab_and_learns_slowly_enough_to_watch(browser):
    with served() as process:
        idle = browser.new_page()
        idle.wait_for_timeout(1500)
        idle.close()
        seen = []
        tab = Tab(browser, "about:blank")
        tab.page.on("websocket", lambda socket: socket.on("framereceived", lambda frame: seen.append(frame)))
        tab.page.goto(process.url)
        tab.shows("flower.png", ".title")
        tab.settle()
        assert b'"steps":0' in next(frame for frame in seen if b'"scene"' in frame)
        expect(tab.slider("Speed")).to_have_attribute("aria-valuetext", "5/s")
        tab.page.close()


def test_space_pauses_whatever_was_used_last_and_learning_again_plays(view):
    tab = view()
    for control in (tab.button("Reset"), tab.button("Memory"), tab.button("Save GIF"), tab.page.get_by_label("Method")):
        tab.settle()
        control.focus()
        tab.page.keyboard.press("Space")
        expect(tab.button("Play")).to_be_visible()
        tab.page.keyboard.press("Space")
        expect(tab.button("Pause")).to_be_visible()
    tab.pause()
    tab.shows("flower.png", ".title")
    tab.button("Learn again").click()
    tab.shows("steps/s", ".pace")


def test_a_click_erases_one_cell_and_strokes_are_undone_one_by_one(full):
    tab = full()
    expect(tab.button("Undo")).to_be_disabled()
    tab.page.mouse.click(**tab.place_of(SHAPE, 4, 7))
    assert dead_cells(tab) == [[4, 7]]
    tab.point_at(SHAPE, 12, 2)
    tab.page.mouse.down()
    tab.page.mouse.move(**tab.place_of(SHAPE, 12, 17), steps=6)
    tab.page.mouse.up()
    assert len(dead_cells(tab)) > 16
    tab.page.keyboard.press("Control+z")
    assert dead_cells(tab) == [[4, 7]]
    tab.button("Undo").click()
    assert dead_cells(tab) == []
    expect(tab.page.get_by_text("which no command repeats")).to_be_hidden()
    assert_commands_repeat(tab, "rule.safetensors")


def test_a_tap_reads_a_cell_and_only_a_drag_sideways_erases(full):
    tab = full(**PHONE)
    tab["canvas.marks"].scroll_into_view_if_needed()
    tools = tab.page.context.new_cdp_session(tab.page)

    def touch(kind, *cells):
        points = [{**tab.place_of(SHAPE, *cell), "id": finger} for finger, cell in enumerate(cells)]
        tools.send("Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": points})

    tab.page.touchscreen.tap(**tab.place_of(SHAPE, 4, 7))
    tab.shows("(4, 7) state 1", ".readout")
    expect(tab[".readout"]).to_be_visible()
    assert dead_cells(tab) == []

    # The second finger of this pinch lands late.
    touch("Start", (10, 8))
    tab.page.wait_for_timeout(200)
    touch("Move", (10, 5))
    touch("Move", (10, 4))
    until(lambda: dead_cells(tab) != [])
    touch("Start", (10, 4), (10, 12))
    touch("Move", (10, 2), (10, 17))
    touch("End")
    tab.button("Fit").click()
    until(lambda: dead_cells(tab) == [])

    before = tab.page.evaluate("scrollY")
    start = tab.place_of(SHAPE, 15, 9)
    for kind, rise in [("Start", 0), *(("Move", rise) for rise in range(10, 130, 10))]:
        point = {"x": start["x"], "y": start["y"] - rise}
        tools.send("Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": [point]})
    touch("End")
    until(lambda: tab.page.evaluate("scrollY") > before)
    until(lambda: dead_cells(tab) == [])


def test_a_new_input_is_fitted_to_the_screen_and_a_small_pattern_fills_it(view):
    pictures = [speckles(f"p{seed}.png", SHAPE, seed) for seed in range(2)]
    Path("block.rle").write_text("x = 2, y = 2\n2o$2o!")
    tab = view("p0.png", "p1.png")
    tab.pause()
    for _ in range(3):
        tab.button("Zoom in").click()
    tab.drop(**{"a.png": "p1.png", "b.png": "p0.png"})
    tab.shows("a.png came back", ".verdict")
    assert_array_equal(tab.cells(SHAPE)[..., 0], pictures[1])
    tab.drop(**{"block.rle": "block.rle"})
    canvas = tab.canvas()
    rows = np.flatnonzero((canvas == 255).all(axis=-1).any(axis=1))
    assert len(rows) > len(canvas) / 40


def test_the_first_drawing_of_a_new_input_shows_all_of_it(full):
    tab = full()
    for _ in range(3):
        tab.button("Zoom in").click()
    Path("wide.rle").write_text("x = 2, y = 2, rule = B3/S23:T90,60\n2o$2o!")
    tab.settle()
    tab.page.evaluate("""() => {
        const draw = CanvasRenderingContext2D.prototype.drawImage;
        window.drawn = new Set();
        CanvasRenderingContext2D.prototype.drawImage = function (samples, ...place) {
            const isNew = document.querySelector(".title").textContent === "wide.rle";
            isNew && drawn.add(`${samples.height}x${samples.width}`);
            draw.call(this, samples, ...place);
        };
    }""")
    tab.drop(**{"wide.rle": "wide.rle"})
    tab.settle()
    assert tab.page.evaluate("[...drawn]") == ["60x90"]
