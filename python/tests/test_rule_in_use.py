"""What a rule tells of itself is enough to step it by hand, and a shared one has no size of its own."""

import numpy as np
import pytest

import caw_gpu as caw


def test_growth_is_the_spectral_radius_of_the_jacobian_at_the_target():
    job = {"shape": 30, "radius": 1, "boundary": "periodic", "seed": 0, "check_every": 1}
    rule = caw.learn(**job)
    matrix = np.zeros((30, 30))
    for offset, weights in zip(rule.offsets[:, 0], rule.weights.T, strict=True):
        matrix[np.arange(30), (np.arange(30) + offset) % 30] = weights
    after = 1 / (1 + np.exp(-matrix @ rule.target))
    radius = abs(np.linalg.eigvals((after * (1 - after))[:, None] * matrix)).max()
    assert rule.verify().report["growth"] == pytest.approx(radius, rel=0.01)
    assert caw.sweep(**job)["results"][0]["growth"] == pytest.approx(radius, rel=0.05)


def test_weights_bias_and_function_give_a_step():
    rule = caw.learn(shape=12, boundary="periodic", function="tanh", bias=True)
    start = np.linspace(-1, 1, 12)
    neighbours = np.stack([np.roll(start, -offset) for offset in rule.offsets[:, 0]], -1)
    assert rule.function == "tanh"
    by_hand = np.tanh((rule.weights * neighbours).sum(-1) + rule.bias)
    np.testing.assert_allclose(rule.relax(start, steps=1), by_hand, atol=1e-5)
    assert caw.learn(shape=12).bias is None
