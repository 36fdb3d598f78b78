"""Position, speed, acceleration and jerk of a track, from the differences of its points."""

import math

import numpy as np

from srs7_control._arrays import Array
from srs7_control._jit import Record, kernel
from srs7_control.model._model import Model
from srs7_control.trajectory._track import TRACK_STEP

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
