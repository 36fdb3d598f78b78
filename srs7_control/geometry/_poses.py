"""Poses as (4, 4) arrays: checking what users pass, and converting."""

import math

import numpy as np
from numpy.typing import ArrayLike

from srs7_control._arrays import Array, as_array
from srs7_control.errors import InputError
from srs7_control.geometry._quaternions import (
    exp,
    quaternion_of,
    store_pose,
    turn_between,
)

# Wide enough for a rotation typed to two decimals, and too narrow for a mistake.
_ROTATION_TOLERANCE = 0.05


def as_pose(pose: ArrayLike, name: str = "pose") -> Array:
    """Return a checked (4, 4) float64 copy of a pose, with its rotation normalised.

    Raises:
        InputError: It is not finite, not (4, 4), or not close to a rigid transform.
    """
    result: Array = _normalised(as_array(pose, name, (4, 4))[None].copy(), name, False)[0]
    return result


def as_poses(poses: ArrayLike, name: str = "poses") -> Array:
    """Do as :func:`as_pose` for an (N, 4, 4) array. The message names the first bad pose."""
    return _normalised(as_array(poses, name, (-1, 4, 4)).copy(), name, True)


def _normalised(poses: Array, name: str, indexed: bool) -> Array:
    def refuse(bad: Array, why: str) -> None:
        if bad.any():
            raise InputError(f"{name}[{bad.argmax()}] {why}" if indexed else f"{name} {why}")

    refuse(
        np.abs(poses[:, 3] - (0.0, 0.0, 0.0, 1.0)).max(axis=1) > 1e-6,
        "must have (0, 0, 0, 1) as its last row; is it transposed?",
    )
    rotations = poses[:, :3, :3]
    defect = np.abs(rotations.transpose(0, 2, 1) @ rotations - np.eye(3)).max(axis=(1, 2))
    refuse(defect > _ROTATION_TOLERANCE, "holds no rotation: its axes are not orthonormal")
    refuse(np.linalg.det(rotations) < 0.0, "holds a reflection: its axes are left-handed")
    inexact = defect > 1e-14
    if inexact.any():
        left, _, right = np.linalg.svd(rotations[inexact])
        rotations[inexact] = left @ right
    poses[:, 3] = (0.0, 0.0, 0.0, 1.0)
    return poses


def pose_from_quaternion(position: ArrayLike, quaternion_xyzw: ArrayLike) -> Array:
    """Return the (4, 4) pose at ``position`` (m), normalising a nearly unit quaternion.

    Raises:
        InputError: A value is not finite, or the quaternion's length is far from 1.
    """
    quaternion = as_array(quaternion_xyzw, "quaternion", (4,))
    length = math.hypot(*quaternion)
    if abs(length - 1.0) > _ROTATION_TOLERANCE:
        raise InputError(
            f"quaternion {tuple(quaternion.tolist())} has length {length:.3g}, not 1; "
            "the order is x, y, z, w, and no rotation is (0, 0, 0, 1)"
        )
    pose = np.empty((4, 4))
    x, y, z, w = quaternion / length
    store_pose(pose, tuple(as_array(position, "position", (3,))), (x, y, z, w))
    return pose


def pose_from_rotation_vector(position: ArrayLike, rotation_vector: ArrayLike) -> Array:
    """Return the (4, 4) pose at ``position`` (m), turned by axis times angle (rad)."""
    turn = tuple(as_array(rotation_vector, "rotation vector", (3,)))
    return pose_from_quaternion(position, exp(turn))


def quaternion_xyzw(pose: ArrayLike) -> Array:
    """Return the orientation of a (4, 4) pose as x, y, z, w, with w >= 0."""
    quaternion = np.array(quaternion_of(as_array(pose, "pose", (4, 4))))
    return -quaternion if quaternion[3] < 0.0 else quaternion


def invert_pose(pose: ArrayLike) -> Array:
    """Return the inverse of a (4, 4) rigid transform."""
    matrix = as_array(pose, "pose", (4, 4))
    inverse = np.eye(4)
    inverse[:3, :3] = matrix[:3, :3].T
    inverse[:3, 3] = -matrix[:3, :3].T @ matrix[:3, 3]
    return inverse


def pose_distance(first: ArrayLike, second: ArrayLike) -> tuple[float, float]:
    """Return the distance (m) and the angle (rad) between two (4, 4) poses."""
    a, b = as_array(first, "pose", (4, 4)), as_array(second, "pose", (4, 4))
    turn = turn_between(quaternion_of(a), quaternion_of(b))
    return math.dist(a[:3, 3], b[:3, 3]), math.hypot(*turn)
