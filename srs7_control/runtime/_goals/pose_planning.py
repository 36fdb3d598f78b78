"""Planning a pose goal from rest: straight if it can be, and otherwise by the joints if allowed."""

import contextlib
import math
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from srs7_control._arrays import Array
from srs7_control._jit import Record
from srs7_control.errors import UnreachableError
from srs7_control.geometry._paths import poses_at
from srs7_control.redundancy._blockage import PathBlockedError, obstacle_at
from srs7_control.redundancy._entries import distance_from_line, entries
from srs7_control.redundancy._map import joint_room
from srs7_control.redundancy._requests import Elbow, PathRequest
from srs7_control.redundancy._search import penalised
from srs7_control.redundancy._search_setup import STRAIGHT_ELBOW
from srs7_control.runtime._goals.context import PlanningContext
from srs7_control.runtime._goals.goal_types import PoseGoal, pose_goal
from srs7_control.runtime._goals.stretches import Stretch, ways_through
from srs7_control.trajectory._tracks.checks import first_intrusion
from srs7_control.trajectory._tracks.tool_paths import line_between
from srs7_control.trajectory._tracks.topp import time_path

_FEW_POSES = 8
_JOINT_PATH_STEP = 0.02  # rad
_END_POSTURES = 16  # arm angles tried for the end of a joint move
_SECONDS_PER_MANIPULABILITY = 15.0  # how much longer a joint move may take to end better
_UPRIGHT = 0.05  # rad of A2 within which a stretched arm counts as upright
# m from the line. Bending the elbow by 0.7 rad shortens the arm by no more, so a line that needs a
# wider detour is blocked by something other than the stretch.
_UNBENDING_DETOUR = 0.05
_DEPARTURES = (0.5, 0.85)  # shares of the way to a blockage at which a detour may begin
_ENTRIES_LOOKED_AT = 300  # for a joint move that is clear of the keep-outs
_ENTRIES_PLANNED = 5  # each costs a search of the map


class Legs(NamedTuple):
    """Tracks from rest to rest, one after the other, and a sentence if they leave the lines."""

    tracks: list[Array]
    note: str = ""


def plan_legs(context: PlanningContext, limits: Record, start: Array, goal: PoseGoal) -> Legs:
    """Return the tracks through an absolute goal's poses.

    Raises:
        UnreachableError: A pose cannot be reached, or not by the kind of path asked for.
    """
    try:
        if len(goal.poses) <= _FEW_POSES:
            _check_reach(context, start, goal.poses)
        return Legs(_on_path(context, limits, start, goal))
    except PathBlockedError as error:
        refusal = error
    if len(goal.poses) > _FEW_POSES:
        _check_reach(context, start, goal.poses)
    # At full stretch the tool cannot move freely at all, so the joints may have to go first.
    bent = goal.path == "straight" and abs(start[3]) > STRAIGHT_ELBOW
    if bent or goal.curve or goal.turn is not None:
        raise refusal
    if len(goal.poses) > 1:
        cut = 1 if len(goal.poses) <= _FEW_POSES else len(goal.poses) // 2
        before, after = (goal._replace(poses=part) for part in np.split(goal.poses, [cut]))
        first = plan_legs(context, limits, start, before)
        rest = plan_legs(context, limits, first.tracks[-1][-1], after)
        note = "; later, ".join(filter(None, [first.note, rest.note]))
        return Legs(first.tracks + rest.tracks, note)
    if goal.path == "straight":
        return _from_full_stretch(context, limits, start, goal, refusal)
    return Legs([plan_joint_leg(context, limits, start, goal.poses[0], goal.elbow)])


def _check_reach(context: PlanningContext, start: Array, poses: Array) -> None:
    for number, pose in enumerate(poses, 1):
        try:
            context.robot.ik(pose, start)
        except UnreachableError as error:
            if len(poses) == 1:
                raise
            raise UnreachableError(f"waypoint {number}: {error}") from None


def _from_full_stretch(
    context: PlanningContext,
    limits: Record,
    start: Array,
    goal: PoseGoal,
    refusal: PathBlockedError,
) -> Legs:
    """Keep to a blocked line but for one joint move, which strays from it as little as was found.

    Only an upright arm may stray further than unbending needs: programs begin there, and count on
    getting away.
    """
    robot, pose = context.robot, goal.poses[0]
    ends = np.stack([robot.fk(start), pose])
    elbow = float(robot.arm_angle(start)) if goal.elbow == "hold" else goal.elbow

    def detour(tracks: list[Array]) -> float:
        positions = robot.fk(np.vstack(tracks))[:, :3, 3]
        return float(distance_from_line(positions, *ends[:, :3, 3]).max())

    direct = _joining(context, limits, start, pose, elbow)
    routes = [direct] if direct else []
    if direct and detour(direct) <= _UNBENDING_DETOUR:
        why = "the arm starts fully stretched"
    elif abs(start[1]) <= _UPRIGHT:
        why = f"the line from the upright arm is blocked ({refusal.cause})"
        for departure in poses_at(ends, refusal.progress * np.array(_DEPARTURES)):
            with contextlib.suppress(PathBlockedError):
                before = _on_path(context, limits, start, pose_goal(departure))
                if onward := _joining(context, limits, before[-1][-1], pose, elbow):
                    routes.append(before + onward)
        routes = routes or [[plan_joint_leg(context, limits, start, pose, goal.elbow)]]
    else:
        raise refusal
    tracks = min(routes, key=detour)
    millimetres = math.ceil(1e3 * detour(tracks))
    return Legs(
        tracks, f"{why}, so a joint move takes the tool up to {millimetres} mm off the line"
    )


def _joining(
    context: PlanningContext, limits: Record, start: Array, pose: Array, elbow: Elbow
) -> list[Array] | None:
    """A joint move on to the line to ``pose``, and the rest of that line; None if none is found."""
    robot, keep_outs = context.robot, context.keep_outs_record
    line = line_between(robot.fk(start), pose, limits)[0]
    postures = entries(robot, context.keep_outs, start, line)[:_ENTRIES_LOOKED_AT]
    paths = (_joint_line(start, posture) for posture in postures)
    clear = (path for path in paths if first_intrusion(robot.model, keep_outs, path) is None)
    for path in islice(clear, _ENTRIES_PLANNED):
        with contextlib.suppress(PathBlockedError):
            rest = _on_path(context, limits, path[-1], pose_goal(pose, elbow=elbow))
            entry = time_path(robot.model, limits, context.joint_motion, math.inf, path)
            if first_intrusion(robot.model, keep_outs, entry) is None:
                return [entry, *rest]
    return None


def _joint_line(start: Array, end: Array) -> Array:
    return np.linspace(start, end, math.ceil(np.abs(end - start).max() / _JOINT_PATH_STEP) + 4)


def _on_path(context: PlanningContext, limits: Record, start: Array, goal: PoseGoal) -> list[Array]:
    refusals, tolerance = [], context.joint_motion.path_tolerance
    for way in ways_through(context.robot.fk(start), goal, limits, tolerance):
        try:
            return _along(context, limits, start, way, goal.elbow)
        except PathBlockedError as refusal:
            refusals.append(refusal)
    raise max(refusals, key=lambda refusal: refusal.progress)


def _along(
    context: PlanningContext, limits: Record, start: Array, way: list[Stretch], elbow: Elbow
) -> list[Array]:
    poses = np.concatenate([way[0].poses[:1], *(stretch.poses[1:] for stretch in way)])
    times = np.cumsum(np.concatenate([[0.0], *(np.diff(stretch.times) for stretch in way)]))
    stops = tuple(np.cumsum([len(stretch.poses) - 1 for stretch in way]).tolist())
    curved = tuple(stop for stop, stretch in zip(stops, way, strict=True) if stretch.curved)
    answer = context.elbow_paths(
        PathRequest(start, poses, times, stops, elbow, context.keep_outs, curved)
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
        path = _joint_line(start, end)
        if (index := first_intrusion(model, context.keep_outs_record, path)) is None:
            path = time_path(model, limits, context.joint_motion, math.inf, path)
            if (index := first_intrusion(model, context.keep_outs_record, path)) is None:
                return path
        causes.append(obstacle_at(robot, context.keep_outs_record, path[index]))
    cause = causes[0] if causes else "no posture with that arm angle is within the joint limits"
    raise UnreachableError(f"neither a straight move nor a joint move reaches the pose: {cause}")
