"""`discover` on fields, against systems whose equations are known."""

import numpy as np
import pytest
import xarray as xr
from known_systems import WAVES, integrated, laplacian, smooth, waves
from numpy.testing import assert_allclose, assert_array_equal

import caw_gpu as caw


def first(fields):
    return {name: frames[0] for name, frames in fields.items()}


def assert_terms(rule, truth, share):
    assert rule.report["terms"] == {field: pytest.approx(terms, rel=share) for field, terms in truth.items()}


@pytest.fixture(scope="module")
def rule():
    fields, inputs = waves()
    return caw.discover(fields, inputs=inputs)


def test_clean_frames_give_the_true_terms_and_the_boundary(rule):
    assert_terms(rule, WAVES, 0.005)
    assert rule.report["boundary"][-2:] == ["periodic", "periodic"]
    assert rule.report["rollout_rms"] < 0.01 * rule.report["persistence_rms"]


def test_noisy_frames_give_the_true_terms_within_their_standard_errors():
    fields, inputs = waves((40, 48), 60)
    random = np.random.default_rng(5)
    noisy = {name: own + 0.05 * own.std() * random.standard_normal(own.shape) for name, own in fields.items()}
    found = caw.discover(noisy, inputs=inputs)
    assert_terms(found, WAVES, 0.05)
    for field, terms in WAVES.items():
        for term, truth in terms.items():
            assert abs(found.report["terms"][field][term] - truth) < 6 * found.report["standard_errors"][field][term]


def test_a_saved_rule_steps_another_size_under_other_inputs(rule):
    rule.save("rule.safetensors")
    truth, inputs = waves((37, 21), 20, seed=3)
    frames = caw.load("rule.safetensors").relax(first(truth), steps=20, inputs=inputs, frames=True)
    for name, own in truth.items():
        assert_allclose(frames[name], own, atol=0.01)


def test_a_live_lattice_and_members_step_as_a_single_run_does(rule):
    truth, inputs = waves(steps=0, seed=4)
    single = rule.relax(first(truth), steps=5, inputs=inputs)
    twice = {name: np.stack([own[0], own[0]]) for name, own in truth.items()}
    assert_array_equal(rule.relax(twice, steps=5, inputs=inputs, members=2)["v"][1], single["v"])
    live = rule.start(first(truth), inputs=inputs)
    live.step(5)
    assert_array_equal(live.state["u"], single["u"])


def test_nothing_crosses_the_rim_of_a_ragged_domain():
    inside = np.hypot(*np.mgrid[-15:16, -15:16]) < 14
    # A frame is five times as long as a stable step of Euler's.
    frames = integrated(lambda u: 1.25 * laplacian(u, inside), smooth((3, 31, 31), 1), 12, substeps=20)
    runs = np.where(inside, frames.swapaxes(0, 1), np.nan)
    found = caw.discover(runs, runs=True)
    assert_terms(found, {"u": {"u_xx": 1.25, "u_yy": 1.25}}, 0.01)
    end = found.relax(runs[0, 0], steps=30)
    assert_array_equal(np.isnan(end), ~inside)
    assert np.nanmean(end) == pytest.approx(np.nanmean(runs[0, 0]), abs=1e-5)


def test_coordinates_give_the_terms_units_and_stay_with_the_outputs():
    frames = integrated(lambda u: 0.1 * laplacian(u), smooth((20, 24), 2), 20)
    days = np.datetime64("2020-01-01") + np.timedelta64(2, "D") * np.arange(21)
    axes = {name: (name, 3.0 * np.arange(size), {"units": "km"}) for name, size in (("y", 20), ("x", 24))}
    data = xr.Dataset({"heat": (("time", "y", "x"), frames)}, {"time": days, **axes})
    found = caw.discover(data)
    assert found.report["terms_in_units"] == {"heat": pytest.approx({"heat_xx": 0.45, "heat_yy": 0.45}, rel=0.01)}
    later = found.relax(data.isel(time=0, drop=True), steps=20)
    xr.testing.assert_allclose(later, data.isel(time=20, drop=True), atol=1e-3)


@pytest.mark.parametrize("kind", ["noise", "shuffled"])
def test_frames_without_a_law_have_no_rule(kind):
    random = np.random.default_rng(0)
    frames = random.standard_normal((40, 24, 32)) if kind == "noise" else random.permutation(waves()[0]["u"])
    with pytest.warns(caw.CawWarning, match="no rule was found"):
        assert caw.discover(frames).report["found"] is False


def test_bad_input_is_refused_by_its_cause(rule):
    fields, inputs = waves(steps=5)
    for call, cause in [
        (lambda: caw.discover({**fields, "v": fields["v"][:, 1:]}), "shape"),
        (lambda: caw.discover(fields["u"][:1]), "frame"),
        (lambda: caw.discover({**fields, "v": waves()[0]["v"][[0, 1, 2, 2, 3, 4]]}), 'field "v".*repeat'),
        (lambda: caw.discover(fields, inputs={"I": inputs["I"][1:]}), '"I" has the shape 23x32'),
        (lambda: rule.relax(first(fields), steps=1), '"I" is missing'),
        (lambda: rule.relax({"u": fields["u"][0]}, steps=1, inputs=inputs), 'lacks the field "v"'),
    ]:
        with pytest.raises(ValueError, match=cause):
            call()


def test_fit_points_here_when_one_field_does_not_explain_itself():
    with pytest.warns(caw.CawWarning, match="`discover`"):
        caw.fit(waves()[0]["v"], function="linear", shared=True)


def test_a_sampled_lattice_has_the_boundary_of_each_axis():
    def rates(u):
        walled = np.pad(u, [(1, 1), (0, 0)], "edge")
        return 0.5 * laplacian(walled)[1:-1] + 0.1 * (u - u**3)

    # The start is periodic on both axes, so only later frames show the wall.
    frames = integrated(rates, smooth((200, 200), 0, width=4), 40, substeps=2)
    report = caw.discover(frames + 0.01 * np.random.default_rng(1).standard_normal(frames.shape)).report
    assert (report["sampled"], report["boundary"]) == (True, ["edge", "periodic"])
