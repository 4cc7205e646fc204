"""Carries an xarray's names and coordinates around the engine."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from . import _core
from ._meaning import attributes_once_unpacked, descriptions, is_xarray


def aligned(given: Any, model: _core.Model, *, has_members: bool = False) -> Any:
    """An xarray in the order and the units of a rule's data. Anything else stays as it is."""
    if not is_xarray(given):
        return given
    is_stack = has_members and given.ndim > len(model.shape())
    one = given[0].drop_vars(given.dims[0], errors="ignore") if is_stack else given
    if one.ndim == len(model.shape()) and sorted(one.shape) != sorted(model.shape()):
        # The library says whether the rule takes another size.
        return given
    axes, orders, conversion = _core.alignment(model, one)
    dims = [one.dims[axis] for axis in axes]
    moved = {name: order for name, order in zip(dims, orders, strict=True) if order != sorted(order)}
    arranged = given.transpose(..., *dims).isel(moved)
    if conversion is None:
        return arranged
    scale, shift, units = conversion
    converted = arranged.copy(data=_core.values(arranged) * scale + shift).drop_encoding()
    converted.attrs = {**descriptions(given), "units": units}
    return converted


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
        if not is_xarray(given):
            return None
        coords = {name: coordinate.variable for name, coordinate in given.coords.items()}
        return Labels(given.dims, given.shape, coords, given.name, attributes_once_unpacked(given))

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

    def on_run(self, values: Any, keywords: Mapping[str, Any]) -> Any:
        """Labels what a run with these keywords gave. These labels may be those of one member, or of all."""
        import xarray

        if keywords.get("members") is None:
            return self.on(values)
        frames = keywords.get("frames")
        names = ["member", "step"] if frames and not isinstance(frames, str | os.PathLike) else ["member"]
        shape = values.shape[len(names) :]
        leading = [f"{name}_" if name in self.dims or name in self.coords else name for name in names]
        if self.shape == (len(values), *shape):
            leading[0] = self.dims[0]
        elif self.shape != shape:
            return values
        counted = {name: list(range(size)) for name, size in zip(leading, values.shape, strict=False)}
        dims = (*leading, *self.dims[-len(shape) :])
        return xarray.DataArray(values, {**counted, **self.coords}, dims, self.name, self.attrs)
