"""Turning any goal into a checked track, from rest or joined to the track that is running."""

import math
from typing import NamedTuple

import numpy as np

from srs7_control._arrays import Array
from srs7_control._jit import Record, copy_record
from srs7_control.errors import MotionError, UnreachableError
from srs7_control.model._model import Model
from srs7_control.redundancy._blockage import obstacle_at
from srs7_control.redundancy._entries import distance_from_line
from srs7_control.runtime._goals.context import PlanningContext
from srs7_control.runtime._goals.goal_types import (
    Goal,
    JointGoal,
    PoseGoal,
    TimedGoal,
    TimedPoses,
    absolute,
)
from srs7_control.runtime._goals.pose_planning import plan_legs
from srs7_control.runtime._goals.timed_poses import plan_timed_poses
from srs7_control.trajectory._curves.dense import corners_among
from srs7_control.trajectory._joint.moves import plan_joint_move, plan_joint_stop
from srs7_control.trajectory._joint.problem import JointProblem
from srs7_control.trajectory._joint.retiming import plan_timed_trajectory
from srs7_control.trajectory._joint_settings import JointMotion
from srs7_control.trajectory._servo.pursuit import pursuit
from srs7_control.trajectory._tracks.blending import blend, eased
from srs7_control.trajectory._tracks.bspline import (
    MAX_TRACK_POINTS,
    TRACK_STEP,
    lead_in_state,
    resting_lead_in,
)
from srs7_control.trajectory._tracks.checks import (
    first_intrusion,
    limit_stretch,
    rate_excess,
    rate_limits,
)
from srs7_control.trajectory._tracks.time_scaling import braking_track
from srs7_control.trajectory._tracks.torque_checks import rate_within_torque, torque_excess

_SHARPEST_BLEND = math.radians(120.0)  # beyond it, stopping at the corner is as fast
_REACTION, _OFF_LINE = 0.15, 0.002  # s and m that a pursuit may leave its line by, beyond braking
_ROUNDING = 1e-7  # relative; Ruckig meets its limits no more exactly
_HEADROOM = 0.999  # for what lies between two knots
# A joint move that begins in flight is curved, and can brake on its path only with what it leaves
# of each joint's limits. With these shares, its longest stops are as short as a straight move's.
_CURVE_ACCELERATION, _CURVE_JERK = 0.9, 0.8
_CURVE_DELAY = 1.15  # a factor on the duration; beyond it, they make the arm overshoot its target


class Track(NamedTuple):
    """A checked motion.

    Attributes:
        points: (N, 7) control points, rad.
        cartesian: Whether it keeps the limits of a pose goal, or only those of every motion.
        slowdown: How many times longer a timed trajectory takes than was asked.
        note: A sentence for the user if the tool leaves the line that was asked for, else "".
    """

    points: Array
    cartesian: bool
    slowdown: float = 1.0
    note: str = ""


def from_rest(context: PlanningContext, goal: Goal, joints: Array) -> Track:
    """Plan an absolute goal for an arm that stands at ``joints``.

    Raises:
        Srs7Error: The goal cannot be carried out; the message says why.
    """
    if not isinstance(goal, PoseGoal):
        return _from_lead_in(context, goal, resting_lead_in(joints))
    return _pose_track(context, goal, joints, 1.0)


def plan_only(context: PlanningContext, goal: PoseGoal, joints: Array) -> Track:
    """Do as :func:`from_rest` for a goal that may be relative, and is not to be carried out."""
    model = context.robot.model
    start = np.clip(joints, model.lower, model.upper)  # a measured arm may be just beyond
    return from_rest(context, absolute(goal, context.robot.fk(start)), start)


def in_flight(
    context: PlanningContext, goal: Goal, running: Track, renewed: bool = False
) -> Track | None:
    """Plan an absolute goal from the lead-in of what is left of the ``running`` track.

    ``renewed`` says that this has only just started, so that more goals are likely to follow.

    Returns:
        None if the two cannot be joined, so that the arm has to stop first.

    Raises:
        Srs7Error: The goal cannot be carried out from where the arm could stop.
    """
    if not isinstance(goal, PoseGoal):
        try:
            return _from_lead_in(context, goal, running.points[:3])
        except (MotionError, UnreachableError):
            return None
    if renewed and (pursued := _pursued(context, goal, running.points[:3])):
        return pursued
    robot, limits = context.robot, context.limits_record
    share = 0.7
    # The corner lies where braking ends, and how hard to brake depends on the corner.
    for _ in range(2):
        gentle = eased(limits, share)
        braking = braking_track(robot.model, limits, running.points, running.cartesian, gentle)
        here, corner = robot.fk(braking[[0, -1]])[:, :3, 3]
        used, share = share, _share(corner - here, goal.poses[0, :3, 3] - corner)
    if not _keeps_limits(context, braking, running.cartesian):
        return None
    onward = _pose_track(context, goal, braking[-1], min(share, used))
    # The lead-in belongs to the running track, so the overlap begins after it.
    joined = blend(
        braking,
        onward.points,
        len(braking) - 4,
        lambda corner: _keeps_limits(context, corner, running.cartesian),
    )
    return onward._replace(points=joined)


def _pursued(context: PlanningContext, goal: PoseGoal, lead_in: Array) -> Track | None:
    """The follower's way to a single pose, if that keeps to the line and passes the checks."""
    if len(goal.poses) > 1 or goal.curve or goal.turn is not None:
        return None
    robot, limits, pose = context.robot, context.limits_record, goal.poses[0]
    try:
        guide = _pose_track(context, goal._replace(path="straight"), lead_in[2], 1.0)
    except (MotionError, UnreachableError):
        return None
    state, given = lead_in_state(lead_in), not isinstance(goal.elbow, str)
    fence = context.keep_outs_record
    way = pursuit(robot.model, limits, fence, state, pose, guide.points, given, TRACK_STEP)
    if way is None or guide.note:
        return None
    points = np.vstack([lead_in, way, way[-1], way[-1]])
    places = robot.fk(points)[:, :3, 3]
    speed = np.linalg.norm(places[2] - places[1]) / TRACK_STEP
    run_out = speed * (speed / limits["linear_acceleration"] + _REACTION) + _OFF_LINE
    straight = distance_from_line(places, places[2], pose[:3, 3]).max() <= run_out
    return Track(points, True) if straight and _keeps_limits(context, points, True) else None


def planned_stop(context: PlanningContext, lead_in: Array) -> Track:
    """Plan the stop of a joint move within the torque limits, or raise ``MotionError``."""
    model = context.robot.model
    points = plan_joint_stop(model, context.limits_record, context.joint_motion, lead_in)
    if first_intrusion(model, context.keep_outs_record, points) is not None:
        raise MotionError("the stop would leave the path and enter a keep-out")
    return Track(points, False)


def highest_rate(context: PlanningContext, track: Track) -> float:
    """Return the clock rate, up to 1, at which a track keeps limits that it was not planned for."""
    model, limits, points = context.robot.model, context.limits_record, track.points
    stretch = limit_stretch(model, limits, points, track.cartesian).max()
    if not track.cartesian:
        stretch = max(stretch, rate_excess(model, rate_limits(limits), points)[0])
    rate = 1.0 if stretch <= 1.0 + _ROUNDING else _HEADROOM / stretch
    return min(rate, rate_within_torque(model, context.joint_motion, points))


def _share(before: Array, after: Array) -> float:
    """The share of the acceleration limits at which braking and starting off can be summed."""
    turn = math.atan2(float(np.linalg.norm(np.cross(before, after))), float(before @ after))
    return 1.0 if turn > _SHARPEST_BLEND else min(0.48 / max(math.sin(0.5 * turn), 1e-9), 1.0)


def _pose_track(context: PlanningContext, goal: PoseGoal, joints: Array, share: float) -> Track:
    waypoints = np.concatenate([context.robot.fk(joints)[None], goal.poses])
    corners = corners_among(waypoints, context.limits_record)[1:-1] if goal.blend else []
    places = waypoints[:, :3, 3]
    sides = [_sides(places, corner) for corner in corners]
    share = min([share, *(_share(*pair) for pair in sides)])
    limits = context.limits_record if share == 1.0 else eased(context.limits_record, share)
    (points, *later), note = plan_legs(context, limits, joints, goal)
    previous = points
    for leg in later:
        most = min(_ramp(previous[::-1]), _ramp(leg)) if goal.blend else 0
        if most and corners:
            # Between dense waypoints, a corner is rounded no further than to the next of them.
            path = context.robot.fk(leg[: most + 1])[:, :3, 3]
            nearest = np.linalg.norm(places[corners] - path[0], axis=1).argmin()
            room = np.linalg.norm(sides[nearest], axis=1).min()
            if room > 0.0:
                most = int((np.linalg.norm(path[1:] - path[0], axis=1) <= room).sum())
        points = blend(points, leg, most, lambda corner: _keeps_limits(context, corner, True))
        previous = leg
    if len(points) > MAX_TRACK_POINTS:
        raise MotionError(
            f"the waypoints would take {len(points) * TRACK_STEP:.0f} s; one goal may take "
            f"{MAX_TRACK_POINTS * TRACK_STEP:.0f} s"
        )
    return Track(points, True, note=note)


def _sides(places: Array, corner: int) -> Array:
    """The (2, 3) steps to a corner among (K, 3) places and from it; repeated ones are skipped."""
    offsets = places - places[corner]
    others = np.flatnonzero(offsets.any(axis=1))
    before, after = others[others < corner], others[others > corner]
    if not (len(before) and len(after)):
        return np.zeros((2, 3))
    return np.array([-offsets[before[-1]], offsets[after[0]]])


def _ramp(points: Array) -> int:
    """The knots that a track takes from rest until it has stopped gaining speed quickly."""
    gain = np.diff(np.linalg.norm(np.diff(points, axis=0), axis=1), append=0.0)
    past_the_peak = np.maximum.accumulate(gain) > 0.3 * gain.max()
    return int(np.argmax(past_the_peak & (gain <= 0.2 * np.maximum.accumulate(gain))))


def _keeps_limits(context: PlanningContext, points: Array, cartesian: bool) -> bool:
    model = context.robot.model
    return bool(
        limit_stretch(model, context.limits_record, points, cartesian).max() <= 1.0
        and torque_excess(model, context.joint_motion, points)[0] <= 1.0
        and first_intrusion(model, context.keep_outs_record, points) is None
    )


def _from_lead_in(
    context: PlanningContext, goal: JointGoal | TimedGoal | TimedPoses, lead_in: Array
) -> Track:
    if not isinstance(goal, TimedPoses):
        return _joint_track(context, goal, lead_in)
    points, slowdown = plan_timed_poses(context, goal, lead_in)
    return Track(points, True, slowdown)


def _joint_track(context: PlanningContext, goal: JointGoal | TimedGoal, lead_in: Array) -> Track:
    model, limits = context.robot.model, copy_record(context.limits_record)
    # Joint moves know nothing of the tool's and the elbow's speed limits.
    for _ in range(6):
        track = _generate(context, limits, goal, lead_in)
        if (index := first_intrusion(model, context.keep_outs_record, track.points)) is not None:
            cause = obstacle_at(context.robot, context.keep_outs_record, track.points[index])
            if isinstance(goal, TimedGoal):
                row = np.abs(goal.positions - track.points[index]).max(axis=1).argmin()
                cause += f", near row {row}"
            raise UnreachableError(
                f"the joint move is blocked after {index * TRACK_STEP:.2f} s: {cause}"
            )
        stretch = limit_stretch(model, context.limits_record, track.points, False).max()
        if stretch <= 1.0 + _ROUNDING:
            return track
        if math.isinf(stretch):
            break
        peak = np.abs(np.diff(track.points, axis=0)).max(axis=0) / TRACK_STEP
        used = (peak / limits["joint_velocity"]).max()
        limits["joint_velocity"] *= 0.99 * used / stretch
    raise MotionError("the joint move cannot keep the speed limits of the tool and the elbow")


def _generate(
    context: PlanningContext, limits: Record, goal: JointGoal | TimedGoal, lead_in: Array
) -> Track:
    given = (context.robot.model, limits, context.joint_motion, lead_in)
    if isinstance(goal, JointGoal):
        return Track(_joint_move(*given, goal.joints), False)
    points, slowdown = plan_timed_trajectory(*given, *goal)
    return Track(points, False, slowdown)


def _joint_move(
    model: Model, limits: Record, motion: JointMotion, lead_in: Array, target: Array
) -> Array:
    fastest = plan_joint_move(model, limits, motion, lead_in, target)
    if JointProblem(model, limits, motion, lead_in, target).is_straight():
        return fastest
    reserved = copy_record(limits)
    reserved["joint_move_acceleration"] *= _CURVE_ACCELERATION
    reserved["joint_jerk"] *= _CURVE_JERK
    gentle = motion.replace(torque_rate=_CURVE_JERK * motion.torque_rate)
    try:
        points = plan_joint_move(model, reserved, gentle, lead_in, target)
    except MotionError:
        return fastest
    in_time = len(points) <= _CURVE_DELAY * len(fastest)
    keeps_jerk = not rate_excess(model, rate_limits(limits), points)[1]
    return points if in_time and keeps_jerk else fastest
