"""The step in whole arrays, for the peers that compile those. Each weight of the neighbourhood is a plane."""

from collections.abc import Callable
from typing import Any

from .inputs import MARGIN

# With more neighbours, compiling takes minutes. One row of the neighbourhood is then compiled, and run for each row.
MOST_UNROLLED = 49


def neighbors(state: Any, like: Any, radius: int) -> list[Any]:
    """For as many rows of the neighbourhood as `state` has room for."""
    rows, columns = like.shape
    tops, lefts = range(state.shape[0] - rows + 1), range(MARGIN - radius, MARGIN + radius + 1)
    return [state[top : top + rows, left : left + columns] for top in tops for left in lefts]


def weighed(weights: list[Any], near: list[Any]) -> Any:
    products = [weight * neighbor for weight, neighbor in zip(weights, near, strict=True)]
    return sum(products[1:], products[0])


def corrected(weights: list[Any], gain: Any, near: list[Any]) -> list[Any]:
    return [weight + gain * neighbor for weight, neighbor in zip(weights, near, strict=True)]


def outcome(total: Any, target: Any, eta: float, sigmoid: Callable[[Any], Any]) -> tuple[Any, Any, Any]:
    """The next state, the gain and E."""
    y = sigmoid(total)
    miss = target - y
    return y, eta * miss * y * (1 - y), 0.5 * (miss * miss).sum()
