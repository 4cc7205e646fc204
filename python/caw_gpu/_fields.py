"""Fields and inputs by name, on their way to and from a found rule."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import Any

from ._labels import Labels
from ._meaning import is_xarray

USUAL_NAME = "u"


def _is_path(given: object) -> bool:
    return isinstance(given, str | os.PathLike)


def by_name(given: Any) -> Any:
    """A Dataset or another mapping as a dict. Anything else stays as it is."""
    return {str(name): given[name] for name in given} if isinstance(given, Mapping) else given


def _names(given: object) -> list[str]:
    items = given if isinstance(given, list | tuple) else [given]
    return [part.strip() for item in items if isinstance(item, str) for part in item.split(",")]


def inputs_of(given: Any, beside: Any) -> Any:
    """Inputs that are given by name alone are taken from the mapping `beside` them."""
    names = _names(given)
    if isinstance(beside, dict) and names and all(name in beside for name in names):
        return {name: beside[name] for name in names}
    return by_name(given)


def _pick(held: dict[str, Any], names: list[str]) -> dict[str, Any]:
    for name in names:
        if name not in held:
            raise ValueError(f"variables names {name!r}, which is not among the fields; use some of {list(held)}")
    return {name: held[name] for name in names}


def observed(given: Any, keywords: dict[str, Any]) -> Any:
    """The fields as a dict, unless they are a path. The `keywords` get the inputs that lie beside them."""
    held = by_name(given)
    inputs = keywords["inputs"] = inputs_of(keywords.get("inputs"), held)
    if _is_path(held):
        return held
    if not isinstance(held, dict):
        return {str(held.name) if is_xarray(held) and held.name is not None else USUAL_NAME: held}
    if names := _names(keywords.pop("variables", None)):
        return _pick(held, names)
    fields = {name: field for name, field in held.items() if not (isinstance(inputs, dict) and name in inputs)}
    if not is_xarray(given, "Dataset"):
        return fields
    most = max((field.ndim for field in fields.values()), default=0)
    return {name: field for name, field in fields.items() if field.ndim == most}


def in_order_of(inputs: Any, field: Any, time: Any = None) -> Any:
    """Each xarray with its axes in the order of a field's, any others first, and its entries at the field's times."""
    if not (isinstance(inputs, dict) and is_xarray(field)):
        return inputs

    def arranged(name: str, given: Any) -> Any:
        if not is_xarray(given):
            return given
        given = given.transpose(..., *(axis for axis in field.dims if axis in given.dims))
        if time not in given.indexes or time not in field.indexes:
            return given
        wanted = field.indexes[time].sort_values()[:-1]
        if not wanted.isin(given.indexes[time]).all():
            raise ValueError(f"the input {name!r} lacks some of the frames' times; give it one entry for each")
        return given.sel({time: wanted})

    return {name: arranged(name, given) for name, given in inputs.items()}


def as_classes(states: Any, like: Any) -> Any:
    """In the type of the start, if that has whole numbers. NaN has no such form."""
    import numpy as np

    kind = getattr(like, "dtype", None)
    if kind is None or kind.kind not in "iu" or np.isnan(states).any():
        return states
    whole = states.astype(kind)
    return whole if np.array_equal(whole, states) else states


def apart(states: Any, names: list[str], axes: int) -> dict[str, Any]:
    """Several fields lie along the axis before those of the grid."""
    import numpy as np

    return dict(zip(names, [states] if len(names) == 1 else np.moveaxis(states, -axes - 1, 0), strict=True))


def like(init: Any, fields: dict[str, Any], keywords: Mapping[str, Any], own: Mapping[str, Labels | None]) -> Any:
    """Results in the form of the start: a Dataset, a dict, or for a single field perhaps its array alone."""

    def labelled(name: str, values: Any) -> Any:
        start: Any = init.get(name) if isinstance(init, Mapping) else init
        first: Any = init.get(next(iter(fields))) if isinstance(init, Mapping) else init
        if is_xarray(start) and is_xarray(first) and set(start.dims) == set(first.dims):
            start = start.transpose(*first.dims).reindex_like(first)
        labels = Labels.of(start) if len(fields) == 1 or isinstance(init, Mapping) else None
        labels = labels or (own.get(name) if init is None else None)
        return values if labels is None else labels.on_run(values, keywords)

    results = {name: labelled(name, values) for name, values in fields.items()}
    if is_xarray(init, "Dataset") and all(map(is_xarray, results.values())):
        return type(init)(results, attrs=init.attrs)
    return results if isinstance(init, Mapping) or len(results) > 1 else next(iter(results.values()))
