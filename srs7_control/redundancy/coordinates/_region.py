"""Boxes of joint positions, and how trust fades beyond them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from srs7_control._arrays import Array, as_array
from srs7_control._jit import kernel
from srs7_control.errors import InputError

FADED = 1.25
"""The multiple of a box's half-width at which what was trained in it no longer counts."""


@kernel
def fade(value: float, none_at: float, all_at: float) -> float:
    """Return a share that goes smoothly from 0 to 1 between two values, and is 0 for NaN."""
    x = (value - none_at) / (all_at - none_at)
    if not x > 0.0:
        return 0.0
    return x * x * (3.0 - 2.0 * x) if x < 1.0 else 1.0


@kernel
def box_share(centre: Array, half_width: Array, joints: Array) -> float:
    """Return 1 inside a box, falling to 0 at :data:`FADED` times its size."""
    farthest = 0.0
    for i in range(len(joints)):
        farthest = max(farthest, abs(joints[i] - centre[i]) / half_width[i])
    return fade(farthest, FADED, 1.0)


@dataclass(frozen=True, eq=False, init=False)
class Region:
    """A box of joint positions.

    Args:
        centre: (n,) in rad.
        half_width: In rad; one value, or one for each joint.
    """

    centre: Array
    half_width: Array

    def __init__(self, centre: ArrayLike, half_width: ArrayLike) -> None:
        middle = as_array(centre, "centre", (-1,)).copy()
        half = as_array(half_width, "half_width", (), (1,), middle.shape) + np.zeros_like(middle)
        if not len(middle) or np.abs(middle).max() > 2.0 * np.pi:
            raise InputError(f"centre must be joint positions in rad, not {middle.tolist()}")
        if not 1e-3 <= half.min() <= half.max() <= np.pi + 1e-3:
            raise InputError(f"half_width must be from 0.001 to pi rad, not {half_width!r}")
        object.__setattr__(self, "centre", middle)
        object.__setattr__(self, "half_width", half)

    def share(self, joints: Array) -> Array:
        """Return 1 for those of (N, n) postures that are inside, fading to 0 a quarter further."""
        return np.array([box_share(self.centre, self.half_width, row) for row in joints])
