"""GDAL and PROJ find a forecast of rasters where they find the rasters."""

import os

import netCDF4
import numpy as np
import pyproj
import pytest
import rasterio
from numpy.testing import assert_allclose
from support import QUICK, hear, weather

import caw_gpu as caw

UPRIGHT = rasterio.Affine(1000, 0, 4e5, 0, -2000, 9e5)


def forecast_of(system, transform=UPRIGHT, driver="GTiff", **tags):
    """Checks GDAL's view of it, and gives the attributes of its grid mapping."""
    os.mkdir("maps")
    first, *_ = names = [f"maps/t{index}.{'tif' if driver == 'GTiff' else 'asc'}" for index in range(12)]
    for name, frame in zip(names, weather(12), strict=True):
        with rasterio.open(name, "w", driver, 6, 5, 1, system, transform, "float32") as file:
            file.write(frame, 1)
            file.update_tags(**tags)
    ahead = hear(caw.forecast, "maps", steps=1, **QUICK).result
    ahead.save("next.nc")
    with rasterio.open(first) as given, rasterio.open("netcdf:next.nc:forecast") as written:
        assert_allclose(written.transform, given.transform, atol=1e-6)
        assert_allclose(written.read(), ahead.frames)
        assert_allclose(on_the_globe(written.crs, transform), on_the_globe(given.crs, transform), atol=1e-8)
    with netCDF4.Dataset("next.nc") as file:
        return file[file["forecast"].grid_mapping].__dict__


def on_the_globe(system, transform=UPRIGHT):
    system = pyproj.CRS(system)
    to_globe = pyproj.Transformer.from_crs(system, system.geodetic_crs, always_xy=True)
    degrees = np.degrees(system.geodetic_crs.axis_info[0].unit_conversion_factor)
    return degrees * np.array(to_globe.transform(transform.c, transform.f))


@pytest.mark.parametrize(
    ("system", "has_cf_name"),
    [
        ("EPSG:32632", True),
        ("EPSG:3035", True),
        ("EPSG:3413", True),
        ("EPSG:2263", True),
        ("EPSG:3857", False),
        ("EPSG:27572", False),
        ("ESRI:54009", False),
        ("+proj=sinu +lon_0=10 +R=6371007.181", True),
        ("+proj=lcc +lat_1=30 +lat_2=60 +lat_0=40 +lon_0=-97 +x_0=100 +R=6370000", True),
        ("+proj=aea +lat_1=20 +lat_2=50 +lat_0=30 +lon_0=-96 +x_0=3000 +datum=NAD83 +units=us-ft", True),
        ("+proj=stere +lat_0=-90 +lat_ts=-71 +lon_0=40 +datum=WGS84", True),
        ("+proj=merc +lat_ts=20 +lon_0=9 +datum=WGS84", True),
        ("+proj=utm +zone=33 +south +ellps=intl", True),
    ],
)
def test_a_projection_is_kept_in_each_tool_s_terms(system, has_cf_name):
    mapping = forecast_of(system)
    wanted = on_the_globe(system)
    assert_allclose(on_the_globe(mapping["proj_params"]), wanted, atol=1e-7)
    assert ("grid_mapping_name" in mapping) == has_cf_name
    # PROJ takes CF's parameters to be in metres.
    if has_cf_name and pyproj.CRS(system).axis_info[0].unit_name == "metre":
        del mapping["crs_wkt"]
        assert_allclose(on_the_globe(pyproj.CRS.from_cf(mapping)), wanted, atol=1e-7)


@pytest.mark.parametrize("where", ["Area", "Point"])
@pytest.mark.parametrize("shear", [0, 0.125])
def test_pixels_keep_their_places(where, shear):
    transform = rasterio.Affine(0.5, shear, 10, 2 * shear, -0.25, 50)
    assert forecast_of("EPSG:4326", transform, AREA_OR_POINT=where)["grid_mapping_name"] == "latitude_longitude"


def test_an_esri_grid_keeps_the_projection_beside_it():
    assert forecast_of("EPSG:3035", rasterio.Affine(50, 0, 4e6, 0, -50, 3e6), "AAIGrid")["false_easting"] == 4_321_000
