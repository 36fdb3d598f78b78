"""Turning what users pass into checked float64 arrays."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from srs7_control.errors import InputError

Array = NDArray[np.float64]


def as_array(value: ArrayLike, name: str, *shapes: tuple[int, ...]) -> Array:
    """Return ``value`` as a finite, contiguous, writable float64 array, copied only if needed.

    Args:
        value: Numbers in any array-like form.
        name: What the caller calls it, for the message.
        shapes: The shapes accepted; -1 stands for any length.

    Raises:
        InputError: It is not numeric, has another shape, or holds NaN or infinity.
    """
    try:
        array: Array = np.require(value, np.float64, ("C", "W", "E"))
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be numbers: {error}") from None
    if not any(_fits(array.shape, shape) for shape in shapes):
        wanted = " or ".join(str(shape).replace("-1", "N") for shape in shapes)
        raise InputError(f"{name} must have shape {wanted}, not {array.shape}")
    finite = np.isfinite(array)
    if not finite.all():
        index: Any = tuple(int(i) for i in np.argwhere(~finite)[0])
        where = f" at index {list(index)}" if index else ""
        raise InputError(f"{name} must be finite, but holds {array[index]}{where}")
    return array


def _fits(actual: tuple[int, ...], wanted: tuple[int, ...]) -> bool:
    return len(actual) == len(wanted) and all(
        w in (-1, a) for a, w in zip(actual, wanted, strict=True)
    )
