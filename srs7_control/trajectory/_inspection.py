"""Checking a track against the limits of the tool's motion, the joint ranges and keep-outs."""

import math

import numpy as np

from srs7_control._arrays import Array
from srs7_control._jit import Record, kernel, new_record, record_type
from srs7_control.geometry._vectors import ZERO, norm, sub
from srs7_control.model._chain import FRAMES, forward, tool_acceleration
from srs7_control.model._keep_outs import clearance
from srs7_control.model._model import Model
from srs7_control.trajectory._reference import REFERENCE
from srs7_control.trajectory._speed_limits import speed_factor
from srs7_control.trajectory._track import TRACK_STEP, sample_track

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
