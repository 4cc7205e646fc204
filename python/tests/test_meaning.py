"""Wherever two sets of frames meet, they are aligned, or a message names the difference."""

import os

import numpy as np
import pandas as pd
import pytest
import tifffile
import xarray as xr
from numpy.testing import assert_allclose
from support import MONTHS, QUICK, assert_forecasts_like, hear, sea, weather

import caw_gpu as caw


def in_celsius(data):
    return (data - 273.15).assign_attrs(units="degC").rename(data.name)


CHANGES = {
    "flipped": lambda data: data.isel(lat=slice(None, None, -1)),
    "rolled": lambda data: data.assign_coords(lon=(data.lon + 180) % 360 - 180).sortby("lon"),
    "transposed": lambda data: data.transpose("lon", "time", "lat"),
    "celsius": in_celsius,
    "renamed and flipped": lambda data: data[:, ::-1].rename(lat="latitude", lon="longitude"),
}


def write_years(years):
    os.mkdir("years")
    for index, year in enumerate(years):
        year.to_netcdf(f"years/sst_{2001 + index}.nc")


def years_of(data, change):
    return [data[:12], data[12:24], change(data[24:36]), change(data[36:])]


@pytest.mark.parametrize("change", CHANGES)
def test_later_files_are_aligned_to_the_first(change):
    write_years(years_of(sea(), CHANGES[change]))
    assert "sst_2003.nc" in assert_forecasts_like("years", sea())


@pytest.mark.parametrize("change", CHANGES)
def test_a_saved_model_forecasts_in_the_order_and_the_units_of_the_frames(change):
    data = sea()
    caw.forecast(data[:36], out="model.safetensors", **QUICK)
    expected = CHANGES[change](caw.forecast(data[29:41], model="model.safetensors").frames)
    CHANGES[change](data[29:41]).to_netcdf("new.nc")
    for given in ("new.nc", CHANGES[change](data[29:41])):
        found, said = hear(caw.forecast, given, model="model.safetensors")
        assert_allclose(found.frames, expected.transpose("time", ...), rtol=0, atol=1e-3)
        assert not said


def shuffled(data, random):
    for axis in ("lat", "lon"):
        count = data.sizes[axis]
        orders = [np.arange(count), np.arange(count)[::-1], np.roll(np.arange(count), 2), random.permutation(count)]
        data = data.isel({axis: orders[random.integers(4)]})
    if random.random() < 0.5:
        data = data.assign_coords(lon=(data.lon + 180) % 360 - 180)
    data = data.isel(time=random.permutation(data.sizes["time"])).transpose(*random.permutation(data.dims))
    return in_celsius(data) if random.random() < 0.3 else data


@pytest.mark.parametrize("seed", range(20))
def test_no_arrangement_of_later_files_or_newer_frames_changes_the_labelled_forecast(seed):
    random = np.random.default_rng(seed)
    data = sea()
    write_years(years_of(data, lambda year: shuffled(year, random)))
    assert_forecasts_like("years", data)

    model = caw.forecast(data[:36], **QUICK)
    found = caw.forecast(shuffled(data[29:41], random), model=model).frames
    found = found + (273.15 if found.units == "degC" else 0)
    found = found.assign_coords(lon=found.lon % 360).sortby(["lat", "lon"]).transpose("time", "lat", "lon")
    xr.testing.assert_allclose(found, caw.forecast(data[29:41], model=model).frames, rtol=0, atol=1e-3)


def test_another_grid_is_refused_in_a_folder_and_by_a_model():
    moved = lambda data: data.assign_coords(lat=data.lat + 10)  # noqa: E731
    write_years(years_of(sea(), moved))
    with pytest.raises(ValueError, match='sst_2003.nc.*"lat" have 50'):
        caw.forecast("years")
    with pytest.raises(ValueError, match='"lat" have 50'):
        caw.forecast(moved(sea()), model=caw.forecast(sea(), **QUICK))


@pytest.mark.parametrize(
    ("change", "named"),
    [
        (lambda data: data.assign_attrs(units="degF"), '"degF" and "K"'),
        (lambda data: data.rename("ice"), '"ice" and "sst"'),
        (lambda data: data.assign_coords(depth=50.0), '"depth" is "50" and "5"'),
        (lambda data: data.rename(depth="level").assign_coords(level=8.0), '"depth" is "8" and "5"'),
        (lambda data: data.assign_coords(lat=data.lat + 10), "have 50 and the latter's go from 0 to 40"),
    ],
)
def test_any_other_difference_is_a_doubt_wherever_frames_meet(change, named):
    data = sea().assign_coords(depth=5.0)
    write_years(years_of(data, change))
    model = caw.forecast(data, **QUICK)
    rule = hear(caw.fit, data, function="linear").result
    for meet in (
        lambda **more: caw.forecast("years", **QUICK, **more),
        lambda **more: caw.forecast([*data[:24], *change(data[24:])], **QUICK, **more),
        lambda **more: caw.forecast(change(data), model=model, **more),
        lambda **more: caw.fit([data[:24], change(data[24:])], runs=True, function="linear", **more),
        lambda **more: rule.relax(change(data)[0], steps=1, **more),
    ):
        with pytest.raises(ValueError, match=f'{named}.*accept="mismatch"'):
            meet()
        assert named in hear(meet, accept="mismatch").warnings


@pytest.mark.parametrize(
    ("units", "other", "factor"), [("hPa", "Pa", 100), ("%", "1", 0.01), ("g/kg", "kg kg-1", 1e-3), ("m/s", "m s-1", 1)]
)
def test_plain_prefixes_are_converted(units, other, factor):
    data = sea().assign_attrs(units=units)
    change = lambda data: (data * factor).assign_attrs(units=other)  # noqa: E731
    write_years(years_of(data, change))
    assert_forecasts_like("years", data)
    model = caw.forecast(data, **QUICK)
    assert_allclose(caw.forecast(change(data), model=model).frames, factor * model.frames, rtol=1e-5)
    rule = hear(caw.fit, data, function="linear").result
    assert_allclose(rule.relax(change(data)[0], steps=1), rule.relax(data[0], steps=1), rtol=1e-5)


def test_runs_may_be_members_of_one_ensemble():
    runs = [run.assign_coords(realization=index) for index, run in enumerate([sea()[:24], sea()[24:]])]
    assert "differ" not in hear(caw.fit, runs, runs=True, function="linear").warnings


def test_anomalies_are_the_same_in_kelvin_and_in_celsius():
    anomalies = (sea() - 288).assign_attrs(units="K")
    write_years(years_of(anomalies, lambda data: data.assign_attrs(units="degC")))
    assert "degC" in assert_forecasts_like("years", anomalies)


def test_a_curved_grid_is_aligned_by_its_two_dimensional_coordinates():
    rows, columns = np.indices((5, 6))
    places = {"lat": (("y", "x"), 50 + rows + 0.1 * columns), "lon": (("y", "x"), 358 + columns - 0.1 * rows)}
    data = xr.DataArray(weather(), {"time": MONTHS, **places}, ("time", "y", "x"), "t2")
    write_years(years_of(data, lambda year: year[:, ::-1]))
    assert_forecasts_like("years", data)


def test_stations_in_netcdf_are_aligned_by_their_names():
    names = {"name": ("station", ["Ash", "Birch", "Cedar", "Elm", "Fir", "Oak"])}
    data = xr.DataArray(weather()[:, 0], {"time": MONTHS, **names}, ("time", "station"), "flow")
    write_years(years_of(data, lambda year: year[:, [3, 0, 5, 1, 4, 2]]))
    assert_forecasts_like("years", data)


def test_a_model_of_one_table_takes_another_whose_columns_are_in_another_order():
    table = pd.DataFrame(weather()[:, 0], MONTHS.rename("date"), list("abcdef"))
    table.to_csv("old.csv")
    table[list("fbadce")].to_csv("wide.csv")
    table[list("fbadce")].rename_axis(columns="station").stack().rename("flow").to_csv("tidy.csv")
    model = hear(caw.forecast, "old.csv", **QUICK).result
    for given in ("wide.csv", "tidy.csv", table[list("fbadce")]):
        assert_allclose(hear(caw.forecast, given, model=model).result.frames, model.frames[:, [5, 1, 0, 3, 2, 4]])


def test_a_model_s_bounds_and_scores_are_in_the_units_of_the_frames():
    data = sea().assign_attrs(units="hPa")
    model = caw.forecast(data[:30], **QUICK)
    own = hear(caw.forecast, data, model=model, leads=[1], bounds=(0, 285)).result
    other = hear(caw.forecast, (100 * data).assign_attrs(units="Pa"), model=model, leads=[1], bounds=(0, 28500)).result
    assert_allclose(other.frames, 100 * own.frames, rtol=1e-5)
    assert_allclose(other.report["rms"], 100 * np.array(own.report["rms"]), rtol=1e-3)


def write_rasters(tags_of):
    os.mkdir("maps")
    for index, (month, frame) in enumerate(zip(MONTHS, weather(), strict=True)):
        frame, (height, top) = tags_of(frame, index >= 36)
        tags = [(34264, "d", 16, (1, 0, 0, 0, 0, height, 0, top, 0, 0, 0, 0, 0, 0, 0, 1))]
        tifffile.imwrite(f"maps/sst_{month:%Y-%m}.tif", frame, extratags=tags)


def test_a_geotiff_with_south_up_is_turned():
    write_rasters(lambda frame, is_late: (frame[::-1], (1, 5)) if is_late else (frame, (-1, 10)))
    assert_forecasts_like("maps", weather())


def test_a_geotiff_that_lies_elsewhere_is_refused():
    write_rasters(lambda frame, is_late: (frame, (-1, 7 if is_late else 10)))
    with pytest.raises(ValueError, match="different grids"):
        caw.forecast("maps")


def test_runs_and_lists_of_labelled_frames_are_aligned():
    data = sea()
    linear = {"function": "linear", "holdout": 0}
    expected = hear(caw.fit, [data.values[:24], data.values[24:]], runs=True, **linear).result
    found = hear(caw.fit, [data[:24], CHANGES["transposed"](data[24:, ::-1])], runs=True, **linear).result
    assert_allclose(found.weights, expected.weights)
    assert_forecasts_like([frame[::-1] if index > 30 else frame for index, frame in enumerate(data)], data)


def test_a_first_state_is_aligned_to_the_rule_s_data(program):
    data = sea()
    rule = hear(caw.fit, data, function="linear", out="rule.safetensors").result
    expected = rule.relax(data[3], steps=1)
    turned = in_celsius(data[3, ::-1].T)
    xr.testing.assert_allclose(caw.load("rule.safetensors").relax(turned, steps=1), expected, atol=1e-2)
    turned.to_netcdf("turned.nc")
    program("relax rule.safetensors --init turned.nc --steps 1 --out-state next.npy")
    assert_allclose(np.load("next.npy"), expected, atol=1e-2)


def test_tables_of_maps_are_aligned_by_their_labels():
    os.mkdir("maps")
    for index, frame in enumerate(sea()):
        frame.to_pandas().iloc[:: -1 if index > 30 else 1].to_csv(f"maps/sst_{MONTHS[index]:%Y%m}.csv")
    assert_forecasts_like("maps", sea())


def test_a_variable_is_known_by_its_description_under_another_name():
    data = sea().assign_attrs(standard_name="sea_surface_temperature")
    write_years(years_of(data, lambda year: year.rename("tos")))
    assert_forecasts_like("years", data)
    model = caw.forecast(data, out="model.safetensors", **QUICK)
    assert_allclose(caw.forecast(data.rename("tos"), model="model.safetensors").frames, model.frames, rtol=1e-6)
    for other in (data.rename("tosmax"), data.assign_attrs(standard_name="air_temperature")):
        with pytest.raises(ValueError, match="their variables are"):
            caw.forecast(other, model="model.safetensors")


def test_the_same_numbers_in_another_projection_are_other_places():
    def projected(data, meridian):
        crs = {"grid_mapping_name": "transverse_mercator", "longitude_of_central_meridian": meridian}
        return data.assign_coords(crs=((), 0, crs)).assign_attrs(grid_mapping="crs")

    write_years(years_of(projected(sea(), 9.0), lambda year: projected(year, 15.0)))
    with pytest.raises(ValueError, match='central_meridian" is "15" and "9"'):
        caw.forecast("years")
