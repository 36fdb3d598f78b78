"""Online trajectory generation on SE(3) under norm limits, after Huber (2022), chapter 2.

Each tick picks the twist from which constant braking ends on the target, scales it into the
speed limits, and moves the present twist towards it as far as the acceleration limits allow.
Jerk is bounded by steering a state that looks ahead, and following it with a first-order lag.
docs/generator.md lists where this departs from the thesis.

Rotation under constant angular acceleration uses three terms of the Magnus series: the rotation
vector after a time T is ``M w + alpha T^2 / 2``, where
``M = T (I + T^2 / 12 [alpha] + T^4 / 240 [alpha]^2)``. Its error is of fifth order in T.
"""

import math
from typing import Any

import numpy as np

from srs7_control._arrays import Array
from srs7_control._jit import Record, kernel, record_type
from srs7_control.geometry._quaternions import (
    Quaternion,
    exp,
    load_quaternion,
    multiply,
    normalise,
    store_pose,
    turn_between,
)
from srs7_control.geometry._vectors import (
    ZERO,
    Vector,
    add_scaled,
    cross,
    dot,
    load,
    norm,
    scale,
    store,
    sub,
)
from srs7_control.trajectory._speed_limits import headroom, tool_factor, twist_factor

PoseState = tuple[Vector, Quaternion, Vector, Vector]
"""Position, orientation, linear and angular velocity, in base axes."""

Twist = tuple[Vector, Vector]
"""The linear and the angular half of a twist or of its rate."""

POSE_STATE = record_type(
    ("position", "f8", (3,)),
    ("orientation", "f8", (4,)),
    ("linear", "f8", (3,)),
    ("angular", "f8", (3,)),
    ("linear_rate", "f8", (3,)),  # the accelerations during the last tick
    ("angular_rate", "f8", (3,)),
)

# numba would compile a kernel anew for each literal True and False that it is called with.
YES: Any = np.True_
NO: Any = np.False_

ADMISSIBLE = 1.0 - 1e-12  # a speed factor from here up is 1 but for rounding


@kernel
def load_motion(record: Record) -> PoseState:
    """Return the pose and twist of a ``POSE_STATE`` record."""
    orientation = load_quaternion(record.orientation)
    return load(record.position), orientation, load(record.linear), load(record.angular)


@kernel
def store_motion(record: Record, motion: PoseState, rates: Twist) -> None:
    """Fill a ``POSE_STATE`` record."""
    store(record.position, motion[0])
    for i in range(4):
        record.orientation[i] = motion[1][i]
    store(record.linear, motion[2])
    store(record.angular, motion[3])
    store(record.linear_rate, rates[0])
    store(record.angular_rate, rates[1])


@kernel
def jerk_lag(limits: Record, h: float) -> float:
    """Return the lag (s) that keeps a full reversal of acceleration within the jerk limits."""
    linear = limits.linear_acceleration / limits.linear_jerk
    return max(2.0 * max(linear, limits.angular_acceleration / limits.angular_jerk) - h, 0.0)


@kernel
def look_ahead(record: Record, lag: float, h: float) -> PoseState:
    """Return the motion that a ``POSE_STATE`` record follows with a first-order ``lag`` (s)."""
    position, orientation, linear, angular = load_motion(record)
    if lag == 0.0:
        return position, orientation, linear, angular
    linear_rate, angular_rate = load(record.linear_rate), load(record.angular_rate)
    return (
        add_scaled(position, add_scaled(linear, linear_rate, -0.5 * h), lag),
        multiply(exp(scale(add_scaled(angular, angular_rate, -0.5 * h), lag)), orientation),
        add_scaled(linear, linear_rate, lag),
        add_scaled(angular, angular_rate, lag),
    )


@kernel
def halves_are_tied(limits: Record) -> bool:
    """Return whether translation and rotation share their timing; tool points need that."""
    return bool(limits.synchronise or limits.sphere_radius > 0.0 or limits.tool_point_count > 0)


@kernel
def matching_times(limits: Record, now: PoseState, target: PoseState) -> tuple[float, float]:
    """Return how long each half needs to take on the target's velocity, in s."""
    return (
        norm(sub(target[2], now[2])) / limits.linear_acceleration,
        norm(sub(target[3], now[3])) / limits.angular_acceleration,
    )


@kernel
def goal_twist(
    now: PoseState, target: PoseState, times: tuple[float, float], h: float, lead: bool
) -> Twist:
    """Return the twist, due after this tick, from which constant braking ends on the target.

    ``times`` (s) are how long each half brakes. With ``lead`` it aims at where a moving target
    will be by then.
    """
    time = times[0]
    rate = scale(sub(target[2], now[2]), 1.0 / time)
    gap = add_scaled(sub(target[0], now[0]), target[2], time - h if lead else 0.0)
    linear = add_scaled(scale(gap, 1.0 / time), rate, h - 0.5 * time)
    time = times[1]
    rate = scale(sub(target[3], now[3]), 1.0 / time)
    aim = multiply(exp(scale(target[3], time - h if lead else 0.0)), target[1])
    return linear, add_scaled(magnus_spin(turn_between(now[1], aim), rate, time), rate, h)


@kernel
def speed_factors(
    limits: Record, twist: Twist, orientation: Quaternion, share: float, tied: bool
) -> tuple[float, float]:
    """Return the factors, at most 1, that bring each half within ``share`` of the limits."""
    if tied:
        linear = angular = twist_factor(limits, twist[0], twist[1], orientation)
    else:
        speed = min(limits.linear_velocity, limits.tool_speed)
        linear = tool_factor(limits, twist[0], ZERO, orientation, speed)
        angular = headroom(limits.angular_velocity, norm(twist[1]))
    return capped(linear, share), capped(angular, share)


@kernel
def capped(factor: float, share: float) -> float:
    """Return ``share`` of a speed factor, at most 1. What is at rest needs no scaling."""
    return min(factor * share, 1.0) if factor < math.inf else 1.0


@kernel
def reach_within(base: Vector, step: Vector, radius: float) -> float:
    """Return the largest s up to 1 with ``|base + s step| <= radius``; 0 if base is outside."""
    spare, along, squared = radius * radius - dot(base, base), dot(base, step), dot(step, step)
    if spare < 0.0:
        return 0.0
    if squared + 2.0 * along <= spare:
        return 1.0
    return (math.sqrt(along * along + squared * spare) - along) / squared


@kernel
def clipped(a: Vector, length: float) -> Vector:
    """Return ``a``, shortened to ``length`` if it is longer."""
    return scale(a, min(headroom(length, norm(a)), 1.0))


@kernel
def _steer(
    limits: Record, now: PoseState, kept: tuple[float, float], goal: Twist, h: float, tied: bool
) -> Twist:
    """Return the accelerations that cut the twist to ``kept`` of itself, then head for ``goal``."""
    most = (limits.linear_acceleration, limits.angular_acceleration)
    cut = (scale(now[2], (kept[0] - 1.0) / h), scale(now[3], (kept[1] - 1.0) / h))
    linear = scale(add_scaled(goal[0], now[2], -kept[0]), 1.0 / h)
    angular = scale(add_scaled(goal[1], now[3], -kept[1]), 1.0 / h)
    first, second = reach_within(cut[0], linear, most[0]), reach_within(cut[1], angular, most[1])
    if tied and norm(cut[0]) <= most[0] and norm(cut[1]) <= most[1]:
        first = second = min(first, second)
    return (
        clipped(add_scaled(cut[0], linear, first), most[0]),
        clipped(add_scaled(cut[1], angular, second), most[1]),
    )


@kernel
def propose(
    limits: Record,
    now: PoseState,
    target: PoseState,
    share: float,
    h: float,
    tied: bool,
    thesis: bool,
) -> Twist:
    """Return the goal twist of this tick, within ``share`` of the speed limits."""
    linear, angular = matching_times(limits, now, target)
    if tied:
        linear = angular = max(linear, angular)
    times = (h * max(np.ceil(linear / h - 1e-9), 1.0), h * max(np.ceil(angular / h - 1e-9), 1.0))
    goal = goal_twist(now, target, times, h, not thesis)
    factors = speed_factors(limits, goal, now[1], share, tied)
    return scale(goal[0], factors[0]), scale(goal[1], factors[1])


@kernel
def accelerations(
    limits: Record,
    now: PoseState,
    goal: Twist,
    share: float,
    extra: float,
    h: float,
    tied: bool,
    thesis: bool,
) -> Twist:
    """Return the accelerations towards an admissible ``goal`` twist.

    ``extra`` is the factor, at most 1, that the caller's own limits put on the present twist.
    """
    rates = _steer(limits, now, (1.0, 1.0), goal, h, tied and not thesis)
    if thesis:
        return rates
    # Judge the next twist: braking whenever the present one is too fast would stop all steering
    # while a limit falls slowly.
    after = (add_scaled(now[2], rates[0], h), add_scaled(now[3], rates[1], h))
    if min(extra, min(speed_factors(limits, after, now[1], share, tied))) >= ADMISSIBLE:
        return rates
    kept = speed_factors(limits, (now[2], now[3]), now[1], share, tied)
    return _steer(limits, now, (min(kept[0], extra), min(kept[1], extra)), goal, h, tied)


@kernel
def integrate(now: PoseState, rates: Twist, h: float) -> PoseState:
    """Return the motion after ``h`` s of constant accelerations."""
    return (
        add_scaled(now[0], add_scaled(now[2], rates[0], 0.5 * h), h),
        normalise(multiply(exp(magnus_turn(now[3], rates[1], h)), now[1])),
        add_scaled(now[2], rates[0], h),
        add_scaled(now[3], rates[1], h),
    )


@kernel
def separation(a: PoseState, b: PoseState) -> tuple[float, float]:
    """Return how far two motions are apart in pose (m or rad) and in twist (m/s or rad/s)."""
    pose = max(norm(sub(a[0], b[0])), norm(turn_between(a[1], b[1])))
    return pose, max(norm(sub(a[2], b[2])), norm(sub(a[3], b[3])))


@kernel
def roll_out(
    limits: Record, now: PoseState, target: PoseState, share: float, step: float, out: Array
) -> None:
    """Fill (N, 4, 4) ``out`` with the poses from now on, ``step`` s apart, ignoring jerk limits.

    ``target`` is as it stands now, and keeps its twist.
    """
    tied, stands = halves_are_tied(limits), norm(target[2]) + norm(target[3]) == 0.0
    arrived = False
    for k in range(len(out)):
        store_pose(out[k], now[0], now[1])
        arrived = arrived or (stands and max(separation(now, target)) < 1e-12)
        if arrived:
            continue
        target = integrate(target, (ZERO, ZERO), step)
        goal = propose(limits, now, target, share, step, tied, NO)
        rates = accelerations(limits, now, goal, share, 1.0, step, tied, NO)
        now = integrate(now, rates, step)


@kernel
def magnus_turn(spin: Vector, acceleration: Vector, time: float) -> Vector:
    """Return the rotation vector that ``time`` s bring, starting at ``spin`` (rad/s)."""
    once = cross(acceleration, spin)
    mean = add_scaled(spin, once, time * time / 12.0)
    mean = add_scaled(mean, cross(acceleration, once), time**4 / 240.0)
    return scale(add_scaled(mean, acceleration, 0.5 * time), time)


@kernel
def magnus_spin(turn: Vector, acceleration: Vector, time: float) -> Vector:
    """Return the starting spin for which :func:`magnus_turn` gives ``turn``."""
    b, c = time * time / 12.0, time**4 / 240.0
    squared = dot(acceleration, acceleration)
    p = 1.0 - c * squared
    determinant = p * p + b * b * squared  # never zero, so M always has this inverse
    mean = add_scaled(scale(turn, 1.0 / time), acceleration, -0.5 * time)
    once = cross(acceleration, mean)
    spin = add_scaled(mean, once, -b / determinant)
    return add_scaled(spin, cross(acceleration, once), (b * b - c * p) / determinant)
