"""The follower: a joint reference that pursues streamed poses and twists within every limit.

The reference is its only motion state. Each tick, the generator's law turns the tool's distance
from the target into a goal twist; differential IK under velocity dampers turns that into a goal
joint velocity; the reference heads for it within the acceleration limits; and a last check makes
sure that it can still stop. Nothing here allocates or raises.
"""

import math

from srs7_control._arrays import Array
from srs7_control._jit import Record, kernel
from srs7_control.geometry._quaternions import quaternion_of
from srs7_control.geometry._vectors import ZERO, copy_into, load, norm, position_of, scale, store
from srs7_control.model._chain import forward, tool_acceleration
from srs7_control.trajectory._se3.otg import (
    YES,
    halves_are_tied,
    integrate,
    jerk_lag,
    load_motion,
    look_ahead,
    roll_out,
    separation,
    speed_factors,
    store_motion,
)
from srs7_control.trajectory._servo.differential_ik import match_twist, prepare, twist_of
from srs7_control.trajectory._servo.goal_velocity import choose_goal, running_mean
from srs7_control.trajectory._servo.state import FOLLOWER
from srs7_control.trajectory._servo.stoppability import stopping_time
from srs7_control.trajectory._servo.target_filter import STOP, TWIST, add_sample, advance_stream
from srs7_control.trajectory._servo.velocity_dampers import (
    find_dampers,
    set_bounds,
)
from srs7_control.trajectory._servo.velocity_step import (
    add_contact_damper,
    approach_goal,
    commit,
    tool_stopping_time,
)
from srs7_control.trajectory._speed_limits import human_share, speed_factor

__all__ = [
    "FOLLOWER",
    "aim_at_stream",
    "aim_at_twist",
    "brake",
    "follow",
    "meet_contact",
    "predict",
    "start_following",
]

_SPEED_SHARE = 0.999  # of the speed limits: between two ticks the tool's path bulges a little
# A tool rings on a hard surface. Taken for motion, that would shake the reference in step.
_CONTACT_FILTER = 0.06  # s
_FORESIGHT = 0.5  # s for which a prediction lets a moving target keep its twist


@kernel
def _drop_target(follower: Record) -> None:
    follower.target.kind, follower.target.settled, follower.arrived = STOP, True, False
    follower.demand = follower.pressure = follower.misses[0] = follower.misses[1] = 0.0
    follower.wait[0] = follower.wait[1] = follower.wait[2] = 0
    follower.in_contact = False


@kernel
def start_following(chain: Record, follower: Record, reference: Record) -> None:
    """Take over a ``REFERENCE`` in any state. Until it is aimed, the follower brakes."""
    frames = follower.frames
    forward(chain, reference.position, frames)
    linear, angular = twist_of(frames.jacobian, reference.velocity)
    motion = (position_of(frames.pose), quaternion_of(frames.pose), linear, angular)
    rates = tool_acceleration(frames, reference.velocity, reference.acceleration)
    store_motion(follower.motion, motion, rates)
    copy_into(follower.posture, reference.velocity)
    _drop_target(follower)
    follower.lag, follower.stop_time = -1.0, 0.0
    follower.clearance = follower.safe_stop = math.inf
    follower.resting = follower.over_limit = follower.strained = follower.landing = False


@kernel
def aim_at_stream(follower: Record, pose: Array, receipt_time: float) -> None:
    """Take a stream's next (4, 4) pose, received at a time in s on any steady clock."""
    add_sample(follower.target, pose, receipt_time)
    follower.arrived = False


@kernel
def aim_at_twist(follower: Record, twist: Array) -> None:
    """Aim at a (6,) twist of the tool point in base axes, until told otherwise."""
    target = follower.target
    if target.kind != TWIST:
        store(follower.recall[0], ZERO)
        store(follower.recall[1], ZERO)
    target.kind, target.settled, follower.arrived = TWIST, True, False
    store(target.motion.linear, (twist[0], twist[1], twist[2]))
    store(target.motion.angular, (twist[3], twist[4], twist[5]))


@kernel
def meet_contact(follower: Record, normal: Array, room: float, velocity: Array, h: float) -> None:
    """Keep the next tick from pressing harder than allowed. It may slide along, or lead away.

    Args:
        follower: A started ``FOLLOWER`` record.
        normal: (7,) how far the springs stretch, in m, for each radian of the reference.
        room: How far they may still stretch, in m; infinite if they have no bound to keep.
        velocity: (7,) of the measured arm. What follows the reference makes room for it.
        h: The tick's length in s.
    """
    follower.in_contact, follower.contact_room = room < math.inf, room
    speed = 0.0
    for i in range(7):
        follower.contact_normal[i] = normal[i]
        speed += normal[i] * velocity[i]
    follower.contact_speed += min(h / _CONTACT_FILTER, 1.0) * (speed - follower.contact_speed)


@kernel
def _look_ahead(follower: Record, lag: float, h: float, reference: Record) -> None:
    steered, bias = follower.steered, follower.bias
    for i in range(7):
        steered[i] = bias[i] = reference.velocity[i] + lag * reference.acceleration[i]
    _, _, linear, angular = look_ahead(follower.motion, lag, h)
    match_twist(follower.solver, (linear, angular), steered)
    for i in range(7):
        bias[i] = (bias[i] - steered[i]) * lag / (lag + h)


@kernel
def _linearise(
    chain: Record,
    limits: Record,
    keep_outs: Record,
    follower: Record,
    lag: float,
    h: float,
    reference: Record,
) -> None:
    """Work out the Jacobian, the steered velocity and the dampers for the end of this tick."""
    velocity, motion = reference.velocity, follower.motion
    for i in range(7):
        mean = velocity[i] + 0.5 * h * reference.acceleration[i]
        follower.joints[i] = reference.position[i] + h * mean
    forward(chain, follower.joints, follower.ahead)
    prepare(follower.solver, follower.ahead.jacobian, follower.demand, follower.misses)
    _look_ahead(follower, lag, h, reference)
    if lag != follower.lag:
        # An acceleration from before this jerk limit may be one that it cannot end in time.
        follower.lag = lag
        if lag > 0.0 and (
            norm(load(motion.linear_rate)) > limits.linear_acceleration
            or norm(load(motion.angular_rate)) > limits.angular_acceleration
            or speed_factor(chain, limits, follower.ahead, follower.steered, YES) < 1
        ):
            store_motion(motion, load_motion(motion), (ZERO, ZERO))
            reference.acceleration.fill(0.0)
            _look_ahead(follower, lag, h, reference)
    time = max(tool_stopping_time(limits, follower), 2.0 * stopping_time(limits, follower.steered))
    follower.stop_time = running_mean(follower.stop_time, time, h)
    # A damper with this time constant never asks for more braking than the limits allow.
    time = 0.1 + 0.75 * follower.stop_time
    dampers = follower.dampers
    find_dampers(dampers, chain, keep_outs, follower.ahead, follower.joints, velocity, time + lag)
    add_contact_damper(follower, time + lag)
    set_bounds(dampers, velocity, follower.bias, lag, time, follower.demand)


@kernel
def brake(
    chain: Record, limits: Record, keep_outs: Record, follower: Record, h: float, reference: Record
) -> bool:
    """Drop the target, and advance the reference by ``h`` s towards rest along its line.

    Returns:
        Whether it is at rest.
    """
    _drop_target(follower)
    lag = jerk_lag(limits, h)
    if follower.landing:
        # A lag that shrinks at this rate turns the endless tail of a stop into constant jerk.
        lag = max(min(lag, follower.lag) - 0.5 * h, 0.0)
    _linearise(chain, limits, keep_outs, follower, lag, h, reference)
    for i in range(7):
        follower.goal[i], follower.posture[i] = 0.0, reference.velocity[i]
    approach_goal(chain, limits, follower, 1.0, h, reference)
    commit(chain, limits, keep_outs, follower, h, reference)
    follower.landing = stopping_time(limits, follower.base) < 1e-12
    return bool(follower.resting)


@kernel
def follow(
    chain: Record,
    limits: Record,
    keep_outs: Record,
    follower: Record,
    posture_velocity: Array,
    speed_scale: float,
    human_distance: float,
    h: float,
    reference: Record,
) -> None:
    """Advance the reference by one tick towards the target.

    Args:
        chain: The arm.
        limits: A ``LIMITS`` record; its ``speed_override`` is not read.
        keep_outs: A ``KEEP_OUTS`` record.
        follower: A started ``FOLLOWER`` record.
        posture_velocity: (7,) rad/s; only the part that leaves the tool still is followed.
        speed_scale: The share of the speed limits to use, from 0 to 1.
        human_distance: To the nearest person in m; infinity for nobody.
        h: The tick's length in s.
        reference: The ``REFERENCE`` that the follower started from or last advanced.
    """
    target = follower.target
    if target.kind == STOP:
        brake(chain, limits, keep_outs, follower, h, reference)
        return
    advance_stream(target, limits, h)
    follower.landing = False
    _linearise(chain, limits, keep_outs, follower, jerk_lag(limits, h), h, reference)
    share = speed_scale * human_share(limits, human_distance)
    choose_goal(chain, limits, keep_outs, follower, posture_velocity, _SPEED_SHARE * share, h)
    approach_goal(chain, limits, follower, share, h, reference)
    commit(chain, limits, keep_outs, follower, h, reference)
    follower.arrived = (
        follower.resting
        and target.settled
        and target.kind != TWIST
        and separation(load_motion(follower.motion), load_motion(target.motion))[0] < 1e-6
    )


@kernel
def predict(limits: Record, follower: Record, speed_scale: float, step: float, out: Array) -> None:
    """Fill (N, 4, 4) ``out`` with the tool's likely poses from now on, ``step`` s apart.

    A moving target is taken to go on for a moment and then stop. Edges are not foreseen.
    """
    now, target = load_motion(follower.motion), load_motion(follower.target.motion)
    kind, time = follower.target.kind, _FORESIGHT
    if kind == STOP:
        target, speed_scale = now, 0.0
    elif kind == TWIST:
        target, time = (now[0], now[1], target[2], target[3]), 2.0 * _FORESIGHT
    twist = (target[2], target[3])
    factors = speed_factors(limits, twist, now[1], speed_scale, halves_are_tied(limits))
    linear, angular = scale(twist[0], factors[0]), scale(twist[1], factors[1])
    time = min(time, 2.0 / norm(angular))  # beyond a half turn the way round would flip
    end = integrate((target[0], target[1], linear, angular), (ZERO, ZERO), time)
    roll_out(limits, now, (end[0], end[1], ZERO, ZERO), speed_scale, step, out)
