"""Series with a known forecast: that of the same values as a clean array."""

import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.testing import assert_allclose

import caw_gpu as caw

QUICK = {"holdout": 0, "radius": 1, "lags": 1, "ridge": 1e-3}
MONTHS = pd.date_range("2001-01-01", periods=48, freq="MS")


def weather(count=48, period=12):
    """Kelvin on 5x6 cells that all differ, with a cycle, and with noise that drifts along the rows."""
    random = np.random.default_rng(0)
    noise = [random.normal(size=(5, 6))]
    while len(noise) < count:
        noise.append(0.8 * np.roll(noise[-1], 1, axis=1) + 0.4 * random.normal(size=(5, 6)))
    cycle = 5 * np.sin(2 * np.pi * np.arange(count) / period) if period else np.zeros(count)
    return (280 + np.array(noise) + cycle[:, None, None] + 3 * np.arange(5)[:, None] + np.arange(6)).astype("f4")


def sea():
    places = {"time": MONTHS, "lat": np.arange(5) * 10.0, "lon": np.arange(6) * 60.0}
    return xr.DataArray(weather(), places, name="sst", attrs={"units": "K"})


class Heard(NamedTuple):
    result: object
    warnings: str


def hear(call, *arguments, **keywords):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = call(*arguments, **keywords)
    return Heard(result, " ".join(str(warning.message) for warning in caught if warning.category is caw.CawWarning))


def assert_forecasts_like(given, truth, period=12, then=None, **keywords):
    """Gives the warnings. `then` is how the first time of the forecast must start."""
    found, said = hear(caw.forecast, given, **QUICK, **keywords)
    expected, _ = hear(caw.forecast, np.asarray(truth), period=period, **QUICK)
    assert (found.report["frames"], found.report["period"]) == (len(truth), period or None), said
    assert_allclose(np.asarray(found.frames), expected.frames, rtol=0, atol=0.02)
    assert then is None or found.report["times"][0].startswith(then)
    return said
