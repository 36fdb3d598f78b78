"""The map as people look at it: what each arm angle is worth along a tool path."""

import math

import numpy as np
from numpy.typing import ArrayLike

from srs7_control._arrays import Array
from srs7_control.geometry._poses import as_poses
from srs7_control.kinematics._geometry import ELBOW_BIT
from srs7_control.kinematics._posture import branch_of
from srs7_control.kinematics._robot import Robot
from srs7_control.model._keep_outs import KeepOuts, pack_keep_outs
from srs7_control.redundancy._map import build_map, sheet_of
from srs7_control.redundancy._search import penalised
from srs7_control.redundancy._settings import ElbowPlanning


def manipulability_map(
    robot: Robot, poses: ArrayLike, start: ArrayLike, keep_outs: KeepOuts | None = None
) -> tuple[Array, Array]:
    """Return the manipulability over a path, faded out towards the joint limits.

    Args:
        robot: The arm with its tool.
        poses: (L, 4, 4) in the base frame.
        start: (7,) joints in rad, whose branch is shown.
        keep_outs: Where the arm must not go.

    Returns:
        The arm angles (N,) in rad from -pi on, and the values (L, N), NaN where a joint limit, a
        keep-out or the reach rules the posture out.
    """
    path, cells = as_poses(poses), ElbowPlanning().arm_angles
    branch = branch_of(robot._geometry, robot.model.check_joints(start, "start"))
    fence, origins = pack_keep_outs(keep_outs or KeepOuts()), np.full(len(path), -math.pi)
    chart = build_map(robot, fence, path, origins, cells, branch & ELBOW_BIT, 0.0)
    room = chart.room[:, :, sheet_of(branch)]
    values = np.where(room > 0.0, penalised(chart.manipulability, room), np.nan)
    return np.linspace(-math.pi, math.pi, cells, endpoint=False), values
