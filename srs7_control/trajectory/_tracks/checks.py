"""Checking a track against the limits of the joints and the tool, and against keep-outs.

Speed, acceleration and jerk come from the differences of its control points.
"""

import math

import numpy as np

from srs7_control._arrays import Array
from srs7_control._jit import Record, kernel, new_record, record_type
from srs7_control.geometry._vectors import ZERO, norm, sub
from srs7_control.model._chain import FRAMES, forward, tool_acceleration
from srs7_control.model._keep_outs import clearance
from srs7_control.model._model import Model
from srs7_control.trajectory._limits import REFERENCE
from srs7_control.trajectory._speed_limits import speed_factor
from srs7_control.trajectory._tracks.bspline import TRACK_STEP, sample_track

_WORK = record_type(("frames", FRAMES), ("state", REFERENCE), ("step", "f8", (7,)))


@kernel(nogil=True)
def _measure(
    chain: Record, limits: Record, points: Array, cartesian: bool, work: Record, out: Array
) -> None:
    state, last_linear, last_angular = work.state, ZERO, ZERO
    bounds = limits.joint_acceleration if cartesian else limits.joint_move_acceleration
    for k in range(len(out)):
        sample_track(points, k * TRACK_STEP, state)
        forward(chain, state.position, work.frames)
        squared = cubed = 0.0
        for i in range(7):
            # The step to the next control point bounds the velocity between the knots too.
            work.step[i] = (points[k + 2, i] - points[k + 1, i]) / TRACK_STEP
            squared = max(squared, abs(state.acceleration[i]) / bounds[i])
        allowed = min(
            speed_factor(chain, limits, work.frames, state.velocity, cartesian),
            speed_factor(chain, limits, work.frames, work.step, cartesian),
        )
        if cartesian:
            linear, angular = tool_acceleration(work.frames, state.velocity, state.acceleration)
            squared = max(squared, norm(linear) / limits.linear_acceleration)
            squared = max(squared, norm(angular) / limits.angular_acceleration)
            if k > 0:
                cubed = max(
                    norm(sub(linear, last_linear)) / limits.linear_jerk,
                    norm(sub(angular, last_angular)) / limits.angular_jerk,
                )
            last_linear, last_angular = linear, angular
        out[k] = max(1.0 / allowed, math.sqrt(squared), (cubed / TRACK_STEP) ** (1.0 / 3.0))


def limit_stretch(model: Model, limits: Record, points: Array, cartesian: bool) -> Array:
    """Return for each knot, (N - 2,), how many times longer the track must take to keep limits.

    ``cartesian`` says whether the limits for pose goals apply, or only those for every motion.
    """
    out = np.empty(len(points) - 2)
    _measure(model._chain, limits, points, cartesian, new_record(_WORK), out)
    return out


@kernel(nogil=True)
def _first_intrusion(chain: Record, keep_outs: Record, points: Array, frames: Record) -> int:
    allowed = 0.0
    for k in range(len(points)):
        for i in range(7):
            if not chain.lower[i] <= points[k, i] <= chain.upper[i]:
                return k
        if keep_outs.active:
            forward(chain, points[k], frames)
            gap = clearance(chain, keep_outs, frames)[0]
            if k > 0 and gap < allowed:
                return k
            # An arm that starts inside may leave, but not go deeper.
            allowed = min(gap - 1e-4, 0.0) if k == 0 else max(allowed, min(gap - 1e-3, 0.0))
    return -1


def first_intrusion(model: Model, keep_outs: Record, points: Array) -> int | None:
    """Return the first of (N, 7) ``points`` that is past a joint limit or enters a keep-out."""
    index = _first_intrusion(model._chain, keep_outs, points, new_record(FRAMES))
    return None if index < 0 else index


_ROUNDING = 1e-14  # rad; what a difference of joint positions may be off by
_TOLERANCE = 1e-7  # relative; Ruckig meets its limits no more exactly
_POSITION_TOLERANCE = 1e-9  # rad
_QUANTITIES = (("speed", "rad/s"), ("acceleration", "rad/s^2"), ("jerk", "rad/s^3"))


def rate_limits(limits: Record) -> Array:
    """Return the (3, 7) limits of joint moves on speed, acceleration and jerk."""
    return np.array(
        [limits["joint_velocity"], limits["joint_move_acceleration"], limits["joint_jerk"]]
    )


@kernel(nogil=True)
def _peaks(points: Array, limit: Array, top_speed: Array, peak: Array, where: Array) -> None:
    for order in range(3):
        unit = TRACK_STEP ** (order + 1)
        for j in range(7):
            inherited = 0.0
            for k in range(len(points) - order - 1):
                step = points[k + 1, j] - points[k, j]
                if order == 1:
                    step = points[k + 2, j] - points[k + 1, j] - step
                elif order == 2:
                    step += points[k + 3, j] - 3.0 * points[k + 2, j] + 2.0 * points[k + 1, j]
                value = (abs(step) - _ROUNDING) / unit
                if value <= limit[order, j]:
                    inherited = 0.0
                elif k + order < 2:  # within the lead-in
                    inherited = max(value * (1.0 + _TOLERANCE), top_speed[j] if order == 0 else 0.0)
                if value > inherited and value > peak[order, j]:
                    peak[order, j], where[order, j] = value, k * TRACK_STEP


def rate_excess(model: Model, limit: Array, track: Array) -> tuple[float, str]:
    """Return how many times longer a track must take to keep (3, 7) rate limits, and why.

    A speed or acceleration that is too high in the lead-in is not counted until it has come back.
    The reason is "" if the track passes.
    """
    peak, where = np.zeros((3, 7)), np.zeros((3, 7))
    allowed = limit * (1.0 + _TOLERANCE)
    _peaks(np.ascontiguousarray(track), allowed, model.max_velocity, peak, where)
    stretch = (peak / allowed) ** [[1.0], [1.0 / 2.0], [1.0 / 3.0]]
    order, j = divmod(int(stretch.argmax()), 7)
    if stretch[order, j] <= 1.0:
        return float(stretch[order, j]), ""
    name, unit = _QUANTITIES[order]
    return float(stretch[order, j]), (
        f"the {name} of {model.joint_names[j]} would be {peak[order, j]:.4g} {unit} "
        f"after {where[order, j]:.3f} s, above its limit of {limit[order, j]:.4g} {unit}"
    )


def range_excess(model: Model, track: Array) -> str:
    """Return which joint leaves its range, or goes further out than its lead-in; else ""."""
    lower = np.minimum(model.lower, track[:3].min(axis=0))
    upper = np.maximum(model.upper, track[:3].max(axis=0))
    below, above = lower - track.min(axis=0), track.max(axis=0) - upper
    j = int(np.maximum(below, above).argmax())
    excess = max(below[j], above[j])
    if excess <= _POSITION_TOLERANCE:
        return ""
    bound = model.lower[j] if below[j] > above[j] else model.upper[j]
    return (
        f"{model.joint_names[j]} would pass its limit of {bound:.4f} rad "
        f"({math.degrees(bound):.0f} degrees) by {excess:.2g} rad"
    )
