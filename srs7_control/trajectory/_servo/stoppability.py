"""The last word on every step of a reference: it must always be able to stop in time."""

import math

import numpy as np

from srs7_control._arrays import Array
from srs7_control._jit import Record, kernel
from srs7_control.geometry._vectors import norm, sub
from srs7_control.model._chain import forward
from srs7_control.model._keep_outs import clearance, skeleton_of
from srs7_control.trajectory._speed_limits import headroom

SAFE_CLEARANCE = 1e-3  # m that a braking path keeps from keep-outs at the points tested
MOST_PROBES = 24  # of one braking path, which bounds the time of a tick
_BULGE = 0.06  # m by which the rim of a part may outrun its centre line


@kernel
def stopping_time(limits: Record, velocity: Array) -> float:
    """Return how long the joints need to lose ``velocity`` (7,), in s."""
    time = 0.0
    for i in range(7):
        time = max(time, abs(velocity[i]) / limits.joint_acceleration[i])
    return time


@kernel
def _fastest_towards(room: float, speed: float, most: float, h: float) -> float:
    """Return the highest speed after this tick that can still stop within ``room``."""
    spare = room - 0.5 * speed * h
    if spare <= 0.0:
        return 0.0
    if speed > 0.0:
        # If the acceleration limit was lowered too late, the position limit comes first.
        most = max(most, 0.5 * speed * speed / room)
    return math.sqrt(most * (0.25 * most * h * h + 2.0 * spare)) - 0.5 * most * h


@kernel
def within_range(
    chain: Record, limits: Record, reference: Record, joint: int, velocity: float, h: float
) -> float:
    """Return the next velocity nearest to ``velocity`` with which a joint stays in its range."""
    position, now = reference.position[joint], reference.velocity[joint]
    most = limits.joint_acceleration[joint]
    if velocity > 0.0:
        return min(velocity, _fastest_towards(chain.upper[joint] - position, now, most, h))
    return max(velocity, -_fastest_towards(position - chain.lower[joint], -now, most, h))


@kernel
def within_limits(
    chain: Record, limits: Record, reference: Record, joint: int, velocity: float, h: float
) -> float:
    """Do as :func:`within_range`, and keep the joint's speed and acceleration limits too."""
    now, fastest = reference.velocity[joint], limits.joint_velocity[joint]
    change = limits.joint_acceleration[joint] * h
    velocity = min(max(min(max(velocity, -fastest), fastest), now - change), now + change)
    return within_range(chain, limits, reference, joint, velocity, h)


@kernel
def next_position(chain: Record, reference: Record, joint: int, velocity: float, h: float) -> float:
    """Return where a joint is after a tick that ends at ``velocity``."""
    now = reference.position[joint]
    position = now + 0.5 * h * (reference.velocity[joint] + velocity)
    # A stop on a limit ends part-way through a tick.
    return float(min(max(position, min(chain.lower[joint], now)), max(chain.upper[joint], now)))


@kernel
def move_joint(chain: Record, reference: Record, joint: int, velocity: float, h: float) -> None:
    """Advance one joint of a ``REFERENCE`` by a tick that ends at ``velocity``."""
    reference.position[joint] = next_position(chain, reference, joint, velocity, h)
    reference.acceleration[joint] = (velocity - reference.velocity[joint]) / h
    reference.velocity[joint] = velocity


@kernel
def sweep_rate(chain: Record, keep_outs: Record, frames: Record, velocity: Array) -> float:
    """Return a bound on the speed (m/s) of any part at this joint velocity, in any posture."""
    shoulder, elbow, wrist, flange, tip, _ = skeleton_of(chain, frames)
    tool = norm(sub(tip, flange)) + max(_BULGE, keep_outs.tool_radius)
    hand = tool + norm(sub(flange, wrist))
    forearm = hand + norm(sub(wrist, elbow))
    arm = forearm + norm(sub(elbow, shoulder))
    rate = 0.0
    for i, lever in enumerate((arm, arm, forearm, forearm, hand, hand, tool)):
        rate += lever * abs(velocity[i])
    return rate


@kernel
def braking_clearance(
    chain: Record,
    keep_outs: Record,
    position: Array,
    velocity: Array,
    duration: float,
    joints: Array,
    frames: Record,
) -> tuple[float, float]:
    """Return the clearance (m) at ``position``, and the least on the straight way to rest.

    No part can cross the gap between two probes. The least is minus infinity if the way is too
    long to test. ``joints`` (7,) and ``frames`` are scratch.
    """
    done, length, first, least = 0.0, 0.0, math.inf, math.inf
    for probe in range(MOST_PROBES):
        for i in range(7):
            joints[i] = position[i] + 0.5 * duration * done * velocity[i]
        forward(chain, joints, frames)
        distance = clearance(chain, keep_outs, frames)[0]
        if probe == 0:
            first, length = (
                distance,
                0.5 * duration * sweep_rate(chain, keep_outs, frames, velocity),
            )
        least = min(least, distance)
        if distance >= (1.0 - done) * length + SAFE_CLEARANCE or done == 1.0:
            return first, least
        done = min(done + headroom(max(distance, SAFE_CLEARANCE) + SAFE_CLEARANCE, length), 1.0)
    return first, -math.inf


@kernel
def _glide_goal(target: Array, reference: Record, joint: int, time: float, h: float) -> float:
    gap = target[joint] - reference.position[joint]
    return float(gap / time + reference.velocity[joint] * (0.5 - h / time))


@kernel
def glide(chain: Record, limits: Record, target: Array, h: float, reference: Record) -> bool:
    """Advance a ``REFERENCE`` in any state by one tick towards joint positions ``target`` (7,).

    This is the generator's law in joint space, so from rest the way is straight. It keeps the
    joints' limits, and knows no others.

    Returns:
        Whether the reference rests on the target.
    """
    time = h * max(np.ceil(stopping_time(limits, reference.velocity) / h - 1e-9), 1.0)
    pace = share = 1.0
    for i in range(7):
        goal = _glide_goal(target, reference, i, time, h)
        pace = min(pace, headroom(limits.joint_velocity[i], abs(goal)))
    for i in range(7):
        change = pace * _glide_goal(target, reference, i, time, h) - reference.velocity[i]
        share = min(share, headroom(limits.joint_acceleration[i] * h, abs(change)))
    arrived = True
    for i in range(7):
        now = reference.velocity[i]
        velocity = now + share * (pace * _glide_goal(target, reference, i, time, h) - now)
        move_joint(chain, reference, i, within_limits(chain, limits, reference, i, velocity, h), h)
        end = min(max(target[i], chain.lower[i]), chain.upper[i])
        if abs(end - reference.position[i]) < 1e-12 and abs(reference.velocity[i]) < 1e-10:
            reference.position[i], reference.velocity[i] = end, 0.0
        else:
            arrived = False
    return arrived
