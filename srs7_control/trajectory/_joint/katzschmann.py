"""Katzschmann's generators, which renew their acceleration limits as the arm moves.

They see at most two states at a time and do not check their result, so they can pass the torque
limits. Here they are run ahead to the end, into a track.
"""

import math
from collections.abc import Callable

import numpy as np

from srs7_control._arrays import Array
from srs7_control.errors import MotionError
from srs7_control.trajectory._joint.problem import JointProblem
from srs7_control.trajectory._joint.ruckig_profile import (
    Profile,
    RateLimits,
    State,
    close_track,
    joining_state,
    profile_track,
)
from srs7_control.trajectory._tracks.bspline import MAX_TRACK_POINTS, TRACK_STEP, lead_in_state

_CYCLES_PER_STEP = 4
_CYCLE = TRACK_STEP / _CYCLES_PER_STEP

_Renewal = Callable[[State, Profile, float], RateLimits]
"""The limits for a state, given the plan that starts in it and the time elapsed."""


def plan_from_start_state(request: JointProblem) -> Array:
    """Return the track under constant limits: a share of what the start state allows."""
    low, high = _merged(request, lead_in_state(request.lead_in))
    share = request.motion.safety_factor
    box = request.cap.narrowed(share * low, share * high)
    return profile_track(request.lead_in, box, request.target)


def plan_per_cycle(request: JointProblem, velocity: Array | None = None) -> Array:
    """Return the track to rest, or to ``velocity``, with the limits of each cycle's state."""

    def renew(state: State, *_: object) -> RateLimits:
        return request.cap.narrowed(*_merged(request, state))

    first = renew(lead_in_state(request.lead_in))
    points = _roll_out(request.lead_in, first, renew, None, velocity)
    if velocity is None:
        return close_track(request.lead_in, points, None)
    return np.vstack(
        (request.lead_in, points, points[-1] + np.outer([1, 2], velocity * TRACK_STEP))
    )


def plan_looking_ahead(request: JointProblem) -> Array:
    """Return the track to the target, with the limits common to each state and a later one."""

    def common(*states: State) -> RateLimits:
        lows, highs = zip(*(_merged(request, state) for state in states), strict=True)
        return request.cap.narrowed(np.max(lows, axis=0), np.min(highs, axis=0))

    def renew(state: State, plan: Profile, elapsed: float) -> RateLimits:
        ahead = (request.motion.look_ahead - 1.0) * elapsed + _CYCLE
        return common(state, plan.state_at(ahead)) if ahead <= plan.duration else common(state)

    assert request.target is not None
    first = common(lead_in_state(request.lead_in), (request.target, np.zeros(7), np.zeros(7)))
    points = _roll_out(request.lead_in, first, renew, request.target, None)
    return close_track(request.lead_in, points, request.target)


def plan_path_keeping(request: JointProblem) -> Array:
    """Return the stop along the line that the arm is on, with the limits of each cycle's state.

    The thesis replans the slowest joint and looks the others up by time, through a recurrence
    that diverges. This drives the distance along the line instead. An arm that is on a curve
    stops by :func:`plan_per_cycle`.
    """
    direction = request.line()
    if direction is None:
        return plan_per_cycle(request)
    origin, cap = request.lead_in[2], request.cap_along(direction)
    lead_in = (request.lead_in - origin) @ direction[:, np.newaxis]

    def renew(state: State, *_: object) -> RateLimits:
        capability = request.capability(origin + state[0] * direction, state[1] * direction)
        ends = capability.interval(direction) or (math.nan, math.nan)
        return cap.narrowed(*np.reshape(ends, (2, 1)))

    points = _roll_out(lead_in, renew(lead_in_state(lead_in)), renew, None, None)
    return request.track_along(direction, close_track(lead_in, points, None))


def _merged(request: JointProblem, state: State) -> tuple[Array, Array]:
    return request.capability(state[0], state[1]).merged_limits(state[2])


def _roll_out(
    lead_in: Array, first: RateLimits, renew: _Renewal, target: Array | None, velocity: Array | None
) -> Array:
    """Return the position at each track step of a generator that replans every cycle."""
    plan = Profile(joining_state(lead_in, first, target, velocity), first, target, velocity)
    points, age = [], 0.0
    for cycle in range(1, MAX_TRACK_POINTS):
        age += _CYCLE
        state = plan.state_at(age)
        ended = age >= plan.duration
        if cycle % _CYCLES_PER_STEP == 0:
            points.append(state[0])
            if ended:
                return np.array(points)
        if not ended:
            try:
                box = renew(state, plan, cycle * _CYCLE)
                plan, age = Profile(state, box, target, velocity), 0.0
            except MotionError:
                continue  # Ruckig fails on a few states; the last plan is still good
    raise MotionError(f"the motion has not ended after {MAX_TRACK_POINTS * _CYCLE:.0f} s")
