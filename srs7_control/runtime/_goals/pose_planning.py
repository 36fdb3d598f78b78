"""Planning a pose goal from rest: straight if it can be, and otherwise by the joints if allowed."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from srs7_control._arrays import Array
from srs7_control._jit import Record
from srs7_control.errors import UnreachableError
from srs7_control.geometry._poses import pose_distance
from srs7_control.redundancy._blockage import PathBlockedError, obstacle_at
from srs7_control.redundancy._map import joint_room
from srs7_control.redundancy._requests import Elbow, PathRequest
from srs7_control.redundancy._search import penalised
from srs7_control.redundancy._search_setup import STRAIGHT_ELBOW
from srs7_control.runtime._goals.context import PlanningContext
from srs7_control.runtime._goals.goal_types import PoseGoal
from srs7_control.trajectory._tracks.checks import first_intrusion
from srs7_control.trajectory._tracks.tool_paths import line_between
from srs7_control.trajectory._tracks.topp import time_path

_HALF_TURN = math.pi - 0.02  # rad from which both ways round are tried
_JOINT_PATH_STEP = 0.02  # rad
_END_POSTURES = 16  # arm angles tried for the end of a joint move
_SECONDS_PER_MANIPULABILITY = 15.0  # how much longer a joint move may take to end better


def plan_legs(
    context: PlanningContext, limits: Record, start: Array, goal: PoseGoal
) -> list[Array]:
    """Return tracks from rest to rest, one after the other, through an absolute goal's poses.

    Raises:
        UnreachableError: A pose cannot be reached, or not by the kind of path asked for.
    """
    for number, pose in enumerate(goal.poses, 1):
        try:
            context.robot.ik(pose, start)
        except UnreachableError as error:
            if len(goal.poses) == 1:
                raise
            raise UnreachableError(f"waypoint {number}: {error}") from None
    try:
        return _straight(context, limits, start, goal.poses, goal.elbow)
    except PathBlockedError:
        # At full stretch the tool cannot move freely at all, so the joints have to go first.
        if goal.path == "straight" and abs(start[3]) > STRAIGHT_ELBOW:
            raise
    if len(goal.poses) == 1:
        return [plan_joint_leg(context, limits, start, goal.poses[0], goal.elbow)]
    legs = plan_legs(context, limits, start, goal._replace(poses=goal.poses[:1]))
    return legs + plan_legs(context, limits, legs[-1][-1], goal._replace(poses=goal.poses[1:]))


def _straight(
    context: PlanningContext, limits: Record, start: Array, poses: Array, elbow: Elbow
) -> list[Array]:
    corners = np.concatenate([context.robot.fk(start)[None], poses])
    sizes = np.array([pose_distance(a, b) for a, b in zip(corners, poses, strict=False)])
    half_turns = sizes[:, 1] > _HALF_TURN
    refusals = []
    for other_way in [np.zeros_like(half_turns)] + [half_turns] * bool(half_turns.any()):
        try:
            return _along_lines(context, limits, start, corners, elbow, other_way)
        except PathBlockedError as refusal:
            refusals.append(refusal)
    raise max(refusals, key=lambda refusal: refusal.progress)


def _along_lines(
    context: PlanningContext,
    limits: Record,
    start: Array,
    corners: Array,
    elbow: Elbow,
    other_way: NDArray[np.bool_],
) -> list[Array]:
    poses, times, stops = corners[:1], np.zeros(1), []
    for leg, goal in enumerate(corners[1:]):
        line, line_times = line_between(corners[leg], goal, limits, bool(other_way[leg]))
        poses = np.concatenate([poses, line[1:]])
        times = np.append(times, times[-1] + line_times[1:])
        stops.append(len(poses) - 1)
    answer = context.elbow_paths(
        PathRequest(start, poses, times, tuple(stops), elbow, context.keep_outs)
    )
    model = context.robot.model
    tracks = []
    for leg, path in enumerate(answer.paths):
        track = time_path(model, limits, context.joint_motion, answer.elbow_rate, path)
        if (index := first_intrusion(model, context.keep_outs_record, track)) is not None:
            raise PathBlockedError(
                (leg + index / len(track)) / len(answer.paths),
                tuple(context.robot.fk(track[index])[:3, 3]),
                obstacle_at(context.robot, context.keep_outs_record, track[index]),
            )
        tracks.append(track)
    return tracks


def _end_postures(
    context: PlanningContext, start: Array, pose: Array, elbow: Elbow
) -> Iterator[Array]:
    robot = context.robot
    if elbow == "auto":
        yield from robot.ik_all(pose, seed=start)
        angles = np.linspace(-math.pi, math.pi, _END_POSTURES, endpoint=False).tolist()
    else:
        angles = [robot.arm_angle(start) if elbow == "hold" else elbow]
    for angle in angles:
        try:
            yield from robot.ik_all(pose, angle, start)
        except UnreachableError:
            continue


def plan_joint_leg(
    context: PlanningContext, limits: Record, start: Array, pose: Array, elbow: Elbow
) -> Array:
    """Return the best joint move to a (4, 4) pose, under the limits of a pose goal."""
    robot, model = context.robot, context.robot.model

    def cost(joints: Array) -> float:
        worth = penalised(float(robot.manipulability(joints)), joint_room(model, joints))
        travel = (np.abs(joints - start) / limits["joint_velocity"]).max()
        return float(travel - _SECONDS_PER_MANIPULABILITY * worth)

    causes = []
    for end in sorted(_end_postures(context, start, pose, elbow), key=cost):
        path = np.linspace(start, end, math.ceil(np.abs(end - start).max() / _JOINT_PATH_STEP) + 4)
        if (index := first_intrusion(model, context.keep_outs_record, path)) is None:
            path = time_path(model, limits, context.joint_motion, math.inf, path)
            if (index := first_intrusion(model, context.keep_outs_record, path)) is None:
                return path
        causes.append(obstacle_at(robot, context.keep_outs_record, path[index]))
    cause = causes[0] if causes else "no posture with that arm angle is within the joint limits"
    raise UnreachableError(f"neither a straight move nor a joint move reaches the pose: {cause}")
