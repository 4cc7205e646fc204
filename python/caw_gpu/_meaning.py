"""Tells the engine what an xarray or a DataFrame says about its numbers. Neither is imported unless it is in use."""

from __future__ import annotations

import sys
from typing import Any, NamedTuple

PACKING = ("scale_factor", "add_offset", "_FillValue", "missing_value", "_Unsigned")
LIMITS = ("valid_range", "valid_min", "valid_max")
FLAGS = ("flag_values",)


def is_xarray(given: object, kind: str = "DataArray") -> bool:
    xarray = sys.modules.get("xarray")
    return xarray is not None and isinstance(given, getattr(xarray, kind))


def is_table(given: object, kind: str = "DataFrame") -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(given, getattr(pandas, kind))


class Meaning(NamedTuple):
    variable: str | None
    units: str | None
    axes: list[tuple[str, int]]
    numbers: list[tuple[str, list[int], list[float]]]
    """Coordinates, each with the axes that it runs along."""
    names: list[tuple[str, int | None, list[str]]]
    texts: list[tuple[str | None, str, str]]
    """Attributes, each with the name of its coordinate, or with None if it is the data's own."""
    figures: list[tuple[str | None, str, list[float]]]


def _texts(values: Any) -> list[str]:
    return [value.decode(errors="replace") if isinstance(value, bytes) else str(value) for value in values]


def _add_attributes(meaning: Meaning, owner: str | None, variable: Any) -> None:
    decoded = {key: variable.encoding[key] for key in ("grid_mapping", "calendar") if key in variable.encoding}
    for key, value in {**decoded, **variable.attrs}.items():
        if isinstance(value, str):
            meaning.texts.append((owner, str(key), value))
        elif numbers := _numbers(value):
            meaning.figures.append((owner, str(key), numbers))


def _of_xarray(given: Any) -> Meaning:
    units = given.attrs.get("units")
    meaning = Meaning(
        variable=None if given.name is None else str(given.name),
        units=units if isinstance(units, str) else None,
        axes=[(str(name), size) for name, size in given.sizes.items()],
        numbers=[],
        names=[],
        texts=[],
        figures=[],
    )
    _add_attributes(meaning, None, given)
    for name, coordinate in given.coords.items():
        _add_attributes(meaning, str(name), coordinate)
        axes = [given.dims.index(axis) for axis in coordinate.dims]
        if coordinate.dtype.kind in "iuf" and len(axes) <= 2:
            meaning.numbers.append((str(name), axes, coordinate.values.ravel().astype(float).tolist()))
        elif coordinate.dtype.kind in "OSUT" and len(axes) <= 1:
            meaning.names.append((str(name), axes[0] if axes else None, _texts(coordinate.values.ravel())))
    return meaning


def _of_table(given: Any) -> Meaning:
    labels = [(axis, index) for axis, index in enumerate(given.axes) if len(index) > 1 and index.dtype.kind not in "Mm"]
    names: list[tuple[str, int | None, list[str]]] = [("", axis, _texts(index)) for axis, index in labels]
    return Meaning(None, None, [("", size) for size in given.shape], [], names, [], [])


def meaning_of(given: object) -> Meaning | None:
    if is_xarray(given):
        return _of_xarray(given)
    return _of_table(given) if is_table(given) else None


class Packing(NamedTuple):
    name: str
    attributes: dict[str, list[float]]
    whole_bits: int | None
    has_real_range: bool
    is_scaled: bool


def _numbers(value: Any) -> list[float]:
    import numpy as np

    if isinstance(value, str) and value.lower() in ("true", "false"):
        return [float(value.lower() == "true")]
    try:
        return list(np.asarray(value, dtype=float).ravel())
    except (TypeError, ValueError):
        return []


def packing_of(given: Any) -> Packing | None:
    """The attributes that xarray has not applied: all if it was told not to decode, and always a range and flags."""
    import numpy as np

    if not is_xarray(given):
        return None
    declared = {name: given.attrs[name] for name in (*PACKING, *LIMITS, *FLAGS) if name in given.attrs}
    if not declared:
        return None
    applied = {name: given.encoding[name] for name in ("scale_factor", "add_offset") if name in given.encoding}
    is_scaled = bool(applied) and not declared.keys() & applied.keys()
    if "_Unsigned" in given.encoding:
        declared["_Unsigned"] = given.encoding["_Unsigned"]
    stored = np.dtype(given.encoding.get("dtype", given.dtype))
    return Packing(
        name=str(given.name or "the array"),
        attributes={name: _numbers(value) for name, value in {**applied, **declared}.items()},
        whole_bits=8 * stored.itemsize if stored.kind in "iu" else None,
        has_real_range=any(np.asarray(declared[name]).dtype.kind == "f" for name in LIMITS if name in declared),
        is_scaled=is_scaled,
    )


def descriptions(given: Any) -> dict[Any, Any]:
    """The attributes that still hold once the values are unpacked."""
    return {name: value for name, value in given.attrs.items() if isinstance(value, str) and name not in PACKING}


def attributes_once_unpacked(given: Any) -> dict[Any, Any]:
    is_packed = any(name in given.attrs for name in PACKING)
    dropped = (*PACKING, *LIMITS, *FLAGS) if is_packed else ()
    return {name: value for name, value in given.attrs.items() if name not in dropped}
