"""What a file or an xarray declares about its numbers is applied, or named."""

import os

import netCDF4
import numpy as np
import pandas as pd
import pytest
import tifffile
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from support import MONTHS, assert_forecasts_like, hear, sea, weather

import caw_gpu as caw

PLACED = [(33550, "d", 3, (1.0, 1.0, 0.0)), (33922, "d", 6, (0, 0, 0, 0, 10.0, 0))]


def scale_tag(scale, offset, band=0):
    return "".join(
        f'<Item name="{role.upper()}" sample="{band}" role="{role}">{value}</Item>'
        for role, value in (("offset", offset), ("scale", scale))
    )


def gdal(items):
    return [(42112, "s", 0, f"<GDALMetadata>{items}</GDALMetadata>")]


def each_month():
    os.mkdir("maps")
    return ((f"maps/t_{month:%Y%m}.tif", frame) for month, frame in zip(MONTHS, weather(), strict=True))


def with_land(values):
    values = np.array(values)
    values[:, 0, :2] = np.nan
    return values


@pytest.mark.parametrize("kind", ["i2", "u2"])
def test_each_geotiff_s_own_scale_and_offset_are_applied(kind):
    for index, (path, frame) in enumerate(each_month()):
        offset = 250 if index < 30 else 240
        tifffile.imwrite(
            path, np.round((frame - offset) / 0.002).astype(kind), extratags=gdal(scale_tag(0.002, offset))
        )
    assert_forecasts_like("maps", weather())


def test_each_band_of_a_stack_has_its_own_scale():
    offsets = np.arange(48) + 200
    stored = np.round((weather() - offsets[:, None, None]) / 0.005).astype("i2")
    items = "".join(scale_tag(0.005, offset, band) for band, offset in enumerate(offsets))
    tifffile.imwrite("bands.tif", stored, planarconfig="separate", photometric="minisblack", extratags=gdal(items))
    assert_forecasts_like("bands.tif", weather())


def test_a_scale_in_a_sidecar_is_applied():
    for path, frame in each_month():
        tifffile.imwrite(path, np.round(frame * 100).astype("u2"))
        with open(f"{path}.aux.xml", "w") as file:
            file.write('<PAMDataset><PAMRasterBand band="1"><Scale>0.01</Scale></PAMRasterBand></PAMDataset>')
    assert_forecasts_like("maps", weather())


@pytest.mark.parametrize("where", ["page", "sidecar", "alpha"])
def test_a_mask_band_marks_missing_cells(where):
    is_known = ~np.isnan(with_land(weather())[0])
    for path, frame in each_month():
        frame = np.where(is_known, frame, 0)
        if where == "alpha":
            pair = np.stack([frame, 255 * is_known], axis=-1).astype("f4")
            tifffile.imwrite(path, pair, photometric="minisblack", extrasamples=["unassalpha"], extratags=PLACED)
            continue
        with tifffile.TiffWriter(path) as file:
            file.write(frame, extratags=PLACED, metadata=None)
            if where == "page":
                file.write(is_known, subfiletype=4, photometric="mask", compression="zlib", metadata=None)
        if where == "sidecar":
            tifffile.imwrite(f"{path}.msk", (255 * is_known).astype("u1"))
    assert not assert_forecasts_like("maps", with_land(weather()))


def stored_with(values, **attributes):
    data = xr.DataArray(values, {"time": MONTHS}, ("time", "y", "x"), "sst", attributes)
    data.to_netcdf("x.nc")
    return data


def packed(values):
    return np.round((np.nan_to_num(values, nan=285) - 285) / 0.002).astype("i2")


PACKING = {"scale_factor": 0.002, "add_offset": 285.0}


@pytest.mark.parametrize(
    ("values", "attributes", "shift"),
    [
        (packed(weather()), {**PACKING, "valid_range": np.array([1, 1000], "i2")}, 0),
        (weather() - 285, {"valid_range": np.array([-3, 45], "f4")}, -285),
        (weather() - 273.15, {"valid_range": np.array([185, 331], "f4")}, -273.15),
        (weather() - 285, {"valid_min": np.float32(0)}, -285),
    ],
)
def test_a_range_that_would_drop_much_of_the_data_is_named_and_left_out(values, attributes, shift):
    stored_with(values, **attributes)
    assert "valid range" in assert_forecasts_like("x.nc", weather() + shift, accept="stale-range")


@pytest.mark.parametrize(
    "attributes",
    [
        {"valid_range": np.array([-20000, 20000], "i2")},
        {"valid_range": np.array([-20000.0, 20000.0])},
        {"valid_range": np.array([200.5, 330.5], "f4")},
        {"flag_values": np.array([31000, 32000], "i2"), "flag_meanings": "coast land"},
    ],
)
@pytest.mark.parametrize("reading", ["file", "undecoded", "decoded"])
def test_codes_for_land_are_missing(attributes, reading):
    values = packed(weather())
    values[:, 0, :2] = [31000, 32000]
    stored_with(values, **PACKING, **attributes)
    given = "x.nc" if reading == "file" else xr.load_dataarray("x.nc", decode_cf=reading == "decoded")
    assert not assert_forecasts_like(given, with_land(weather()))


def test_a_range_of_packed_values_may_be_written_in_real_numbers():
    stored_with(np.round(weather() / 0.02).astype("u2"), scale_factor=0.02, valid_range=np.array([7500.0, 65535.0]))
    assert not assert_forecasts_like("x.nc", np.round(weather() / 0.02) * 0.02)


def test_the_flags_of_a_map_of_classes_are_its_data():
    classes = np.random.default_rng(0).integers(1, 4, (48, 5, 6)).astype("i1")
    stored_with(classes, flag_values=np.array([1, 2, 3], "i1"), flag_meanings="forest field town")
    assert_array_equal(hear(caw.fit, "x.nc", function="linear").result.state, classes[-1])


def test_an_undecoded_xarray_is_unpacked_and_its_forecast_does_not_claim_to_be_packed():
    encoding = {"sst": {**PACKING, "dtype": "i2", "_FillValue": -32768}}
    sea().copy(data=with_land(weather())).to_netcdf("x.nc", encoding=encoding)
    raw = xr.load_dataarray("x.nc", decode_cf=False)
    assert_forecasts_like(raw, with_land(weather()), then="2005-01-01")
    assert caw.forecast(raw, holdout=0, radius=0).frames.attrs == {"units": "K"}


@pytest.mark.parametrize("reading", ["file", "xarray", "folder"])
def test_the_two_versions_of_era5_are_one_series(reading):
    data = sea()
    is_final = data.time < data.time[40]
    split = xr.concat([data.where(is_final), data.where(~is_final)], pd.Index([1, 5], name="expver"))
    split = split.transpose("time", "expver", ...)
    split.to_netcdf("era5.nc")
    os.mkdir("years")
    data[:36].to_netcdf("years/a1.nc")
    split[36:].to_netcdf("years/a2.nc")
    assert_forecasts_like({"file": "era5.nc", "xarray": split, "folder": "years"}[reading], data)


def test_an_axis_of_ensemble_members_is_a_doubt():
    sea().expand_dims(number=[0, 1], axis=1).to_netcdf("x.nc")
    with pytest.raises(ValueError, match='"number"'):
        caw.forecast("x.nc", holdout=0, radius=0)


@pytest.mark.parametrize("other", ["daily", "/"])
def test_a_group_has_its_own_times(other):
    with netCDF4.Dataset("x.nc", "w") as file:
        for name, units in ((other, "days since 2050-01-01"), ("monthly", "months since 1990-01-01")):
            group = file if name == "/" else file.createGroup(name)
            group.createDimension("time", 48)
            group.createDimension("x", 6)
            group.createVariable("time", "f8", "time")[:] = np.arange(48)
            group["time"].units = units
            group.createVariable("u", "f4", ("time", "x"))[:] = weather()[:, 0]
    assert_forecasts_like("x.nc", weather()[:, 0], then="1994-01-01", variable="monthly/u")
    assert_forecasts_like("x.nc", weather()[:, 0], then="2050-02-18", variable=f"{other}/u".lstrip("/"))


@pytest.mark.parametrize("name", ["wrfout_d01_2001-01-01_00_00_00", "sst.dat", "sst.h5", "download.1"])
def test_a_file_is_known_by_its_contents(name):
    sea().to_netcdf(name, format="NETCDF4" if name.endswith("5") else "NETCDF3_64BIT", engine="netcdf4")
    assert_forecasts_like(name, sea())


@pytest.mark.parametrize("name", ["3IMERG.{:%Y%m%d-S%H%M%S}.V07B.HDF5", "rain.{:%Y%m}"])
def test_so_are_the_files_of_a_folder(name):
    os.mkdir("all")
    for month, frame in zip(MONTHS, sea().drop_vars("time"), strict=True):
        frame.to_netcdf(f"all/{name.format(month)}", group="Grid", engine="netcdf4")
    with open("all/README", "w") as file:
        file.write("48 months")
    assert assert_forecasts_like("all", sea()).endswith('leaving out 1: "README"')


@pytest.mark.parametrize("chunks", [None, (1300, 3, 2), (1, 60, 70), (700, 31, 70), (9, 60, 11)])
def test_any_chunks_give_the_same_values(chunks):
    values = np.random.default_rng(0).integers(0, 9, (1300, 60, 70)).cumsum(0).astype("f4")
    encoding = {"u": {"zlib": True, "complevel": 1, "chunksizes": chunks}}
    xr.DataArray(values, dims=("time", "y", "x"), name="u").to_netcdf("x.nc", encoding=encoding)
    found, expected = (hear(caw.fit, given, function="linear", radius=0).result for given in ("x.nc", values))
    assert_array_equal(found.weights, expected.weights)
    assert_allclose(found.state, values[-1])


@pytest.mark.parametrize(("name", "attributes"), [("number", {}), ("M", {"standard_name": "realization"})])
def test_members_are_the_runs_wherever_their_axis_lies(name, attributes):
    members = np.stack([weather(), weather()[::-1]])
    data = xr.DataArray(members, {name: (name, [0, 1], attributes), "time": MONTHS}, (name, "time", "y", "x"), "u")
    data.transpose("time", "y", "x", name).to_netcdf("x.nc")
    found, expected = (hear(caw.fit, given, runs=True, function="linear").result for given in ("x.nc", members))
    assert_array_equal(found.weights, expected.weights)


@pytest.mark.parametrize(
    ("name", "attributes"),
    [("XLAT", {}), ("phi", {"units": "degrees_N"}), ("area", {"standard_name": "cell_area"}), ("lon_vertices", {})],
)
def test_a_coordinate_that_nothing_lists_is_not_the_data(name, attributes):
    grid = (("row", "column", "corner"), weather()[:4], attributes)
    data = xr.Dataset({"tas": (("time", "x"), weather()[:, 0]), name: grid}, {"time": MONTHS})
    data.to_netcdf("x.nc")
    assert_forecasts_like("x.nc", weather()[:, 0])
    data.drop_vars("tas").to_netcdf("grid.nc")
    with pytest.raises(ValueError, match="no array"):
        caw.forecast("grid.nc")
