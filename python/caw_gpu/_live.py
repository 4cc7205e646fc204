"""A lattice that stays on its back end between steps."""

from __future__ import annotations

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

    __slots__ = ("_lattice",)

    def __init__(self, lattice: _core.Lattice) -> None:
        self._lattice = lattice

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
    def state(self) -> NDArray[np.float32]:
        """The states, in the units that `relax` takes and gives."""
        return self._lattice.state()

    @state.setter
    def state(self, state: ArrayLike) -> None:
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
