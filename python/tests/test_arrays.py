"""What holds the numbers does not matter, and an xarray's labels come back."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

import caw_gpu as caw

BITS = np.random.default_rng(1).integers(0, 2, (6, 8))
LINEAR = {"function": "linear", "boundary": "periodic", "shared": True}


@pytest.mark.parametrize(
    "given",
    [
        *(BITS.astype(kind) for kind in (bool, "u1", ">i4", "f2", ">f8", np.longdouble)),
        np.asfortranarray(BITS, dtype=np.float32),
        BITS.astype(np.float32)[::-1, ::-1].copy()[::-1, ::-1],
        np.repeat(BITS.astype(np.float32), 2, axis=1)[:, ::2],
        np.frombuffer(b"\0" + BITS.astype(np.float32).tobytes(), np.float32, offset=1).reshape(6, 8),
        np.ma.masked_array(BITS),
        pd.DataFrame(BITS),
        BITS.tolist(),
    ],
)
def test_any_type_order_and_stride(given):
    assert_array_equal(caw.simulate("life", given, steps=0), BITS)


def test_a_mask_is_missing_whatever_lies_under_it(evolve, kernel):
    frames = evolve(10)
    frames[:, 3, 4] = -9999
    rule = caw.fit(np.ma.masked_equal(frames, -9999), **LINEAR)
    np.testing.assert_allclose(rule.weights, kernel, atol=1e-4)
    assert np.argwhere(np.isnan(rule.relax(steps=2))).tolist() == [[3, 4]]


def test_states_keep_their_coordinates():
    target = xr.DataArray(0.4 + 0.3 * BITS, {"y": np.arange(6) * 2.5, "x": np.arange(8)}, name="height")
    rule = caw.learn(target, radius=2)
    xr.testing.assert_allclose(rule.relax(), target.astype(np.float32), atol=0.01)
    xr.testing.assert_identical(rule.relax(target.T, steps=1), rule.relax(target, steps=1))
    assert caw.simulate("life", target > 0.5, steps=2, frames=True).dims == ("step", "y", "x")


@pytest.mark.parametrize(
    ("times", "period"),
    [
        (pd.date_range("2020-02-27", periods=84, freq="3h"), 8),
        (pd.date_range("2001-01-01", periods=84, freq="MS"), 12),
        (pd.date_range("2001-01-31", periods=84, freq="ME"), 12),
        (xr.date_range("1860-01-01", periods=84, freq="MS", calendar="360_day", use_cftime=True), 12),
        (pd.timedelta_range(0, periods=84, freq="90s"), None),
        (np.arange(84) * 0.5, None),
    ],
)
def test_a_forecast_continues_the_times(evolve, times, period):
    whole = xr.DataArray(evolve(84, 0.1), {"time": times, "lat": np.arange(12), "lon": np.arange(16)}, name="sst")
    known = whole[:80].assign_attrs(units="K")
    forecast = caw.forecast(known.transpose("lat", "lon", "time").to_dataset(), steps=4, leads=[1])
    assert forecast.frames.coords.equals(whole[80:].coords)
    assert (forecast.frames.name, forecast.frames.units, forecast.report["period"]) == ("sst", "K", period)
    plain = caw.forecast(known.values, steps=4, leads=[1], period=period)
    assert_array_equal(forecast.frames.values, plain.frames)
    xr.testing.assert_allclose(caw.forecast(known[7:], steps=4, model=forecast).frames, forecast.frames, atol=1e-3)
