"""What a forecast writes is held to what xarray reads."""

import pickle
import xml.etree.ElementTree as ET

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from support import MONTHS, QUICK, assert_forecasts_like, hear, sea, weather

import caw_gpu as caw


def in_calendar(calendar, freq):
    times = xr.date_range("2001-01-01", periods=51, freq=freq, calendar=calendar, use_cftime=calendar != "standard")
    data = sea().assign_coords(time=times[:48], depth=5.0)
    data.lat.attrs["units"] = "degrees_north"
    return data.assign_attrs(long_name="sea temperature"), times[48:]


@pytest.mark.parametrize("reading", ["file", "xarray"])
@pytest.mark.parametrize(
    ("calendar", "freq"), [("standard", "MS"), ("360_day", "MS"), ("noleap", "6h"), ("standard", "10min")]
)
def test_netcdf_has_the_times_to_come_and_the_coordinates(reading, calendar, freq):
    data, later = in_calendar(calendar, freq)
    data.to_netcdf("x.nc")
    ahead = hear(caw.forecast, "x.nc" if reading == "file" else data, steps=3, **QUICK).result
    ahead.save("next.nc")
    with xr.open_dataset("next.nc") as written:
        assert list(written.indexes["time"]) == list(later)
        xr.testing.assert_identical(written.lat, data.lat)
        assert (written.sst.long_name, written.sst.dims) == ("sea temperature", data.dims)
        for name, values in [("sst", ahead.frames), ("sst_lower", ahead.lower), ("sst_upper", ahead.upper)]:
            assert_array_equal(written[name], values)
            assert written[name].units == "K"
    again = hear(caw.forecast, "next.nc", model=ahead, steps=1).result
    assert (again.report["variable"], again.report["frames"]) == ("sst", 3)


def test_stations_keep_their_names_and_places(program):
    names = ["Århus", "a b", "<c>", "d", "e", "f"]
    places = {"time": MONTHS, "station": names, "lat": ("station", np.arange(6) * 1.5)}
    data = xr.DataArray(weather()[:, 0], places, ("time", "station"), "tas", {"units": "K"})
    data.to_netcdf("x.nc")
    data.to_pandas().to_csv("x.csv")
    program("forecast x.nc --steps 2 --frames next.nc --hindcasts past.nc --error-map errors.nc --leads 1,2")
    program("forecast x.csv --steps 2 --frames table.nc")
    written, table, past, errors = (xr.load_dataset(f"{name}.nc") for name in ("next", "table", "past", "errors"))
    assert list(written.station.values) == list(table.dim_0.values) == names
    assert_array_equal(written.tas.lat, data.lat)
    assert list(table.indexes["time"]) == list(pd.to_datetime(["2005-01-01", "2005-02-01"]))
    assert list(past.indexes["origin"]) == list(MONTHS[36:46])
    truth = np.stack([data.values[36 + lead : 46 + lead] for lead in (1, 2)], 1)
    assert_allclose(errors.tas_rms_error, np.sqrt(((past.tas.values - truth) ** 2).mean((0, 1))), rtol=1e-4)


def test_a_curved_grid_keeps_its_projection_and_its_own_order(program):
    y, x = np.mgrid[:5, :6]
    places = {"time": MONTHS, "x": x[0] * 1e3, "y": y[:, 0] * 1e3, "lat": (("y", "x"), 50 + y + 0.1 * x)}
    rain = xr.DataArray(weather(), places, ("time", "y", "x"), attrs={"grid_mapping": "crs"})
    crs = xr.DataArray(0, attrs={"grid_mapping_name": "mercator", "standard_parallel": 50.0})
    data = xr.Dataset({"rain rate": rain, "crs": crs})
    data.to_netcdf("x.nc")
    data.transpose("time", "x", "y").isel(y=slice(None, None, -1)).to_netcdf("turned.nc")
    program("forecast x.nc --frames next.nc --out model")
    program("forecast turned.nc --model model --frames other.nc")
    written, other = xr.load_dataset("next.nc"), xr.load_dataset("other.nc")
    assert_array_equal(written.rain_rate.lat, rain.lat)
    assert written[written.rain_rate.grid_mapping].attrs == crs.attrs
    assert other.rain_rate.dims == ("time", "x", "y")
    xr.testing.assert_allclose(other.transpose("time", "y", "x").sortby("y"), written)


def test_a_pickled_forecast_has_its_interval_and_writes_the_same_files(tmp_path):
    ahead = hear(caw.forecast, sea(), steps=3, interval=0.9, bounds=(280, np.inf)).result
    copy = pickle.loads(pickle.dumps(ahead))
    assert copy.lower.coords.equals(ahead.frames.coords) and copy.lower.min() == 280
    assert (copy.upper >= ahead.frames).all() and "covered" in repr(copy)
    for extension in ("nc", "npy"):
        ahead.save(f"first.{extension}")
        copy.save(f"second.{extension}")
    assert (tmp_path / "first.nc").read_bytes() == (tmp_path / "second.nc").read_bytes()
    assert_array_equal(np.load("first.npy"), np.load("second.npy"))


def test_one_frame_is_enough_for_a_saved_model_and_too_few_to_fit():
    data = sea()
    model = caw.forecast(data[:40], **{**QUICK, "lags": 2})
    expected = caw.forecast(data[:41], model=model)
    data[40:41].to_netcdf("slice.nc")
    data[40].to_netcdf("frame.nc")
    for given, keywords in [
        ("slice.nc", {}),
        ("frame.nc", {}),
        (data[40:41], {}),
        (data[40].values, {"first_frame": 40}),
    ]:
        found, said = hear(caw.forecast, given, model=model, **keywords)
        assert_allclose(np.asarray(found.frames), expected.frames, atol=1e-4)
        assert not said and (keywords or found.report["times"] == expected.report["times"])
    for task in (caw.fit, caw.forecast):
        with pytest.raises(ValueError, match="1 frame"):
            task("slice.nc")


def test_a_cycle_without_a_period_is_named():
    assert "period=12" in hear(caw.forecast, weather(96), **QUICK).warnings
    assert not hear(caw.forecast, weather(96), period=0, **QUICK).warnings


def test_a_plot_has_dates_and_keeps_names_as_text():
    data = sea().rename(lon="<b>&").assign_attrs(units="</text>")
    hear(caw.forecast, data, plot="x.svg", error_map="errors.svg")
    for name, wanted in [
        ("x.svg", {"<b>&", "40", "80% interval", "2005-12: width of the interval"}),
        ("errors.svg", {"lat"}),
    ]:
        assert wanted <= {text.strip() for text in ET.parse(name).getroot().itertext()}


@pytest.mark.parametrize("is_dated", [True, False])
def test_frames_are_the_records_of_a_classic_file(program, is_dated):
    (sea() if is_dated else sea().drop_vars("time")).to_netcdf("x.nc")
    program("forecast x.nc --radius 1 --lags 1 --leads 1,2 --frames next.nc --hindcasts past.nc")
    for name in ("next.nc", "past.nc"):
        with netCDF4.Dataset(name) as file:
            assert file.data_model == "NETCDF3_CLASSIC"
            assert file.dimensions[file["sst"].dimensions[0]].isunlimited()


@pytest.mark.parametrize("axes", [(), ("station",), ("lat", "lon")])
def test_one_station_is_a_lattice_of_one_cell(program, axes):
    values = weather()[:, 0, 0]
    places = {"time": MONTHS, "station": "Oslo", "lat": 59.9, "lon": 10.7}
    data = xr.DataArray(values, places, "time", "tas").expand_dims(axes)
    data.to_netcdf("x.nc")
    assert_forecasts_like("x.nc", values[:, None], then="2005-01-01")
    program("forecast x.nc --frames next.nc")
    written = xr.load_dataset("next.nc").tas
    assert written.shape == (12, 1)
    assert (written.station.item(), written.lat.item(), written.lon.item()) == ("Oslo", 59.9, 10.7)


@pytest.mark.parametrize("kind", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_DATA", "NETCDF4"])
def test_text_in_latin_1_keeps_its_letters(program, kind):
    names = ["Mâcon", "Mäcon", "Nîmes", "d", "e", "f"]
    with netCDF4.Dataset("x.nc", "w", format=kind) as file:
        for name, size in (("time", 48), ("station", 6), ("letters", 5)):
            file.createDimension(name, size)
        file.institution = "Météo".encode("latin-1")
        letters = np.array([name.encode("latin-1") for name in names], "S5").view("S1").reshape(6, 5)
        file.createVariable("station", "S1", ("station", "letters"))[:] = letters
        file.createVariable("tas", "f4", ("time", "station"))[:] = weather()[:, 0] - 273
        file["tas"].setncatts({"units": "°C".encode("latin-1"), "long_name": "température".encode("latin-1")})
    assert program("forecast x.nc --radius 0 --frames next.nc")["units"] == "°C"
    written = xr.load_dataset("next.nc")
    assert (written.tas.long_name, list(written.station.values)) == ("température", names)


@pytest.mark.parametrize("is_curved", [False, True])
def test_cells_keep_their_bounds(program, is_curved):
    data = sea().rename(lat="j", lon="i").expand_dims(depth=[5.0], axis=1).to_dataset()
    places = {"lat": data.j + 0.01 * data.i, "lon": data.i + 0 * data.j} if is_curved else {"j": data.j, "i": data.i}
    data = data.assign_coords(places)
    around = xr.DataArray([-1, -1, 2, 2], dims="corner") if is_curved else xr.DataArray([-1, 2], dims="edge")
    bounds = {f"{name}_rim": place + around for name, place in places.items()}
    bounds["depth_rim"] = data.depth + xr.DataArray([-5, 5], dims="edge")
    for name in (*places, "depth"):
        data[name].attrs["bounds"] = f"{name}_rim"
    data.assign({name: values.variable for name, values in bounds.items()}).to_netcdf("x.nc")
    program("forecast x.nc --radius 1 --lags 1 --frames next.nc")
    with netCDF4.Dataset("next.nc") as file:
        for name in (*places, "depth"):
            assert_array_equal(file[file[name].bounds][:], bounds[f"{name}_rim"].squeeze())


@pytest.mark.parametrize(("given", "wanted"), [("grid: x y", "grid"), ("grid: x y globe: lat", "grid: x y globe: lat")])
def test_the_long_form_of_a_grid_mapping_is_kept(program, given, wanted):
    data = sea().rename(lat="y", lon="x").assign_attrs(grid_mapping=given).to_dataset()
    data["lat"] = data.y + 0.01 * data.x
    data["grid"] = xr.DataArray(0, attrs={"grid_mapping_name": "mercator", "standard_parallel": 50.0})
    data["globe"] = xr.DataArray(0, attrs={"grid_mapping_name": "latitude_longitude"})
    data.to_netcdf("x.nc")
    program("forecast x.nc --radius 1 --lags 1 --frames next.nc")
    written = xr.load_dataset("next.nc")
    assert written.sst.grid_mapping == wanted
    assert all(written[name].attrs == data[name].attrs for name in ("grid", "globe") if name in wanted)


def test_a_table_s_coordinates_say_what_they_are(program):
    sea().rename(lat="Latitude", lon="lon_deg").to_dataframe().to_csv("x.csv")
    program("forecast x.csv --radius 1 --lags 1 --frames next.nc")
    written = xr.load_dataset("next.nc")
    assert written.Latitude.attrs == {"standard_name": "latitude", "units": "degrees_north", "axis": "Y"}
    assert written.lon_deg.attrs == {"standard_name": "longitude", "units": "degrees_east", "axis": "X"}
    assert_array_equal(written.lon_deg, sea().lon)


@pytest.mark.parametrize(("freq", "share"), [("MS", 0.5), ("MS", 0), ("MS", 1), ("D", 0.5), ("6h", 1)])
def test_times_keep_their_bounds(program, freq, share):
    edges = pd.date_range("2001-01-01", periods=61, freq=freq)
    times, spans = edges[:-1] + share * (edges[1:] - edges[:-1]), np.c_[edges[:-1], edges[1:]]
    data = sea().assign_coords(time=("time", times[:48], {"bounds": "spans"})).assign_attrs(cell_methods="time: mean")
    encoding = {"time": {"units": "hours since 1900-01-01", "dtype": "f8"}}
    data.to_dataset().assign(spans=(("time", "nv"), spans[:48])).to_netcdf("x.nc", encoding=encoding)
    program("forecast x.nc --radius 1 --lags 1 --frames next.nc")
    written = xr.load_dataset("next.nc")
    assert_array_equal(written.time, times[48:])
    assert_array_equal(written[written.time.bounds], spans[48:])
    assert written.sst.cell_methods == "time: mean"


def test_the_leads_of_hindcasts_are_their_only_levels(program):
    sea().assign_coords(height=((), 2.0, {"units": "m", "positive": "up", "axis": "Z"})).to_netcdf("x.nc")
    program("forecast x.nc --radius 1 --lags 1 --leads 1,2 --hindcasts past.nc")
    past = xr.load_dataset("past.nc").sst
    assert (past.lead.axis, past.height.item(), past.height.attrs) == ("Z", 2, {"units": "m"})
