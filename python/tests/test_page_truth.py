"""What the page says in words and numbers is what the library finds."""

import re

import numpy as np
import pytest
import xarray as xr
from browser import speckles
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from playwright.sync_api import expect
from support import QUICK, hear, sea

import caw_gpu as caw


def numbers_in(text):
    return [float(number) for number in re.findall(r"-?\d*\.?\d+(?:e[-+]?\d+)?", text)]


def test_a_rate_that_diverges_is_called_so_and_the_replay_s_distance_is_the_true_one(view):
    picture = speckles("p.png", (10, 12))
    tab = view("p.png")
    tab.shows("half the sum", "[aria-label=Learning]")
    tab.pause()
    tab.slider("Rate").fill("3")
    tab.step(30)
    tab.shows("Learning diverges", ".verdict")
    tab.slider("Speed").fill("8")
    tab.button("Play").click()
    tab.shows(re.compile(r"learning is divergent.*; try Rate [\d.]+$"), ".warnings li")
    tab.pause()
    tab.restart(3)
    tab.shows("is off its target by up to", ".verdict")
    tab.run_commands()
    distance = abs((np.load("state.npy") - 0.3) / 0.6 * 255 - picture).max()
    assert numbers_in(tab.text(".verdict")) == [pytest.approx(distance, rel=0.006), 255]

    tab.slider("Rate").fill("0")
    tab.button("Play").click()
    tab.shows("has reached its target", ".verdict")
    expect(tab[".warnings"]).to_be_hidden()


def test_an_animation_that_runs_back_and_forth_is_called_broken(view):
    frames = [Image.fromarray(speckles("f.png", (24, 24), seed)) for seed in (0, 1, 2, 1)]
    frames[0].save("swing.gif", save_all=True, append_images=frames[1:])
    tab = view("swing.gif")
    tab.shows("are identical, so the same frame must follow both", ".warnings")
    tab.shows("The cycle is broken", ".caption")


def test_a_forecast_shows_departures_in_its_units_and_that_of_a_line_against_time(view):
    model = hear(caw.forecast, sea(), **QUICK).result.model
    model.save("model.safetensors")
    tab = view("model.safetensors")
    tab.reaches(0)
    tab.point_at((5, 6), 1, 2)
    tab.shows(re.compile(r"\(0, 3, 2\)\s+departure \S+ K"), ".readout")
    # Twice the data have twice the departures, but the same states.
    single = numbers_in(tab.text(".readout"))[-1]
    hear(caw.forecast, xr.DataArray(2 * sea(), attrs={"units": "K"}), **QUICK).result.model.save("double.safetensors")
    low, high = numbers_in(" ".join(tab.texts(".legend span")))
    assert low == -high and abs(single) <= high
    tab.drop(**{"double.safetensors": "double.safetensors"})
    tab.settle()
    tab.point_at((5, 6), 1, 2)
    tab.shows("departure", ".readout")
    assert numbers_in(tab.text(".readout"))[-1] == pytest.approx(2 * single, rel=0.002)

    line = hear(caw.forecast, sea().values.reshape(48, 30), period=12, **{**QUICK, "lags": 2}).result.model
    line.save("line.safetensors")
    tab.drop(**{"line.safetensors": "line.safetensors"})
    tab.shows("Time runs down", ".caption")
    tab.step(2)
    colours = tab.cells((16, 30), is_line=True)
    for step in range(3):
        departures = line.relax(steps=step)[0]
        is_clear = abs(departures) > 0.1 * abs(line.state).max()
        assert is_clear.any()
        assert_array_equal((colours[step, :, 0] > colours[step, :, 2])[is_clear], departures[is_clear] > 0)


@pytest.mark.parametrize("radius", [1, 6])
def test_a_colour_cell_shows_its_colours_by_name_and_each_channel_s_weights(view, radius):
    speckles("p.png", (15, 15, 3))
    rule = hear(caw.learn, "p.png", radius=radius, steps=3, out="r.safetensors").result
    tab = view("r.safetensors")
    tab.pause()
    tab.restart(1)
    tab.point_at((15, 15), 5, 5)
    red, green, blue = (rule.relax("random", 1)[5, 5] - 0.3) / 0.6 * 255
    tab.shows(f"(5, 5) red {round(red)}, green {round(green)}, blue {round(blue)} of 255", ".readout")
    expect(tab[".map"]).to_have_text(["red", "green", "blue"])
    for channel, button in enumerate(tab[".map"].all()):
        if radius == 1:
            shown = button.locator("canvas").get_attribute("aria-label")
        else:
            button.click()
            shown = " ".join(tab.texts(".numbers td"))
        assert_allclose(numbers_in(shown), rule.weights[5, 5, channel], rtol=0.051)


def test_a_memory_starts_from_whole_letters_and_says_which_came_back(view):
    """All have the same frame, and differ only in their middles."""
    names = [f"a letter of the alphabet, number {number} of three.png" for number in range(3)]
    letters = np.tile(speckles("frame.png", (30, 30)), (3, 1, 1))
    for seed, (name, letter) in enumerate(zip(names, letters, strict=True)):
        letter[5:25, 5:25] = speckles("middle.png", (20, 20), seed + 1)
        Image.fromarray(letter).save(name)
    tab = view(*names)
    tab.shows(f"This is {names[0]}, whole.", ".verdict")
    assert len({label[:10] for label in tab.texts(".pattern .name")}) == 3
    tab.pause()
    tab.button(names[2]).click()
    tab.shows(f"This is {names[2]}, whole.", ".verdict")
    assert_array_equal(tab.cells((30, 30))[..., 0], letters[2])
    tab.stroke((30, 30), (8, 2), (8, 27))
    unknown = (tab.cells((30, 30))[..., 0] != tab.cells((30, 30))[..., 1]).mean()
    tab.shows(f"Nearest is {names[2]}, with {unknown:.0%} of its cells", ".verdict")
    tab.button("Play").click()
    tab.shows(f"{names[2]} came back exactly.", ".verdict")


def test_lost_weights_say_what_memory_they_take_and_wait_to_be_allowed(view):
    speckles("small.png", (9, 9))
    hear(caw.learn, shape=(512, 512), radius=12, steps=1, out="wide.safetensors")
    tab = view("wide.safetensors")
    tab.pause()
    # That is 4 bytes for each of 25x25 weights in 512x512 cells.
    tab.shows("takes 625.0 MiB", ".cost")
    expect(tab.slider("Lost weights")).to_be_disabled()
    tab.button("Allow lost weights").click()
    tab.restart()
    expect(tab.slider("Lost weights")).to_be_enabled()
    tab.drop(**{"small.png": "small.png"})
    expect(tab[".cost"]).to_be_hidden()
    expect(tab.slider("Lost weights")).to_be_enabled()
