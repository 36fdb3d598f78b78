"""The first half of a follower's tick: which joint velocity it should head for."""

import math

import numpy as np

from srs7_control._arrays import Array
from srs7_control._jit import Record, kernel
from srs7_control.geometry._vectors import ZERO, add, add_scaled, dot, load, norm, scale, store
from srs7_control.model._chain import tool_acceleration
from srs7_control.trajectory._braking import MOST_PROBES, SAFE_CLEARANCE, stopping_time, sweep_rate
from srs7_control.trajectory._dampers import approach_rate
from srs7_control.trajectory._differential import (
    LENGTH,
    add_joint_motion,
    match_twist,
    obey_dampers,
    twist_less,
    twist_of,
    twist_size,
)
from srs7_control.trajectory._generator import (
    Motion,
    Pair,
    capped,
    goal_twist,
    halves_are_tied,
    look_ahead,
    matching_times,
    speed_factors,
)
from srs7_control.trajectory._speed_limits import headroom, speed_factor
from srs7_control.trajectory._target_filter import TWIST
from srs7_control.trajectory._waiting import NO_SPEED, NOT_WAITING, SINGULARITY

MEMORY = 0.05  # s, of the follower's running means

_POSTURE_SPEED = 1.0  # rad/s
_POSTURE_ACCELERATION = 5.0  # rad/s^2
_POSTURE_LAG = 0.02  # s
_LAGGING_SHARE = 0.97  # of the joint speeds under a jerk limit, which delays every correction
_RECALL_RATE = 10.0  # 1/s
# Shares of the acceleration limits that plans count on. The rest corrects their errors.
_TOOL_BRAKING, _JOINT_BRAKING, _JOINT_CORNERING = 0.9, 0.5, 0.4


@kernel
def _within(limits: Record, twist: Pair, now: Motion, share: float) -> Pair:
    factors = speed_factors(limits, twist, now[1], share, halves_are_tied(limits))
    return scale(twist[0], factors[0]), scale(twist[1], factors[1])


@kernel
def _time_for_joints(limits: Record, follower: Record, twist: Pair) -> float:
    """Return how long the joints need to gain or lose a twist, in s."""
    for i in range(7):
        follower.change[i] = 0.0
    add_joint_motion(follower.solver, twist, 1.0, follower.change)
    return stopping_time(limits, follower.change)


@kernel
def _pursue(limits: Record, follower: Record, now: Motion, share: float, h: float) -> Pair:
    """Return the generator's goal twist, braking early enough for the joints too."""
    position, orientation, linear, angular = look_ahead(follower.target.motion, follower.lag, h)
    linear, angular = _within(limits, (linear, angular), now, share)
    target = (position, orientation, linear, angular)
    first, second = matching_times(limits, now, target)
    if halves_are_tied(limits):
        first = second = max(first, second)
    # Times are not rounded to whole ticks: they drift with the posture, and each jump would kick.
    gap = twist_less((linear, angular), (now[2], now[3]))
    least = max(_time_for_joints(limits, follower, gap) / _JOINT_BRAKING, h)
    times = (max(first / _TOOL_BRAKING, least), max(second / _TOOL_BRAKING, least))
    return goal_twist(now, target, times, h, np.True_)


@kernel
def _recall(follower: Record, command: Pair, achieved: Pair, h: float) -> None:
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
def _follow_wish(
    chain: Record, limits: Record, follower: Record, wish: Array, share: float, h: float
) -> None:
    """Move ``posture`` towards the part of a wished joint velocity that leaves the tool still."""
    change, dampers = follower.change, follower.dampers
    for i in range(7):
        change[i] = wish[i]
    factor = 0.0
    if _length(change) > 0.0:
        match_twist(follower.solver, (ZERO, ZERO), change)
        # Part of every limit is left to the tool's own motion.
        factor = 0.7 * speed_factor(chain, limits, follower.ahead, change, np.False_, math.inf)
        factor = capped(min(factor, headroom(_POSTURE_SPEED, _length(change))), share)
        for row in range(dampers.count):
            bound = 0.5 * max(dampers.bound[row], 0.0) + 1e-4
            factor = min(factor, headroom(bound, approach_rate(dampers, row, change)))
    for i in range(7):
        change[i] = factor * change[i] - follower.posture[i]
    gap = _length(change)
    step = min(max(gap * h / _POSTURE_LAG, 0.01 * h), _POSTURE_ACCELERATION * h)
    for i in range(7):
        follower.posture[i] += min(headroom(step, gap), 1.0) * change[i]


@kernel
def admissible_share(
    chain: Record, limits: Record, follower: Record, velocity: Array, share: float
) -> float:
    """Return the factor, at most 1, that brings a steered velocity within ``share`` of the limits."""
    frames, change = follower.ahead, follower.change
    factor = capped(speed_factor(chain, limits, frames, velocity, np.True_, math.inf), share)
    if follower.lag > 0.0:
        for i in range(7):
            change[i] = factor * velocity[i] + follower.bias[i]
        lagging = speed_factor(chain, limits, frames, change, np.False_, math.inf)
        factor *= capped(lagging, share * _LAGGING_SHARE)
    return factor


@kernel
def _pace(
    chain: Record, limits: Record, keep_outs: Record, follower: Record, share: float, h: float
) -> float:
    """Return the factor, at most 1, that makes the goal velocity one that can be kept up."""
    goal, frames = follower.goal, follower.ahead
    pace = admissible_share(chain, limits, follower, goal, share)
    # Even a steady twist accelerates the joints, with the square of the speed.
    for i in range(7):
        follower.change[i] = 0.0
    bend = _time_for_joints(limits, follower, tool_acceleration(frames, goal, follower.change))
    pace = min(pace, math.sqrt(headroom(_JOINT_CORNERING, bend)))
    if keep_outs.active:
        # The way to a stop must stay short enough to be tested.
        way = 0.5 * (stopping_time(limits, goal) + h) * sweep_rate(chain, keep_outs, frames, goal)
        testable = MOST_PROBES / 3.0 * (max(follower.clearance, SAFE_CLEARANCE) + SAFE_CLEARANCE)
        pace = min(pace, math.sqrt(headroom(testable, way)))
    return pace


@kernel
def _report(follower: Record, row: int, stalled: bool) -> None:
    wait = follower.wait
    # A wait ends at a lower mark than it begins, so that its report does not flicker.
    mark = 0.5 if wait[0] == NOT_WAITING else 0.2
    cause = (NOT_WAITING, 0, 0)
    if stalled:
        cause = (NO_SPEED, 0, 0)
    elif follower.misses[0] + follower.misses[1] > mark * follower.demand + 1e-4:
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
    row = obey_dampers(solver, follower.dampers, follower.posture, follower.pressure, goal)
    achieved = twist_of(solver.jacobian, goal)
    if target.kind == TWIST:
        _recall(follower, command, achieved, h)

    miss, gain = twist_less(twist, achieved), min(h / MEMORY, 1.0)
    taken = (
        twist_size(twist_less(twist_of(solver.jacobian, solver.unbound), achieved))
        if row >= 0
        else 0.0
    )
    follower.pressure += gain * (taken - follower.pressure)
    follower.demand += gain * (twist_size(twist) - follower.demand)
    follower.misses[0] += gain * (norm(miss[0]) - follower.misses[0])
    follower.misses[1] += gain * (LENGTH * norm(miss[1]) - follower.misses[1])
    pace = _pace(chain, limits, keep_outs, follower, share, h)
    for i in range(7):
        goal[i] *= pace
    _report(follower, row, twist_size(asked) > 1e-3 and pace * twist_size(command) < 1e-9)
