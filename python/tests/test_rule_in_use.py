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
