"""After any flurry of actions, the controls, the caption and the commands agree with the lattice."""

import base64
import io
import random
import re
import shlex
import zipfile
from pathlib import Path

import numpy as np
import pytest
from browser import speckles
from PIL import Image
from playwright.sync_api import expect

ROUNDS, ACTIONS = 10, 50
PATTERNS = ["p0.png", "p1.png", "p2.png"]
DROPS = [["grey.png"], ["colour.png"], ["grey.png"], PATTERNS, PATTERNS, ["r.rle"], ["junk.png"]]
BUTTONS = ["Cancel"] * 5 + ["Reset", "Step", "Learn again", "Freeze now", "Undo", "Hide the middle", "Dismiss"] * 2
BUTTONS += [*PATTERNS, "Life", "Learn a picture", "Save GIF", "Erase", "Noise", "Paint"]
SETTINGS = {
    "Radius": ["1", "2", "3"],
    "Rate": ["-2", "0", "1"],
    "Method": ["delta", "normalized", "direct"],
    "Speed": ["2", "4", "6"],
    "Update rate": ["0.5", "1"],
    "Noise": ["0", "0.05"],
    "Lost weights": ["0", "0.3"],
}
# It runs in the page, so that actions follow each other faster than the program answers. It gives those done.
PLAY = """async ([actions, files]) => {
    const usable = (selector, name) => [...document.querySelectorAll(selector)].find((one) =>
        (one.ariaLabel ?? one.textContent) === name && one.checkVisibility() && !one.matches(":disabled"));
    const key = (key) => new KeyboardEvent("keydown", { key, bubbles: true, cancelable: true });
    const file = (name) => new File([Uint8Array.from(atob(files[name]), (sign) => sign.charCodeAt(0))], name);
    const ways = {
        click: (name) => usable("button", name) && !usable("button", name).click(),
        set: (name, value) => {
            const control = usable("input, select", name);
            const fire = (type) => Object.assign(control, { value }).dispatchEvent(new Event(type));
            return control && ["input", "change"].map(fire);
        },
        key: (name) => !document.querySelector(".marks").dispatchEvent(key(name)),
        drop: (...names) => {
            const dataTransfer = new DataTransfer();
            names.forEach((name) => dataTransfer.items.add(file(name)));
            return document.querySelector(".caw").dispatchEvent(new DragEvent("drop", { dataTransfer }));
        },
    };
    const done = [];
    for (const [wait, way, ...given] of actions) {
        await new Promise((go) => setTimeout(go, wait));
        ways[way](...given) && done.push([way, ...given]);
    }
    return done;
}"""


def any_action(lots):
    name = lots.choice(list(SETTINGS))
    choices = [["click", lots.choice(BUTTONS)], ["set", name, lots.choice(SETTINGS[name])]]
    choices += [["key", lots.choice([" ", "Enter", "r"])], ["drop", *lots.choice(DROPS)]]
    return [lots.choice([0, 0, 0, 5, 30]), *lots.choices(choices, [10, 7, 2, 2])[0]]


def control(tab, name):
    return tab[f":is(input, select)[aria-label='{name}']"]


def assert_last_wishes_hold(tab, done):
    """A Cancel may have hit any wish before it, and a new input has settings of its own."""
    title, wished = None, {}
    for way, name, *rest in done:
        if way == "set":
            wished[name] = rest[0]
        elif way == "drop" or name in ("Life", "Learn a picture", "Cancel"):
            title, wished = {"Learn a picture": "flower.png", "Cancel": None, "junk.png": None}.get(name, name), {}
    assert title is None or tab.text(".title").startswith(title)
    for name, value in wished.items():
        assert control(tab, name).is_hidden() or control(tab, name).input_value() == value, name


def assert_controls_agree(tab, program):
    words = [shlex.split(line) for line in tab.text(".commands").splitlines()]
    flags = dict(zip(words[-1], words[-1][1:], strict=False))
    assert int(flags["--steps"]) == tab.steps
    if len(words) > 1:
        for name, flag, usual in [
            ("Update rate", "update-rate", 1),
            ("Noise", "noise", 0),
            ("Lost weights", "drop-weights", 0),
        ]:
            assert float(control(tab, name).input_value()) == float(flags.get(f"--{flag}", usual))
    if words[0][1] == "run":
        facts = program("info rule.safetensors")
        assert facts["neighbors"] == (2 * int(control(tab, "Radius").input_value()) + 1) ** 2
        assert facts["learning"]["method"] == control(tab, "Method").input_value()
        rate = control(tab, "Rate").get_attribute("aria-valuetext")
        method, eta = facts["learning"]["method"], facts["learning"]["eta"]
        assert rate == "none" if method == "direct" else float(rate) == pytest.approx(eta, rel=0.011)
        assert tab.button("Freeze now").is_enabled() == (len(words) == 1)


def assert_caption_agrees(tab, state):
    title, verdict = tab.text(".title"), tab.text(".verdict")
    if title.startswith("p0.png"):
        equal = [name for name in PATTERNS if np.array_equal((state * 255).round(), Image.open(name))]
        assert re.findall(r"^(?:This is )?(p\d.png)(?:, whole| came back)", verdict) == equal
    elif not title.endswith(".png"):
        assert "known system" in verdict
    elif tab.button("Freeze now").is_enabled():
        assert re.match("Each cell corrects|Learning diverges", verdict)
    else:
        distance = abs((state - 0.3) / 0.6 * 255 - np.array(Image.open(title))).max()
        assert float(verdict.split()[-3]) == pytest.approx(distance, rel=0.051, abs=1e-3)
        assert ("has reached" in verdict) == (distance <= 0.02 / 0.6 * 255)


def test_five_hundred_random_actions_leave_all_in_agreement(view, program):
    for seed, name in enumerate([*PATTERNS, "grey.png"]):
        speckles(name, (20, 24), seed)
    speckles("colour.png", (12, 10, 3))
    Path("junk.png").write_text("no picture")
    Path("r.rle").write_text("x = 3, y = 3, rule = B3/S23:T32,20\nb2o$2ob$bo!\n")
    files = {name: base64.b64encode(Path(name).read_bytes()).decode() for names in DROPS for name in names}
    tab = view()
    tab.settle()
    zipfile.ZipFile(io.BytesIO(tab.save("Example's files"))).extractall()
    lots = random.Random(33)
    for _ in range(ROUNDS):
        done = []
        while len(done) < ACTIONS:
            done += tab.page.evaluate(PLAY, [[any_action(lots) for _ in range(ACTIONS - len(done))], files])
        tab.settle()
        if tab.button("Pause").is_visible():
            tab.pause()
        expect(tab[".pace"]).not_to_contain_text("steps/s")
        assert_last_wishes_hold(tab, done)
        rule, state = tab.save("Rule"), tab.save("State")
        tab.run_commands()
        commands = tab.text(".commands")
        assert Path(re.search(r"--out (\S+)", commands)[1]).read_bytes() == rule
        if "--out-state" in commands and tab.page.get_by_text("which no command repeats").is_hidden():
            assert Path("state.npy").read_bytes() == state
        assert_controls_agree(tab, program)
        assert_caption_agrees(tab, np.load(io.BytesIO(state)))
