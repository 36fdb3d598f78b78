"""Saying where and why no path through a map goes on."""

import math

import numpy as np

from srs7_control._arrays import Array
from srs7_control._jit import Record
from srs7_control.errors import UnreachableError
from srs7_control.kinematics._elbow_circle import reach_excess, wrist_of
from srs7_control.kinematics._robot import Robot
from srs7_control.kinematics._transforms import load_pose
from srs7_control.model._keep_outs import clearance, describe_contact
from srs7_control.redundancy._map import ElbowMap
from srs7_control.redundancy._search import Search

OUT_OF_REACH = "it leaves the arm's reach"
_NEAR_LIMIT = math.radians(2.0)
_NEAR_KEEP_OUT = 0.02  # m


class PathBlockedError(UnreachableError):
    """The tool's path cannot be followed to its end.

    Attributes:
        progress: How far along the path the blockage is, from 0 to 1.
        position: Where the tool point would be there: x, y, z in the base frame, m.
        cause: What is in the way.
    """

    def __init__(self, progress: float, position: tuple[float, float, float], cause: str) -> None:
        x, y, z = position
        super().__init__(
            f"the path is blocked {progress:.0%} of the way along, with the tool at "
            f"({x:.3f}, {y:.3f}, {z:.3f}) m: {cause}"
        )
        self.progress, self.position, self.cause = progress, (x, y, z), cause

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return type(self), (self.progress, self.position, self.cause)


def obstacle_at(robot: Robot, keep_outs: Record, joints: Array, near: bool = False) -> str:
    """Name the joint limit or keep-out that a posture passes, or is ``near``; else return ""."""
    model = robot.model
    excess = np.maximum(model.lower - joints, joints - model.upper)
    gap, obstacle, part = clearance(model._chain, keep_outs, model._frames_at(joints))
    if gap < 0.0 or (near and gap < _NEAR_KEEP_OUT and excess.max() <= 0.0):
        return describe_contact(obstacle, part)
    if excess.max() > (-_NEAR_LIMIT if near else 0.0):
        i = int(excess.argmax())
        limit = model.upper[i] if joints[i] > 0.0 else model.lower[i]
        return f"{model.joint_names[i]} reaches its limit of {math.degrees(limit):.0f} degrees"
    return ""


def blockage(
    robot: Robot, keep_outs: Record, poses: Array, chart: ElbowMap, search: Search
) -> PathBlockedError:
    """Return the refusal for a search that does not reach the map's last layer."""
    reached = search.last_layer
    layer = min(reached + 1, len(poses) - 1)
    excess = reach_excess(robot._geometry, wrist_of(robot._geometry, load_pose(poses[layer])))
    if excess > 0.0:
        cause = OUT_OF_REACH
    else:
        ends = np.isfinite(search.score[reached]) if reached >= 0 else chart.room[0] > -np.inf
        # Of the postures that got this far, the one that comes closest to going on.
        room = np.where(ends, chart.room[layer], -np.inf)
        cell, sheet = np.unravel_index(room.argmax(), room.shape)
        posture = chart.postures(np.array([[layer, cell, sheet]]))[0]
        cause = obstacle_at(robot, keep_outs, posture, near=True) or (
            "a joint would have to jump, past a singularity or from one limit to the other"
        )
    return PathBlockedError(layer / max(len(poses) - 1, 1), tuple(poses[layer, :3, 3]), cause)
