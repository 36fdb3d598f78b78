"""Kernels for the joints' friction, and for what the cabinet's compensation leaves of it."""

import math

from srs7_control._arrays import Array
from srs7_control._jit import Record, kernel, record_type
from srs7_control.sim._plant import STEP

WAKING_DISTANCE = 1e-5
"""How far in rad a commanded joint must be from the measured one to wake the compensation.

Assumed: a few encoder steps, so that an echo of the measured joints leaves it at rest.
"""

_WAKING_TIME = 0.02  # s in which the compensation fades in or out; assumed
_STICKING_RATE = 0.2 / STEP  # rad/s; a joint that sticks is a spring as stiff as the step allows
_STRIBECK_SPEED = 0.01  # rad/s by which most of the breakaway peak is gone; assumed
_LIGHTEST_LINK = 1e-4  # kg m^2

FRICTION = record_type(
    ("coulomb", "f8", (7,)),
    ("viscous", "f8"),
    ("stiction", "f8"),
    ("wanted_relief", "f8", (7,)),  # the share of dry friction that the cabinet is to take away
    ("relief", "f8", (7,)),  # and that it does take away by now
    ("sticking", "f8", (7,)),  # the elastic part of dry friction, Nm
    ("torque", "f8", (7,)),  # of the last step
)


@kernel
def clip(value: float, bound: float) -> float:
    """Return ``value``, or the nearer of ``-bound`` and ``bound``."""
    return min(max(value, -bound), bound)


@kernel
def rub(friction: Record, inertia: Array, velocity: Array) -> None:
    """Write ``friction.torque`` for rotors of ``inertia`` (7,) kg m^2 at ``velocity`` rad/s."""
    for i in range(7):
        speed = velocity[i]
        friction.relief[i] += (friction.wanted_relief[i] - friction.relief[i]) * STEP / _WAKING_TIME
        bound = friction.coulomb[i] * (1.0 - friction.relief[i])
        if friction.stiction > 1.0:
            bound *= 1.0 + (friction.stiction - 1.0) * math.exp(-((speed / _STRIBECK_SPEED) ** 2))
        damper = (inertia[i] + _LIGHTEST_LINK) * _STICKING_RATE * speed
        friction.sticking[i] = clip(friction.sticking[i] - damper * _STICKING_RATE * STEP, bound)
        dry = clip(friction.sticking[i] - damper, bound)
        friction.torque[i] = dry - friction.viscous * speed
