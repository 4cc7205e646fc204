"""Carries an xarray's names, coordinates and times around the engine. xarray is never imported unless it is in use."""

from __future__ import annotations

import re
import sys
from dataclasses import dataclass
from typing import Any

TIME_NAMES = ("time", "t", "valid_time", "frame", "step")
EPOCH = "seconds since 1970-01-01"


def _is_xarray(given: object, kind: str = "DataArray") -> bool:
    xarray = sys.modules.get("xarray")
    return xarray is not None and isinstance(given, getattr(xarray, kind))


@dataclass(frozen=True)
class Labels:
    """Those of one frame."""

    dims: tuple[Any, ...]
    shape: tuple[int, ...]
    coords: dict[Any, Any]
    name: Any
    attrs: dict[Any, Any]

    @staticmethod
    def of(given: Any) -> Labels | None:
        if not _is_xarray(given):
            return None
        coords = {name: coordinate.variable for name, coordinate in given.coords.items()}
        return Labels(given.dims, given.shape, coords, given.name, dict(given.attrs))

    def aligned(self, given: Any) -> Any:
        """An xarray with these axes, in this order."""
        return given.transpose(*self.dims) if _is_xarray(given) and set(given.dims) == set(self.dims) else given

    def on(self, values: Any, leading: Any = "step", places: Any = None) -> Any:
        """Labels one frame, or several along a leading axis."""
        import xarray

        if values.shape == self.shape:
            return xarray.DataArray(values, self.coords, self.dims, self.name, self.attrs)
        if values.shape[1:] != self.shape:
            return values
        leading = f"{leading}_" if leading in self.dims else leading
        coords = {**self.coords, leading: list(range(len(values))) if places is None else places}
        return xarray.DataArray(values, coords, (leading, *self.dims), self.name, self.attrs)


def _has_dates(coordinate: Any) -> bool:
    return coordinate.dtype.kind in "Mm" or hasattr(coordinate.values.flat[0], "calendar")


def _only_variable(dataset: Any, wanted: str | None) -> Any:
    most = max((variable.ndim for variable in dataset.data_vars.values()), default=0)
    names = [name for name, variable in dataset.data_vars.items() if variable.ndim == most]
    if wanted in dataset.data_vars or (wanted is None and len(names) == 1):
        return dataset[wanted or names[0]]
    raise ValueError(f"variable must say which of the dataset's arrays to use; give one of {names}")


class Series:
    """Frames as a user gave them. Reading an xarray's time axis takes `variable` and `time_axis` from the keywords."""

    def __init__(self, frames: Any, keywords: dict[str, Any]) -> None:
        if _is_xarray(frames, "Dataset"):
            frames = _only_variable(frames, keywords.pop("variable", None))
        self.frames = frames
        self.labels: Labels | None = None
        first = 1 if keywords.get("runs") else 0
        if not _is_xarray(frames) or frames.ndim <= first or frames.size == 0:
            return
        self._time = self._time_axis(keywords.pop("time_axis", None), first)
        others = [name for name in frames.dims if name != self._time]
        self.frames = frames.transpose(*others[:first], self._time, *others[first:])
        self.labels = Labels.of(self.frames.isel(dict.fromkeys(self.frames.dims[: first + 1], 0), drop=True))
        if self._time in frames.coords:
            keywords["_times"] = self._times()

    def _time_axis(self, given: object, first: int) -> Any:
        dims = self.frames.dims
        if given in dims:
            return given
        if isinstance(given, int) and -len(dims) <= given < len(dims):
            return dims[given]
        if given is not None:
            raise ValueError(f"time_axis cannot be {given!r}; give one of {dims}, or its place")
        named = [name for name in dims if str(name).lower() in TIME_NAMES]
        dated = [name for name in dims if _has_dates(self.frames[name])]
        return next((name for name in [*dated, *named] if self.frames.sizes[name] > 1), dims[first])

    def _times(self) -> tuple[list[float], str | None, str] | None:
        import numpy as np

        times = self.frames[self._time]
        values = times.values
        if values.dtype.kind == "M":
            return ((values - np.datetime64(0, "s")) / np.timedelta64(1, "s")).tolist(), EPOCH, "proleptic_gregorian"
        if values.dtype.kind == "m":
            return (values / np.timedelta64(1, "s")).tolist(), None, ""
        if hasattr(values[0], "calendar"):
            epoch = values[0].replace(year=1970, month=1, day=1, hour=0, minute=0, second=0, microsecond=0)
            return [(date - epoch).total_seconds() for date in values], EPOCH, values[0].calendar
        return (values.astype(float).tolist(), None, "") if values.dtype.kind in "iuf" else None

    def continued(self, values: Any, times: list[str] | None) -> Any:
        """Labels frames that follow these, at the times that a report gives."""
        if self.labels is None:
            return values
        count = self.frames.sizes[self._time]
        places = list(range(count, count + len(values))) if times is None else self._parsed(times)
        return self.labels.on(values, self._time, places)

    def _parsed(self, times: list[str]) -> Any:
        import numpy as np

        known = self.frames[self._time].values
        if known.dtype.kind == "M":
            return np.array(times, dtype=known.dtype)
        if hasattr(known[0], "calendar"):
            parts = ("year", "month", "day", "hour", "minute", "second")
            dates = (zip(parts, map(int, re.findall(r"\d+", time)), strict=False) for time in times)
            return [known[0].replace(**dict(date)) for date in dates]
        numbers = np.array(times, dtype=float)
        if known.dtype.kind == "m":
            return (numbers * 1e9).round().astype("timedelta64[ns]").astype(known.dtype)
        return (numbers if known.dtype.kind == "f" else numbers.round()).astype(known.dtype)
