"""Which poses of a list work, how well, and why the others do not."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike, NDArray

from srs7_control._arrays import Array
from srs7_control.analysis.workspace._jobs import Job, map_rows
from srs7_control.kinematics._arguments import ACCURACY, rigid_poses
from srs7_control.kinematics._robot import Robot

_CHUNK = 500


@dataclass(frozen=True, eq=False)
class Reach:
    """One entry for each of N poses. The numbers are 0 where a pose is not solved.

    Attributes:
        solved: (N,) whether the pose has a solution within limits.
        joints: (N, 7) the solution that is furthest from the limits, rad.
        margin: (N,) its least distance to a limit, rad.
        manipulability: (N,) of that solution.
        best_manipulability: (N,) the highest of any solution within limits.
        freedom: (N,) the summed length of the feasible arm angles on the freest branch, rad.
        branches: (N,) how many of the eight branches have a solution.
        reasons: Why a pose is not solved; empty where it is.
    """

    solved: NDArray[np.bool_]
    joints: Array
    margin: Array
    manipulability: Array
    best_manipulability: Array
    freedom: Array
    branches: NDArray[np.int64]
    reasons: list[str]


def _assess(robot: Robot, poses: Array) -> Array:
    """Return for each pose: 7 joints, then margin, two manipulabilities, freedom and branches."""
    rows = np.zeros((len(poses), 12))
    joints, solved = robot.ik_batch(poses, None, "margin", threads=1)
    joints, poses = joints[solved], poses[solved]
    best, _ = robot.ik_batch(poses, None, "manipulability", threads=1)
    margin = np.minimum(joints - robot.model.lower, robot.model.upper - joints).min(axis=1)
    own = robot.manipulability(joints)
    arcs = [[found for found in robot.branch_intervals(pose) if found] for pose in poses]
    freedom = [max((sum(b - a for a, b in found) for found in pose), default=0.0) for pose in arcs]
    branches = [max(len(pose), 1) for pose in arcs]
    highest = np.maximum(own, robot.manipulability(best))
    rows[solved] = np.column_stack([joints, margin, own, highest, freedom, branches])
    return rows


def check_reach(robot: Robot, poses: ArrayLike, *, job: Job | None = None) -> Reach:
    """Assess (N, 4, 4) tool poses in the base frame. Collisions are not considered."""
    frames = rigid_poses(poses)
    rows = map_rows(job, partial(_assess, robot), frames, _CHUNK, 12)
    margin, own, best, freedom, branches = rows[:, 7:].T
    solver = robot._solver
    request = solver.request(False, None, None, False, ACCURACY)
    reasons = [
        "" if count else str(solver.refusal(pose, request))
        for pose, count in zip(frames, branches, strict=True)
    ]
    counts = branches.astype(np.int64)
    return Reach(counts > 0, rows[:, :7], margin, own, best, freedom, counts, reasons)
