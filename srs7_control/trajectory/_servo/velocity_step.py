"""The second half of a follower's tick: how far the velocity may move towards its goal.

The next velocity is a mean of the present one and the goal, so it keeps whatever both keep.
"""

import math

from srs7_control._arrays import Array
from srs7_control._jit import Record, kernel
from srs7_control.geometry._quaternions import quaternion_of
from srs7_control.geometry._vectors import (
    ZERO,
    add,
    add_scaled,
    copy_into,
    load,
    norm,
    position_of,
    scale,
    sub,
)
from srs7_control.model._chain import forward
from srs7_control.trajectory._se3.otg import (
    NO,
    YES,
    Twist,
    capped,
    halves_are_tied,
    load_motion,
    reach_within,
    store_motion,
)
from srs7_control.trajectory._servo.differential_ik import (
    add_joint_motion,
    breaks_dampers,
    match_twist,
    obey_dampers,
    twist_less,
    twist_of,
)
from srs7_control.trajectory._servo.goal_velocity import admissible_share
from srs7_control.trajectory._servo.stoppability import (
    SAFE_CLEARANCE,
    braking_clearance,
    move_joint,
    next_position,
    stopping_time,
    within_limits,
    within_range,
)
from srs7_control.trajectory._servo.target_filter import STOP
from srs7_control.trajectory._servo.velocity_dampers import (
    add_contact_row,
    admitted_share,
    time_to_edge,
)
from srs7_control.trajectory._speed_limits import headroom, speed_factor

_JOINT_SHARE = 0.98  # of the joints' acceleration limits; the rest is for the Newton correction
_COASTING_SHARE = 0.7  # of them that holding the twist may take, so that some is left to brake
_CATCH_UP = 0.02  # s
_RINGING_SPEED = 0.005  # m/s at which a tool rings on a hard surface, without receding
_TOOL_SHARE = 0.995  # of the Cartesian ones: within a tick the tool does not accelerate evenly


@kernel
def tool_stopping_time(limits: Record, follower: Record) -> float:
    """Return how long the steered velocity takes to stop within the Cartesian limits, in s."""
    linear, angular = twist_of(follower.solver.jacobian, follower.steered)
    time = max(
        norm(linear) / limits.linear_acceleration, norm(angular) / limits.angular_acceleration
    )
    return float(time / _TOOL_SHARE)


@kernel
def _add_change(limits: Record, follower: Record, reference: Record, budget: float) -> float:
    """Add as much of ``change`` to ``next`` as ``budget`` s of joint acceleration allow."""
    share = 1.0
    for i in range(7):
        change = follower.change[i]
        used = math.copysign(1.0, change) * (follower.next[i] - reference.velocity[i])
        spare = max(limits.joint_acceleration[i] * budget - used, 0.0)
        share = min(share, headroom(spare, abs(change)))
    for i in range(7):
        follower.next[i] += share * follower.change[i]
    return share


@kernel
def _coast(limits: Record, follower: Record, reference: Record, blend: float, h: float) -> Twist:
    """Set ``next`` to the velocity that holds the steered twist, and return what it misses."""
    motion, solver, fade = follower.motion, follower.solver, (1.0 - blend) * h
    for i in range(7):
        follower.next[i] = reference.velocity[i] + fade * reference.acceleration[i]
        follower.change[i] = 0.0
    twist = (
        add_scaled(load(motion.linear), load(motion.linear_rate), fade),
        add_scaled(load(motion.angular), load(motion.angular_rate), fade),
    )
    drift = twist_less(twist, twist_of(solver.jacobian, follower.next))
    add_joint_motion(solver, drift, 1.0, follower.change)
    budget = h * (1.0 - blend * (1.0 - _COASTING_SHARE))
    _add_change(limits, follower, reference, budget)
    return twist_less(twist_of(solver.jacobian, follower.next), twist)


@kernel
def _cut(
    chain: Record, limits: Record, follower: Record, share: float, h: float
) -> tuple[float, bool]:
    """Return the share of the steered velocity to shed in this tick, and if that leaves room."""
    steered, frames = follower.steered, follower.ahead
    time = tool_stopping_time(limits, follower)
    gentle = headroom(h, time)
    excess = 1.0 - admissible_share(chain, limits, follower, steered, share)
    follower.over_limit = excess > 1e-2
    urgent = 0.0
    if excess > gentle:
        urgent = 1.0 - capped(speed_factor(chain, limits, frames, steered, NO), 1.0)
    # Where the dampers come too late, braking sets in gradually, and may get as hard as it must.
    left = time_to_edge(follower.dampers, steered)
    urgency = max(time, stopping_time(limits, steered) / _COASTING_SHARE) / left
    urgent = max(urgent, h / left * min((urgency - 0.7) / 0.3, 1.2))
    return min(max(min(excess, gentle), urgent), 1.0), max(excess, urgent) < gentle


@kernel
def _head_for(
    limits: Record,
    follower: Record,
    goal: Array,
    used: Twist,
    most: tuple[float, float],
    h: float,
    reference: Record,
) -> Twist:
    """Move ``base`` and ``next`` towards ``goal``, as far as the acceleration limits allow.

    ``used`` is how much the twist has changed in this tick, and comes back updated. ``most``
    bounds its two halves.
    """
    solver, change, blend = follower.solver, follower.change, h / (follower.lag + h)
    for i in range(7):
        change[i] = blend * (goal[i] - follower.base[i])
    linear, angular = twist_of(solver.jacobian, change)
    first, second = reach_within(used[0], linear, most[0]), reach_within(used[1], angular, most[1])
    both = min(first, second)
    for i in range(7):
        change[i] *= both
    if not halves_are_tied(limits) and follower.pressure < 1e-6 and solver.damping == 0.0:
        ahead = (scale(linear, first - both), scale(angular, second - both))
        add_joint_motion(solver, ahead, 1.0, change)
    share = _add_change(limits, follower, reference, _JOINT_SHARE * h)
    for i in range(7):
        follower.base[i] += share * change[i] / blend
    linear, angular = twist_of(solver.jacobian, change)
    return add_scaled(used[0], linear, share), add_scaled(used[1], angular, share)


@kernel
def _turn_elbow(
    chain: Record, limits: Record, follower: Record, share: float, h: float, reference: Record
) -> None:
    """Let self-motion catch up with the goal: it need not wait for the tool's acceleration."""
    base, change, ahead = follower.base, follower.change, follower.eased
    for i in range(7):
        change[i] = follower.goal[i] - base[i]
    if _fastest(change) < 1e-9:
        return
    match_twist(follower.solver, (ZERO, ZERO), change)
    for i in range(7):
        ahead[i] = base[i] + change[i]
    # The share of the speed limits in use is convex, so it stays below the chord between these.
    now = 1.0 / speed_factor(chain, limits, follower.ahead, base, NO)
    then = 1.0 / speed_factor(chain, limits, follower.ahead, ahead, NO)
    part = min(headroom(max(0.95 * share - now, 0.0), then - now), 1.0)
    part = min(part, admitted_share(follower.dampers, base, change))
    for i in range(7):
        change[i] *= part * min(h / _CATCH_UP, 1.0) * h / (follower.lag + h)
    _add_change(limits, follower, reference, _JOINT_SHARE * h)


@kernel
def approach_goal(
    chain: Record, limits: Record, follower: Record, share: float, h: float, reference: Record
) -> None:
    """Fill the follower's ``next`` with the velocity at the end of this tick.

    The acceleration limits are spent in this order: on holding the twist, on getting under the
    speed limits, on the dampers, on the goal, and on self-motion.
    """
    solver, base, eased = follower.solver, follower.base, follower.eased
    blend = h / (follower.lag + h)
    budget = _TOOL_SHARE * blend * h
    most = (limits.linear_acceleration * budget, limits.angular_acceleration * budget)
    drift = _coast(limits, follower, reference, blend, h)
    follower.strained = norm(drift[0]) > 0.5 * most[0] or norm(drift[1]) > 0.5 * most[1]
    if follower.strained:
        drift = (ZERO, ZERO)  # or it would leave nothing to steer with
    cut, may_steer = _cut(chain, limits, follower, share, h)
    for i in range(7):
        follower.change[i] = -blend * cut * follower.steered[i]
        base[i] = eased[i] = (1.0 - cut) * follower.steered[i]
    linear, angular = twist_of(solver.jacobian, follower.change)
    used = (add(drift[0], linear), add(drift[1], angular))
    follower.strained |= norm(used[0]) > 1.002 * most[0] or norm(used[1]) > 1.002 * most[1]
    if _add_change(limits, follower, reference, _JOINT_SHARE * h) < 1.0 or not may_steer:
        return
    if follower.target.kind != STOP and breaks_dampers(solver, follower.dampers, base):
        obey_dampers(solver, follower.dampers, base, follower.pressure, eased)
        pace = admissible_share(chain, limits, follower, eased, share)
        for i in range(7):
            eased[i] *= pace
        # The tenth that is held back keeps the goal in play, which also leads away from the edge.
        spare = (max(0.9 * most[0], norm(used[0])), max(0.9 * most[1], norm(used[1])))
        used = _head_for(limits, follower, eased, used, spare, h, reference)
    _head_for(limits, follower, follower.goal, used, most, h, reference)
    if follower.target.kind != STOP and solver.damping == 0.0:
        _turn_elbow(chain, limits, follower, share, h, reference)


@kernel
def _fastest(velocity: Array) -> float:
    speed = 0.0
    for value in velocity:
        speed = max(speed, abs(value))
    return speed


@kernel
def add_contact_damper(follower: Record, time: float) -> None:
    """Add the edge of what the arm presses on, if anything, as it will be in ``time`` s."""
    if follower.in_contact:
        room = follower.contact_room + time * max(follower.contact_speed - _RINGING_SPEED, 0.0)
        add_contact_row(follower.dampers, follower.contact_normal, room)


@kernel
def keep_clear(
    chain: Record, limits: Record, keep_outs: Record, follower: Record, h: float, reference: Record
) -> None:
    """Replace ``next`` by full braking unless a stop from there stays clear of the keep-outs."""
    joints, scratch, frames = follower.joints, follower.change, follower.ahead
    for i in range(7):
        joints[i] = next_position(chain, reference, i, follower.next[i], h)
    time = stopping_time(limits, follower.next)
    follower.clearance, least = braking_clearance(
        chain, keep_outs, joints, follower.next, time + h, scratch, frames
    )
    if least < SAFE_CLEARANCE:
        position, velocity = reference.position, reference.velocity
        stop = max(min(stopping_time(limits, velocity), follower.safe_stop), h)
        other = braking_clearance(chain, keep_outs, position, velocity, stop + h, scratch, frames)[
            1
        ]
        # An arm that is too near already may do whatever is no worse than stopping.
        if least < other - 1e-12 or least == -math.inf:
            for i in range(7):
                slower = velocity[i] * (1.0 - h / stop)
                follower.next[i] = within_range(chain, limits, reference, i, slower, h)
            follower.strained, time = True, stop - h
    follower.safe_stop = time


@kernel
def commit(
    chain: Record, limits: Record, keep_outs: Record, follower: Record, h: float, reference: Record
) -> None:
    """Advance the reference to the follower's ``next`` velocity, or the nearest that is safe."""
    velocity, frames = follower.next, follower.frames
    earlier = speed_factor(chain, limits, frames, reference.velocity, YES)
    # The tick does not end quite where it was expected to; one Newton step restores the twist.
    for i in range(7):
        follower.joints[i] = next_position(chain, reference, i, velocity[i], h)
    forward(chain, follower.joints, frames)
    wanted = twist_of(follower.solver.jacobian, velocity)
    add_joint_motion(
        follower.solver, twist_less(wanted, twist_of(frames.jacobian, velocity)), 1.0, velocity
    )
    # The tail of a jerk limit never ends by itself. This step is too small to break that limit.
    jerk = min(limits.linear_jerk, limits.angular_jerk)
    still = min(0.05 * jerk * h * h, 1e-6) if follower.lag > 0.0 else 1e-9
    if not _fastest(velocity) >= still or not math.isfinite(velocity.sum()):
        velocity.fill(0.0)
    # No speed may rise above its limit. Slowing all joints together keeps the tool's direction.
    pace = speed_factor(chain, limits, frames, velocity, YES)
    pace = min(headroom(pace, min(earlier, 1.0)), 1.0)
    for i in range(7):
        safe = within_limits(chain, limits, reference, i, pace * velocity[i], h)
        follower.strained |= abs(safe - velocity[i]) > 1e-9
        velocity[i] = safe
    if keep_outs.active:
        keep_clear(chain, limits, keep_outs, follower, h, reference)
    else:
        follower.clearance = follower.safe_stop = math.inf
    follower.resting = _fastest(velocity) == 0.0 and _fastest(reference.velocity) < 4.0 * still
    for i in range(7):
        move_joint(chain, reference, i, velocity[i], h)
    forward(chain, reference.position, frames)
    before, (linear, angular) = load_motion(follower.motion), twist_of(frames.jacobian, velocity)
    rates = (scale(sub(linear, before[2]), 1.0 / h), scale(sub(angular, before[3]), 1.0 / h))
    # Under a jerk limit, an excess of acceleration takes a while to fade.
    follower.strained |= follower.lag > 0.0 and (
        norm(rates[0]) > limits.linear_acceleration or norm(rates[1]) > limits.angular_acceleration
    )
    if follower.resting:
        rates = (ZERO, ZERO)
        copy_into(reference.acceleration, velocity)
    motion = (position_of(frames.pose), quaternion_of(frames.pose), linear, angular)
    store_motion(follower.motion, motion, rates)
