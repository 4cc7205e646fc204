"""The table of bad requests that the program and Rust are held to gets the same messages here, with keywords."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

import caw_gpu as caw

TABLE = json.loads((Path(__file__).parents[2] / "tests/fixtures/bad_requests.json").read_text())
FRAMES = np.random.default_rng(0).integers(0, 2, (20, 9))
CALLS = {
    "run": caw.learn,
    "verify": lambda **keywords: caw.learn(n=9).verify(**keywords),
    "simulate": caw.simulate,
    "fit": lambda **keywords: caw.fit(FRAMES, **keywords),
    "forecast": lambda **keywords: caw.forecast(FRAMES, **keywords),
}


def with_keywords(message):
    message = re.sub(r"<(\w+)=([a-z]+)>", r'\1="\2"', message.replace("<discrete>", "discrete=True"))
    return message.replace("<", "").replace(">", "")


@pytest.mark.parametrize("row", TABLE, ids=lambda row: row["name"])
def test_each_is_refused(row):
    np.save("mask.npy", np.ones((3, 3)))
    with pytest.raises(ValueError) as caught:
        CALLS[row["command"]](**row["settings"])
    assert str(caught.value) == with_keywords(row["message"])
