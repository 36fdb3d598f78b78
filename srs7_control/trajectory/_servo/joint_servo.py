"""The joint servo: a reference that pursues streamed joints or joint velocities within every limit.

It steers a point that looks ahead of the reference, under acceleration limits, and the reference
follows that point with a first-order lag. So jerk and torque rate are bounded, and the reference
stays within the range that the point has covered. The state is a ``FOLLOWER`` record's, so that
the two servos share their filter, their dampers and their last check. Nothing allocates or raises.
"""

import math

from srs7_control._arrays import Array
from srs7_control._jit import Record, kernel, record_type
from srs7_control.geometry._linear import clip
from srs7_control.geometry._vectors import copy_into
from srs7_control.model._chain import forward
from srs7_control.model._dynamics import mass_matrix
from srs7_control.trajectory._se3.otg import NO, capped
from srs7_control.trajectory._servo.differential_ik import LENGTH, obey_dampers
from srs7_control.trajectory._servo.goal_velocity import running_mean, testable_pace
from srs7_control.trajectory._servo.stoppability import move_joint, within_limits
from srs7_control.trajectory._servo.target_filter import advance_stream
from srs7_control.trajectory._servo.velocity_dampers import (
    JOINT_MARGIN,
    admitted_share,
    approach_rate,
    find_dampers,
    set_bounds,
)
from srs7_control.trajectory._servo.velocity_step import add_contact_damper, keep_clear
from srs7_control.trajectory._servo.wait_reasons import (
    FULL_STRETCH,
    JOINT_LIMIT,
    NO_SPEED,
    NOT_WAITING,
)
from srs7_control.trajectory._speed_limits import headroom, speed_factor

JOINT_AIM = record_type(
    ("by_velocity", "?"),  # then only ``velocity`` counts
    ("position", "f8", (7,)),
    ("velocity", "f8", (7,)),
    ("acceleration", "f8", (7,)),
    ("lowest", "f8", (7,)),  # the arm keeps able to stop between these two
    ("highest", "f8", (7,)),
    # Scratch:
    ("mass", "f8", (7, 7)),
    ("accelerations", "f8", (7,)),  # the limits of the point that is steered
    ("torque", "f8"),  # Nm that its acceleration may take
)
"""Where the joint servo is to be at the end of a tick."""

_SHORTEST_LAG = 0.06  # s; the torque rate leaves a shorter one too little acceleration
_LAG_BY_JERK = 0.85  # sqrt(rad/s); the lag is this over the root of the jerk limit
_GAIN = 30.0  # 1/s with which a small error is closed
_BRAKING, _BRAKING_ALONE = 0.85, 0.6  # shares of the accelerations: on a line, and for one joint
_ACCELERATION_SHARE, _SPEED_SHARE, _TORQUE_RATE_SHARE = 0.98, 0.99, 0.9
_STOP_BOOST = 1.9  # a stop ends without a reversal, so it may brake twice as hard
_JITTER_TIME = 0.03  # s over which a stream's acceleration is averaged
_ARRIVED, _CREEPING = 1e-5, 2e-4  # rad, and rad/s


@kernel
def _effort(aim: Record, change: Array) -> float:
    """How long a change of velocity takes, in s; for a change of position, in s^2."""
    time = 0.0
    for i in range(7):
        torque = 0.0
        for j in range(7):
            torque += aim.mass[i, j] * change[j]
        time = max(time, abs(change[i]) / aim.accelerations[i], abs(torque) / aim.torque)
    return time


@kernel
def _closing(distance: float, braking: float) -> float:
    """The speed from which a distance is closed by ``braking``, and at last by the gain."""
    return braking * (math.sqrt(_GAIN**-2 + 2.0 * max(distance, 0.0) / braking) - 1.0 / _GAIN)


@kernel
def _largest(values: Array) -> float:
    size = 0.0
    for value in values:
        size = max(size, abs(value))
    return size


@kernel
def _prepare(
    chain: Record, limits: Record, follower: Record, aim: Record, h: float, reference: Record
) -> None:
    """Set the lag, the limits that go with it, and the steered velocity."""
    lag = max(_SHORTEST_LAG, _LAG_BY_JERK / math.sqrt(limits.joint_jerk.min()))
    forward(chain, reference.position, follower.frames)
    mass_matrix(chain, follower.frames, limits.rotor_share, aim.mass)
    # A full reversal of the acceleration then takes one lag.
    aim.torque = 0.5 * lag * _TORQUE_RATE_SHARE * limits.torque_rate
    # A lag that shrinks at this rate turns the endless tail of a stop into constant jerk.
    follower.lag = max(min(lag, follower.lag) - 0.5 * h, 0.0) if follower.landing else lag
    for i in range(7):
        most = min(limits.joint_acceleration[i], 0.5 * lag * limits.joint_jerk[i])
        aim.accelerations[i] = _ACCELERATION_SHARE * most
        follower.steered[i] = reference.velocity[i] + follower.lag * reference.acceleration[i]


@kernel
def _pursue(
    chain: Record,
    limits: Record,
    follower: Record,
    aim: Record,
    share: float,
    h: float,
    reference: Record,
) -> None:
    """Fill ``goal`` with the velocity that joins the aim, on a line in joint space from rest."""
    goal, gap, lag = follower.goal, follower.change, follower.lag
    pace = capped(speed_factor(chain, limits, follower.frames, aim.velocity, NO), share)
    for i in range(7):
        follower.joints[i] = reference.position[i] + lag * reference.velocity[i]
        ahead = aim.position[i] + (lag - h) * pace * aim.velocity[i]
        gap[i] = clip(ahead, aim.lowest[i], aim.highest[i]) - follower.joints[i]
    effort = _effort(aim, gap)
    rate = _closing(effort, _BRAKING) / effort if effort > 1e-9 else _GAIN
    for i in range(7):
        braking = _BRAKING_ALONE * min(aim.accelerations[i], aim.torque / aim.mass[i, i])
        goal[i] = clip(
            pace * (aim.velocity[i] + lag * aim.acceleration[i]) + rate * gap[i],
            -_closing(follower.joints[i] - aim.lowest[i], braking),
            _closing(aim.highest[i] - follower.joints[i], braking),
        )


@kernel
def _keep_direction(chain: Record, follower: Record, aim: Record, reference: Record) -> None:
    """Fill ``goal`` with as much of the aim's velocity as can stop before the joint limits."""
    time, pace = _effort(aim, aim.velocity), 1.0
    for i in range(7):
        speed = abs(aim.velocity[i])
        if speed > 0.0:
            side = 1 if aim.velocity[i] > 0.0 else -1
            edge = chain.upper[i] if side > 0 else chain.lower[i]
            room = side * (edge - reference.position[i] - follower.lag * reference.velocity[i])
            allowed = _closing(room - JOINT_MARGIN, _BRAKING * speed / time) / speed
            if allowed < min(pace, 0.5):
                follower.wait[0], follower.wait[1], follower.wait[2] = JOINT_LIMIT, i, side
            pace = min(pace, allowed)
    for i in range(7):
        follower.goal[i] = pace * aim.velocity[i]


@kernel
def _slow_down(
    chain: Record, limits: Record, keep_outs: Record, follower: Record, share: float, h: float
) -> None:
    goal, frames = follower.goal, follower.frames
    pace = capped(speed_factor(chain, limits, frames, goal, NO), _SPEED_SHARE * share)
    pace = min(pace, testable_pace(chain, limits, keep_outs, follower, frames, h))
    for i in range(7):
        goal[i] *= pace


@kernel
def _avoid(
    chain: Record, keep_outs: Record, follower: Record, aim: Record, h: float, reference: Record
) -> None:
    """Keep ``goal`` from keep-outs and from pressing too hard. Only a position slides along."""
    dampers, goal, solver, lag = follower.dampers, follower.goal, follower.solver, follower.lag
    follower.stop_time = running_mean(follower.stop_time, _effort(aim, follower.steered), h)
    time, velocity, asked = 0.1 + 1.5 * follower.stop_time, reference.velocity, _largest(goal)
    find_dampers(
        dampers, chain, keep_outs, follower.frames, reference.position, velocity, time + lag
    )
    add_contact_damper(follower, time + lag)
    follower.bias.fill(0.0)
    set_bounds(dampers, velocity, follower.bias, lag, time, LENGTH * asked)
    worst, excess = -1, 0.0
    for row in range(dampers.count):
        # Joints may be sent right up to their limits, and through the stretched posture.
        if dampers.cause[row, 0] in (JOINT_LIMIT, FULL_STRETCH):
            dampers.bound[row] = math.inf
        rate = approach_rate(dampers, row, goal)
        if rate > 2.0 * max(dampers.bound[row], 0.0) + 1e-5 and rate > excess:
            worst, excess = row, rate
    if worst >= 0:
        for k in range(3):
            follower.wait[k] = dampers.cause[worst, k]
    if aim.by_velocity:
        pace = admitted_share(dampers, follower.bias, goal)
        for i in range(7):
            goal[i] *= pace
    else:
        # Without a Jacobian, the change that the solver keeps least is that of the joints.
        solver.jacobian.fill(0.0)
        solver.damping = 1.0
        obey_dampers(solver, dampers, goal, 0.0, goal)


@kernel
def _step(
    chain: Record,
    limits: Record,
    keep_outs: Record,
    follower: Record,
    aim: Record,
    boost: float,
    h: float,
    reference: Record,
) -> bool:
    """Steer towards ``goal``, and advance the reference; return whether the steering got there."""
    change, velocity, frames, lag = follower.change, follower.next, follower.frames, follower.lag
    for i in range(7):
        change[i] = follower.goal[i] - follower.steered[i]
    share = min(headroom(boost * h, _effort(aim, change)), 1.0)
    for i in range(7):
        most = _ACCELERATION_SHARE * limits.joint_acceleration[i] * h
        share = min(share, headroom(most, abs(change[i])))
    # What is more than a full reversal of the usual acceleration is spread over the next ticks.
    for i in range(7):
        change[i] = share * change[i] - h * reference.acceleration[i]
    part = min(headroom(2.0 * h, _effort(aim, change)), 1.0)
    for i in range(7):
        steered = follower.steered[i] + h * reference.acceleration[i] + part * change[i]
        velocity[i] = (h * steered + lag * reference.velocity[i]) / (h + lag)
    # No speed may rise above its limit.
    earlier = min(speed_factor(chain, limits, frames, reference.velocity, NO), 1.0)
    pace = min(headroom(speed_factor(chain, limits, frames, velocity, NO), earlier), 1.0)
    if not math.isfinite(velocity.sum()) or _largest(velocity) < 1e-12:
        velocity.fill(0.0)
        pace = 0.0
    for i in range(7):
        velocity[i] = within_limits(chain, limits, reference, i, pace * velocity[i], h)
    if keep_outs.active:
        keep_clear(chain, limits, keep_outs, follower, h, reference)
    else:
        follower.clearance = follower.safe_stop = math.inf
    follower.resting = _largest(velocity) == 0.0 and _largest(reference.velocity) == 0.0
    for i in range(7):
        move_joint(chain, reference, i, velocity[i], h)
    return share == 1.0 and part == 1.0


@kernel
def aim_by_filter(chain: Record, limits: Record, follower: Record, aim: Record, h: float) -> None:
    """Move the filtered stream of joints on by ``h`` s, and aim at it."""
    target = follower.target
    advance_stream(target, limits, h)
    copy_into(aim.position, target.stages[3])
    for i in range(7):
        gain = target.rates[3, i] - aim.velocity[i] - h * aim.acceleration[i]
        acceleration = aim.acceleration[i] + gain / max(_JITTER_TIME, h)
        aim.acceleration[i] = 0.0 if target.settled else acceleration
    copy_into(aim.velocity, target.rates[3])
    copy_into(aim.lowest, chain.lower)
    copy_into(aim.highest, chain.upper)


@kernel
def follow_joints(
    chain: Record,
    limits: Record,
    keep_outs: Record,
    follower: Record,
    aim: Record,
    share: float,
    h: float,
    reference: Record,
) -> bool:
    """Advance the reference by one tick towards a ``JOINT_AIM``.

    Args:
        chain: The arm.
        limits: A ``LIMITS`` record; those of every motion apply.
        keep_outs: A ``KEEP_OUTS`` record.
        follower: A started ``FOLLOWER`` record.
        aim: Where to be.
        share: Of the speed limits, from 0 to 1.
        h: The tick's length in s.
        reference: The ``REFERENCE``, in any state.

    Returns:
        Whether it has all but stopped: on the aim's position, or as near as an edge allows.
    """
    follower.landing, follower.wait[0] = False, NOT_WAITING
    _prepare(chain, limits, follower, aim, h, reference)
    if aim.by_velocity:
        _keep_direction(chain, follower, aim, reference)
    else:
        _pursue(chain, limits, follower, aim, share, h, reference)
    asked = _largest(follower.goal)
    _slow_down(chain, limits, keep_outs, follower, share, h)
    if asked > 1e-3 and _largest(follower.goal) < 1e-9:
        follower.wait[0] = NO_SPEED
    if keep_outs.active or follower.in_contact:
        _avoid(chain, keep_outs, follower, aim, h, reference)
        _slow_down(chain, limits, keep_outs, follower, share, h)
    _step(chain, limits, keep_outs, follower, aim, 1.0, h, reference)
    for i in range(7):
        follower.change[i] = aim.position[i] - reference.position[i]
    held_back = follower.wait[0] != NOT_WAITING and share > 0.0
    slow = max(_largest(reference.velocity), _largest(follower.goal)) < _CREEPING
    return bool(slow and (held_back or _largest(follower.change) < _ARRIVED))


@kernel
def brake_joints(
    chain: Record,
    limits: Record,
    keep_outs: Record,
    follower: Record,
    aim: Record,
    h: float,
    reference: Record,
) -> bool:
    """Advance the reference by ``h`` s towards rest on its line; return whether it is there."""
    _prepare(chain, limits, follower, aim, h, reference)
    follower.goal.fill(0.0)
    follower.wait[0] = NOT_WAITING
    follower.landing = _step(chain, limits, keep_outs, follower, aim, _STOP_BOOST, h, reference)
    return bool(follower.resting)
