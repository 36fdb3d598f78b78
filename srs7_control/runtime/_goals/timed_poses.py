"""Planning a timed tool path: its timing is kept wherever the limits allow."""

import numpy as np

from srs7_control._arrays import Array
from srs7_control._jit import Record
from srs7_control.errors import MotionError
from srs7_control.geometry._paths import pose_steps
from srs7_control.geometry._pose_rows import LEVER, poses_of_rows, rows_of_poses
from srs7_control.geometry._poses import pose_distance
from srs7_control.redundancy._blockage import PathBlockedError, obstacle_at
from srs7_control.redundancy._requests import PathRequest
from srs7_control.runtime._goals.context import PlanningContext
from srs7_control.runtime._goals.goal_types import TimedPoses
from srs7_control.trajectory._curves.smoothing import interpolant, smooth_within
from srs7_control.trajectory._joint.problem import JointProblem
from srs7_control.trajectory._joint.retiming import SOONEST, STALENESS, joined_in_flight
from srs7_control.trajectory._joint.slowing import (
    MOST_SLOWDOWN,
    WIDEST_WINDOW,
    Slowed,
    refuse_jumps,
    slowed,
    stretched,
    track_times,
)
from srs7_control.trajectory._tracks.blending import eased
from srs7_control.trajectory._tracks.bspline import TRACK_STEP, lead_in_state
from srs7_control.trajectory._tracks.checks import first_intrusion

LONGEST_BEND = 0.25  # s; poses further apart are joined by a straight line
_REACH = 0.5  # m that the tool moves for a radian of the joints, for tolerances given in rad
_MERGING = 0.3  # s, at least, over which the arm's distance from the path's start fades
_NEAR_START = 1e-3  # m; from further, an arm at rest goes to the start first
_JOINT_TOLERANCE = 1e-4  # rad of smoothing, after that of the poses
_STRIDE = 2  # track steps between two poses for the elbow planner
_IN_TIME = 0.2  # s of delay that is not called slowing; starting and stopping take that
_SPEED_SHARE = 0.9  # of the limits, for the elbow's search, and likewise
_ROOM_TO_JOIN = 0.7  # share of the accelerations, if merging in flight needs the rest
_TOOL = (("the tool", "m"), ("the tool's orientation", "rad"))


def tool_speeds(limits: Record) -> Array:
    """Return the (2,) limits of the tool's speed and of its turning."""
    return np.array(
        [min(limits["linear_velocity"], limits["tool_speed"]), limits["angular_velocity"]]
    )


def refuse_pose_jumps(limits: Record, goal: TimedPoses, most: float = MOST_SLOWDOWN) -> None:
    """Do as :func:`refuse_jumps` for poses."""
    refuse_jumps(goal.times, pose_steps(goal.poses).T, tool_speeds(limits), _TOOL, most)


def check_start(context: PlanningContext, first: Array, here: Array, twist: Array) -> None:
    """Raise ``MotionError`` if a path that is at the pose ``first`` now is far from ``here``."""
    allowed = context.joint_motion.start_tolerance * np.array([_REACH, 1.0])
    distance, angle = gap = pose_distance(first, here)
    if (gap > allowed + STALENESS * np.linalg.norm(twist.reshape(2, 3), axis=1) + 1e-6).any():
        raise MotionError(
            f"the path starts {distance:.4f} m and {angle:.4f} rad from the tool, and "
            f"start_tolerance allows {allowed[0]:g} m and {allowed[1]:g} rad; move there first, or "
            "give the first pose a later time"
        )


def plan_timed_poses(
    context: PlanningContext, goal: TimedPoses, lead_in: Array
) -> tuple[Array, float]:
    """Return the track from a (3, 7) lead-in, and how many times longer it takes than was asked.

    Raises:
        PathBlockedError: No motion of the elbow lets the tool follow the path.
        MotionError: The path starts elsewhere, has a jump, or is too fast and may not be slowed.
    """
    model, limits, motion = context.robot.model, context.limits_record, context.joint_motion
    refuse_pose_jumps(limits, goal)
    problem = JointProblem(model, limits, motion, lead_in, None)
    velocity = np.zeros(7) if problem.is_done() else lead_in_state(lead_in)[1]
    rows, due = _tool_path(context, goal, lead_in[2], velocity)
    samples, due = _joint_path(context, goal, lead_in[2], rows, due)
    gentle = eased(limits, _ROOM_TO_JOIN)
    for name in ("linear_velocity", "angular_velocity", "joint_velocity", "tool_speed"):
        gentle[name] *= _SPEED_SHARE
    for bounds in (limits, gentle):
        track = slowed(model, bounds, motion, samples, _JOINT_TOLERANCE, velocity, True)
        points, fault = track.points, ""
        if velocity.any():
            points, fault = joined_in_flight(problem, points, cartesian=True)
        if not fault:
            break
    else:
        raise MotionError(f"the arm cannot bend into the path: {fault}")
    track = track._replace(due=np.interp(track.due, np.arange(len(due)) * TRACK_STEP, due))
    if (index := first_intrusion(model, context.keep_outs_record, points)) is not None:
        cause = obstacle_at(context.robot, context.keep_outs_record, points[index])
        time = float(np.interp(index * TRACK_STEP, track.reached, track.due))
        raise _blocked(goal, time, tuple(context.robot.fk(points[index])[:3, 3]), cause)
    late = track.reached[-1] - track.due[-1]
    if late <= _IN_TIME:
        return points, 1.0
    slowdown = track.reached[-1] / max(goal.times[-1], TRACK_STEP)
    if motion.over_fast == "refuse":
        row = track.worst_row(goal.times)
        raise MotionError(
            f"the path is too fast for {_bottleneck(context, goal, track, row)} at row {row} "
            f"({goal.times[row]:.6g} s); it needs {late:.3g} s longer"
        )
    return points, float(slowdown)


def _tool_path(
    context: PlanningContext, goal: TimedPoses, joints: Array, velocity: Array
) -> tuple[Array, Array]:
    """Smooth rows one track step apart that start at the tool, and when each was due."""
    frames, limits = context.robot.model._frames_at(joints), context.limits_record
    times, rows = goal.times, rows_of_poses(np.concatenate([frames["pose"][None], goal.poses]))
    here, end = rows[0], max(goal.times[-1], 3.0 * TRACK_STEP)
    if times[0] >= SOONEST:
        path = interpolant(np.append(0.0, times), rows, LONGEST_BEND)
    else:
        path = interpolant(times, rows[1:], LONGEST_BEND)
        first = poses_of_rows(path(np.zeros(1)))[0]
        check_start(context, first, frames["pose"], frames["jacobian"] @ velocity)
    clock = np.linspace(0.0, end, len(track_times(end)))
    needed = pose_steps(poses_of_rows(path(clock))).T / np.maximum(tool_speeds(limits), 1e-300)
    clock, due = stretched(clock, np.where(needed.max(axis=1) > 1e-9, needed.max(axis=1), 0.0))
    samples = path(due)
    if samples[0, 3:] @ here[3:] < 0.0:
        here = here * np.repeat([1.0, -1.0], [3, 4])
    gap = here - samples[0]
    distance, angle = np.linalg.norm(gap[:3]), np.linalg.norm(gap[3:]) / LEVER
    shares = distance / limits["linear_acceleration"], angle / limits["angular_acceleration"]
    approach = np.sqrt(6.0 * max(shares))  # s at the full acceleration
    if not velocity.any() and np.linalg.norm(gap) > _NEAR_START:
        count = len(fading := track_times(approach)) - 1
        samples, due = (np.concatenate([part[[0] * count], part]) for part in (samples, due))
    else:
        fading = clock[clock <= max(_MERGING, 2.0 * approach)]
    done = fading / fading[-1]
    samples[: len(done)] += np.outer(1.0 - done**2 * (3.0 - 2.0 * done), gap)
    return smooth_within(samples, context.joint_motion.path_tolerance, WIDEST_WINDOW), due


def _joint_path(
    context: PlanningContext, goal: TimedPoses, start: Array, rows: Array, due: Array
) -> tuple[Array, Array]:
    """Joints one track step apart for the rows, with more time where they need it; when due."""
    from scipy.interpolate import CubicSpline

    speeds, clock = context.limits_record["joint_velocity"], np.arange(len(rows)) * TRACK_STEP
    picked = np.append(np.arange(0, len(rows) - _STRIDE, _STRIDE), len(rows) - 1)
    stops, usable = (len(picked) - 1,), _SPEED_SHARE * speeds
    poses, fence = poses_of_rows(rows[picked]), context.keep_outs
    request = PathRequest(start, poses, clock[picked], stops, goal.elbow, fence, stops, usable)
    try:
        (path,), elbow_rate = context.elbow_paths(request)
    except PathBlockedError as error:
        time = float(np.interp(error.progress * clock[-1], clock, due))
        raise _blocked(goal, time, error.position, error.cause) from None
    # Where the tool waits for the elbow, the path has no time of its own.
    steps = np.abs(np.diff(path[:, :7], axis=0))
    waits = np.diff(path[:, 7]) < 0.25 * (steps / speeds).max(axis=1)
    needed = np.where(waits, (steps / np.minimum(speeds, elbow_rate)).max(axis=1), 1e-9)
    later = np.append(0.0, np.cumsum(np.maximum(np.diff(path[:, 7]), needed)))
    even = np.linspace(0.0, later[-1], max(len(track_times(later[-1] - 1e-6)), 4))
    samples = CubicSpline(later, path[:, :7])(even)
    samples[0] = start
    return samples, np.interp(np.interp(even, later, path[:, 7]), clock, due)


def _blocked(
    goal: TimedPoses, time: float, position: tuple[float, float, float], cause: str
) -> PathBlockedError:
    row = min(int(np.searchsorted(goal.times, time - 1e-9)), len(goal.times) - 1)
    progress = min(time / max(goal.times[-1], TRACK_STEP), 1.0)
    return PathBlockedError(progress, position, f"{cause}, by row {row} ({goal.times[row]:.6g} s)")


def _bottleneck(context: PlanningContext, goal: TimedPoses, track: Slowed, row: int) -> str:
    """Name what is nearest to its limit on the way to a row."""
    limits, robot = context.limits_record, context.robot
    since = goal.times[row - 1] if row else 0.0
    first, last = np.interp([since, goal.times[row]], track.due, track.reached) / TRACK_STEP
    points = track.points[int(first) : int(last) + WIDEST_WINDOW]
    poses = robot.fk(points)
    moves = pose_steps(poses) / TRACK_STEP
    turning = np.abs(np.diff(moves[1])).max() / TRACK_STEP
    bending = np.linalg.norm(np.diff(poses[:, :3, 3], 2, axis=0), axis=1).max() / TRACK_STEP**2
    shares = {
        "the speed of the tool": moves[0].max() / tool_speeds(limits)[0],
        "the turning of the tool": moves[1].max() / limits["angular_velocity"],
        "the acceleration of the tool": bending / limits["linear_acceleration"],
        "the angular acceleration of the tool": turning / limits["angular_acceleration"],
        "the limits of torque, jerk, energy or the elbow": 0.7,
    }
    for order, (word, key) in enumerate((("speed", "velocity"), ("acceleration",) * 2), 1):
        peaks = np.abs(np.diff(points, order, axis=0)).max(axis=0) / TRACK_STEP**order
        for name, share in zip(
            robot.model.joint_names, peaks / limits[f"joint_{key}"], strict=True
        ):
            shares[f"the {word} of {name}"] = share
    return max(shares, key=shares.__getitem__)
