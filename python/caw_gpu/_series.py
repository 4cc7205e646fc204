"""Frames as a user gave them, with time as their first axis after any runs."""

from __future__ import annotations

from functools import reduce
from typing import Any, NamedTuple

from . import _core
from ._labels import Labels
from ._meaning import descriptions, is_table, is_xarray
from ._times import Clock

TIME_NAMES = ("time", "t", "valid_time", "date", "frame", "step")


def _only_variable(dataset: Any, wanted: str | None) -> Any:
    most = max((variable.ndim for variable in dataset.data_vars.values()), default=0)
    names = [name for name, variable in dataset.data_vars.items() if variable.ndim == most]
    if wanted in dataset.data_vars or (wanted is None and len(names) == 1):
        return dataset[wanted or names[0]]
    raise ValueError(f"variable must say which of the dataset's arrays to use; give one of {names}")


def _with_versions_joined(frames: Any) -> Any:
    """ERA5 splits one series along `expver`, into its final part and its provisional one."""
    if "expver" not in frames.dims:
        return frames
    unpacked = frames.copy(data=_core.values(frames)).drop_encoding()
    unpacked.attrs = descriptions(frames)
    versions = [unpacked.isel(expver=index, drop=True) for index in range(frames.sizes["expver"])]
    return reduce(lambda known, later: known.fillna(later), versions)


def _clock_along(frames: Any, axis: Any) -> Clock | None:
    """Dates count before other times, whether they are the axis's own coordinate or another one."""
    import pandas as pd

    along = {name: coordinate for name, coordinate in frames.coords.items() if coordinate.dims == (axis,)}
    clocks = {
        name: Clock(frames.indexes[name] if name in frames.indexes else pd.Index(coordinate.values), coordinate.attrs)
        for name, coordinate in along.items()
    }
    own = clocks.get(axis)
    dated = [clock for clock in (own, *clocks.values()) if clock is not None and clock.has_dates]
    return dated[0] if dated and not (own is not None and own.has_durations) else own


def _time_axis(frames: Any, given: object, first: int) -> Any:
    dims = frames.dims
    if given in dims:
        return given
    if isinstance(given, int) and -len(dims) <= given < len(dims):
        return dims[given]
    if given is not None:
        raise ValueError(f"time_axis cannot be {given!r}; give one of {dims}, or its place")
    clocks = {name: clock for name in dims if (clock := _clock_along(frames, name)) is not None}
    dated = [name for name, clock in clocks.items() if clock.has_dates]
    # A station may have a date too, such as that of its opening.
    also_dated = [name for name in dated if name not in frames.indexes]
    dated = [name for name in dated if name in frames.indexes]
    timed = [name for name, clock in clocks.items() if clock.has_durations]
    named = [name for name in dims if str(name).lower() in TIME_NAMES]
    return next((name for name in [*dated, *timed, *named, *also_dated] if frames.sizes[name] > 1), dims[first])


def _clock_of_table(index: Any) -> Clock | None:
    """An index of plain numbers or of other labels tells times only if its name says so."""
    clock = Clock(index, {})
    is_named = str(index.name).lower() in (*TIME_NAMES, "year", "datetime", "timestamp")
    looks_dated = isinstance(index[0], str) and _core.is_date(index[0])
    return clock if clock.has_dates or clock.has_durations or is_named or looks_dated or index.nlevels > 1 else None


class Run:
    """One array, or a path. `first` axes of runs come before its time."""

    def __init__(self, frames: Any, keywords: dict[str, Any], first: int) -> None:
        self.labels: Labels | None = None
        self.clock: Clock | None = None
        self.uses_variable = is_xarray(frames, "Dataset")
        self.frames = _only_variable(frames, keywords.get("variable")) if self.uses_variable else frames
        if is_table(frames) and frames.size > 0 and first == 0:
            self.clock = _clock_of_table(frames.columns if keywords.get("time_axis") in (1, -1) else frames.index)
        elif is_table(frames, "Series") and frames.size > 0:
            self.clock = _clock_of_table(frames.index)
        elif is_xarray(self.frames) and self.frames.ndim > first and self.frames.size > 0:
            self._put_time_first(_with_versions_joined(self.frames), keywords.get("time_axis"), first)

    def _put_time_first(self, frames: Any, time_axis: object, first: int) -> None:
        self.time = _time_axis(frames, time_axis, first)
        others = [name for name in frames.dims if name != self.time]
        self.frames = frames.transpose(*others[:first], self.time, *others[first:])
        self.labels = Labels.of(self.frames.isel(dict.fromkeys(self.frames.dims[: first + 1], 0), drop=True))
        self.clock = _clock_along(self.frames, self.time)


class Stack(NamedTuple):
    """Labelled frames, one for each time, and an xarray without values that has the labels of them all."""

    labelled_frames: list[Any]
    labels: Any


def _stack(frames: list[Any]) -> Stack:
    import numpy as np
    import xarray

    first = frames[0]
    dated = [name for name, coordinate in first.coords.items() if coordinate.dtype.kind == "M"]
    shared = [name for name in (*TIME_NAMES, *dated) if all(name in frame.coords for frame in frames)]
    times = [name for name in shared if first[name].ndim == 0]
    # The start of a model's run is the same in all its frames.
    name = next((name for name in times if first[name].values != frames[-1][name].values), (*times, "frame")[0])
    places = {key: coordinate.variable for key, coordinate in first.coords.items() if key not in times}
    if times:
        places[name] = xarray.Variable.concat([frame[name].variable for frame in frames], name)
    blank = np.broadcast_to(np.float32(0), (len(frames), *first.shape))
    return Stack(frames, xarray.DataArray(blank, places, (name, *first.dims), first.name, descriptions(first)))


class Series:
    """It takes the keywords that it has applied out of `keywords`, and puts the times in."""

    def __init__(self, frames: Any, keywords: dict[str, Any]) -> None:
        has_runs = bool(keywords.get("runs"))
        is_list = isinstance(frames, list | tuple) and len(frames) > 0
        are_labelled = is_list and not has_runs and all(is_xarray(frame) for frame in frames)
        stack = _stack(list(frames)) if are_labelled else None
        if is_list and has_runs:
            runs = [Run(run, keywords, 0) for run in frames]
            self.frames: Any = [run.frames for run in runs]
        elif stack is not None:
            runs = [Run(stack.labels, {"time_axis": 0}, 0)]
            self.frames = stack
        else:
            runs = [Run(frames, keywords, int(has_runs))]
            self.frames = runs[0].frames
        self._first = runs[0]
        self.labels = self._first.labels if stack is None else None
        self.time = getattr(self._first, "time", None)
        if any(run.uses_variable for run in runs):
            keywords.pop("variable", None)
        if stack is None and all(run.labels is not None for run in runs):
            keywords.pop("time_axis", None)
        keywords["_times"] = [None if run.clock is None else run.clock.times() for run in runs]

    def continued(self, values: Any, times: list[str] | None) -> Any:
        """Labels frames that follow these, at the times that a report gives."""
        run = self._first
        if self.labels is None:
            return values
        count = run.frames.sizes[run.time]
        if times is None or run.clock is None:
            return self.labels.on(values, run.time, list(range(count, count + len(values))))
        return self.labels.on(values, run.time, run.clock.later(times))
