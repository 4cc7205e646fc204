"""What a user needs is in sight, on a laptop and on a phone."""

from pathlib import Path

import pytest
from playwright.sync_api import expect


def test_a_laptop_shows_the_weights_the_saving_and_the_disturbances_at_once(view):
    tab = view(width=1366, height=650)
    for example, own in [("Learn a picture", ".chart"), ("Memory", ".patterns"), ("Cycle", ".patterns")]:
        tab.button(example).click()
        tab.pause()
        for part in (own, ".maps", ".saving", ".toolbar", ".invitation", "[aria-label='Lost weights']"):
            expect(tab[part]).to_be_in_viewport(ratio=0.99)


@pytest.mark.parametrize(("width", "height"), [(360, 640), (844, 340)])
def test_a_phone_shows_the_whole_lattice_and_a_message_wherever_it_is_scrolled(view, width, height):
    Path("junk.png").write_text("no picture")
    tab = view(width=width, height=height, has_touch=True, is_mobile=True)
    tab.unlearn()
    tab.page.evaluate("scrollTo(0, 0)")
    expect(tab[".stage"]).to_be_in_viewport(ratio=0.99)
    tab.button("Freeze now").click()
    tab.settle()
    tab.page.evaluate("scrollTo(0, 9999)")
    tab.drop(**{"junk.png": "junk.png"})
    expect(tab["[role=alert]"]).to_be_in_viewport(ratio=1)
    expect(tab[".stage"]).not_to_be_in_viewport()
    assert tab.page.evaluate("document.documentElement.scrollWidth") == width
