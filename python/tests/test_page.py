"""The page in a browser. Its pixels are held to the library's states, and its files to the program's."""

import io
import re
import zipfile
from pathlib import Path

import numpy as np
import pytest
from browser import UNKNOWN, assert_commands_repeat, in_grey, speckles, until
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from playwright.sync_api import expect

import caw_gpu as caw

REPLAYING = "weights are frozen"


def assert_coloured_by(colours, values):
    """The palette for numbers grows greener all the way."""
    greens = colours[..., 1].ravel()[np.argsort(values, axis=None)].astype(int)
    assert np.diff(greens).min() >= 0 and greens[-1] > greens[0] + 20


def test_a_picture_is_learned_and_replayed_as_its_commands_say(view):
    speckles("it's a photo.png", (31, 44, 3))
    tab = view("it's a photo.png", "--seed", "3", "--size", "24x30")
    tab.hurry()
    tab.shows("when it converged")
    tab.shows(REPLAYING)
    tab.pause()
    tab.restart(1)
    assert_commands_repeat(tab, "rule.safetensors")
    rule = caw.load("rule.safetensors")
    assert_allclose(
        tab.cells((24, 30)), np.clip((rule.relax("random", 1, seed=3) - 0.3) / 0.6 * 255, 0, 255), atol=0.51
    )

    tab.slider("Radius").fill("2")
    tab.shows("--radius 2 --steps 0", ".commands")
    tab.page.get_by_label("Method").select_option("normalized")
    tab.shows("--method normalized", ".commands")
    tab.slider("Rate").fill("-1")
    tab.shows("--eta 0.25", ".commands")
    tab.step(3)
    expect(tab[".chart polyline"]).to_have_attribute("points", re.compile(r"^\S+ \S+ \S+$"))
    saved = tab.save("Rule")
    tab.run_commands()
    assert Path("rule.safetensors").read_bytes() == saved
    tab.button("Freeze now").click()
    tab.shows("after 3 steps, when it was frozen")
    assert tab.save("Rule") == saved


def test_a_rule_shows_its_cells_values_and_weights_and_takes_disturbances(view):
    speckles("grey.png", (20, 26))
    rule = caw.learn("grey.png", out="r.safetensors")
    tab = view("r.safetensors")
    tab.shows("cpu: CPU", ".facts")
    tab.shows("steps/s", ".pace")
    tab.pause()
    for name, value in {"Update rate": "0.5", "Noise": "0.05", "Lost weights": "0.25"}.items():
        tab.slider(name).fill(value)
        tab.shows(f" {value}", ".commands")
    tab.restart(2)
    assert_commands_repeat(tab, "r.safetensors")
    state = rule.relax("random", 2, update_rate=0.5, noise=0.05, drop_weights=0.25)
    assert_allclose(tab.cells((20, 26)), in_grey((state - 0.3) / 0.6 * 255), atol=0.51)
    tab.point_at((20, 26), 4, 21)
    tab.shows(f"(4, 21) grey {(state[4, 21] - 0.3) / 0.6 * 255:.0f} of 255", ".readout")

    tab.slider("Lost weights").fill("0")
    expect(tab[".commands"]).not_to_contain_text("drop")
    tab.point_at((20, 26), 7, 3)
    tab.page.mouse.down()
    tab.page.mouse.up()
    tab.shows("Cell (7, 3)")
    tab.settle()
    shown = tab["canvas.weights"].first.get_attribute("aria-label").split(": ")[1].split(", ")
    assert_allclose(np.array(shown, float), rule.weights[7, 3], rtol=0.006)


def test_dropped_pictures_are_memorized_and_return_after_the_brush(view):
    pictures = [speckles(f"p{index}.png", (40, 48), index) for index in range(3)]
    tab = view()
    tab.drop(**{f"p{index}.png": f"p{index}.png" for index in (2, 0, 1)})
    expect(tab[".pattern .name"]).to_have_text(["p0.png", "p1.png", "p2.png"])
    tab.pause()
    tab.button("p1.png").click()
    tab.button("Hide the middle").click()
    tab.shows("--pattern 1 --damage 0.6 --steps 0", ".commands")
    tab.step(2)
    assert_commands_repeat(tab, "memory.safetensors")
    tab.step(10)
    assert_array_equal(tab.cells((40, 48)), in_grey(pictures[1]))
    overlaps = caw.load("memory.safetensors").recall(pattern=1, report=True)[1]["overlaps"]
    assert_allclose(np.array(tab.texts(".pattern .value"), float), overlaps, atol=0.01)

    tab.stroke((40, 48), (10, 5), (10, 30))
    erased = (tab.cells((40, 48)) == UNKNOWN).all(axis=-1)
    assert erased[10, 5:31].all() and not erased[16:].any() and not erased[:, 36:].any()
    assert_array_equal(np.isnan(np.load(io.BytesIO(tab.save("State")))), erased)
    tab.button("Noise").click()
    tab.stroke((40, 48), (30, 5), (30, 30))
    assert (np.load(io.BytesIO(tab.save("State")))[30, 5:31] * 255).round().tolist() != pictures[1][30, 5:31].tolist()
    tab.step(6)
    assert_array_equal(tab.cells((40, 48)), in_grey(pictures[1]))
    assert_array_equal(np.array(Image.open(io.BytesIO(tab.save("Picture")))), in_grey(pictures[1]))


def test_an_animation_runs_as_a_cycle_and_a_saved_memory_opens(view):
    frames = [speckles("frame.png", (24, 24), seed) for seed in range(4)]
    first, *others = map(Image.fromarray, frames)
    first.save("walk.gif", save_all=True, append_images=others)
    tab = view("walk.gif")
    tab.shows("--cycle", ".commands")
    tab.pause()
    Path("saved").write_bytes(tab.save("Rule"))
    tab["input[type=file]"].set_input_files("saved")
    tab.shows("recall ./saved", ".commands")
    tab.pause()
    tab.restart(9)
    assert_array_equal(tab.cells((24, 24)), in_grey(frames[1]))


def test_life_runs_and_is_painted_with_the_keyboard_alone(view):
    Path("r.rle").write_text("x = 3, y = 3, rule = B3/S23:T32,20\nb2o$2ob$bo!\n")
    tab = view("r.rle")
    tab.shows("life:B3/S23")
    tab.settle()
    keys = tab.page.keyboard
    keys.press("Space")
    expect(tab.button("Play")).to_be_visible()
    keys.press("r")
    tab.reaches(0)
    for step in range(1, 6):
        keys.press("s")
        tab.reaches(step)
    state = caw.simulate("life", "r.rle", 5)
    assert_array_equal(tab.cells(state.shape), in_grey(255 * state))
    assert_commands_repeat(tab, "rule.safetensors")

    tab.page.reload()
    tab.reaches(5)
    for _ in range(6):
        keys.press("Tab")
    expect(tab["canvas.marks"]).to_be_focused()
    for key in ["p", *"[" * 8, *["ArrowUp"] * 4, "ArrowLeft", "Enter"]:
        keys.press(key)
    tab.shows("(2, 9) state 1", ".readout")
    state[2, 9] = 1
    assert_array_equal(tab.cells(state.shape), in_grey(255 * state))
    keys.press(".")
    expect(tab.slider("Speed")).to_have_attribute("aria-valuetext", "60/s")


def test_a_line_is_drawn_against_time(view, program):
    program("simulate --rule eca:30 --n 61 --steps 0 --out line.safetensors")
    tab = view("line.safetensors")
    tab.shows("eca:30")
    tab.pause()
    tab.restart(12)
    diagram = tab.cells((30, 61), is_line=True)
    assert_array_equal(diagram[:13] > 127, in_grey(caw.simulate("eca:30", n=61, steps=12, frames=True)) > 0)
    assert (diagram[13:] == UNKNOWN).all()


def test_further_axes_get_a_slider_and_a_forecast_its_frames(view, evolve):
    rule = caw.learn(shape=(5, 12, 14), out="r.safetensors")
    tab = view("r.safetensors")
    tab.shows("5×12×14")
    tab.pause()
    tab.restart(1)
    tab.slider("Axis 0").fill("4")
    tab.shows("Cell (4, 4, 4)")
    assert_coloured_by(tab.cells((12, 14)), rule.relax("random", 1)[4])

    model = caw.forecast(evolve(60, noise=0.1), lags=2, radius=1, period=0).model
    model.save("model.safetensors")
    tab.drop(**{"model.safetensors": "model.safetensors"})
    expect(tab.slider("Frames back")).to_be_visible()
    tab.reaches(0)
    tab.step(1)
    departures, colours = model.relax(steps=1)[0], tab.cells((12, 16))
    is_clear = abs(departures) > 0.1 * abs(departures).max()
    assert_array_equal((colours[..., 0] > colours[..., 2])[is_clear], departures[is_clear] > 0)


def test_a_large_lattice_is_zoomed_and_panned_with_frames_of_the_screen_s_size(view, program):
    program("simulate --shape 2048x2048 --steps 0 --out big.safetensors")
    tab = view("big.safetensors", width=1600)
    sizes = []
    tab.page.on("websocket", lambda socket: socket.on("framereceived", lambda frame: sizes.append(len(frame))))
    tab.page.reload()
    tab.shows("2048×2048")
    tab.pause()
    tab.restart()
    state = caw.load("big.safetensors").state
    tab.point_at(state.shape, 500, 1500)
    whole = tab.canvas()
    tab.page.mouse.wheel(0, -3000)
    until(lambda: not np.array_equal(tab.canvas(), whole))
    tab.button("Move").click()
    box = tab["canvas.marks"].bounding_box()

    def cell_at(x):
        tab.page.mouse.move(0, 0)
        expect(tab[".readout"]).to_be_hidden()
        tab.settle()
        tab.page.mouse.move(box["x"] + x, box["y"] + 200)
        expect(tab[".readout"]).to_be_visible()
        return np.array(re.findall(r"\d+", tab.text(".readout"))[:2], int)

    # At the closest, a cell is 64 pixels wide.
    row, first = cell_at(44)
    assert abs(row - 500) < 20 and abs(first - 1500) < 20
    assert_array_equal(cell_at(44 + 640), [row, first + 10])
    assert_array_equal(tab.canvas()[200, 44:800:64, 0], 255 * state[row, first : first + 12])
    tab.page.mouse.down()
    tab.page.mouse.move(box["x"] + 44, box["y"] + 200)
    tab.page.mouse.up()
    assert_array_equal(cell_at(44), [row, first + 10])
    assert_array_equal(tab.canvas()[200, 44:800:64, 0], 255 * state[row, first + 10 : first + 22])
    assert 100_000 < max(sizes) < box["width"] * box["height"]


@pytest.mark.parametrize(("example", "rule_file"), [("Memory", "memory"), ("Cycle", "memory"), ("Life", "rule")])
def test_an_example_can_be_made_again_from_its_own_files(view, example, rule_file):
    tab = view(width=390, color_scheme="dark")
    tab.shows("flower.png", ".title")
    tab.button(example).click()
    expect(tab.button(example)).to_have_attribute("aria-pressed", "true")
    tab.pause()
    if example != "Life":
        zipfile.ZipFile(io.BytesIO(tab.save("Example's files"))).extractall()
    assert_commands_repeat(tab, f"{rule_file}.safetensors")
    assert "not held" not in tab.text(".caw")
    assert tab.page.evaluate("document.documentElement.scrollWidth") == 390


def test_errors_are_shown_names_stay_text_and_the_page_goes_on(view):
    Path("junk.png").write_text("no picture")
    speckles("good.png", (9, 9))
    tab = view("junk.png")
    tab.shows("junk.png", "[role=alert]")
    tab.drop(**{"<b>x</b>.png": "junk.png"})
    tab.shows("<b>x</b>.png: ", "[role=alert]")
    tab.button("Dismiss").click()
    expect(tab["[role=alert]"]).to_be_hidden()
    tab.drop(**{"<b>x</b>.png": "good.png"})
    expect(tab[".title"]).to_have_text("<b>x</b>.png")
    tab.drop(**{"<b>x</b>.png": "good.png", "y.png": "good.png"})
    expect(tab[".pattern .name"]).to_have_text(["<b>x</b>.png", "y.png"])
    expect(tab["b"]).to_have_count(0)

    tab.process.terminate()
    tab.shows("The program has stopped", "[role=alert]")
    expect(tab.button("Step")).to_be_disabled()


def test_long_work_shows_its_progress_and_can_be_cancelled(view):
    first, *others = map(Image.fromarray, np.random.default_rng(0).integers(0, 256, (400, 128, 128), dtype=np.uint8))
    first.save("long.tif", save_all=True, append_images=others)
    tab = view("--size", "128")
    tab.unlearn()
    tab["input[type=file]"].set_input_files("long.tif")
    tab.shows("Opening long.tif", ".job")
    # The page itself does both at once, so that the work cannot end in between.
    tab.page.wait_for_function("""() => document.querySelector("progress").value > 0
        && !document.querySelector(".job button").click()""")
    expect(tab[".job"]).to_be_hidden()
    tab.button("Freeze now").click()
    tab.shows(REPLAYING)
    tab.shows("flower.png", ".title")
