"""The page takes what people drop, and its commands read those files in the same way."""

import os
import re
from pathlib import Path

import numpy as np
import pytest
from browser import assert_commands_repeat, speckles
from PIL import Image
from playwright.sync_api import expect


def photograph(name, rows, columns, seed, **options):
    speckles("small.png", (12, 16, 3), seed)
    Image.open("small.png").resize((columns, rows), Image.BICUBIC).save(name, **options)


def test_a_folder_of_photographs_in_mixed_orientations_is_fitted_and_its_strays_are_skipped(view):
    os.makedirs("my holiday/old")
    upright = Image.Exif()
    upright[274] = 6
    photograph("my holiday/a 12:30.jpg", 300, 400, 1)
    photograph("my holiday/b.jpg", 300, 400, 2, exif=upright)
    photograph("my holiday/c.jpg", 450, 600, 3)
    for name in ("Thumbs.db", "._b.jpg", "clip.mp4"):
        Path("my holiday", name).write_text("stray")
    tab = view()
    tab.drag_in("my holiday")
    expect(tab[".pattern"]).to_have_count(3)
    tab.shows("scaled or stretched to 192x256", ".warnings")
    tab.shows('"clip.mp4"', ".warnings")
    assert not re.search("Thumbs|caw-gpu-|--", tab.text(".warnings"))
    tab.shows("memorize './my holiday' --size 192x256 ", ".commands")
    tab.pause()
    assert_commands_repeat(tab, "memory.safetensors")


def test_loose_files_keep_their_names_and_lose_their_strays(view):
    names = ["shot 12:30.png", "shot 12:31?.png"]
    for seed, name in enumerate(names):
        speckles(name, (24, 20), seed)
    Path("stray").write_text("stray")
    tab = view()
    tab.drop(**{name: name for name in names}, **dict.fromkeys(["Thumbs.db", "._x.png", "edit.aae"], "stray"))
    expect(tab[".pattern"]).to_have_count(2)
    expect(tab[".warnings li"]).to_have_text([re.compile('^leaving out "edit.aae";')])
    tab.pause()
    assert_commands_repeat(tab, "memory.safetensors")


@pytest.mark.parametrize(
    ("count", "size", "rule_file"), [(1, "384x512", "rule.safetensors"), (2, "192x256", "memory.safetensors")]
)
def test_large_pictures_are_fitted_and_can_be_saved(view, count, size, rule_file):
    for seed in range(count):
        photograph(f"p{seed}.jpg", 600, 800, seed)
    tab = view(*(f"p{seed}.jpg" for seed in range(count)))
    tab.shows(f"to {size}, so that", ".warnings")
    tab.shows(f"--size {size}", ".commands")
    tab.pause()
    rule = tab.save("Rule")
    tab.run_commands()
    assert Path(rule_file).read_bytes() == rule


def test_the_commands_read_a_table_as_the_page_was_told_to(view):
    Path("t.csv").write_text("title\n" + "0,4;0,5;0,625\n" * 4)
    speckles("p.png", (9, 9))
    tab = view("t.csv", "--decimal", ",", "--delimiter", ";", "--header", "1", "--accept", "fill-value")
    tab.shows("--decimal , --delimiter ';' --header 1 --accept fill-value ", ".commands")
    for name in ("t.csv", "p.png"):
        tab.drop(**{name: name})
        tab.unlearn()
        tab.step(1)
        tab.button("Freeze now").click()
        assert_commands_repeat(tab, "rule.safetensors")


def test_advice_names_only_what_the_page_offers(view):
    np.save("kelvin.npy", np.full((8, 8), 280.0))
    Path("vast.rle").write_text("x = 3, y = 3, rule = B3/S23:T900000,900000\nbo$2bo$3o!")
    tab = view()
    for name, cause in [("kelvin.npy", "outside the function's range"), ("vast.rle", "of memory")]:
        tab.drop(**{name: name})
        tab.shows(cause, "[role=alert]")
        assert not re.search("--|mpirun", tab.text("[role=alert]"))
