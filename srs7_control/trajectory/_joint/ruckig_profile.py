"""Jerk-limited profiles from Ruckig, for one coordinate or seven. Its errors end here."""

import math
from typing import Any, NamedTuple

import numpy as np
import ruckig

from srs7_control._arrays import Array
from srs7_control.errors import MotionError
from srs7_control.trajectory._tracks.bspline import MAX_TRACK_POINTS, TRACK_STEP, lead_in_state

State = tuple[Array, Array, Array]
"""Position, velocity and acceleration."""

STILL = 1e-11  # rad; points closer than this count as one
STEEPEST_JERK = 25_000.0  # rad/s^3; stands in for no limit, as a track cannot show more
_WEAKEST = 1e-2  # rad/s^2; Ruckig needs zero strictly inside its acceleration limits

# Ruckig fails on some states that are a rounding error away from a simpler one.
_DUST = (1e-13, 1e-10, 1e-8)
_NUDGES = (1.0, 1.0 - 1e-6, 1.0 - 1e-3)


class RateLimits(NamedTuple):
    """Limits of each coordinate. ``low`` is negative; the others are positive."""

    speed: Array
    low: Array
    high: Array
    jerk: Array

    def narrowed(self, low: Array, high: Array) -> "RateLimits":
        """Return it with accelerations no wider than these; NaN counts as the weakest."""
        low, high = np.fmin(low, -_WEAKEST), np.fmax(high, _WEAKEST)
        return RateLimits(
            self.speed, np.maximum(low, self.low), np.minimum(high, self.high), self.jerk
        )


class Profile:
    """The fastest motion from a state to rest at ``target``, or else to ``velocity``.

    All coordinates end together. With neither a target nor a velocity it is a stop.

    Raises:
        MotionError: Ruckig finds none, or it takes longer than a track can.
    """

    def __init__(
        self, state: State, box: RateLimits, target: Array | None, velocity: Array | None = None
    ) -> None:
        count, self._origin = len(state[0]), state[0]
        # Never set intermediate_positions: the community build would call a web service.
        request = ruckig.InputParameter(count)
        request.current_position = [0.0] * count
        request.current_velocity = _swept(state[1], _DUST[1])
        request.current_acceleration = _swept(state[2], _DUST[2])
        request.synchronization = ruckig.Synchronization.Phase
        if target is not None:
            request.target_position = _swept(target - state[0], _DUST[0])
        else:
            request.control_interface = ruckig.ControlInterface.Velocity
            if velocity is not None:
                request.target_velocity = velocity.tolist()
        self._trajectory = _calculate(request, box)
        self.duration = float(self._trajectory.duration)
        if self.duration > (MAX_TRACK_POINTS - 6) * TRACK_STEP:
            raise MotionError(
                f"the motion would take {self.duration:.0f} s, and the longest is "
                f"{MAX_TRACK_POINTS * TRACK_STEP:.0f} s; raise the joint limits"
            )

    def urgency(self) -> Array:
        """Return the share of the duration that each coordinate would need alone."""
        return np.array(self._trajectory.independent_min_durations) / max(self.duration, 1e-9)

    def state_at(self, time: float) -> State:
        """Return the state ``time`` s after the start."""
        position, velocity, acceleration = np.array(self._trajectory.at_time(time))
        return self._origin + position, velocity, acceleration

    def positions(self) -> Array:
        """Return the positions at each track step after the start; the last is the end."""
        steps = max(math.ceil(self.duration / TRACK_STEP), 1)
        at_time, end = self._trajectory.at_time, self.duration
        times = np.minimum(np.arange(1, steps + 1) * TRACK_STEP, end).tolist()
        return self._origin + np.array([at_time(time)[0] for time in times])


def _swept(values: Array, dust: float) -> list[float]:
    return [value if abs(value) > dust else 0.0 for value in values.tolist()]


def _calculate(request: Any, box: RateLimits) -> Any:
    count = len(box.jerk)
    solver, trajectory = ruckig.Ruckig(count), ruckig.Trajectory(count)
    for nudge in _NUDGES:
        request.max_velocity = (box.speed * nudge).tolist()
        request.min_acceleration = (box.low * nudge).tolist()
        request.max_acceleration = (box.high * nudge).tolist()
        request.max_jerk = (box.jerk * nudge).tolist()
        try:
            outcome = solver.calculate(request, trajectory)
        except ruckig.RuckigError as error:
            outcome = str(error).strip().splitlines()[0]
        if outcome in (ruckig.Result.Working, ruckig.Result.Finished):
            return trajectory
    raise MotionError(f"no jerk-limited profile was found ({outcome})")


def joining_state(
    lead_in: Array, box: RateLimits, target: Array | None, velocity: Array | None = None
) -> State:
    """Return the state at the end of a lead-in from which to plan a :class:`Profile`.

    Three points leave the jerk between them open. Taking it as zero would delay the new motion by
    a step, enough to overshoot a limit that the old one just met. So it is taken to be the jerk
    that the new motion starts with.
    """
    state = lead_in_state(lead_in)
    first = Profile(state, box, target, velocity)
    change = first.state_at(min(TRACK_STEP, first.duration))[2] - state[2]
    return state[0], state[1] + change * TRACK_STEP / 3.0, state[2] + change


def profile_track(lead_in: Array, box: RateLimits, target: Array | None) -> Array:
    """Return the track from a (3, n) lead-in to rest at ``target``, or anywhere for None."""
    points = Profile(joining_state(lead_in, box, target), box, target).positions()
    return close_track(lead_in, points, target)


def close_track(lead_in: Array, points: Array, target: Array | None) -> Array:
    """Return a lead-in and ``points``, with the last one moved exactly to ``target`` and held."""
    end = points[-1] if target is None else target
    return np.vstack((lead_in, points[:-1], end, end, end))
