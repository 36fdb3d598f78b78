"""Timed goals that follow each other so quickly that they are a stream: a servo's or a policy's.

Such a chunk is not planned. It is faded into the one before, and a servo in the loop follows the
result. All of that is averaging, so the result stays within the range of what was asked.
"""

import math
from typing import NamedTuple

import numpy as np

from srs7_control._arrays import Array
from srs7_control._jit import Record
from srs7_control.errors import MotionError, UnreachableError
from srs7_control.geometry._pose_rows import poses_of_rows, rows_of_poses
from srs7_control.geometry._poses import pose_distance
from srs7_control.redundancy._blockage import obstacle_at
from srs7_control.runtime._goals.active_goal import ActiveGoal, MotionState
from srs7_control.runtime._goals.arrival import Miss, exceeds
from srs7_control.runtime._goals.context import PlanningContext
from srs7_control.runtime._goals.goal_types import TimedGoal, TimedPoses
from srs7_control.runtime._goals.planning import Track
from srs7_control.runtime._goals.timed_poses import LONGEST_BEND, check_start, refuse_pose_jumps
from srs7_control.runtime._protocol.records import CHUNK_LAPSE, Mode, Outcome, reason_of
from srs7_control.trajectory._curves.smoothing import interpolant, mirrored_average
from srs7_control.trajectory._joint.retiming import SOONEST, check_joint_start, refuse_joint_jumps
from srs7_control.trajectory._joint.slowing import MOST_SLOWDOWN, WIDEST_WINDOW, track_times
from srs7_control.trajectory._joint.waypoints import Waypoints, check_waypoints
from srs7_control.trajectory._tracks.bspline import TRACK_STEP
from srs7_control.trajectory._tracks.checks import first_intrusion

_LONGEST = 4.0  # s; a longer trajectory is planned, however soon it comes
_SHORTEST = 0.08  # s that a chunk takes at least, so that the next comes before it ends
_FADE_SHARE, _LONGEST_FADE = 0.5, 0.35  # of a chunk's duration, and s
_FIRST_FADE = 0.2  # s; what comes before the first chunk is late, and not worth averaging with
_TOO_FAST = 1.05  # times a speed limit, for over_fast "refuse"
_CUT_SHORT: Miss = (1e-3, 5e-3)

Chunk = TimedGoal | TimedPoses


class Blended(NamedTuple):
    """A chunk, as the loop gets it.

    Attributes:
        table: (N, 7) joints or pose rows, as the control points of a track.
        shift: s of the table before it that it leaves out.
        pose: (4, 4) of the tool at its end.
    """

    table: Array
    shift: float
    pose: Array


class ActiveChunk(ActiveGoal):
    """A chunk that was accepted. Its ``track`` holds the table: of rows, if ``cartesian``."""

    def __init__(
        self,
        order: int,
        track: Track,
        context: PlanningContext,
        pose: Array,
        tick: Record,
        tolerance: Miss | None,
    ) -> None:
        super().__init__(order, track, pose, tick, tolerance)
        self._robot = context.robot

    def update(self, tick: Record) -> None:
        """Take in a ``TICK``. A chunk that has ended at an edge has not arrived."""
        status = tick["status"]
        if not self.ended and status["active"] == self.order and status["outcome"] == Outcome.DONE:
            reached = self._robot.fk(tick["reference"]["position"])
            if (reason := reason_of(status)) and exceeds(
                pose_distance(reached, self.pose), _CUT_SHORT
            ):
                self._tick = tick
                self.end(MotionState.ABORTED, reason)
        super().update(tick)


def blend_in(
    context: PlanningContext, chunk: Chunk, running: ActiveGoal | None, tick: Record
) -> Blended:
    """Fade a chunk into the ``running`` goal, which is timed and of the same kind, or into rest.

    Raises:
        Srs7Error: The chunk is malformed, starts elsewhere, has a jump, or leads out of bounds.
    """
    status, by_tool = tick["status"], isinstance(chunk, TimedPoses)
    most = _TOO_FAST if context.joint_motion.over_fast == "refuse" else MOST_SLOWDOWN
    knot, past = divmod(float(status["track_time"]) if running else 0.0, TRACK_STEP)
    duration = max(chunk.times[-1], _SHORTEST)
    # Row 1 of a table is due at its start, which lies a fraction of a step in the past.
    clock = track_times(duration + TRACK_STEP) - past
    old = running.track.points if running else tick["reference"]["position"][None]
    old = old[np.minimum(int(knot) + np.arange(len(clock) + 1), len(old) - 1)]
    if by_tool and not isinstance(running, ActiveChunk):
        old = rows_of_poses(context.robot.fk(old))
    if isinstance(chunk, TimedPoses):
        new = _pose_rows(context, chunk, most, old[1], clock, tick)
    else:
        new = _joint_rows(context, chunk, most, old[1:3], clock, tick)
    new = mirrored_average(new, min(WIDEST_WINDOW, 2 * (len(new) // 8) + 1))
    longest = _LONGEST_FADE if isinstance(running, ActiveChunk) else _FIRST_FADE
    done = np.clip(clock / min(_FADE_SHARE * duration, longest), 0.0, 1.0)
    weights = done**3 * (10.0 - 15.0 * done + 6.0 * done**2)
    table = np.vstack([old[0], old[1:] + weights[:, None] * (new - old[1:]), new[-1], new[-1]])
    if isinstance(chunk, TimedPoses):
        return Blended(table, knot * TRACK_STEP, chunk.poses[-1])
    robot, fence = context.robot, context.keep_outs_record
    np.clip(table, robot.model.lower, robot.model.upper, out=table)
    if (index := first_intrusion(robot.model, fence, table)) is not None:
        cause, row = (
            obstacle_at(robot, fence, table[index]),
            np.searchsorted(chunk.times[:-1], index * TRACK_STEP),
        )
        raise UnreachableError(f"the trajectory is blocked by row {row}: {cause}")
    return Blended(table, knot * TRACK_STEP, robot.fk(table[-1]))


def _unhurried(times: Array) -> tuple[Array, float]:
    """The times of a very short chunk, drawn out, and by what factor."""
    if times[-1] >= _SHORTEST:
        return times, 1.0
    if times[0] < SOONEST:  # its start has to stay where it is due
        return (times, 1.0) if len(times) > 1 else (np.array([_SHORTEST]), math.inf)
    return times * (_SHORTEST / times[-1]), float(_SHORTEST / times[-1])


def _joint_rows(
    context: PlanningContext, chunk: TimedGoal, most: float, old: Array, clock: Array, tick: Record
) -> Array:
    model, motion, reference = context.robot.model, context.joint_motion, tick["reference"]
    given = check_waypoints(model, *chunk, motion.allow_moving_end)
    refuse_joint_jumps(model, context.limits_record, given, most)
    times, factor = _unhurried(given.times)
    values = given.values if factor == 1.0 else given.values[:1]
    waypoints = Waypoints(times, values)
    if times[0] >= SOONEST:
        waypoints = waypoints.from_state(old[0], (old[1] - old[0]) / TRACK_STEP)
    rows = waypoints.sample(clock)
    rows[-1] = values[0, -1]
    # Its sender may have started from where the arm is, or from where it was sent.
    nearer = min((old[0], reference["position"]), key=lambda q: np.abs(q - rows[0]).max())
    check_joint_start(model, motion, rows[0], nearer, reference["velocity"])
    # A cubic through noisy velocities may swing beyond its points.
    ends = waypoints.values[0]
    return np.asarray(np.clip(rows, ends.min(axis=0), ends.max(axis=0)))


def _pose_rows(
    context: PlanningContext, chunk: TimedPoses, most: float, old: Array, clock: Array, tick: Record
) -> Array:
    robot, reference = context.robot, tick["reference"]
    refuse_pose_jumps(context.limits_record, chunk, most)
    try:
        robot.ik(chunk.poses[-1], reference["position"])
    except UnreachableError as error:
        raise UnreachableError(f"row {len(chunk.times) - 1}: {error}") from None
    times, rows = _unhurried(chunk.times)[0], rows_of_poses(chunk.poses)
    rows[:, 3:] *= math.copysign(1.0, rows[0, 3:] @ old[3:])
    if times[0] >= SOONEST:
        return interpolant(np.append(0.0, times), np.vstack([old, rows]), LONGEST_BEND)(clock)
    rows = interpolant(times, rows, LONGEST_BEND)(clock)
    first, sent = poses_of_rows(np.stack([rows[0], old]))
    try:
        check_start(context, first, sent, tick["control"]["twist"])
    except MotionError:
        check_start(context, first, robot.fk(reference["position"]), tick["control"]["twist"])
    return rows


def is_chunk(
    context: PlanningContext, goal: Chunk, running: ActiveGoal | None, age: float, status: Record
) -> bool:
    """Return whether a timed goal is a chunk.

    Args:
        context: The settings.
        goal: The new one.
        running: The last goal, if it is of the same kind and :func:`is_live`.
        age: s since that was accepted.
        status: The loop's ``STATUS``.
    """
    if goal.times[-1] > _LONGEST or (isinstance(goal, TimedPoses) and goal.elbow != "auto"):
        return False
    expected = context.joint_motion.expect_chunks
    if running is None:
        return expected and status["mode"] == Mode.IDLE
    return expected or age <= CHUNK_LAPSE or isinstance(running, ActiveChunk)


def is_live(goal: ActiveGoal, status: Record) -> bool:
    """Return whether a goal has not ended, and is the one that the loop's ``STATUS`` is about."""
    ours = status["active"] == goal.order and status["outcome"] != Outcome.ABORTED
    return not goal.ended and ours and status["mode"] != Mode.YIELDING
