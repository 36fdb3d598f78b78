"""Timed joint trajectories, from MoveIt or from a recording, as tracks that keep the limits.

Waypoints seldom keep a jerk limit: corners, steps in acceleration and noise all break it. So the
curve is averaged over the shortest window that mends this, which also cannot raise a speed or
leave a joint's range. Only if no window within ``smoothing_tolerance`` does is it slowed, at
the places that need it.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from srs7_control._arrays import Array, as_array
from srs7_control._jit import Record, copy_record
from srs7_control.errors import MotionError
from srs7_control.model._model import Model
from srs7_control.trajectory._curves.smoothing import averaged
from srs7_control.trajectory._joint.moves import plan_joint_move, plan_joint_stop
from srs7_control.trajectory._joint.problem import JointProblem
from srs7_control.trajectory._joint.ruckig_profile import RateLimits, profile_track
from srs7_control.trajectory._joint.slowing import (
    MOST_SLOWDOWN,
    Slowed,
    refuse_jumps,
    slowed,
    stretched,
    track_times,
)
from srs7_control.trajectory._joint.waypoints import Waypoints, check_waypoints
from srs7_control.trajectory._joint_settings import JointMotion
from srs7_control.trajectory._tracks.bspline import TRACK_STEP, lead_in_state
from srs7_control.trajectory._tracks.checks import limit_stretch, range_excess, rate_excess
from srs7_control.trajectory._tracks.torque_checks import torque_excess

_WINDOWS = (1, 3, 5, 7, 9, 11, 13, 17, 21, 27, 33, 41, 51, 65)  # track steps; each applied thrice
_BLEND_SHARES = (0.5, 0.2, 0.9, 0.05)  # of the limits, for merging with the trajectory in flight
_ROOM_TO_JOIN = (1.0, 0.7, 0.4)  # shares of the limits for a slowed curve; merging gets the rest
_FINE_ENOUGH = 1.5  # times the speed limits; a faster curve is sampled more closely before slowing
_ROUNDING = 1e-7  # relative
STALENESS = 0.1  # s; how old the state may be that a replacement was planned from
SOONEST = 2.0 * TRACK_STEP  # s; an earlier first point is the start, not a place to go to


def plan_timed_trajectory(
    model: Model,
    limits: Record,
    motion: JointMotion,
    lead_in: Array,
    times: ArrayLike,
    positions: ArrayLike,
    velocities: ArrayLike | None = None,
    accelerations: ArrayLike | None = None,
) -> tuple[Array, float]:
    """Return the track through timed waypoints, and how many times longer it had to take.

    Args:
        model: The arm with its tool.
        limits: A ``LIMITS`` record.
        motion: The torque to use, and the tolerances.
        lead_in: (3, 7), the state to start from.
        times: (N,) s from the start, increasing; negative ones are past. If the first is later
            than the start, the arm's state is the waypoint before it.
        positions: (N, 7) rad; joined by straight lines if nothing else is given.
        velocities: (N, 7) rad/s, for cubic pieces.
        accelerations: (N, 7) rad/s^2, for quintic pieces.

    Raises:
        InputError: The waypoints are malformed, out of range, or do not end at rest.
        MotionError: They start elsewhere, or are too fast and may not or cannot be slowed.
    """
    waypoints = check_waypoints(
        model, times, positions, velocities, accelerations, motion.allow_moving_end
    )
    request = JointProblem(model, limits, motion, as_array(lead_in, "lead-in", (3, 7)), None)
    refuse_joint_jumps(model, limits, waypoints)
    try:
        return _fastest(request, waypoints)
    except MotionError:
        if request.is_done() or waypoints.times[0] < SOONEST:
            raise
    # The arm moves too fast the wrong way to bend into the first piece.
    stop = plan_joint_stop(model, limits, motion, request.lead_in)
    track, slowdown = _fastest(request.replaced(stop[-3:], None), waypoints)
    return np.vstack((stop[:-3], track)), slowdown


def refuse_joint_jumps(
    model: Model, limits: Record, waypoints: Waypoints, most: float = MOST_SLOWDOWN
) -> None:
    """Do as :func:`refuse_jumps` for joints."""
    steps = np.abs(np.diff(waypoints.values[0], axis=0))
    names = [(name, "rad") for name in model.joint_names]
    refuse_jumps(waypoints.times, steps, limits["joint_velocity"], names, most)


def _fastest(request: JointProblem, waypoints: Waypoints) -> tuple[Array, float]:
    """Return the track that keeps the timing, or else one that is slowed where it must be."""
    position, velocity, _ = lead_in_state(request.lead_in)
    given, clock = waypoints.times, track_times(waypoints.times[-1])
    if given[0] >= SOONEST:
        _check_first_step(request, position, waypoints)
        waypoints = waypoints.from_state(position, velocity)
    samples = waypoints.sample(clock)
    samples[-1] = waypoints.values[0, -1]
    check_joint_start(request.model, request.motion, samples[0], position, velocity)
    track, stretch, cause = _fit(request, samples)
    if track is not None:
        return track, 1.0
    if math.isinf(stretch):
        raise MotionError(f"the trajectory cannot be followed: {cause}")
    slow = _slowed(request, waypoints, clock, samples)
    slowdown = max(float(slow.reached[-1] / max(given[-1], TRACK_STEP)), 1.0)
    if request.motion.over_fast == "refuse":
        row = slow.worst_row(given)
        raise MotionError(
            f"the trajectory is too fast: {cause}; it needs {slowdown:.3g} times as long, and "
            f"most slowing at row {row} ({given[row]:.6g} s)"
        )
    return slow.points, slowdown


def _check_first_step(request: JointProblem, position: Array, waypoints: Waypoints) -> None:
    steps = np.abs(waypoints.values[0, 0] - position)
    haste = steps / request.limits["joint_velocity"] / waypoints.times[0]
    if haste[j := int(haste.argmax())] > MOST_SLOWDOWN:
        raise MotionError(
            f"the trajectory is too fast, even at 1/{MOST_SLOWDOWN:.0f} speed: "
            f"{request.model.joint_names[j]} has {waypoints.times[0]:.3g} s for the "
            f"{steps[j]:.3g} rad to row 0"
        )


def _slowed(request: JointProblem, waypoints: Waypoints, clock: Array, samples: Array) -> Slowed:
    model, motion, resting = request.model, request.motion, request.is_done()
    steps = np.abs(np.diff(samples, axis=0)) / request.limits["joint_velocity"]
    clock, due = stretched(clock, steps.max(axis=1) / _FINE_ENOUGH)
    samples = waypoints.sample(due if len(due) > 1 else np.zeros(2))
    samples[-1] = waypoints.values[0, -1]
    velocity = np.zeros(7) if resting else lead_in_state(request.lead_in)[1]
    for share in _ROOM_TO_JOIN:
        limits = copy_record(request.limits)
        limits["joint_acceleration"] *= share
        limits["joint_jerk"] *= share
        limits["joint_velocity"] *= math.sqrt(share)
        slow = slowed(model, limits, motion, samples, motion.smoothing_tolerance, velocity, False)
        if resting:
            points, fault = _after_approach(request, slow.points), ""
        else:
            points, fault = joined_in_flight(request, slow.points)
        if not fault:
            return Slowed(points, np.interp(slow.due, clock, due), slow.reached)
    raise MotionError(f"the arm cannot bend into the trajectory: {fault}")


def check_joint_start(
    model: Model, motion: JointMotion, first: Array, position: Array, velocity: Array
) -> None:
    """Raise ``MotionError`` if a trajectory that is at (7,) ``first`` now is far from the arm."""
    allowed = motion.start_tolerance + STALENESS * np.abs(velocity) + 1e-6
    gap = np.abs(first - position)
    if (gap > allowed).any():
        j = int((gap - allowed).argmax())
        raise MotionError(
            f"the trajectory starts with {model.joint_names[j]} at {first[j]:.4f} "
            f"rad, but the arm is at {position[j]:.4f} rad and start_tolerance is "
            f"{motion.start_tolerance:g} rad; move there first, or give the first point "
            "a later time"
        )


def _fit(request: JointProblem, samples: Array) -> tuple[Array | None, float, str]:
    """Return the least smoothed track that passes; else None, the stretch needed, and why."""
    resting, tolerance = request.is_done(), request.motion.smoothing_tolerance
    closest = (math.inf, "")
    for window in _WINDOWS:
        curve, deviation = _smooth(samples, window, resting)
        if deviation > tolerance:
            break
        stretch, reason = _excess(request, curve)
        if not reason:
            if resting:
                return _after_approach(request, curve), 1.0, ""
            track, reason = joined_in_flight(request, curve)
            if not reason:
                return track, 1.0, ""
            stretch = 1.2
        if stretch <= closest[0]:
            closest = (stretch, reason)
    return None, *closest


def _smooth(samples: Array, window: int, resting: bool) -> tuple[Array, float]:
    """Return the averaged samples as a track, and how far they moved in rad."""
    reach = 3 * (window // 2)
    pad = reach + 2
    raw = np.pad(samples, ((0, pad), (0, 0)), "edge")
    if resting:
        raw = np.pad(raw, ((pad, 0), (0, 0)), "edge")
    else:  # mirrored through the first point, so that averaging keeps its position and velocity
        raw = np.pad(raw, ((pad, 0), (0, 0)), "reflect", reflect_type="odd")
    # From the first, so that a joint that does not move stays put to the last bit.
    curve = samples[0] + averaged(raw - samples[0], window)
    curve[-3:] = samples[-1]
    if resting:
        curve[:3] = samples[0]
    start = 0 if resting else reach
    return curve[start:], float(np.abs(curve - raw)[start:].max())


def _excess(request: JointProblem, track: Array, cartesian: bool = False) -> tuple[float, str]:
    if fault := range_excess(request.model, track):
        return math.inf, fault
    stretch, reason = (0.0, "") if cartesian else rate_excess(request.model, request.rates, track)
    if not reason:
        # The first knots are the lead-in's, which may be of a motion under other limits.
        tool = limit_stretch(request.model, request.limits, track, cartesian)[1:]
        if tool.max(initial=0.0) > 1.0 + _ROUNDING:
            stretch = min(float(tool.max()), MOST_SLOWDOWN)
            reason = (
                "the tool, the elbow or the energy would pass a limit "
                f"after {tool.argmax() * TRACK_STEP:.3f} s"
            )
    if reason and len(track) > 5000:  # spare the dynamics of a long track that fails anyway
        return stretch, reason
    return max((stretch, reason), torque_excess(request.model, request.motion, track))


def _after_approach(request: JointProblem, curve: Array) -> Array:
    """Return the curve after a move to its start, so that its whole path is kept."""
    motion = request.motion.replace(move_mode="verified")
    approach = plan_joint_move(request.model, request.limits, motion, request.lead_in, curve[0])
    return np.vstack((approach[:-3], curve))


def joined_in_flight(
    request: JointProblem, curve: Array, cartesian: bool = False
) -> tuple[Array, str]:
    """Return the curve plus an offset that starts in the lead-in and dies away, and any fault."""
    speed, _, high, jerk = request.cap
    high = np.minimum(high, request.limits["joint_acceleration"])
    for share in _BLEND_SHARES:
        steep = np.maximum(share * jerk, request.least_jerk)
        box = RateLimits(0.5 * share * speed, -share * high, share * high, steep)
        offset = profile_track(request.lead_in - curve[:3], box, np.zeros(7))
        track = np.pad(curve, ((0, max(len(offset) - len(curve), 0)), (0, 0)), "edge")
        track[: len(offset)] += offset
        track[:3] = request.lead_in
        if not (reason := _excess(request, track, cartesian)[1]):
            break
    return track, reason
