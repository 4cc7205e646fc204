"""Each reported number is held to one that is worked out here."""

from functools import partial

import numpy as np
import pytest
import xarray as xr
from support import hear

import caw_gpu as caw


def waves(frames=80, seed=0):
    phase = 2 * np.pi * np.arange(frames)[:, None, None] / 12 + 0.4 * np.indices((6, 7)).sum(0)
    return np.sin(phase) + 0.05 * np.random.default_rng(seed).standard_normal(phase.shape)


def spectral_radius(rule, boundary):
    """Of a forecast's rule on a lattice [lags, cells]. Each older plane is a copy of the one before it."""
    lags, cells = rule.shape
    weights = np.broadcast_to(rule.weights, (lags, cells, len(rule.offsets)))[0]
    matrix = np.eye(lags * cells, k=-cells)
    for (cell, neighbor), weight in np.ndenumerate(weights):
        older, beside = rule.offsets[neighbor] + (0, cell)
        beside = {"periodic": beside % cells, "edge": np.clip(beside, 0, cells - 1)}.get(boundary, beside)
        if 0 <= older < lags and 0 <= beside < cells:
            matrix[cell, older * cells + beside] += weight
    return np.abs(np.linalg.eigvals(matrix)).max()


@pytest.mark.parametrize("seed", [98, 1, 2, 3, 4, 5])
def test_growth_is_the_model_s_spectral_radius_and_the_forecast_keeps_to_it(seed):
    time, cell = np.ogrid[:24, :50]
    noise = 0.05 * np.random.default_rng(seed).standard_normal((24, 50))
    frames = np.sin(0.5 * time + 0.4 * cell) + np.sin(0.13 * time - 0.7 * cell) + noise
    ahead, said = hear(caw.forecast, frames, steps=1000, accept="runs-away")
    true_growth = spectral_radius(ahead.model, ahead.report["boundary"][0])
    assert true_growth < 1
    if np.abs(ahead.frames).max() < 5 * np.abs(frames).max() and "runs away" not in said:
        assert ahead.report["growth"] == pytest.approx(true_growth, abs=1e-3)
    else:
        assert ahead.report["growth"] > 1 and "runs away" in said


@pytest.mark.parametrize("scale", [1e-30, 1e-25, 1e-15, 1e15, 1e22, 1e29])
@pytest.mark.parametrize("shared", [False, True])
def test_a_fit_s_errors_scale_with_its_frames(scale, shared):
    plain, scaled = (
        hear(caw.fit, waves() * size, function="linear", shared=shared).result.report for size in (1, scale)
    )
    for key in ("train_rms", "test_rms", "persistence_rms"):
        assert scaled[key] / scale == pytest.approx(plain[key], rel=1e-3)
    assert scaled["growth"] == pytest.approx(plain["growth"], rel=0.02)


@pytest.mark.parametrize("scale", [1e-30, 1e28])
def test_a_forecast_s_errors_scale_with_its_frames(scale):
    plain, scaled = (hear(caw.forecast, waves() * size, radius=1, lags=1).result.report for size in (1, scale))
    assert np.array(scaled["rms"]) / scale == pytest.approx(plain["rms"], rel=1e-3)


def test_the_rms_of_a_tiny_target_does_not_vanish():
    rule = hear(caw.learn, np.full(20, 1e-25), init=0, function="linear", steps=2, epsilon=0, relax_steps=0).result
    assert rule.report["rms"] / 1e-25 == pytest.approx(1, rel=1e-5)


@pytest.mark.filterwarnings("ignore::caw_gpu.CawWarning")
@pytest.mark.parametrize(
    ("name", "offset"), [(None, 1.2e7), ("x.npy", -6e5), ("x.npz", 1e10), ("x.csv", 1.2e7), ("x.nc", 1.2e7)]
)
def test_a_large_offset_changes_nothing_in_a_forecast(tmp_path, offset, name):
    near = waves().astype(float).reshape(len(waves()), -1)
    far = near + offset
    if name is not None:
        save = {".npy": np.save, ".npz": np.savez, ".csv": partial(np.savetxt, delimiter=",")}.get(name[1:])
        save(tmp_path / name, far) if save else xr.DataArray(far, dims=("time", "x"), name="u").to_netcdf(
            tmp_path / name
        )
        far = tmp_path / name
    settings = {"steps": 2, "radius": 1, "lags": 2, "period": 0, "bounds": "none"}
    expected = caw.forecast(near, **settings)
    found = caw.forecast(far, **settings)
    assert "offset" in [warning["kind"] for warning in found.report["warnings"]]
    found.save(tmp_path / "next.npy")
    found.save(tmp_path / "next.nc")
    found.save(tmp_path / "model.safetensors")
    again = caw.forecast(far, 2, model=tmp_path / "model.safetensors")
    written = next(iter(xr.load_dataset(tmp_path / "next.nc").data_vars.values()))
    for frames in (found.frames, np.load(tmp_path / "next.npy"), written, again.frames):
        np.testing.assert_allclose(frames - offset, expected.frames, atol=2e-3)
    np.testing.assert_allclose(found.upper - offset, expected.upper, atol=2e-3)


def test_an_offset_that_blurs_the_signal_is_refused_by_a_fit():
    with pytest.raises(ValueError, match="float32.*offset"):
        caw.fit(waves() + 1.2e7, function="linear")
    assert "float32" not in hear(lambda frames: caw.fit(frames, function="linear"), waves() + 1e4).warnings


@pytest.mark.parametrize("grid", [{"shape": (80, 80), "radius": [2, 8]}, {"shape": (30000,), "radius": [5, 20]}])
def test_a_sweep_gives_the_first_step_within_epsilon(grid):
    for run, radius in zip(caw.sweep(**grid), grid["radius"], strict=True):
        rule = caw.learn(shape=grid["shape"], radius=radius)
        assert run["steps"] == 1 + np.argmax(rule.errors <= rule.report["epsilon"])


def test_imported_weights_have_no_target_until_they_are_given_one(program):
    np.save("weights.npy", np.full((8, 8, 25), 1 / 25))
    with pytest.raises(ValueError, match="radius=2"):
        caw.learn(weights="weights.npy", steps=0)
    report = program("run --weights weights.npy --radius 2 --function sigmoid --steps 0 --out rule.safetensors")
    assert [report[key] for key in ("error", "rms", "max_error", "relaxed_max_error")] == [None] * 4
    assert program("relax rule.safetensors --steps 2")["max_error"] is None
    assert caw.load("rule.safetensors").target is None
    resumed = caw.resume("rule.safetensors", steps=500)
    assert np.array_equal(resumed.weights, caw.learn(weights="weights.npy", radius=2, steps=500).weights)
    assert caw.learn(0.5, weights="weights.npy", radius=2, steps=0).report["max_error"] > 0
