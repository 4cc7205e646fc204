"""The page with a rule that `discover` found."""

import re

import numpy as np
import pytest
from browser import assert_commands_repeat
from known_systems import waves
from numpy.testing import assert_array_equal
from playwright.sync_api import expect

import caw_gpu as caw


def test_each_field_shows_by_its_name_and_the_command_repeats_the_run(view):
    fields, inputs = waves()
    rule = caw.discover(fields, inputs=inputs)
    rule.save("waves.safetensors")
    tab = view("waves.safetensors")
    tab.pause()
    tab.restart(0)
    tab.shows(rule.report["equations"][1], ".findings")
    expect(tab.slider("Lost weights")).to_be_hidden()
    for index, name in enumerate(fields):
        tab.slider("Field").fill(str(index))
        tab.point_at((24, 32), 5, 7)
        tab.shows(re.compile(rf"\({index}, 5, 7\)\s+{name} "), ".readout")
        assert float(tab.text(".readout").split()[-1]) == pytest.approx(fields[name][-1, 5, 7], rel=1e-3)
    tab.step(3)
    assert_commands_repeat(tab, "waves.safetensors")


@pytest.mark.filterwarnings("ignore::caw_gpu.CawWarning")
def test_the_brush_paints_classes_and_spares_what_is_outside(view):
    start = np.random.default_rng(0).choice([10.0, 20.0, 70.0], (12, 12))
    start[:, 0] = np.nan
    frames = [start]
    for _ in range(6):
        frames.append(np.select([frames[-1] == 10, frames[-1] == 20, frames[-1] == 70], [20, 70, 10], np.nan))
    caw.discover(np.array(frames), states=True).save("classes.safetensors")
    tab = view("classes.safetensors")
    tab.pause()
    tab.restart(0)
    tab.button("Paint").click()
    tab.stroke((12, 12), (4, 0), (4, 11))
    tab.step(1)
    with open("state.npy", "wb") as file:
        file.write(tab.save("State"))
    assert_array_equal(np.load("state.npy")[4], [np.nan] + [10] * 11)
