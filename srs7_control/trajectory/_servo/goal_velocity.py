"""The first half of a follower's tick: which joint velocity it should head for."""

import math

from srs7_control._arrays import Array
from srs7_control._jit import Record, kernel
from srs7_control.geometry._vectors import ZERO, add, add_scaled, dot, load, norm, scale, store
from srs7_control.model._chain import tool_acceleration
from srs7_control.trajectory._se3.otg import (
    NO,
    YES,
    PoseState,
    Twist,
    capped,
    goal_twist,
    halves_are_tied,
    look_ahead,
    matching_times,
    speed_factors,
)
from srs7_control.trajectory._servo.differential_ik import (
    LENGTH,
    add_joint_motion,
    match_twist,
    obey_dampers,
    twist_less,
    twist_of,
    twist_size,
)
from srs7_control.trajectory._servo.stoppability import (
    MOST_PROBES,
    SAFE_CLEARANCE,
    stopping_time,
    sweep_rate,
)
from srs7_control.trajectory._servo.target_filter import TWIST
from srs7_control.trajectory._servo.velocity_dampers import approach_rate
from srs7_control.trajectory._servo.wait_reasons import NO_SPEED, NOT_WAITING, SINGULARITY
from srs7_control.trajectory._speed_limits import headroom, speed_factor

_MEMORY = 0.05  # s, of the running means
_POSTURE_SPEED = 2.5  # rad/s
_POSTURE_ACCELERATION = 10.0  # rad/s^2
_POSTURE_LAG = 0.02  # s
_LAGGING_SHARE = 0.97  # of the joint speeds under a jerk limit, which delays every correction
_PATIENCE = 0.15  # s over which an error is closed at the fastest, while an edge is in the way
_ESCAPE_SPEED = 0.5  # rad/s
_RECALL_RATE = 10.0  # 1/s
# Shares of the acceleration limits that plans count on. The rest corrects their errors.
_TOOL_BRAKING, _JOINT_BRAKING, _JOINT_CORNERING = 0.9, 0.5, 0.4


@kernel
def running_mean(mean: float, value: float, h: float) -> float:
    """Return a mean of sizes after a tick. It falls to zero, not into slow subnormal numbers."""
    mean += min(h / _MEMORY, 1.0) * (value - mean)
    return mean if mean > 1e-15 else 0.0


@kernel
def _within(limits: Record, twist: Twist, now: PoseState, share: float) -> Twist:
    factors = speed_factors(limits, twist, now[1], share, halves_are_tied(limits))
    return scale(twist[0], factors[0]), scale(twist[1], factors[1])


@kernel
def _time_for_joints(limits: Record, follower: Record, twist: Twist) -> float:
    """Return how long the joints need to gain or lose a twist, in s."""
    for i in range(7):
        follower.change[i] = 0.0
    add_joint_motion(follower.solver, twist, 1.0, follower.change)
    return stopping_time(limits, follower.change)


@kernel
def _pursue(limits: Record, follower: Record, now: PoseState, share: float, h: float) -> Twist:
    """Return the generator's goal twist, braking early enough for the joints too."""
    position, orientation, linear, angular = look_ahead(follower.target.motion, follower.lag, h)
    linear, angular = _within(limits, (linear, angular), now, share)
    target = (position, orientation, linear, angular)
    # Times are not rounded to whole ticks: they drift with the posture, and each jump would kick.
    first, second = matching_times(limits, now, target)
    first, second = first / _TOOL_BRAKING, second / _TOOL_BRAKING
    gap = twist_less((linear, angular), (now[2], now[3]))
    if halves_are_tied(limits):
        joints = _time_for_joints(limits, follower, gap) / _JOINT_BRAKING
        first = second = max(first, second, joints)
    else:
        first = max(first, _time_for_joints(limits, follower, (gap[0], ZERO)) / _JOINT_BRAKING)
        second = max(second, _time_for_joints(limits, follower, (ZERO, gap[1])) / _JOINT_BRAKING)
    # A target that cannot be met leaves an error, which the law's high gain would shake about.
    missed = (follower.misses[0] + follower.misses[1]) / (follower.demand + 1e-5)
    patience = min(max(3.0 * (missed - 0.1), 0.0), 1.0) * (follower.stop_time + _PATIENCE)
    times = (max(first, patience, h), max(second, patience, h))
    return goal_twist(now, target, times, h, YES)


@kernel
def _recall(follower: Record, command: Twist, achieved: Twist, h: float) -> None:
    """Resist being deflected from a commanded twist, so that only a grazing one slides on."""
    linear = add_scaled(load(follower.recall[0]), achieved[0], -_RECALL_RATE * h)
    angular = add_scaled(load(follower.recall[1]), achieved[1], -_RECALL_RATE * h)
    squared = dot(command[0], command[0]) + LENGTH**2 * dot(command[1], command[1])
    along = (dot(linear, command[0]) + LENGTH**2 * dot(angular, command[1])) / max(squared, 1e-30)
    across = (add_scaled(linear, command[0], -along), add_scaled(angular, command[1], -along))
    share = min(headroom(3.0 * twist_size(command), twist_size(across)), 1.0)
    store(follower.recall[0], scale(across[0], share))
    store(follower.recall[1], scale(across[1], share))


@kernel
def _length(vector: Array) -> float:
    total = 0.0
    for value in vector:
        total += value * value
    return math.sqrt(total)


@kernel
def _add_escape(frames: Record, wish: Array) -> None:
    """Wish to turn joints that are in line against each other.

    That leaves the tool where it is, and turns the lost direction of a shoulder or wrist
    singularity, from which no gradient leads away.
    """
    if abs(dot(load(frames.axis[2]), load(frames.axis[4]))) < 0.95:  # else the elbow is to blame
        for first in (0, 4):
            cosine = dot(load(frames.axis[first]), load(frames.axis[first + 2]))
            speed = _ESCAPE_SPEED * max(50.0 * abs(cosine) - 49.0, 0.0)
            wish[first] += speed
            wish[first + 2] -= speed * cosine


@kernel
def _follow_wish(
    chain: Record, limits: Record, follower: Record, wish: Array, share: float, h: float
) -> None:
    """Move ``posture`` towards the part of a wished joint velocity that leaves the tool still."""
    change, dampers = follower.change, follower.dampers
    for i in range(7):
        change[i] = wish[i]
    if follower.wait[0] == SINGULARITY:
        _add_escape(follower.ahead, change)
    factor = 0.0
    if _length(change) > 0.0:
        match_twist(follower.solver, (ZERO, ZERO), change)
        # Part of every limit is left to the tool's own motion.
        factor = 0.85 * speed_factor(chain, limits, follower.ahead, change, NO)
        factor = capped(min(factor, headroom(_POSTURE_SPEED, _length(change))), share)
        for row in range(dampers.count):
            bound = 0.5 * max(dampers.bound[row], 0.0) + 1e-4
            factor = min(factor, headroom(bound, approach_rate(dampers, row, change)))
    for i in range(7):
        change[i] = factor * change[i] - follower.posture[i]
    gap = _length(change)
    step = min(max(gap * h / _POSTURE_LAG, 0.01 * h), _POSTURE_ACCELERATION * h)
    factor = min(headroom(step, gap), headroom(0.5 * h, stopping_time(limits, change)), 1.0)
    for i in range(7):
        follower.posture[i] += factor * change[i]


@kernel
def admissible_share(
    chain: Record, limits: Record, follower: Record, velocity: Array, share: float
) -> float:
    """Return the factor, at most 1, that fits a steered velocity to ``share`` of the limits."""
    frames, change = follower.ahead, follower.change
    factor = capped(speed_factor(chain, limits, frames, velocity, YES), share)
    if follower.lag > 0.0:
        for i in range(7):
            change[i] = factor * velocity[i] + follower.bias[i]
        lagging = speed_factor(chain, limits, frames, change, NO)
        factor *= capped(lagging, share * _LAGGING_SHARE)
    return factor


@kernel
def testable_pace(
    chain: Record, limits: Record, keep_outs: Record, follower: Record, frames: Record, h: float
) -> float:
    """Return the factor on the goal velocity up to which the way to a stop can be tested."""
    if not keep_outs.active:
        return math.inf
    goal = follower.goal
    way = 0.5 * (stopping_time(limits, goal) + h) * sweep_rate(chain, keep_outs, frames, goal)
    testable = MOST_PROBES / 3.0 * (max(follower.clearance, SAFE_CLEARANCE) + SAFE_CLEARANCE)
    return math.sqrt(headroom(testable, way))


@kernel
def _slow_down(
    chain: Record, limits: Record, keep_outs: Record, follower: Record, share: float, h: float
) -> float:
    """Scale the goal velocity down to one that can be kept up, and return the factor."""
    goal, frames = follower.goal, follower.ahead
    pace = admissible_share(chain, limits, follower, goal, share)
    # Even a steady twist accelerates the joints, with the square of the speed.
    for i in range(7):
        follower.change[i] = 0.0
    bend = _time_for_joints(limits, follower, tool_acceleration(frames, goal, follower.change))
    pace = min(pace, math.sqrt(headroom(_JOINT_CORNERING, bend)))
    pace = min(pace, testable_pace(chain, limits, keep_outs, follower, frames, h))
    for i in range(7):
        goal[i] *= pace
    return pace


@kernel
def _remember(
    follower: Record, twist: Twist, pace: float, achieved: Twist, taken: float, h: float
) -> None:
    """Update the running means. To go along ``twist`` at a slower ``pace`` is no miss."""
    unit = 1.0 / max(pace, 1e-6)
    linear = norm(add_scaled(achieved[0], twist[0], -pace))
    angular = LENGTH * norm(add_scaled(achieved[1], twist[1], -pace))
    follower.misses[0] = running_mean(follower.misses[0], unit * linear, h)
    follower.misses[1] = running_mean(follower.misses[1], unit * angular, h)
    follower.demand = running_mean(follower.demand, twist_size(twist), h)
    follower.pressure = running_mean(follower.pressure, taken, h)


@kernel
def _report(follower: Record, row: int, stalled: bool) -> None:
    wait = follower.wait
    # A wait ends at a lower mark than it begins, so that its report does not flicker.
    mark = 0.5 if wait[0] == NOT_WAITING else 0.2
    cause = (NOT_WAITING, 0, 0)
    if stalled:
        cause = (NO_SPEED, 0, 0)
    elif follower.misses[0] + follower.misses[1] > mark * follower.demand + 1e-5:
        if row >= 0:
            causes = follower.dampers.cause
            cause = (causes[row, 0], causes[row, 1], causes[row, 2])
        elif follower.solver.damping > 0.0:
            cause = (SINGULARITY, 0, 0)
    wait[0], wait[1], wait[2] = cause


@kernel
def choose_goal(
    chain: Record,
    limits: Record,
    keep_outs: Record,
    follower: Record,
    wish: Array,
    share: float,
    h: float,
) -> None:
    """Fill the follower's ``goal`` with a joint velocity within ``share`` of the speed limits."""
    solver, goal, target = follower.solver, follower.goal, follower.target
    now = look_ahead(follower.motion, follower.lag, h)
    if target.kind == TWIST:
        asked = (load(target.motion.linear), load(target.motion.angular))
    else:
        asked = _pursue(limits, follower, now, share, h)
    twist = command = _within(limits, asked, now, share)
    if target.kind == TWIST:
        twist = (add(twist[0], load(follower.recall[0])), add(twist[1], load(follower.recall[1])))
    _follow_wish(chain, limits, follower, wish, share, h)
    for i in range(7):
        goal[i] = follower.posture[i]
    match_twist(solver, twist, goal)
    pace = _slow_down(chain, limits, keep_outs, follower, share, h)
    row = obey_dampers(solver, follower.dampers, follower.posture, follower.pressure, goal)
    achieved = twist_of(solver.jacobian, goal)
    if target.kind == TWIST:
        _recall(follower, command, achieved, h)
    taken = twist_less(twist_of(solver.jacobian, solver.unbound), achieved)
    _remember(follower, twist, pace, achieved, twist_size(taken) if row >= 0 else 0.0, h)
    if row >= 0 or follower.pressure > 1e-9:
        pace *= _slow_down(chain, limits, keep_outs, follower, share, h)
    _report(follower, row, twist_size(asked) > 1e-3 and pace * twist_size(command) < 1e-9)
