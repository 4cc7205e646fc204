#!/usr/bin/env python3
"""Score `caw-gpu forecast` on real series against the best of the usual baselines.

The folder has a file NAME.npy of [T, *shape] for each series, with NaN for a missing value. Its `scores.json` gives
each NAME a `period`, or null, and its `leads`. The first three quarters of the frames train. A forecast starts from
each later frame that has a true one at every lead. A score is the RMS error over all of those and all observed cells.

No score is taken from the program: its written forecasts and the baselines are all scored here. The best baseline is
picked with hindsight, and a ratio is the geometric mean over the leads. Optical flow needs scikit-image.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
# The forecasts from all origins, each [origins, cells], for a lead of 1, then of 2, and so on.
Rollout = Iterator[Floats]

LINE_FRAMES = 50
RANKS = (1, 2, 3, 5, 8, 12, 20, 30, 50, 80, 120)
FLOW_RADII = (4, 8, 16, 32)
FLOW_STEPS = 3


@dataclass(frozen=True)
class Series:
    values: Floats  # [T, cells]
    shape: tuple[int, ...]
    period: float | None
    leads: list[int]

    @property
    def training(self) -> int:
        return 3 * len(self.values) // 4

    @property
    def origins(self) -> Indices:
        return np.arange(self.training, len(self.values) - max(self.leads))

    def errors(self, forecasts: Iterable[Floats]) -> Floats:
        """The RMS error of one forecast for each lead. A forecast of NaN beside a true value gives NaN."""
        truths = (self.values[self.origins + lead] for lead in self.leads)
        misses = ((forecast - truth)[~np.isnan(truth)] for forecast, truth in zip(forecasts, truths, strict=True))
        return np.array([np.sqrt(np.mean(miss**2)) for miss in misses])

    def score(self, rollout: Rollout) -> Floats:
        steps = enumerate(islice(rollout, max(self.leads)), 1)
        return self.errors(forecast for lead, forecast in steps if lead in self.leads)

    def for_validation(self) -> "Series":
        """The training frames as a series of their own, with the leads that leave several origins."""
        inner = replace(self, values=self.values[: self.training])
        held_out = self.training - inner.training
        return replace(inner, leads=[lead for lead in self.leads if 2 * lead <= held_out] or [1])


def geometric_mean(values: Iterable[float]) -> float:
    return float(np.exp(np.mean(np.log(list(values)))))


class Anomalies:
    """Departures from each cell's mean and two harmonics of the period, fitted to the training frames. A gap is 0."""

    def __init__(self, series: Series) -> None:
        self.series, training = series, series.training
        turns = np.arange(len(series.values)) / series.period if series.period else None
        waves = [] if turns is None else [wave(2 * np.pi * k * turns) for k in (1, 2) for wave in (np.cos, np.sin)]
        terms = np.column_stack([np.ones(len(series.values)), *waves])
        seen = ~np.isnan(series.values[:training])
        grams = np.tensordot(seen.T, terms[:training, :, None] * terms[:training, None, :], 1)
        sums = np.nan_to_num(series.values[:training]).T @ terms[:training]
        self.normal = terms @ (np.linalg.pinv(grams) @ sums[..., None])[..., 0].T
        self.values = np.nan_to_num(series.values - self.normal)
        self.patterns = np.linalg.svd(self.values[:training], full_matrices=False)[2]

    def score(self, rollout: Rollout) -> Floats:
        origins = self.series.origins
        return self.series.score(anomaly + self.normal[origins + lead] for lead, anomaly in enumerate(rollout, 1))


def recurrence(values: Floats, origins: Indices, on_last: Floats | float, on_older: Floats | float = 0.0) -> Rollout:
    older, last = values[origins - 1], values[origins]
    while True:
        older, last = last, on_last * last + on_older * older
        yield last


def damped(values: Floats, training: int, origins: Indices) -> Rollout:
    before, after = values[: training - 1], values[1:training]
    lasting = (before * after).sum(0) / np.maximum((before**2).sum(0), 1e-30)
    return recurrence(values, origins, lasting.clip(-1, 1))


def second_order(values: Floats, training: int, origins: Indices) -> Rollout:
    """An AR(2) model for each cell, whose roots are scaled into the unit circle."""
    inputs = np.stack([values[1 : training - 1].T, values[: training - 2].T], 1)
    weights = np.linalg.pinv(inputs @ inputs.swapaxes(1, 2)) @ (inputs @ values[2:training].T[..., None])
    on_last, on_older = weights[..., 0].T
    root = np.abs(np.abs(on_last) + np.sqrt(on_last**2 + 4 * on_older + 0j)) / 2
    growth = np.maximum(root, 1)
    return recurrence(values, origins, on_last / growth, on_older / growth**2)


def line(values: Floats, origins: Indices) -> Rollout:
    recents = (values[max(origin + 1 - LINE_FRAMES, 0) : origin + 1] for origin in origins)
    slope, level = np.stack([np.polyfit(np.arange(1 - len(recent), 1), recent, 1) for recent in recents], 1)
    while True:
        level = level + slope
        yield level


def inverse_model(anomalies: Anomalies, rank: int, with_ar: bool) -> Floats:
    """The errors of a linear inverse model of the leading EOFs, perhaps with AR(2) on what it misses in a step."""
    values, patterns, series = anomalies.values, anomalies.patterns[:rank], anomalies.series
    amplitudes = values[: series.training] @ patterns.T
    operator = np.linalg.lstsq(amplitudes[:-1], amplitudes[1:], rcond=None)[0]

    def step(frames: Floats) -> Floats:
        return frames @ patterns.T @ operator @ patterns

    def rollout() -> Rollout:
        frames = values[series.origins]
        misses = (
            second_order(values[1:] - step(values[:-1]), series.training - 1, series.origins - 1) if with_ar else None
        )
        while True:
            frames = step(frames) + (next(misses) if misses else 0)
            yield frames

    return anomalies.score(rollout())


def optical_flow(series: Series, radius: int) -> Floats:
    """The errors of carrying the last frame along the mean Lucas-Kanade flow of its last steps."""
    from scipy.ndimage import map_coordinates
    from skimage.registration import optical_flow_ilk

    frames = np.nan_to_num(series.values).reshape(-1, *series.shape)
    pictures = np.log1p(frames)
    times = range(series.origins[0] + 1 - FLOW_STEPS, series.origins[-1] + 1)
    flows = {time: optical_flow_ilk(pictures[time], pictures[time - 1], radius=radius) for time in times}

    def carried(origin: int) -> Rollout:
        upwind = np.mean([flows[origin - back] for back in range(FLOW_STEPS)], 0)
        source = np.indices(series.shape, float)
        while True:
            source = source + [map_coordinates(axis, source, order=1, mode="nearest") for axis in upwind]
            yield map_coordinates(frames[origin], source, order=1, mode="nearest").ravel()

    return series.score(np.stack(step) for step in zip(*map(carried, series.origins), strict=False))


def best_of(settings: Iterable[int], errors_with: Callable[[int], Floats]) -> int:
    return min(settings, key=lambda setting: geometric_mean(errors_with(setting)))


def baselines(series: Series) -> dict[str, Floats]:
    """Each one's errors. Their settings are chosen inside the training frames."""
    anomalies, inner = Anomalies(series), Anomalies(series.for_validation())
    values, training, origins = anomalies.values, series.training, series.origins
    ranks = [rank for rank in RANKS if rank <= min(values.shape[1], inner.series.training // 2)]

    def tuned_inverse_model(with_ar: bool) -> Floats:
        return inverse_model(anomalies, best_of(ranks, lambda rank: inverse_model(inner, rank, with_ar)), with_ar)

    errors = {
        "persistence": series.score(recurrence(np.nan_to_num(series.values), origins, 1.0)),
        "climatology": anomalies.score(recurrence(values, origins, 0.0)),
        "damped persistence": anomalies.score(damped(values, training, origins)),
        "line": anomalies.score(line(values, origins)),
        "AR(2)": anomalies.score(second_order(values, training, origins)),
        "inverse model": tuned_inverse_model(False),
        "inverse model with AR": tuned_inverse_model(True),
    }
    is_like_rain = len(series.shape) == 2 and not series.period and np.nanmin(series.values) == 0
    if is_like_rain:
        radius = best_of(FLOW_RADII, lambda radius: optical_flow(inner.series, radius))
        errors["optical flow"] = optical_flow(series, radius)
    return errors


def run_program(program: str, path: Path, series: Series) -> tuple[Floats, str]:
    """The errors of the forecasts that it writes, and what it claims of them."""
    with tempfile.TemporaryDirectory() as folder:
        written = Path(folder) / "hindcasts.npy"
        flags = ["--leads", ",".join(map(str, series.leads)), "--hindcasts", str(written), "--json"]
        flags += ["--period", str(series.period)] if series.period else []
        done = subprocess.run([program, "forecast", str(path), *flags], capture_output=True, text=True)
        if done.returncode:
            sys.exit(done.stderr)
        report, hindcasts = json.loads(done.stdout), np.load(written)
    if report["origin_frames"] != series.origins.tolist():
        sys.exit(f"{path}: the program starts from other frames than the baselines do")
    errors = series.errors(hindcasts.reshape(*hindcasts.shape[:2], -1).swapaxes(0, 1))
    skilful = [lead for lead, has_skill in zip(series.leads, report["has_skill"], strict=True) if has_skill]
    return (
        errors,
        f"claims skill at {skilful}, and coverage of {min(report['coverage']):.0%} to {max(report['coverage']):.0%}",
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("program")
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", nargs="+", metavar="NAME", help="score these series alone")
    parser.add_argument("--at-most", type=float, default=np.inf, help="fail if the mean ratio is above this")
    args = parser.parse_args()
    listed = json.loads((args.folder / "scores.json").read_text())
    ratios = []
    for name in args.only or listed:
        path = args.folder / f"{name}.npy"
        frames = np.load(path).astype(np.float64)
        series = Series(
            frames.reshape(len(frames), -1), frames.shape[1:], listed[name]["period"], sorted(listed[name]["leads"])
        )
        errors, claims = run_program(args.program, path, series)
        best, least = min(baselines(series).items(), key=lambda baseline: geometric_mean(baseline[1]))
        ratios.append(geometric_mean(errors / least))
        shown = ", ".join(f"{error:.3g}" for error in errors)
        print(f"{name:14} {ratios[-1]:.3f} of {best}: RMS {shown}; {claims}", flush=True)
    mean = geometric_mean(ratios)
    print(f"{'geometric mean':14} {mean:.3f}")
    if not mean <= args.at_most:
        sys.exit(f"that is not within {args.at_most}")


if __name__ == "__main__":
    main()
