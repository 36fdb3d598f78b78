"""Between ROS messages and arrays. What comes in is checked."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from builtin_interfaces.msg import Duration
from geometry_msgs.msg import Point, Pose, Quaternion, Transform, Vector3
from sensor_msgs.msg import JointState
from trajectory_msgs.msg import (
    JointTrajectory,
    JointTrajectoryPoint,
    MultiDOFJointTrajectory,
    MultiDOFJointTrajectoryPoint,
)

from srs7_control._arrays import Array, as_array
from srs7_control.errors import InputError
from srs7_control.geometry._poses import pose_from_quaternion
from srs7_control.geometry._quaternions import quaternion_of
from srs7_control.model import Model
from srs7_control.runtime._goals.goal_types import TimedGoal, TimedPoses
from srs7_control.trajectory._tracks.bspline import TRACK_STEP


def xyz(vector: Any) -> tuple[float, float, float]:
    """Return the parts of a Point or a Vector3."""
    return vector.x, vector.y, vector.z


def vector_message(values: Array) -> Vector3:
    """Return a (3,) array as a message."""
    x, y, z = values.tolist()
    return Vector3(x=x, y=y, z=z)


def pose_of(message: Pose) -> Array:
    """Return a Pose as (4, 4), or raise ``InputError``."""
    turn = message.orientation
    return pose_from_quaternion(xyz(message.position), (*xyz(turn), turn.w))


def poses_of(messages: Sequence[Pose]) -> Array:
    """Return Poses as (N, 4, 4), or raise ``InputError`` that names the first bad one."""
    poses = np.empty((len(messages), 4, 4))
    for index, message in enumerate(messages):
        try:
            poses[index] = pose_of(message)
        except InputError as error:
            raise InputError(f"pose {index}: {error}") if len(poses) > 1 else error from None
    return poses


def pose_message(pose: Array) -> Pose:
    """Return a (4, 4) pose as a message, with w >= 0."""
    x, y, z, w = quaternion_of(np.require(pose, np.float64, ("C", "W")))
    sign = -1.0 if w < 0.0 else 1.0
    turn = Quaternion(x=sign * x, y=sign * y, z=sign * z, w=sign * w)
    x, y, z = pose[:3, 3].tolist()
    return Pose(position=Point(x=x, y=y, z=z), orientation=turn)


def joints_of(model: Model, message: JointState, field: str = "position") -> Array:
    """Return the arm's (7,) values of a JointState's field, by name, or raise ``InputError``."""
    indices, values = model.joint_indices(message.name), getattr(message, field)
    if len(values) != len(message.name):
        plural = "positions" if field == "position" else "velocities"
        raise InputError(
            f"the joint state has {len(message.name)} names but {len(values)} {plural}"
        )
    return as_array([values[index] for index in indices], "joints", (7,))


def seconds(stamp: Any) -> float:
    """Return a Time or a Duration in s."""
    return float(stamp.sec + 1e-9 * stamp.nanosec)


def duration_message(time: float) -> Duration:
    """Return ``time`` s as a message, or raise ``InputError`` if it does not fit one."""
    if not abs(time) < 2.0**31 - 1:
        raise InputError(f"a time of {time:g} s is too long; times are in seconds")
    whole, rest = divmod(round(1e9 * time), 1_000_000_000)
    return Duration(sec=whole, nanosec=rest)


def trajectory_message(model: Model, goal: TimedGoal) -> JointTrajectory:
    """Return a timed trajectory that starts now as a message."""
    columns = {name: getattr(goal, name) for name in ("positions", "velocities", "accelerations")}
    rows = {name: column.tolist() for name, column in columns.items() if column is not None}
    points = [
        JointTrajectoryPoint(
            time_from_start=duration_message(time), **{name: rows[name][k] for name in rows}
        )
        for k, time in enumerate(goal.times.tolist())
    ]
    return JointTrajectory(joint_names=list(model.joint_names), points=points)


def track_message(model: Model, points: Array, stride: int = 1) -> JointTrajectory:
    """Return the states at every ``stride``-th knot of a track, and at its last, as a message."""
    knots = np.append(np.arange(0, len(points) - 3, stride), len(points) - 3)
    before, here, after = (points[knots + offset] for offset in range(3))
    bend = before - 2.0 * here + after
    states = here + bend / 6.0, (after - before) / (2.0 * TRACK_STEP), bend / TRACK_STEP**2
    return trajectory_message(model, TimedGoal(knots * TRACK_STEP, *states))


def track_of(model: Model, message: JointTrajectory) -> Array:
    """Undo :func:`track_message` with a stride of 1, for a track from rest."""
    _, positions, _, accelerations = timed_goal_of(model, message, 0.0)
    points = positions - TRACK_STEP**2 / 6.0 * np.asarray(accelerations)
    return np.vstack([points[0], points, points[-1]])


def pose_trajectory_message(model: Model, goal: TimedPoses) -> MultiDOFJointTrajectory:
    """Return a timed tool path that starts now as a message."""
    points = []
    for time, pose in zip(goal.times.tolist(), goal.poses, strict=True):
        turn = pose_message(pose).orientation
        transform = Transform(translation=vector_message(pose[:3, 3]), rotation=turn)
        since = duration_message(time)
        points.append(MultiDOFJointTrajectoryPoint(transforms=[transform], time_from_start=since))
    return MultiDOFJointTrajectory(joint_names=[model.tool_frame], points=points)


def timed_poses_of(message: MultiDOFJointTrajectory, now: float) -> tuple[Array, Array]:
    """Return the times (N,) from ``now``, s of ROS time, and the (N, 4, 4) poses in its frame.

    Raises:
        InputError: A point has not exactly one transform, or that is no pose.
    """
    poses = np.empty((len(message.points), 4, 4))
    for k, point in enumerate(message.points):
        if len(point.transforms) != 1:
            raise InputError(f"point {k} has {len(point.transforms)} transforms for the one tool")
        shift, turn = point.transforms[0].translation, point.transforms[0].rotation
        try:
            poses[k] = pose_from_quaternion(xyz(shift), (*xyz(turn), turn.w))
        except InputError as error:
            raise InputError(f"point {k}: {error}") from None
    return _times_of(message, now), poses


def _times_of(message: JointTrajectory | MultiDOFJointTrajectory, now: float) -> Array:
    start = seconds(message.header.stamp)
    times = np.array([seconds(point.time_from_start) for point in message.points])
    return times + (start - now if start else 0.0)


def trajectory_indices(model: Model, message: JointTrajectory) -> list[int]:
    """Return where the arm's joints stand in a trajectory, or raise ``InputError``."""
    indices = model.joint_indices(message.joint_names)
    if others := [name for name in message.joint_names if name not in model.joint_names]:
        raise InputError(f"the trajectory also moves {', '.join(others)}, which the arm has not")
    return indices


def timed_goal_of(model: Model, message: JointTrajectory, now: float) -> TimedGoal:
    """Return a JointTrajectory with its times counted from ``now``, s of ROS time.

    Raises:
        InputError: It is empty, names other joints, or its points are incomplete.
    """
    indices, points = trajectory_indices(model, message), message.points
    if not points:
        raise InputError("the trajectory has no points")

    def column(name: str, required: bool = False) -> Any:
        lengths = [len(getattr(point, name)) for point in points]
        if not required and set(lengths) <= {0, 7} and 0 in lengths:
            return None
        if wrong := [k for k, length in enumerate(lengths) if length != 7]:
            raise InputError(f"point {wrong[0]} has {lengths[wrong[0]]} {name} for 7 joints")
        rows = np.array([getattr(point, name) for point in points])
        return as_array(rows[:, indices], name, (-1, 7))

    velocities = column("velocities")
    return TimedGoal(
        _times_of(message, now),
        column("positions", required=True),
        velocities,
        None if velocities is None else column("accelerations"),
    )
