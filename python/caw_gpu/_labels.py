"""Carries an xarray's names and coordinates around the engine."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from . import _core
from ._meaning import attributes_once_unpacked, descriptions, is_xarray


def aligned(given: Any, model: _core.Model) -> Any:
    """An xarray in the order and the units of a rule's data. Anything else stays as it is."""
    if not is_xarray(given):
        return given
    axes, orders, conversion = _core.alignment(model, given)
    dims = [given.dims[axis] for axis in axes]
    moved = {name: order for name, order in zip(dims, orders, strict=True) if order != sorted(order)}
    arranged = given.transpose(*dims).isel(moved)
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
