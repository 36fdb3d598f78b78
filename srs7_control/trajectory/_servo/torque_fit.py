"""Limits of acceleration and jerk under which a stream keeps those of torque and torque rate."""

import math

import numpy as np

from srs7_control._arrays import Array
from srs7_control._jit import Record, kernel, record_type
from srs7_control.model._chain import FRAMES, forward
from srs7_control.model._dynamics import inverse_dynamics, mass_matrix

TORQUE_FIT = record_type(
    ("frames", FRAMES),
    ("mass", "f8", (7, 7)),
    ("steady", "f8", (7,)),  # Nm that gravity and the present speed take
    ("no_acceleration", "f8", (7,)),
)
"""Scratch space."""

_LEAST_SPARE = 0.03  # of a joint's torque; an arm that gravity alone overloads must still brake
# Nm on the shoulder for each m/s^2 and rad/s^2 of the tool, on a heavy arm that reaches far.
_TORQUE_PER_ACCELERATION = np.array([9.0, 2.0])
_LONGEST_LAG = 0.06  # s; under higher limits the joints' own bind first


def stream_jerks(limits: Record) -> Array:
    """Return the (2,) limits of the tool's jerks, lowered so that the torque can keep up."""
    most = np.array([limits["linear_acceleration"], limits["angular_acceleration"]])
    reversal = min(2.0 * (_TORQUE_PER_ACCELERATION @ most) / limits["torque_rate"], _LONGEST_LAG)
    given = np.array([limits["linear_jerk"], limits["angular_jerk"]])
    return np.minimum(given, 2.0 * most / reversal) if reversal > 0.0 else given


@kernel
def fit_accelerations(chain: Record, reference: Record, fit: Record, limits: Record) -> None:
    """Lower ``limits.joint_acceleration`` until all of them at once keep ``limits.torque``.

    A joint's spare torque is shared out among the accelerations that draw on it, by the square root
    of what each would take. Equal shares would starve the heavy joints, and proportional ones would
    slow the wrist for nothing.
    """
    accelerations, share = limits.joint_acceleration, limits.rotor_share
    forward(chain, reference.position, fit.frames)
    mass_matrix(chain, fit.frames, share, fit.mass)
    inverse_dynamics(
        chain, fit.frames, reference.velocity, fit.no_acceleration, share, True, fit.steady
    )
    for i in range(7):
        spare = max(limits.torque[i] - abs(fit.steady[i]), _LEAST_SPARE * limits.torque[i])
        needed, weights = 0.0, 0.0
        for j in range(7):
            needed += abs(fit.mass[i, j]) * accelerations[j]
            weights += math.sqrt(abs(fit.mass[i, j]) * accelerations[j])
        for j in range(7 if needed > spare else 0):
            weight = math.sqrt(abs(fit.mass[i, j]) * accelerations[j])
            if spare < weights * weight:
                accelerations[j] *= spare / (weights * weight)
