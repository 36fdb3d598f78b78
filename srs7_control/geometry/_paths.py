"""Paths of poses that run straight, and turn about a fixed axis, from each pose to the next."""

import numpy as np

from srs7_control._arrays import Array
from srs7_control._jit import kernel
from srs7_control.geometry._quaternions import (
    exp,
    multiply,
    quaternion_of,
    store_pose,
    turn_between,
)
from srs7_control.geometry._vectors import add_scaled, norm, position_of, scale, sub


@kernel
def _interpolate(poses: Array, indices: Array, out: Array) -> None:
    for k in range(len(indices)):
        low = max(min(int(indices[k]), len(poses) - 2), 0)
        start, end, share = poses[low], poses[min(low + 1, len(poses) - 1)], indices[k] - low
        turn = turn_between(quaternion_of(start), quaternion_of(end))
        store_pose(
            out[k],
            add_scaled(position_of(start), sub(position_of(end), position_of(start)), share),
            multiply(exp(scale(turn, share)), quaternion_of(start)),
        )


def poses_at(poses: Array, indices: Array) -> Array:
    """Return the (K, 4, 4) poses at fractional ``indices`` (K,) into (L, 4, 4) ``poses``."""
    out = np.empty((len(indices), 4, 4))
    _interpolate(poses, indices, out)
    return out


@kernel
def _measure_steps(poses: Array, out: Array) -> None:
    for k in range(len(poses) - 1):
        out[0, k] = norm(sub(position_of(poses[k + 1]), position_of(poses[k])))
        out[1, k] = norm(turn_between(quaternion_of(poses[k]), quaternion_of(poses[k + 1])))


def pose_steps(poses: Array) -> Array:
    """Return the distances (m) and the angles (rad) between neighbouring poses, (2, L - 1)."""
    out = np.empty((2, len(poses) - 1))
    _measure_steps(poses, out)
    return out
