"""A lattice that stays on its back end between steps."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import TYPE_CHECKING, Any

from ._errors import KeywordError

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import ArrayLike, NDArray

    from . import _core


class Live:
    """Step it, read and write its state and weights, and step on. `Rule.start` and `start` give one.

    Reading gives a copy, so a change counts once you assign it: `state = live.state`, change it, `live.state = state`.
    """

    __slots__ = ("_fields", "_lattice")

    def __init__(self, lattice: _core.Lattice, fields: Sequence[str] = ()) -> None:
        self._lattice = lattice
        self._fields = fields if len(fields) > 1 else ()

    def step(self, steps: int = 1) -> None:
        """Takes so many steps. After Ctrl-C the lattice is whole, and `steps` says how far it came."""
        if isinstance(steps, bool) or not isinstance(steps, Integral) or not 0 <= steps < 2**63:
            raise KeywordError(f"steps cannot be {steps!r}; give a whole number from 0")
        self._lattice.step(steps)

    @property
    def steps(self) -> int:
        """The steps taken since the start."""
        return self._lattice.steps()

    @property
    def shape(self) -> tuple[int, ...]:
        """The extent of each axis."""
        return tuple(self._lattice.shape())

    @property
    def state(self) -> Any:
        """The states, in the units that `relax` takes and gives. Several fields of a found rule are a dict."""
        states = self._lattice.state()
        return dict(zip(self._fields, states, strict=True)) if self._fields else states

    @state.setter
    def state(self, state: Any) -> None:
        if self._fields and isinstance(state, Mapping):
            if set(state) != set(self._fields):
                raise ValueError(f"the new state has the fields {list(state)}; give {list(self._fields)}")
            state = [state[name] for name in self._fields]
        self._lattice.set_state(state)

    @property
    def weights(self) -> NDArray[np.float32]:
        """`[*shape, K]`, or `[K]` if all cells share them. Either may be assigned, and the rule is not changed."""
        return self._lattice.weights()

    @weights.setter
    def weights(self, weights: ArrayLike) -> None:
        self._lattice.set_weights(weights)

    def __reduce__(self) -> tuple[Any, ...]:
        raise TypeError("a live lattice stays on its device; pickle its rule and its state instead")

    def __repr__(self) -> str:
        return f"<Live: {'x'.join(map(str, self.shape))} cells on {self._lattice.backend()}, after {self.steps} steps>"
