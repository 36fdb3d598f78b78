"""Poses as rows of seven numbers that can be averaged and interpolated like joints.

A row is the position in m, then the quaternion, scaled so that a small turn counts as the way that
a point ``LEVER`` from the axis travels.
"""

import numpy as np

from srs7_control._arrays import Array

LEVER = 0.1  # m
QUATERNION_SCALE = 2.0 * LEVER


def rows_of_poses(poses: Array) -> Array:
    """Return (N, 4, 4) poses as (N, 7) rows, with each quaternion on the side of the one before."""
    from scipy.spatial.transform import Rotation

    turns = Rotation.from_matrix(poses[:, :3, :3]).as_quat()
    flips = np.where((turns[1:] * turns[:-1]).sum(axis=1) < 0.0, -1.0, 1.0)
    turns[1:] *= np.cumprod(flips)[:, None]
    return np.hstack([poses[:, :3, 3], QUATERNION_SCALE * turns])


def poses_of_rows(rows: Array) -> Array:
    """Return (N, 7) rows as (N, 4, 4) poses; the quaternions may have any length."""
    from scipy.spatial.transform import Rotation

    return poses_from(rows[:, :3], Rotation.from_quat(rows[:, 3:]).as_matrix())


def poses_from(positions: Array, rotations: Array) -> Array:
    """Return the (N, 4, 4) poses of (N, 3) positions and (N, 3, 3) rotations."""
    poses = np.tile(np.eye(4), (len(positions), 1, 1))
    poses[:, :3, :3], poses[:, :3, 3] = rotations, positions
    return poses


def row_steps(rows: Array) -> Array:
    """Return the (N - 1,) distances between neighbouring rows, m."""
    return np.asarray(np.linalg.norm(np.diff(rows, axis=0), axis=1))
