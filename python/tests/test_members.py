"""Many starts in one call."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

import caw_gpu as caw

STARTS = np.random.default_rng(0).random((4, 5, 6), np.float32)


def test_each_member_is_its_own_single_run():
    rule = caw.learn(shape=(5, 6))
    for frames in (False, True):
        alone = [rule.relax(start, 3, frames=frames) for start in STARTS]
        assert_array_equal(rule.relax(STARTS, 3, members=4, frames=frames), alone)
    assert rule.relax(STARTS[0], 3, members=1).shape == (1, 5, 6)
    assert_array_equal(
        caw.simulate("life", STARTS > 0.5, 2, members=4), [caw.simulate("life", s > 0.5, 2) for s in STARTS]
    )


def test_a_memory_says_what_came_back_to_each():
    patterns = np.random.default_rng(1).integers(0, 2, (3, 12, 12))
    ends, report = caw.memorize(patterns).recall(patterns[[2, 0, 2]], members=3, damage=0.1, report=True)
    assert_array_equal(ends, patterns[[2, 0, 2]])
    assert ([one["nearest"] for one in report["each_recall"]], report["nearest"]) == ([2, 0, 2], 2)


def test_an_xarray_keeps_its_labels_and_is_brought_into_line():
    places = {"y": np.arange(5.0), "x": np.arange(6.0)}
    rule = caw.learn(xr.DataArray(0.4 + 0.4 * STARTS[0], places, ("y", "x")))
    assert rule.relax("random", 2, members=3, frames=True).dims == ("member", "step", "y", "x")
    starts = xr.DataArray(STARTS, {"run": list("abcd"), **places}, ("run", "y", "x"))
    turned = starts.transpose("run", "x", "y").isel(y=slice(None, None, -1))
    frames = rule.relax(turned, 2, members=4, frames=True)
    assert frames.dims == ("run", "step", "y", "x")
    assert_array_equal(frames.sel(run="c"), rule.relax(STARTS[2], 2, frames=True))


def test_a_callback_can_stop_the_members():
    def stop(progress):
        if progress.phase == "members" and progress.done > 0:
            raise TimeoutError

    with pytest.raises(TimeoutError):
        caw.simulate("eca:30", "random", 2000, n=64, members=100_000, callback=stop)
