"""Small systems with known equations, stepped in NumPy."""

import numpy as np

WAVES = {
    "u": {"u_xx": 0.3, "u_yy": 0.3, "u": 0.2, "u*u*u": -0.2, "v": -0.2, "I": 0.1},
    "v": {"u": 0.05, "v": -0.04},
}


def smooth(shape, seed, width=2.0):
    """Random values of about 1 in size, which change little over `width` cells of the last two axes."""
    values = np.random.default_rng(seed).standard_normal(shape)
    waves = np.fft.fftfreq(shape[-2])[:, None] ** 2 + np.fft.fftfreq(shape[-1]) ** 2
    values = np.fft.ifft2(np.fft.fft2(values) * np.exp(-2 * np.pi**2 * width**2 * waves)).real
    return values / values.std()


def laplacian(values, inside=1.0):
    """On a torus. Nothing flows into the cells where `inside` is 0."""
    inside = np.broadcast_to(inside, values.shape)
    sides = [(by, axis) for by in (1, -1) for axis in (-1, -2)]
    return sum(np.roll(inside, *side) * (np.roll(values, *side) - values) for side in sides)


def integrated(rates, state, steps, substeps=8):
    """All frames, by the classical Runge-Kutta method."""
    frames = [state]
    for _ in range(steps):
        for _ in range(substeps):
            first = rates(state) / substeps
            second = rates(state + first / 2) / substeps
            third = rates(state + second / 2) / substeps
            state = state + (first + 2 * second + 2 * third + rates(state + third) / substeps) / 6
        frames.append(state)
    return np.array(frames)


def waves(shape=(24, 32), steps=40, seed=0):
    """The fields of `WAVES`, each `[steps + 1, *shape]`, and the map of its input."""
    drive = smooth(shape, seed + 100)

    def rates(state):
        u, v = state
        return np.array([0.3 * laplacian(u) + 0.2 * (u - u**3 - v) + 0.1 * drive, 0.05 * u - 0.04 * v])

    frames = integrated(rates, smooth((2, *shape), seed), steps)
    return {"u": frames[:, 0], "v": frames[:, 1]}, {"I": drive}
