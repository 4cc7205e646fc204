"""What a rule tells of itself is enough to step it by hand, and a shared one has no size of its own."""

import numpy as np
import pytest
import xarray as xr

import caw_gpu as caw


def test_growth_is_the_spectral_radius_of_the_jacobian_at_the_target():
    job = {"shape": 30, "radius": 1, "boundary": "periodic", "seed": 0, "check_every": 1}
    rule = caw.learn(**job)
    matrix = np.zeros((30, 30))
    for offset, weights in zip(rule.offsets[:, 0], rule.weights.T, strict=True):
        matrix[np.arange(30), (np.arange(30) + offset) % 30] = weights
    after = 1 / (1 + np.exp(-matrix @ rule.target))
    radius = abs(np.linalg.eigvals((after * (1 - after))[:, None] * matrix)).max()
    assert rule.verify()["growth"] == pytest.approx(radius, rel=0.01)
    assert caw.sweep(**job)[0]["growth"] == pytest.approx(radius, rel=0.05)


def test_weights_bias_and_function_give_a_step():
    rule = caw.learn(shape=12, boundary="periodic", function="tanh", bias=True)
    start = np.linspace(-1, 1, 12)
    neighbours = np.stack([np.roll(start, -offset) for offset in rule.offsets[:, 0]], -1)
    assert rule.function == "tanh"
    by_hand = np.tanh((rule.weights * neighbours).sum(-1) + rule.bias)
    np.testing.assert_allclose(rule.relax(start, steps=1), by_hand, atol=1e-5)
    assert caw.learn(shape=12).bias is None


def drifting(shape, steps, seed):
    frames = [np.random.default_rng(seed).random(shape)]
    for _ in range(steps):
        frames.append(0.6 * frames[-1] + 0.3 * np.roll(frames[-1], 1, 0) + 0.05)
    return np.array(frames)


def test_a_shared_rule_steps_any_size_and_one_with_own_weights_does_not():
    job = {"function": "linear", "boundary": "periodic", "bias": True}
    rule = caw.fit(drifting((12, 10), 8, 0), shared=True, **job)
    truth = drifting((7, 31), 3, 1)
    np.testing.assert_allclose(rule.relax(truth[0], steps=3), truth[3], atol=1e-4)
    np.testing.assert_allclose(rule.relax(truth[:2], steps=2, members=2), truth[2:], atol=1e-4)
    np.testing.assert_allclose(rule.relax(shape=(5, 40)), np.full((5, 40), 0.5), atol=1e-3)
    with pytest.raises(ValueError, match="one size"):
        caw.learn(shape=(12, 10)).relax(shape=(5, 40))


def test_another_size_keeps_its_coordinates_unless_they_run_the_other_way():
    def labelled(frames):
        places = {name: 2.5 * np.arange(size) for name, size in zip("yx", frames.shape[1:], strict=True)}
        return xr.DataArray(frames, places, ("time", "y", "x"))

    rule = caw.fit(labelled(drifting((12, 10), 8, 0)), shared=True, function="linear", boundary="periodic", bias=True)
    truth = labelled(drifting((7, 31), 3, 1))
    xr.testing.assert_allclose(rule.relax(truth[0], steps=3), truth[3], atol=1e-4)
    with pytest.raises(ValueError, match='axis "y"'):
        rule.relax(truth[0, ::-1], steps=3)
