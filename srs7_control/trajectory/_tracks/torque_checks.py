"""Inverse dynamics along a track, against the torque that plans may use."""

import math
from typing import NamedTuple

import numpy as np

from srs7_control._arrays import Array
from srs7_control._jit import Record, kernel, new_record
from srs7_control.model._chain import FRAMES, forward
from srs7_control.model._dynamics import gravity_torque, inverse_dynamics
from srs7_control.model._model import Model
from srs7_control.trajectory._joint_settings import JointMotion, usable_torque, usable_torque_rate
from srs7_control.trajectory._tracks.bspline import TRACK_STEP

# The jerk is constant between knots, so the torque is nearly linear there: these margins cover
# what it bends, and what its rate differs from the mean.
_TORQUE_MARGIN = 0.99
_RATE_MARGIN = 0.97
_LEAST_CUT = 0.995  # of a rate that is still too high, so that the search for one ends
_INHERITED_RISE = 1.1  # an excess that a track starts with cannot be turned round at once


class TorqueDemand(NamedTuple):
    """What a track asks of the joints at each of its knots. A demand above 1 is too much.

    Attributes:
        torque: (K, 7) Nm.
        gravity: (K, 7) Nm, the part that holds the arm.
        share: (K,) the largest share that a joint needs of what gravity leaves it.
        rate: (K,) the largest share of the torque rate, on the way to each knot.
    """

    torque: Array
    gravity: Array
    share: Array
    rate: Array


@kernel(nogil=True)
def _knot_torques(
    chain: Record, frames: Record, points: Array, rotor_share: float, torque: Array, gravity: Array
) -> None:
    position, velocity, acceleration = np.empty(7), np.empty(7), np.empty(7)
    for k in range(len(points) - 2):
        for j in range(7):
            before, after = points[k + 1, j] - points[k, j], points[k + 2, j] - points[k + 1, j]
            position[j] = points[k + 1, j] + (after - before) / 6.0
            velocity[j] = 0.5 * (before + after) / TRACK_STEP
            acceleration[j] = (after - before) / (TRACK_STEP * TRACK_STEP)
        forward(chain, position, frames)
        inverse_dynamics(chain, frames, velocity, acceleration, rotor_share, True, torque[k])
        gravity_torque(chain, frames, gravity[k])


@kernel(nogil=True)
def _shares(
    torque: Array, gravity: Array, limit: Array, step_limit: float, share: Array, rate: Array
) -> None:
    for j in range(7):
        inherited = 0.0
        for k in range(len(torque)):
            moving = torque[k, j] - gravity[k, j]
            left = limit[j] - (gravity[k, j] if moving > 0.0 else -gravity[k, j])
            needed = abs(moving) / left if abs(gravity[k, j]) < limit[j] else math.inf
            if k == 0 and 1.0 < needed < math.inf:
                inherited = needed * _INHERITED_RISE
            if needed <= 1.0:
                inherited = 0.0
            if needed > inherited:
                share[k] = max(share[k], needed)
            if k > 0:
                rate[k] = max(rate[k], abs(torque[k, j] - torque[k - 1, j]) / step_limit)


def torque_demand(model: Model, motion: JointMotion, track: Array) -> TorqueDemand:
    """Return a track's demand. An excess that its lead-in already has is not counted."""
    knots = len(track) - 2
    demand = TorqueDemand(
        np.empty((knots, 7)), np.empty((knots, 7)), np.zeros(knots), np.zeros(knots)
    )
    points = np.ascontiguousarray(track)
    _knot_torques(model._chain, new_record(FRAMES), points, motion.rotor_share, *demand[:2])
    limit = _TORQUE_MARGIN * usable_torque(model, motion)
    step_limit = _RATE_MARGIN * usable_torque_rate(motion) * TRACK_STEP
    _shares(demand.torque, demand.gravity, limit, step_limit, demand.share, demand.rate)
    return demand


def _stretch(demand: TorqueDemand) -> Array:
    return np.maximum(np.sqrt(demand.share), np.cbrt(demand.rate))


def torque_stretch(model: Model, motion: JointMotion, track: Array) -> Array:
    """Return, for each of a track's N - 2 knots, by what factor time must stretch there."""
    return _stretch(torque_demand(model, motion, track))


def torque_excess(model: Model, motion: JointMotion, track: Array) -> tuple[float, str]:
    """Return how many times longer a track must take to keep torque and torque rate, and why.

    The factor is at most 1, with an empty reason, if the track passes, and infinite if gravity
    alone is too much. It is an estimate for the rate, so check a slowed track again.
    """
    demand = torque_demand(model, motion, track)
    return float(_stretch(demand).max()), explain_demand(model, motion, demand)


def rate_within_torque(model: Model, motion: JointMotion, track: Array) -> float:
    """Return a steady clock rate, up to 1, at which a track keeps the torque and its rate.

    It is 0 if gravity alone is too much.
    """
    torque, gravity, _, _ = torque_demand(model, motion, track)
    limit, step_limit = usable_torque(model, motion), usable_torque_rate(motion) * TRACK_STEP
    if (np.abs(torque) <= limit).all() and (np.abs(np.diff(torque, axis=0)) <= step_limit).all():
        return 1.0
    if (np.abs(gravity) >= _TORQUE_MARGIN * limit).any():
        return 0.0
    moving = torque - gravity
    left = _TORQUE_MARGIN * limit - np.sign(moving) * gravity
    rate = 1.0 / math.sqrt(max((np.abs(moving) / left).max(), 1.0))
    # Gravity's change goes with the clock's rate, and the motion's with its cube.
    slow, fast = np.abs(np.diff(gravity, axis=0)), np.abs(np.diff(moving, axis=0))
    while (excess := (rate * slow + rate**3 * fast).max() / (_RATE_MARGIN * step_limit)) > 1.0:
        rate *= _LEAST_CUT / excess ** (1.0 / 3.0)
    return rate


def explain_demand(model: Model, motion: JointMotion, demand: TorqueDemand) -> str:
    """Return the worst excess in words, or "" if there is none."""
    k = int(_stretch(demand).argmax())
    if max(demand.share[k], demand.rate[k]) <= 1.0:
        return ""
    when, reserve = f"after {k * TRACK_STEP:.3f} s", f"a reserve of {motion.torque_reserve:.0%}"
    if demand.share[k] ** 3 < demand.rate[k] ** 2:
        rates = np.abs(demand.torque[k] - demand.torque[k - 1]) / TRACK_STEP
        return (
            f"the torque of {model.joint_names[rates.argmax()]} would change by "
            f"{rates.max():.0f} Nm/s {when}; torque_rate and {reserve} leave "
            f"{_RATE_MARGIN * usable_torque_rate(motion):.0f} Nm/s"
        )
    static = math.isinf(demand.share[k])
    torque = np.abs(demand.gravity[k] if static else demand.torque[k])
    limit = _TORQUE_MARGIN * usable_torque(model, motion)
    j = int((torque / limit).argmax())
    held = f"the arm, its {model.tool.mass:g} kg tool and any payload"
    purpose = f"just to hold {held}" if static else when
    return (
        f"{model.joint_names[j]} would need {torque[j]:.1f} Nm {purpose}; "
        f"its limit and {reserve} leave {limit[j]:.1f} Nm"
    )
