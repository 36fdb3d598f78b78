"""Huber's six pose parameters, in which manipulability has a closed form."""

import numpy as np
from numpy.typing import ArrayLike

from srs7_control._arrays import Array, as_array
from srs7_control.analysis.workspace._orientations import zyz
from srs7_control.geometry._poses import invert_pose
from srs7_control.kinematics._arguments import rigid_poses
from srs7_control.kinematics._robot import Robot


def _azimuth(y: Array, x: Array) -> Array:
    return np.where(np.hypot(x, y) > 1e-12, np.arctan2(y, x), 0.0)


def pose_parameters(robot: Robot, poses: ArrayLike) -> Array:
    """Return (N, 6) parameters for (N, 4, 4) tool poses.

    They are the length (m), azimuth and tilt (rad) of the line from shoulder to wrist, and the
    hand's angles about z, y and z from that line. Manipulability depends on neither the second
    nor the last.
    """
    geometry = robot._geometry
    wrists = invert_pose(geometry["shoulder"]) @ rigid_poses(poses) @ geometry["wrist"]
    x, y, z = wrists[:, :3, 3].T
    azimuth, tilt = _azimuth(y, x), np.arctan2(np.hypot(x, y), z)
    hand = zyz(azimuth, tilt, 0.0 * tilt).transpose(0, 2, 1) @ wrists[:, :3, :3]
    x, y, z = hand[:, :, 2].T
    first, middle = _azimuth(y, x), np.arctan2(np.hypot(x, y), z)
    rest = zyz(first, middle, 0.0 * middle).transpose(0, 2, 1) @ hand
    length, last = (
        np.linalg.norm(wrists[:, :3, 3], axis=1),
        np.arctan2(rest[:, 1, 0], rest[:, 0, 0]),
    )
    return np.stack([length, azimuth, tilt, first, middle, last], 1)


def poses_from_parameters(robot: Robot, parameters: ArrayLike) -> Array:
    """Undo :func:`pose_parameters`."""
    length, azimuth, tilt, first, middle, last = as_array(parameters, "parameters", (-1, 6)).T
    line, wrists = zyz(azimuth, tilt, 0.0 * tilt), np.tile(np.eye(4), (len(length), 1, 1))
    wrists[:, :3, :3] = line @ zyz(first, middle, last)
    wrists[:, :3, 3] = length[:, None] * line[:, :, 2]
    return np.asarray(robot._geometry["shoulder"] @ wrists @ invert_pose(robot._geometry["wrist"]))
