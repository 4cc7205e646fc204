"""Each way in which HDF5 stores an array gives the values that its own library reads, or is refused."""

import h5py
import numpy as np
import pytest
from support import QUICK, assert_forecasts_like, weather

import caw_gpu as caw

VALUES = np.round(10 * weather() - 2900)


def stored(dtype="f4", **how):
    with h5py.File("x.h5", "w", libver="latest") as file:
        file.create_dataset("u", data=VALUES.astype(dtype), **how)
        file["mask"] = np.ones((5, 6), "f4")


@pytest.mark.parametrize(
    "how",
    [
        {"maxshape": (99, 5, 6)},
        {"maxshape": (48, 6, 8)},
        {"maxshape": (None, 9, 20)},
        {"maxshape": (48, None, 20)},
        {"maxshape": (None, None, 20)},
        {"dtype": ">i2", "scaleoffset": 0},
        {"dtype": ">f8", "shuffle": True, "compression": "gzip", "fletcher32": True},
    ],
)
def test_chunks_are_read(how):
    stored(chunks=(7, 2, 4), **how)
    assert_forecasts_like("x.h5", VALUES)


@pytest.mark.parametrize(
    ("how", "cause"),
    [({"maxshape": (48, 5, 9)}, "maxshape"), ({"maxshape": (99, 7, 6)}, "maxshape"), ({"dtype": "f2"}, "float32")],
)
def test_what_would_be_misread_is_refused(how, cause):
    stored(chunks=(7, 2, 4), **how)
    with pytest.raises(ValueError, match=cause):
        caw.forecast("x.h5")


def test_numbers_of_twelve_bits_are_refused():
    kind = h5py.h5t.STD_I16LE.copy()
    kind.set_precision(12)
    with h5py.File("x.h5", "w") as file:
        h5py.Dataset(h5py.h5d.create(file.id, b"u", kind, h5py.h5s.create_simple(VALUES.shape)))[...] = VALUES
    with pytest.raises(ValueError, match="width in bits"):
        caw.forecast("x.h5")


def test_a_scale_that_cannot_be_read_is_not_left_out():
    stored("i2")
    with h5py.File("x.h5", "a") as file:
        file["u"].attrs["scale_factor"] = np.float16(0.5)
    with pytest.raises(ValueError, match="scale_factor"):
        caw.forecast("x.h5")


def test_a_string_of_any_length_may_be_in_latin_1():
    stored()
    with h5py.File("x.h5", "a") as file:
        file["u"].attrs.create("units", "µg".encode("latin-1"), dtype=h5py.string_dtype("ascii"))
    assert caw.forecast("x.h5", period=0, **QUICK).report["units"] == "µg"
