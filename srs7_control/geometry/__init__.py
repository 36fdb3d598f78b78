"""Poses and rotations. A pose is a (4, 4) array in metres; quaternions are x, y, z, w."""

from srs7_control.geometry._poses import (
    invert_pose,
    pose_distance,
    pose_from_quaternion,
    pose_from_rotation_vector,
    quaternion_xyzw,
)

__all__ = [
    "invert_pose",
    "pose_distance",
    "pose_from_quaternion",
    "pose_from_rotation_vector",
    "quaternion_xyzw",
]
