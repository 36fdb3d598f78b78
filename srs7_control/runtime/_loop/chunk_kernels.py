"""Aiming a servo along a chunk: a short table of joints or pose rows that is soon replaced.

The table is a B-spline like a track, but nobody has checked that it keeps the limits. So its clock
waits for an arm that falls behind, and the arm always keeps able to stop within what lies ahead.
"""

import math

from srs7_control._arrays import Array
from srs7_control._jit import Record, kernel
from srs7_control.geometry._linear import clip
from srs7_control.geometry._pose_rows import LEVER, QUATERNION_SCALE
from srs7_control.geometry._quaternions import Quaternion, conjugate, multiply, normalise
from srs7_control.geometry._vectors import Vector, copy_into, dot, load, norm, scale
from srs7_control.trajectory._se3.otg import YES, load_motion, separation, store_motion
from srs7_control.trajectory._servo.target_filter import STREAM
from srs7_control.trajectory._speed_limits import speed_factor
from srs7_control.trajectory._tracks.bspline import TRACK_STEP

# Beyond this distance of the arm from its aim the clock slows, and at twice as much it stands.
_JOINT_LEASH, _TOOL_LEASH, _TURN_LEASH = 0.04, 0.02, 0.08  # rad, m, rad
_PACE_LAG = 0.05  # s
_ROWS_AHEAD, _STRIDE = 500, 2  # two seconds of the table
_BRAKING = 0.75  # share of the tool's acceleration limits
_LEAST_SHARE = 0.01  # of the speed limits, or an arm that heads nowhere could never turn


@kernel
def next_pace(pace: float, share: float, strain: float, h: float) -> float:
    """Return the clock's rate after ``h`` s; ``strain`` is the arm's lag over its leash."""
    return pace + min(h / _PACE_LAG, 1.0) * (share * clip(2.0 - strain, 0.0, 1.0) - pace)


@kernel
def _rows_ahead(table: Array, time: float) -> range:
    """From far to near, so that the last row is among them once it is in sight."""
    first = min(int(time / TRACK_STEP), len(table) - 1)
    return range(min(first + _ROWS_AHEAD, len(table) - 1), first - 1, -_STRIDE)


@kernel
def aim_joints(
    table: Array, time: float, due: Record, pace: float, aim: Record, joints: Array
) -> float:
    """Fill a ``JOINT_AIM`` with the table's state ``due``; return the strain of the ``joints``."""
    aim.by_velocity, strain = False, 0.0
    for i in range(7):
        aim.position[i], aim.velocity[i] = due.position[i], pace * due.velocity[i]
        aim.acceleration[i] = pace * pace * due.acceleration[i]
        strain = max(strain, abs(due.position[i] - joints[i]) / _JOINT_LEASH)
    copy_into(aim.lowest, due.position)
    copy_into(aim.highest, due.position)
    for row in _rows_ahead(table, time):
        for i in range(7):
            aim.lowest[i] = min(aim.lowest[i], table[row, i])
            aim.highest[i] = max(aim.highest[i], table[row, i])
    return strain


@kernel
def _turn_of(row: Array) -> Quaternion:
    return row[3], row[4], row[5], row[6]


@kernel
def _spin(turn: Quaternion, rate: Quaternion, factor: float) -> Vector:
    """The angular velocity of a quaternion of any length; from a second derivative, its rate."""
    spin = multiply(rate, conjugate(turn))
    return scale((spin[0], spin[1], spin[2]), 2.0 * factor / multiply(turn, conjugate(turn))[3])


@kernel
def aim_tool(due: Record, pace: float, follower: Record) -> float:
    """Make the table's state ``due`` the follower's target; return the tool's strain."""
    target, turn, squared = follower.target, _turn_of(due.position), pace * pace
    twist = scale(load(due.velocity), pace), _spin(turn, _turn_of(due.velocity), pace)
    rates = scale(load(due.acceleration), squared), _spin(turn, _turn_of(due.acceleration), squared)
    store_motion(target.motion, (load(due.position), normalise(turn), twist[0], twist[1]), rates)
    # Settled, so that the filter leaves it alone; a streamed pose will be the first of its stream.
    target.kind, target.settled, target.receipt_time = STREAM, True, math.nan
    now, aimed = load_motion(follower.motion), load_motion(target.motion)
    angle = separation((aimed[0], now[1], now[2], now[3]), aimed)[0]
    distance = separation((now[0], aimed[1], now[2], now[3]), aimed)[0]
    return max(distance / _TOOL_LEASH, angle / _TURN_LEASH)


@kernel
def stoppable_share(
    chain: Record, limits: Record, table: Array, time: float, follower: Record, velocity: Array
) -> float:
    """Return the share of the speed limits from which the tool can stop within the table."""
    position, orientation, linear, angular = load_motion(follower.motion)
    speed = math.hypot(norm(linear), LEVER * norm(angular))
    if speed < 1e-6:
        return 1.0
    room = 0.0
    for row in _rows_ahead(table, time):
        turn = multiply(_turn_of(table[row]), conjugate(orientation))
        lever = math.copysign(2.0 * LEVER * LEVER / QUATERNION_SCALE, turn[3])
        ahead = dot(load(table[row]), linear) - dot(position, linear)
        room = max(room, (ahead + lever * dot((turn[0], turn[1], turn[2]), angular)) / speed)
    stop = max(
        norm(linear) / limits.linear_acceleration, norm(angular) / limits.angular_acceleration
    )
    room = max(room - max(follower.lag, 0.0) * speed, 0.0)
    factor = math.sqrt(2.0 * _BRAKING * room / (speed * stop))
    return max(factor / speed_factor(chain, limits, follower.frames, velocity, YES), _LEAST_SHARE)
