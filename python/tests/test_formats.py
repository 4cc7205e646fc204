"""Files that other tools write give the fit that their arrays give."""

import netCDF4
import numpy as np
import pandas as pd
import pytest
import tifffile
import xarray as xr
from numpy.testing import assert_array_equal

import caw_gpu as caw

LINEAR = {"function": "linear", "boundary": "periodic", "shared": True}
PACKED = {"dtype": "int16", "scale_factor": 1e-4, "add_offset": 280.0, "_FillValue": -32768}


@pytest.fixture
def sea(evolve):
    times = pd.date_range("2023-12-28", periods=9)
    coordinates = {"time": times, "lat": np.arange(12) * 0.5, "lon": np.arange(16) * 0.5}
    field = xr.DataArray(280.0 + evolve(9).astype(float), coordinates, name="sst", attrs={"units": "K"})
    return field.where((field.lat > 1) | (field.lon > 2))


def assert_same_fit(path, array, **keywords):
    found = caw.fit(path, **LINEAR, **keywords)
    expected = caw.fit(np.asarray(array), **LINEAR)
    assert_array_equal(found.weights, expected.weights)
    assert_array_equal(found.state, expected.state)


@pytest.mark.parametrize(
    ("version", "encoding"),
    [("NETCDF4", {**PACKED, "zlib": True}), ("NETCDF3_CLASSIC", PACKED), ("NETCDF3_64BIT", {"_FillValue": 1e20})],
)
def test_netcdf_with_packing_a_mask_and_time_last_and_reversed(sea, version, encoding):
    dataset = sea[::-1].expand_dims(depth=[0.0]).transpose("depth", "lat", "lon", "time").to_dataset()
    dataset["area"] = xr.ones_like(sea[0].drop_vars("time"))
    dataset.to_netcdf("sea.nc", format=version, encoding={"sst": encoding})
    with xr.open_dataset("sea.nc") as written:
        assert_same_fit("sea.nc", written.sst.squeeze().sortby("time").transpose("time", ...))


def test_netcdf_values_that_were_never_written_are_missing(sea):
    with netCDF4.Dataset("sea.nc", "w") as file:
        for name, size in sea.sizes.items():
            file.createDimension(name, size)
        file.createVariable("sst", "f4", sea.dims)[:, 3:] = sea.values[:, 3:]
    assert_same_fit("sea.nc", sea.where(sea.lat > 1))


def test_a_choice_of_variables_is_the_user_s(sea):
    xr.Dataset({"sst": sea, "ice": sea[:, ::-1].assign_coords(lat=sea.lat)}).to_netcdf("two.nc")
    with pytest.raises(ValueError, match='"sst", "ice".*variable'):
        caw.fit("two.nc", **LINEAR)
    assert_same_fit("two.nc", sea, variable="sst")


def test_a_shuffled_tidy_table(sea):
    sea.to_dataframe().dropna().sample(frac=1, random_state=0).to_csv("tidy.csv")
    assert_same_fit("tidy.csv", sea)


@pytest.mark.parametrize("spelling", ["%Y-%m-%d", "%Y%m%d", "%d%b%Y"])
def test_a_folder_of_dated_rasters_with_a_no_data_tag(sea, tmp_path, spelling):
    (tmp_path / "days").mkdir()
    for day in sea:
        name = day.time.dt.strftime(spelling).item()
        tifffile.imwrite(f"days/sst_{name}.tif", day.fillna(-9999).values, extratags=[(42113, "s", 0, "-9999")])
    assert_same_fit("days", sea)


def test_a_file_that_declares_far_more_than_it_holds_is_refused():
    with netCDF4.Dataset("huge.nc", "w") as file:
        for name in ("time", "y", "x"):
            file.createDimension(name, 20_000)
        file.createVariable("nothing", "f4", ("time", "y", "x"), zlib=True, chunksizes=(1, 100, 100))
    with pytest.raises(ValueError, match="unpack"):
        caw.fit("huge.nc", **LINEAR)


def test_keywords_decide_how_a_table_is_read(tmp_path):
    (tmp_path / "x.tsv").write_text("Süd\tNord\n2,806\t1,500\n", encoding="cp1252")
    with pytest.raises(ValueError, match="decimal="):
        caw.learn(init="x.tsv", steps=0)
    assert caw.learn(init="x.tsv", steps=0, decimal=".", encoding="cp1252").state.tolist() == [2806, 1500]
    with pytest.raises(ValueError, match="header is not used"):
        caw.learn(n=9, header=1)
