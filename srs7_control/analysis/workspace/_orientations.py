"""The sets of orientations that dexterity is counted over."""

import math

import numpy as np
from numpy.typing import ArrayLike

from srs7_control._arrays import Array, as_array
from srs7_control.errors import InputError
from srs7_control.kinematics._arguments import as_integer

_ROLLS = 20
_MOST = 1_000_000


def orientation_set(
    count: int = 200, kind: str = "uniform", tool_axis: ArrayLike | None = None
) -> Array:
    """Return about ``count`` rotations (M, 3, 3).

    Args:
        count: How many. The last two kinds round it up to a multiple of 20.
        kind: "uniform" spreads them evenly over all rotations. "directions" does too, as even
            directions of the z axis with 20 rolls each. "axis-angle" is Kuhlemann's set of even
            axes with 20 angles each, which favours small rotations.
        tool_axis: If given, only rolls about this direction (3,) of the tool's z axis.
    """
    from scipy.spatial.transform import Rotation

    count = as_integer(count, "the number of orientations", 1, _MOST)
    if tool_axis is not None:
        axis = as_array(tool_axis, "tool_axis", (3,))
        if not axis.any():
            raise InputError("tool_axis must be a direction, not (0, 0, 0)")
        return _rolled(axis[None], count)
    if kind == "uniform":
        # A super-Fibonacci spiral (Alexa, CVPR 2022): two incommensurate turns on the 3-sphere.
        step = np.arange(count) + 0.5
        inner, outer = np.sqrt(step / count), np.sqrt(1.0 - step / count)
        a, b = math.tau * step / math.sqrt(2.0), math.tau * step / 1.5337511687552043
        parts = [inner * np.sin(a), inner * np.cos(a), outer * np.sin(b), outer * np.cos(b)]
        return np.asarray(Rotation.from_quat(np.stack(parts, 1)).as_matrix())
    directions = _even_directions(math.ceil(count / _ROLLS))
    if kind == "directions":
        return _rolled(directions, _ROLLS)
    if kind == "axis-angle":
        turns = directions[:, None] * (math.tau * np.arange(_ROLLS) / _ROLLS)[:, None]
        return np.asarray(Rotation.from_rotvec(turns.reshape(-1, 3)).as_matrix())
    raise InputError(
        f"unknown kind of orientations {kind!r}; known: uniform, directions, axis-angle"
    )


def _even_directions(count: int) -> Array:
    height = 1.0 - (2.0 * np.arange(count) + 1.0) / count
    azimuth, radius = math.pi * (3.0 - math.sqrt(5.0)) * np.arange(count), np.sqrt(1.0 - height**2)
    return np.stack([radius * np.cos(azimuth), radius * np.sin(azimuth), height], 1)


def _rolled(directions: Array, rolls: int) -> Array:
    x, y, z = directions.T[:, :, None]
    roll = math.tau * (np.arange(rolls) + 0.5) / rolls
    return zyz(*np.broadcast_arrays(np.arctan2(y, x), np.arctan2(np.hypot(x, y), z), roll))


def zyz(first: Array, middle: Array, last: Array) -> Array:
    """Return the (N, 3, 3) rotations Z(first) Y(middle) Z(last) for arrays of N angles."""
    (s1, c1), (s2, c2), (s3, c3) = ((np.sin(a), np.cos(a)) for a in (first, middle, last))
    entries = [
        [c1 * c2 * c3 - s1 * s3, -c1 * c2 * s3 - s1 * c3, c1 * s2],
        [s1 * c2 * c3 + c1 * s3, c1 * c3 - s1 * c2 * s3, s1 * s2],
        [-s2 * c3, s2 * s3, c2],
    ]
    return np.ascontiguousarray(np.reshape(entries, (3, 3, -1)).transpose(2, 0, 1))
