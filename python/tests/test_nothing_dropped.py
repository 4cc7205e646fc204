"""Whatever is given and not used gets a message."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from support import MONTHS, assert_forecasts_like, hear, sea, weather

import caw_gpu as caw

NAMES = ["north", "middle", "south", "east", "west", "coast"]


@pytest.mark.parametrize(("mark", "shift"), [(b"{'descr'", 0), (b"NUMPY", 0), (b"'shape'", 11), (b"'shape'", 400)])
def test_a_damaged_member_of_an_archive_is_refused(tmp_path, mark, shift):
    np.savez("runs.npz", run0=weather(), run1=weather(), run2=weather())
    whole = bytearray((tmp_path / "runs.npz").read_bytes())
    whole[whole.rindex(mark) + shift] ^= 1
    (tmp_path / "runs.npz").write_bytes(whole)
    with pytest.raises(ValueError, match="run2"):
        caw.fit("runs.npz", runs=True, function="linear")


def test_a_run_that_holds_no_real_numbers_is_refused_and_a_note_is_not():
    np.savez(
        "runs.npz", run0=weather(), run1=weather(), run2=weather() * 1j, note="three runs", about={"by": "a model"}
    )
    with pytest.raises(ValueError, match="run2.*not real"):
        caw.fit("runs.npz", runs=True, function="linear")
    np.savez("runs.npz", run0=weather(), run1=weather(), note="two runs", about={"by": "a model"})
    assert "note" not in hear(caw.fit, "runs.npz", runs=True, function="linear").warnings


def tidy(values):
    table = pd.DataFrame(values, MONTHS.rename("date"), pd.Index(NAMES, name="station"))
    return table.reset_index().melt("date", value_name="flow").sort_values("date", kind="stable")


@pytest.mark.parametrize(
    "columns", [["date", "station", "flow"], ["station", "date", "flow"], ["flow", "date", "station"]]
)
@pytest.mark.parametrize("empty", [1, 7])
def test_a_tidy_table_s_first_values_may_be_empty(columns, empty):
    values = weather()[:, 0].copy()
    values.flat[:empty] = np.nan
    tidy(values)[columns].to_csv("x.csv", index=False)
    assert_forecasts_like("x.csv", values)


def test_a_wide_table_s_first_row_may_be_empty():
    values = weather()[:, 0].copy()
    values[0] = np.nan
    pd.DataFrame(values, MONTHS, NAMES).to_csv("x.csv")
    assert_forecasts_like("x.csv", values)


@pytest.mark.parametrize("labels", [False, True])
def test_a_target_whose_first_value_is_empty_is_refused(labels):
    pd.Series([np.nan, 0.5, 0.6, 0.7], NAMES[:4], name="value").rename_axis("site").to_csv("x.csv", index=labels)
    with pytest.raises(ValueError, match="row 2"):
        caw.learn("x.csv")


def test_names_that_differ_only_in_case_may_be_one_station_unless_they_meet():
    table = tidy(weather()[:, 0])
    table.loc[(table.station == "north") & (table.date > "2003"), "station"] = "North"
    table.to_csv("x.csv", index=False)
    with pytest.raises(ValueError, match='"north" and "North"'):
        caw.forecast("x.csv")
    assert_forecasts_like("x.csv", weather()[:, 0], accept="label-case")
    tidy(weather()[:, 0]).replace("south", "NORTH").to_csv("x.csv", index=False)
    assert not assert_forecasts_like("x.csv", weather()[:, 0])


@pytest.mark.parametrize("radius", [1, 3])
def test_a_radius_beside_a_mask_is_refused(radius):
    mask = np.ones((5, 5))
    with pytest.raises(ValueError, match="radius is not used"):
        caw.learn(shape=(8, 8), neighborhood=mask, radius=radius)
    with pytest.raises(ValueError, match="radius is not used"):
        caw.fit(weather(), function="linear", neighborhood=mask, radius=radius)
    assert "radius is not used" not in hear(caw.learn, shape=(8, 8), neighborhood=mask).warnings


@pytest.mark.parametrize("keyword", [{"function": "tanh"}, {"bias": True}, {"eta": 0.5}])
def test_a_setting_beside_discrete_is_refused(keyword):
    frames = caw.simulate("eca:110", "random", 30, shape=(80,), frames=True)
    with pytest.raises(ValueError, match=f"{next(iter(keyword))}.* has no part"):
        caw.fit(frames, discrete=True, **keyword)
    assert caw.fit(frames, discrete=True).report["rule"] == "eca:110"


@pytest.mark.parametrize("name", ["next.nc", "next.npz", "wrfout_d01"])
def test_a_model_does_not_replace_a_file_of_data(tmp_path, name):
    sea().to_netcdf(name, engine="netcdf4")
    before = (tmp_path / name).read_bytes()
    with pytest.raises(ValueError, match="safetensors"):
        caw.forecast(weather(), out=name)
    assert (tmp_path / name).read_bytes() == before


@pytest.mark.parametrize("extremes", [(40, 80), (0, 1)])
def test_states_that_are_handed_back_as_data_are_named(extremes):
    rule = caw.learn(np.random.default_rng(0).uniform(*extremes, (12, 10)), levels=(0.3, 0.9))
    with pytest.raises(ValueError, match="levels"):
        rule.relax(rule.state, steps=1)
    continued, said = hear(rule.relax, rule.output, steps=1)
    assert np.allclose(continued, rule.relax("stored", steps=1), rtol=1e-5, atol=1e-5) and not said
    assert_array_equal(rule.output, rule.relax("stored", steps=0))
