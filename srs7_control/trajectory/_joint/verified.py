"""The verified generator: propose limits, plan, and check the track by inverse dynamics.

Only a track that itself passed is returned, so the search needs no monotony to be safe.
"""

import contextlib
import math

import numpy as np

from srs7_control._arrays import Array
from srs7_control.errors import MotionError
from srs7_control.trajectory._joint.problem import JointProblem
from srs7_control.trajectory._joint.ruckig_profile import (
    STILL,
    Profile,
    RateLimits,
    close_track,
    profile_track,
)
from srs7_control.trajectory._joint_settings import usable_torque_rate
from srs7_control.trajectory._tracks.bspline import TRACK_STEP, lead_in_state
from srs7_control.trajectory._tracks.torque_checks import (
    TorqueDemand,
    explain_demand,
    torque_demand,
    torque_excess,
)

_TRIALS = 8
_MOST_TRIALS = 16  # while nothing has passed
_AIM = 0.995  # of the demand, so that a trial near the fixed point passes
_EASING_SHARES = (0.5, 0.15)
_LEAST_SHARE = 0.1
_BALANCING_ROUNDS = 3
_NO_RATE = 1e7  # Nm/s; stands in for no limit
_CLOSE = 0.03  # boxes that differ by less give the same time


def plan_verified(request: JointProblem) -> Array:
    """Return the shortest track found that keeps every limit.

    Raises:
        MotionError: None does.
    """
    search = _Search(request)
    try:
        return search.run()
    except MotionError as error:
        if np.ptp(request.lead_in, axis=0).max() <= STILL:
            raise
        refusal = error
    # The jerk that keeps a joint below its top speed may be too much for the rest of the motion.
    for share in _EASING_SHARES:
        with contextlib.suppress(MotionError):
            return _continued(request, search.easing(share))
    if request.target is None:
        raise refusal
    stop = plan_verified(request.replaced(request.lead_in, None))
    return _continued(request, stop)


def _continued(request: JointProblem, start: Array) -> Array:
    """Return ``start`` and a motion from its last three points, checked as a whole."""
    rest = request.replaced(start[-3:], request.target)
    track = start if rest.is_done() else np.vstack((start[:-3], _Search(rest).run()))
    overload = torque_excess(request.model, request.motion, track)[1]
    if fault := overload or request.kinematic_fault(track):
        raise MotionError(fault)
    return close_track(track[:3], track[3:-2], request.target)


class _Search:
    """A fixed-point iteration on the box: each side is scaled by the demand that it caused.

    On a line the coordinate is the distance along it; otherwise they are the seven joints.
    """

    def __init__(self, request: JointProblem) -> None:
        self.request = request
        self.direction = request.line()
        position, velocity, _ = lead_in_state(request.lead_in)
        capability = request.capability(position, velocity)
        if self.direction is None:
            self.lead_in, self.target, self.cap = request.lead_in, request.target, request.cap
            self.least_jerk = request.least_jerk
            inertia = np.abs(capability.matrix)
        else:
            along = self.direction[:, np.newaxis]
            self.lead_in = (request.lead_in - position) @ along
            self.target = None if request.target is None else (request.target - position) @ along
            self.cap = request.cap_along(self.direction)
            weight = np.maximum(np.abs(self.direction), 1e-6)
            self.least_jerk = (request.least_jerk / weight).max(keepdims=True)
            inertia = np.abs(capability.matrix @ along)
        room = np.maximum(request.torque - np.abs(capability.offset), 0.05 * request.torque)
        reach = 1.0 / (inertia / room[:, np.newaxis]).max(axis=0)
        jerk = 0.95 * min(usable_torque_rate(request.motion), _NO_RATE) / inertia.max(axis=0)
        # What each coordinate could do alone. Scaling this spares the light joints.
        self.first = RateLimits(self.cap.speed, -reach, reach, jerk)

    def run(self) -> Array:
        """Return the shortest track that passed, or raise ``MotionError``."""
        if self.direction is None:
            # Gentler joints travel further, so near a joint's limit only the plain box may do.
            with contextlib.suppress(MotionError):
                return self._iterate(self._balanced())
        return self._iterate(self.first)

    def _balanced(self) -> RateLimits:
        """Lower the jerk of joints with time to spare, which leaves torque rate to the slowest."""
        state, box = lead_in_state(self.lead_in), self.first
        for _ in range(_BALANCING_ROUNDS):
            urgency = Profile(state, self._within_cap(box), self.target).urgency()
            jerk = np.maximum(
                box.jerk * np.minimum(urgency, 1.0) ** 2, _LEAST_SHARE * self.first.jerk
            )
            box = box._replace(jerk=jerk)
        return box

    def _iterate(self, first: RateLimits) -> Array:
        request, box = self.request, self._within_cap(first)
        best, reason, failures = None, "", 0
        for trial in range(_MOST_TRIALS):
            if best is not None and trial >= _TRIALS:
                break
            try:
                points = profile_track(self.lead_in, box, self.target)
            except MotionError as error:
                reason = reason or str(error)
                break
            track = self._track(points)
            demand = torque_demand(request.model, request.motion, track)
            overload = explain_demand(request.model, request.motion, demand)
            fault = overload or request.kinematic_fault(track)
            if not fault and (best is None or len(track) < len(best)):
                best = track
            if math.isinf(demand.share.max()):
                reason = overload
                break
            reason = (reason or fault) if overload else fault
            failures = failures + 1 if overload else 0
            previous, box = box, self._rescaled(first, points, demand, failures)
            if not overload and np.abs(np.divide(box, previous) - 1.0).max() < _CLOSE:
                break
        if best is None:
            raise MotionError(reason)
        return best

    def easing(self, share: float) -> Array:
        """Return the start of a stop with a share of the jerk, until no joint speeds up."""
        box = self._within_cap(self.first._replace(jerk=share * self.first.jerk))
        points = profile_track(self.lead_in, box, None)
        velocity = np.diff(points, axis=0)
        speeding = (np.diff(velocity, axis=0) * velocity[1:] > 0.0).any(axis=1)
        points = points[: 3 + max(int(speeding.argmin()), 1)]
        return (
            points if self.direction is None else self.request.track_along(self.direction, points)
        )

    def _track(self, points: Array) -> Array:
        if self.direction is None:
            return points
        track = self.request.track_along(self.direction, points)
        return close_track(track[:3], track[3:-2], self.request.target)

    def _rescaled(
        self, first: RateLimits, points: Array, demand: TorqueDemand, failures: int
    ) -> RateLimits:
        """Return the box that would just meet the limits if demand were proportional to it."""
        aim = _AIM * 0.96 ** (max(failures - 1, 0) ** 1.5)
        velocity = np.diff(points, axis=0) / TRACK_STEP
        acceleration = np.diff(velocity, axis=0) / TRACK_STEP
        jerk = np.diff(acceleration, axis=0) / TRACK_STEP
        rising, falling = acceleration[1:] / first.high, acceleration[1:] / first.low
        share = demand.share[1:]
        if self.direction is None:
            high = low = _scale(np.maximum(rising, falling), share, aim)
        else:
            high, low = (_scale(used, share[used[:, 0] > 1e-6], aim) for used in (rising, falling))
        speed = self.cap.speed
        if failures > 2:  # speed alone must be what asks too much
            slower = aim / max(math.sqrt(share.max()), demand.rate.max())
            speed = speed * max((np.abs(velocity) / speed).max() * slower, 1e-3)
        steep = _scale(np.abs(jerk) / first.jerk, demand.rate, aim)
        return self._within_cap(
            RateLimits(speed, first.low * low, first.high * high, first.jerk * steep)
        )

    def _within_cap(self, box: RateLimits) -> RateLimits:
        jerk = np.minimum(np.maximum(box.jerk, np.maximum(self.least_jerk, 0.01)), self.cap.jerk)
        return self.cap.narrowed(box.low, box.high)._replace(speed=box.speed, jerk=jerk)


def _scale(used: Array, demand: Array, aim: float) -> float:
    """Return the share of the first box that meets ``aim``, if ``used`` of it caused ``demand``."""
    if len(demand) == 0 or demand.max() < 1e-3:
        return 1.0
    return float(used.max() * aim / demand.max())
