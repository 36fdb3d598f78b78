"""Timed joint trajectories, from MoveIt or from a recording, as tracks that keep the limits.

Waypoints seldom keep a jerk limit: corners, steps in acceleration and noise all break it. So the
curve is averaged over the shortest window that mends this, which also cannot raise a speed or
leave a joint's range. Only if no window within ``smoothing_tolerance`` does is it slowed.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from srs7_control._arrays import Array, as_array
from srs7_control._jit import Record
from srs7_control.errors import MotionError
from srs7_control.model._model import Model
from srs7_control.trajectory._joint.moves import plan_joint_move, plan_joint_stop
from srs7_control.trajectory._joint.problem import JointProblem
from srs7_control.trajectory._joint.ruckig_profile import RateLimits, profile_track
from srs7_control.trajectory._joint.waypoints import Waypoints, check_waypoints
from srs7_control.trajectory._joint_settings import JointMotion
from srs7_control.trajectory._tracks.bspline import MAX_TRACK_POINTS, TRACK_STEP, lead_in_state
from srs7_control.trajectory._tracks.checks import range_excess, rate_excess
from srs7_control.trajectory._tracks.torque_checks import torque_excess

_WINDOWS = (1, 3, 5, 7, 9, 11, 13, 17, 21, 27, 33, 41, 51, 65)  # track steps; each applied thrice
_BLEND_SHARES = (0.5, 0.2, 0.9, 0.05)  # of the limits, for merging with the trajectory in flight
_STALENESS = 0.1  # s; how old the state may be that a replacement was planned from
_MOST_SLOWDOWN = 50.0
_PRECISION = 1.03
_SOONEST = 2.0 * TRACK_STEP  # s; an earlier first point is the start, not a place to go to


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
    """Return the track through timed waypoints, and by what factor it had to be slowed.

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
    waypoints = check_waypoints(model, times, positions, velocities, accelerations)
    request = JointProblem(model, limits, motion, as_array(lead_in, "lead-in", (3, 7)), None)
    try:
        return _fastest(request, waypoints)
    except MotionError:
        if request.is_done() or waypoints.times[0] < _SOONEST:
            raise
    # The arm moves too fast the wrong way to bend into the first piece.
    stop = plan_joint_stop(model, limits, motion, request.lead_in)
    track, slowdown = _fastest(request.replaced(stop[-3:], None), waypoints)
    return np.vstack((stop[:-3], track)), slowdown


def _fastest(request: JointProblem, waypoints: Waypoints) -> tuple[Array, float]:
    """Return the track with the least slow-down that passes, to within a few percent."""
    track, stretch, cause = _fit(request, _sample(request, waypoints))
    failed, slowdown, reason = 1.0, 1.0, cause
    while track is None:
        if math.isinf(stretch):
            raise MotionError(f"the trajectory cannot be followed: {reason}")
        if slowdown >= _MOST_SLOWDOWN:
            raise MotionError(
                f"the trajectory is too fast, even at 1/{slowdown:.0f} speed: {reason}"
            )
        failed, slowdown = slowdown, min(slowdown * min(stretch, 3.0) * 1.01, _MOST_SLOWDOWN)
        track, stretch, reason = _fit(request, _sample(request, waypoints.slowed(slowdown)))
    while slowdown > _PRECISION * failed:
        middle = math.sqrt(failed * slowdown)
        faster = _fit(request, _sample(request, waypoints.slowed(middle)))[0]
        if faster is None:
            failed = middle
        else:
            track, slowdown = faster, middle
    if cause and request.motion.over_fast == "refuse":
        raise MotionError(
            f"the trajectory is too fast: {cause}; it needs {slowdown:.3g} times as long"
        )
    return track, slowdown


def _sample(request: JointProblem, waypoints: Waypoints) -> Array:
    """Return the curve at each track step from time zero, which must be near the arm."""
    steps = math.ceil(waypoints.times[-1] / TRACK_STEP)
    if steps > MAX_TRACK_POINTS - 1000:
        raise MotionError(
            f"the trajectory would take {waypoints.times[-1]:.4g} s, and the longest is "
            f"{(MAX_TRACK_POINTS - 1000) * TRACK_STEP:.0f} s; times are in seconds from its start"
        )
    position, velocity, _ = lead_in_state(request.lead_in)
    if waypoints.times[0] >= _SOONEST:
        waypoints = waypoints.from_state(position, velocity)
    samples = waypoints.sample(np.arange(steps + 1) * TRACK_STEP)
    samples[-1] = waypoints.values[0, -1]
    allowed = request.motion.start_tolerance + _STALENESS * np.abs(velocity) + 1e-6
    gap = np.abs(samples[0] - position)
    if (gap > allowed).any():
        j = int((gap - allowed).argmax())
        raise MotionError(
            f"the trajectory starts with {request.model.joint_names[j]} at {samples[0, j]:.4f} "
            f"rad, but the arm is at {position[j]:.4f} rad and start_tolerance is "
            f"{request.motion.start_tolerance:g} rad; move there first, or give the first point "
            "a later time"
        )
    return samples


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
            track, reason = _blended(request, curve)
            if not reason:
                return track, 1.0, ""
            stretch = 1.2
        if stretch <= closest[0]:
            closest = (stretch, reason)
    return None, *closest


def _smooth(samples: Array, window: int, resting: bool) -> tuple[Array, float]:
    """Return the averaged samples as a track, and how far they moved in rad."""
    from scipy.ndimage import uniform_filter1d

    reach = 3 * (window // 2)
    pad = reach + 2
    raw = np.pad(samples, ((0, pad), (0, 0)), "edge")
    if resting:
        raw = np.pad(raw, ((pad, 0), (0, 0)), "edge")
    else:  # mirrored through the first point, so that averaging keeps its position and velocity
        raw = np.pad(raw, ((pad, 0), (0, 0)), "reflect", reflect_type="odd")
    curve = raw - samples[0]  # so that a joint that does not move stays put to the last bit
    for _ in range(3):
        curve = uniform_filter1d(curve, window, axis=0, mode="nearest")
    curve += samples[0]
    curve[-3:] = samples[-1]
    if resting:
        curve[:3] = samples[0]
    start = 0 if resting else reach
    return curve[start:], float(np.abs(curve - raw)[start:].max())


def _excess(request: JointProblem, track: Array) -> tuple[float, str]:
    if fault := range_excess(request.model, track):
        return math.inf, fault
    stretch, reason = rate_excess(request.model, request.rates, track)
    if reason and len(track) > 5000:  # spare the dynamics of a long track that fails anyway
        return stretch, reason
    return max((stretch, reason), torque_excess(request.model, request.motion, track))


def _after_approach(request: JointProblem, curve: Array) -> Array:
    """Return the curve after a move to its start, so that its whole path is kept."""
    motion = request.motion.replace(move_mode="verified")
    approach = plan_joint_move(request.model, request.limits, motion, request.lead_in, curve[0])
    return np.vstack((approach[:-3], curve))


def _blended(request: JointProblem, curve: Array) -> tuple[Array, str]:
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
        if not (reason := _excess(request, track)[1]):
            break
    return track, reason
