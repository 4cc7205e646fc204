"""One action never undoes another, and the controls show what is in force."""

from pathlib import Path

import pytest
from browser import assert_commands_repeat, speckles
from playwright.sync_api import expect


@pytest.fixture
def tab(view):
    """Paused on the first step of learning a small picture."""
    for seed, name in enumerate(["first.png", "a.png", "b.png"]):
        speckles(name, (12, 16 + seed), seed)
    tab = view("first.png")
    tab.shows("first.png", ".title")
    tab.unlearn()
    return tab


def test_what_is_asked_while_a_drop_opens_follows_it(tab):
    tab.hold_uploads()
    tab.drop(**{"a.png": "a.png"})
    tab.shows("Opening a.png", ".job")
    tab.button("Pause").click()
    tab.slider("Radius").fill("3")
    tab.button("Reset").click()
    tab.button("Step").click()
    with tab.page.expect_download() as waiting:
        tab.button("Save Rule").click()
        tab.release_uploads()
    tab.shows("--target a.png --radius 3 --steps 1 ", ".commands")
    tab.run_commands()
    assert Path(waiting.value.path()).read_bytes() == Path("rule.safetensors").read_bytes()


def test_the_last_of_several_inputs_is_the_one_that_opens(tab):
    tab.hold_uploads()
    tab.drop(**{"a.png": "a.png"})
    tab.shows("Opening a.png", ".job")
    tab.drop(**{"b.png": "b.png"})
    tab.release_uploads()
    tab.shows("12×18 cells", ".facts")
    tab.hold_uploads()
    tab.drop(**{"a.png": "a.png"})
    tab.button("Life").click()
    tab.release_uploads()
    expect(tab[".title"]).to_have_text("Life")
    expect(tab["[role=alert]"]).to_be_hidden()


def test_an_error_outlasts_the_requests_that_waited_behind_it(tab):
    Path("junk.png").write_text("no picture")
    tab.hold_uploads()
    tab.drop(**{"junk.png": "junk.png"})
    tab.slider("Radius").fill("2")
    tab.release_uploads()
    tab.shows("junk.png", "[role=alert]")
    tab.shows("--target first.png --radius 2 ", ".commands")


def test_a_setting_that_is_taken_back_at_once_ends_where_it_was_left(tab):
    tab.button("Freeze now").click()
    tab.settle()
    tab.slider("Lost weights").evaluate("""(slider) => [0.3, 0].forEach((share) => {
        slider.value = share;
        ["input", "change"].forEach((type) => slider.dispatchEvent(new Event(type)));
    })""")
    tab.settle()
    expect(tab.slider("Lost weights")).to_have_value("0")
    expect(tab[".commands"]).not_to_contain_text("drop")
    assert_commands_repeat(tab, "rule.safetensors")


def test_a_double_click_counts_once(tab):
    downloads = []
    tab.page.on("download", lambda download: downloads.append(download.suggested_filename))
    tab.button("Save Rule").dblclick()
    tab.save("State")
    assert downloads.count("rule.safetensors") == 1
    expect(tab["[role=alert]"]).to_be_hidden()

    tab.step(1)
    tab.button("Freeze now").dblclick()
    tab.shows("when it was frozen")
    tab.slider("Speed").fill("8")
    tab.button("Learn again").dblclick(delay=80)
    tab.shows("when it converged")


def test_a_radius_that_is_being_dragged_outlasts_the_end_of_learning(tab):
    tab.slider("Speed").fill("8")
    tab.settle()
    box = tab.slider("Radius").bounding_box()
    tab.page.mouse.move(box["x"] + 8, box["y"] + box["height"] / 2)
    tab.page.mouse.down()
    tab.page.mouse.move(box["x"] + box["width"] / 4, box["y"] + box["height"] / 2)
    radius = tab.slider("Radius").input_value()
    tab.button("Play").dispatch_event("click")
    tab.shows("when it converged")
    expect(tab.slider("Radius")).to_have_value(radius)
    tab.page.mouse.up()
    assert radius != "1"
    tab.shows(f"--radius {radius} ", ".commands")


def test_a_change_that_is_refused_or_cancelled_leaves_the_controls_on_what_is_in_force(view):
    speckles("tiny.png", (4, 4))
    tab = view("tiny.png")
    tab.shows("tiny.png", ".title")
    tab.pause()
    # The page has no such radius, so the slider is given one.
    tab.slider("Radius").evaluate("slider => slider.max = 9999")
    tab.slider("Radius").fill("9999")
    tab.settle()
    expect(tab["[role=alert]"]).to_be_visible()
    expect(tab.slider("Radius")).to_have_value("1")

    tab.page.get_by_label("Method").select_option("normalized")
    tab.hold_uploads()
    tab.drop(**{"tiny.png": "tiny.png"})
    tab.shows("Opening tiny.png", ".job")
    tab.button("Cancel").click()
    tab.release_uploads()
    expect(tab.page.get_by_label("Method")).to_have_value("normalized")
    expect(tab.button("Play")).to_be_visible()
    expect(tab["[role=alert]"]).to_be_hidden()
    tab.shows("--radius 1 --method normalized", ".commands")
