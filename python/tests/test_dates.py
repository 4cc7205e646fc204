"""However times are written, they give the order, the gaps, the period and the times to come."""

import os

import cftime
import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from support import MONTHS, QUICK, assert_forecasts_like, hear, sea, weather

import caw_gpu as caw

DAYS = pd.date_range("2001-11-20", periods=48)
HOURS = pd.date_range("2023-06-08", periods=72, freq="h")


def table_of(values, labels, name="date"):
    return pd.DataFrame(values[:, 0], pd.Index(labels, name=name), list("abcdef"))


@pytest.mark.parametrize(
    "spelling",
    [
        "%m/%d/%Y",
        "%d/%m/%Y",
        "%d-%b-%Y",
        "%d-%m-%Y",
        "%m/%d/%y",
        "%B %d, %Y",
        "%a %d %b %Y",
        "%Y%m%d",
        "%Y%j",
        "%d%b%y",
    ],
)
def test_days_with_the_newest_first(spelling):
    table_of(weather(period=0), DAYS.strftime(spelling))[::-1].to_csv("x.csv")
    assert_forecasts_like("x.csv", weather(period=0)[:, 0], 0, "2002-01-07")


@pytest.mark.parametrize("spelling", ["%Y%m", "%m/%d/%Y", "%d/%m/%Y", "%b-%y", "%B %Y", "%m/%Y", "%YM%m", "%Y.%m"])
def test_months_with_the_newest_first(spelling):
    table_of(weather(), MONTHS.strftime(spelling))[::-1].to_csv("x.csv")
    assert_forecasts_like("x.csv", weather()[:, 0], then="2005-01-01")


@pytest.mark.parametrize("spelling", ["%m/%d/%Y %H:%M", "%m/%d/%Y %I:%M %p", "%Y%m%d%H", "%Y%m%dT%H%M%SZ"])
def test_hours(spelling):
    table_of(weather(72, 24), HOURS.strftime(spelling)).to_csv("x.csv")
    assert_forecasts_like("x.csv", weather(72, 24)[:, 0], 24, "2023-06-11T00")


def test_a_tidy_table_with_the_month_first():
    sea().assign_coords(time=DAYS.strftime("%m/%d/%Y")).to_dataframe().to_csv("x.csv")
    assert_forecasts_like("x.csv", sea(), 12, "2002-01-07")


@pytest.mark.parametrize("parts", [{"year": "%Y", "doy": "%j"}, {"Year": "%Y", "Month": "%b", "Day": "%d"}])
def test_dates_in_several_columns(parts):
    labels = pd.MultiIndex.from_arrays([DAYS.strftime(part) for part in parts.values()], names=list(parts))
    pd.DataFrame(weather()[:, 0], labels, list("abcdef"))[::-1].to_csv("x.csv")
    assert_forecasts_like("x.csv", weather()[:, 0], 12, "2002-01-07")


def test_a_day_that_cannot_be_told_from_its_month_is_left_to_the_user():
    table_of(weather(12), MONTHS[:12].strftime("%m/%d/%Y")).to_csv("x.csv")
    with pytest.raises(ValueError, match='date_order="dmy".*accept="times"'):
        caw.forecast("x.csv")
    assert hear(caw.forecast, "x.csv", accept="times", **QUICK).result.report["times"] is None
    assert_forecasts_like("x.csv", weather(12)[:, 0], 0, "2002-01-01", date_order="mdy")
    assert_forecasts_like("x.csv", weather(12)[:, 0], 0, "2001-01-13", date_order="dmy")


def test_dates_that_are_not_read_are_named():
    table_of(weather(), [f"{day}. Dezember" for day in range(48)]).to_csv("words.csv")
    with pytest.raises(ValueError, match='"date" gives no time.*accept="times"'):
        hear(caw.forecast, "words.csv")
    table_of(weather(), [*DAYS[:30].strftime("%F"), "2001-13-45", *DAYS[31:].strftime("%F")]).to_csv("typo.csv")
    with pytest.raises(ValueError, match="2001-13-45"):
        hear(caw.forecast, "typo.csv")
    np.savez("pickled.npz", sst=weather(), time=MONTHS.date)
    with pytest.raises(ValueError, match='accept="times"'):
        hear(caw.forecast, "pickled.npz")
    assert_forecasts_like("pickled.npz", weather(), accept="times")


@pytest.mark.parametrize(
    ("times", "attributes"),
    [
        (MONTHS.strftime("%Y%m%d").astype(int), {}),
        (MONTHS.strftime("%Y%m").astype(int), {}),
        (MONTHS.strftime("%Y%m%d").astype(float), {"units": "day as %Y%m%d.%f"}),
        (np.arange(48) + 0.5, {"units": "months since 2001-01-01", "calendar": "360"}),
        (MONTHS.strftime("%Y-%m-%d_%H:%M:%S"), {}),
    ],
)
@pytest.mark.parametrize("reading", ["file", "xarray"])
def test_months_as_numbers_and_as_text(times, attributes, reading):
    data = sea().assign_coords(time=("time", np.asarray(times), attributes))[::-1]
    data.to_netcdf("x.nc")
    assert not assert_forecasts_like("x.nc" if reading == "file" else data, sea(), then="2005-01")


@pytest.mark.parametrize(
    "units",
    [
        "hours since 2001-01-01 00:00:00 0:00",
        "hours since 2001-01-01 00:00:00 GMT",
        "Hours Since 2001-01-01",
        "hours since 0950-01-01",
        "hrs since 2001-1-1 6:30 -06:00",
        "h since 1582-10-03T00:00:00Z",
    ],
)
def test_units_give_the_dates_that_cftime_gives(units):
    with netCDF4.Dataset("x.nc", "w") as file:
        file.createDimension("time", 72)
        file.createDimension("x", 6)
        file.createVariable("time", "f8", "time")[:] = np.arange(72)
        file["time"].units = units
        file.createVariable("u", "f4", ("time", "x"))[:] = weather(72, 24)[:, 0]
    assert_forecasts_like("x.nc", weather(72, 24)[:, 0], 24, cftime.num2date(72, units).isoformat())


@pytest.mark.parametrize(
    ("names", "period", "then"),
    [
        ([f"A{2001 + step // 46}{1 + step % 46 * 8:03}" for step in range(138)], 46, "2004-01-01"),
        ([f"{month:%Y%m}{day:02}" for month in MONTHS[:36] for day in (1, 11, 21)], 36, "2004-01-01"),
        ([f"{month:%b_%Y}" for month in MONTHS], 12, "2005-01-01"),
        ([f"{day:%y%m%d}" for day in DAYS], 0, "2002-01-07"),
        ([f"{2001 + step // 36}_{1 + step % 36:02}" for step in range(72)], 36, "2003-01-01"),
        ([f"{month:%Y.%m}.{part}" for month in MONTHS[:26] for part in (1, 2, 3)][:-1], 36, "2003-02-21"),
        ([f"{month:%Y%m}{part}" for month in MONTHS[:20] for part in range(1, 7)], 72, "2002-09-01"),
        ([f"{2002 + step // 73}_p{1 + step % 73}" for step in range(170)], 73, "2004-05-01"),
        ([f"A{2001 + step // 92}{1 + step % 92 * 4:03}" for step in range(184)], 92, "2003-01-01"),
        ([f"A{2003 + step // 23}{9 + step % 23 * 16:03}" for step in range(46)], 23, "2005-01-09"),
    ],
)
def test_names_of_files(names, period, then):
    os.mkdir("all")
    values = weather(len(names), period)
    for name, frame in zip(names, values, strict=True):
        np.save(f"all/ndvi_{name}.npy", frame)
    assert_forecasts_like("all", values, period, then)


def test_files_whose_times_count_the_days_of_each_month():
    os.mkdir("all")
    data = sea().assign_coords(time=DAYS)
    for month, days in data.groupby(data.time.dt.strftime("%m-%Y")):
        days.assign_coords(time=days.time.dt.day.values).to_netcdf(f"all/sst_{month}.nc")
    with pytest.raises(ValueError, match="afresh"):
        caw.forecast("all")
    assert_forecasts_like("all", data, accept="times")


def test_a_file_under_two_names_is_refused_though_the_names_count_on():
    os.mkdir("all")
    for name, frame in enumerate([0, 1, 2, 2, 3, 4]):
        sea()[frame : frame + 1].to_netcdf(f"all/sst_{name}.nc")
    with pytest.raises(ValueError, match="sst_2.nc.*sst_3.nc.*same time"):
        caw.fit("all")


@pytest.mark.parametrize("kind", ["datetime64[M]", "datetime64[ns]", "U10", "number"])
def test_the_times_of_an_archive(kind):
    times = {"U10": np.array(list(MONTHS.strftime("%F"))), "number": MONTHS.strftime("%Y%m%d").astype(int).values}
    np.savez("x.npz", sst=weather()[::-1], time=(times[kind] if kind in times else MONTHS.values.astype(kind))[::-1])
    assert_forecasts_like("x.npz", weather(), then="2005-01-01")


@pytest.mark.parametrize("index", [MONTHS, MONTHS.to_period("M"), MONTHS.date, MONTHS.strftime("%d %b %Y")])
def test_a_dataframe_s_index_gives_order_gaps_and_period(index):
    table = table_of(weather(), index, name=None)
    truth = table.to_numpy().copy()
    truth[30:33] = np.nan
    assert_forecasts_like(table.drop(table.index[30:33])[::-1], truth, then="2005-01-01")


@pytest.mark.parametrize(
    "times",
    [
        pd.date_range("2020-03-27", periods=60, freq="h", tz="Europe/Oslo"),
        pd.date_range("2020-02-08", periods=60, freq="D", tz="Europe/Oslo"),
        pd.period_range("2000-01", periods=60, freq="M"),
        pd.period_range("2000Q1", periods=60, freq="Q"),
        pd.date_range("2020-01-01", periods=60, freq="250us"),
        pd.date_range("2020-01-01", periods=60, freq="40ns"),
        pd.date_range("2020-01-15", periods=60, freq="SME"),
        pd.timedelta_range(0, periods=60, freq="90s"),
        pd.Index(pd.date_range("2001-01-01", periods=60, freq="MS").strftime("%Y%m").astype(int)),
    ],
)
def test_an_xarray_s_times_go_on_in_their_own_kind(times):
    ahead, said = hear(
        caw.forecast, xr.DataArray(weather(), {"time": times[:48]}, ("time", "y", "x")), period=0, **QUICK
    )
    assert list(ahead.frames.indexes["time"]) == list(times[48:]) and not said


def test_a_model_places_frames_by_their_dates_though_one_is_stamped_late():
    model = caw.forecast(sea()[:30], **QUICK)
    recent = sea()[31:41]
    late = recent.time.values.copy()
    late[3] += np.timedelta64(14, "D")
    expected = caw.forecast(recent.values, model=model, first_frame=31).frames
    assert_allclose(caw.forecast(recent.assign_coords(time=late), model=model).frames, expected)
    with pytest.raises(ValueError, match="first_frame"):
        caw.forecast(recent.assign_coords(time=DAYS[:10]), model=model)


def test_a_model_that_cannot_tell_the_season_says_so():
    model = caw.forecast(weather(), period=12, **QUICK)
    assert "first_frame" in hear(caw.forecast, weather()[30:37], model=model).warnings
    assert "first_frame" in hear(caw.forecast, sea()[30:37], model=model).warnings
    assert not hear(caw.forecast, weather()[30:37], model=model, first_frame=30).warnings


@pytest.mark.parametrize(
    ("labels", "name", "then"),
    [
        (DAYS.strftime("%Y%m%d"), None, "2002-01-07"),
        (DAYS.strftime("%Y%m%d"), "observed", "2002-01-07"),
        (pd.bdate_range("2020-01-01", periods=48), "date", "2020-03-09"),
        (pd.date_range("2020-01-01 20:00", periods=48, freq="10min").strftime("%H:%M"), "time", None),
        (pd.timedelta_range(0, periods=48, freq="h"), "time", "172800"),
    ],
)
def test_other_labels_that_tell_times(labels, name, then):
    table_of(weather(period=0), labels, name)[::-1].to_csv("x.csv")
    assert_forecasts_like("x.csv", weather(period=0)[:, 0], 0, then)


@pytest.mark.parametrize(
    "starts",
    [
        [month + pd.Timedelta(days=day) for month in MONTHS for day in (0, 10, 20)],
        [new_year + pd.Timedelta(days=day) for new_year in MONTHS[::12] for day in range(0, 365, 16)],
        list(MONTHS),
    ],
)
def test_stamps_at_the_middles_line_up_with_later_data(starts):
    edges = pd.DatetimeIndex(starts)
    data = xr.DataArray(
        weather(len(edges) - 1), {"time": edges[:-1] + (edges[1:] - edges[:-1]) / 2}, ("time", "y", "x")
    )
    ahead = hear(caw.forecast, data[:-12], **QUICK).result
    assert ahead.report["period"] == len(starts) / 4 and (ahead.frames - data).sizes["time"] == 12


def test_undecoded_times_go_on_as_numbers_in_their_units():
    edges = np.cumsum([0, *[31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31] * 4])
    middles = ("time", (edges[:-1] + edges[1:]) / 2, {"units": "days since 1850-01-01", "calendar": "noleap"})
    data = sea().assign_coords(time=middles)
    assert (hear(caw.forecast, data[:36], **QUICK).result.frames - data).sizes["time"] == 12


def test_dates_as_headings():
    table_of(weather(), MONTHS)[::-1].T.to_csv("x.csv")
    assert_forecasts_like("x.csv", weather()[:, 0], then="2005-01-01")


def test_an_xarray_s_dates_need_not_be_its_axis_s_own_coordinate():
    data = sea().drop_vars("time").rename(time="scan").assign_coords(taken=("scan", MONTHS))
    assert_forecasts_like(data.transpose("lat", "scan", "lon")[:, ::-1], sea(), then="2005-01-01")


def test_units_of_time_that_are_not_known_are_named():
    data = sea().assign_coords(time=("time", np.arange(48), {"units": "moons since the flood"}))
    with pytest.raises(ValueError, match='moons.*accept="times"'):
        caw.forecast(data)
    assert "moons" in assert_forecasts_like(data, sea(), accept="times")


@pytest.mark.parametrize(
    "index",
    [
        pd.Index([f"week {week} of the trial" for week in range(48)], name="time"),
        pd.MultiIndex.from_product([range(2001, 2013), ["winter", "spring", "summer", "fall"]]),
        pd.interval_range(0, 48, name="time"),
    ],
)
def test_an_index_that_is_not_read_is_a_doubt_in_the_report(index):
    table = pd.DataFrame(weather()[:, 0], index)
    with pytest.raises(ValueError, match='is no date.*accept="times"'):
        caw.forecast(table)
    report = hear(caw.forecast, table, accept="times", **QUICK).result.report
    assert "times" in [warning["kind"] for warning in report["warnings"]]


def test_an_index_of_years_and_months():
    index = pd.MultiIndex.from_arrays([MONTHS.year, MONTHS.month], names=["Year", "Month"])
    assert_forecasts_like(pd.DataFrame(weather()[:, 0], index)[::-1], weather()[:, 0], then="2005-01-01")


def test_a_few_newer_frames_go_on_at_the_model_s_pace():
    days = [pd.Timestamp(year, 1, 1) + pd.Timedelta(days=day) for year in range(2018, 2022) for day in range(0, 365, 8)]
    data = xr.DataArray(weather(len(days), 46), {"time": days}, ("time", "y", "x"))
    ahead = hear(caw.forecast, data[125:133], model=caw.forecast(data[:92], **QUICK)).result.frames
    assert list(ahead.indexes["time"]) == days[133:145]
