"""From whatever holds numbers to what the engine reads. It is imported on first use, as NumPy is slow to load."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._errors import KeywordError
from ._pictures import is_image


def as_floats(name: str, given: ArrayLike) -> NDArray[np.float32]:
    """A masked value becomes NaN. An array that is already of this type is not copied."""
    advice = "give an array of real numbers, or a file's path"
    if any(map(is_image, given if isinstance(given, list | tuple) else [given])):
        raise KeywordError(f"{name} takes no image here, as its stored numbers are not what it shows; {advice}")
    try:
        has_masks = isinstance(given, list | tuple) and any(np.ma.isMaskedArray(part) for part in given)
        array = np.ma.asarray(given) if has_masks else np.asanyarray(given)
    except (TypeError, ValueError) as error:
        raise KeywordError(f"{name} is not an array ({error}); {advice}") from None
    if array.dtype.kind not in "biuf":
        kind = array.dtype if hasattr(given, "dtype") else type(given).__name__
        raise KeywordError(f"{name} cannot be of type {kind}; {advice}")
    if array.size == 0 or array.ndim > 16:
        raise ValueError(f"{name} has the shape {array.shape}; give an array with values, and a few axes")
    with np.errstate(over="ignore"):
        floats = array.astype(np.float32, copy=False)
    return np.require(np.ma.filled(floats, np.nan), requirements=["ALIGNED", "ENSUREARRAY"])


def remainders(given: ArrayLike) -> NDArray[np.float32] | None:
    """What float32 takes from each value. Only values that lie close together beside their size have any use for it."""
    array: np.ma.MaskedArray = np.ma.asarray(given)
    sample = np.ma.masked_invalid(array[:1]).compressed().astype(float)
    if array.dtype == np.float32 or (sample.size > 0 and 100 * np.ptp(sample) >= abs(sample).max()):
        return None
    with np.errstate(over="ignore", invalid="ignore"):
        return as_floats("frames", array.astype(float) - array.astype(np.float32))
