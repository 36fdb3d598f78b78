"""Elastic gears between the rotors and the links.

The engine has the links, and the rotors are stepped here. A bare wrist on its gear rings at 1 kHz,
which no explicit step of 1 ms can follow, so the gear's torque is taken implicitly:

    torque = K twist + D twist' + C twist'',   C = K h^2 / 4 + D h

for stiffness K, damping D and step h. The spring's part is Newmark's average acceleration, which is
stable at any stiffness and adds no damping of its own. Eliminating the acceleration of the rotor,
of inertia B, leaves a torque that is known before the step, and an inertia B C / (B + C) that the
engine adds to the link. So its own contacts stay exact, and an infinite K gives the rigid joint.
"""

import numpy as np

from srs7_control._arrays import Array
from srs7_control._jit import Record, kernel, record_type
from srs7_control.sim._plant import STEP

_DAMPING_TIME = 5e-4  # s, damping over stiffness; assumed: a damping ratio of 0.05 at 30 Hz
_COUPLING = STEP**2 / 4.0 + _DAMPING_TIME * STEP  # s^2, C over K

GEARS = record_type(
    ("stiffness", "f8", (7,)),  # infinite if rigid
    ("rotor_inertia", "f8", (7,)),
    ("free", "i8", (7,)),  # whether the rotor turns by itself in this step, or with its link
    ("inertia", "f8", (7,)),  # what friction acts on in this step
    ("velocity", "f8", (7,)),  # of the rotor
    ("twist", "f8", (7,)),  # the rotor's lead over the link, rad
    ("driving", "f8", (7,)),  # motor and friction on the rotor, Nm
    ("passed", "f8", (7,)),  # on the link and its carried inertia, Nm
)


def carried_share(rotor_inertia: Array, stiffness: Array) -> Array:
    """Return the share (7,) of ``rotor_inertia`` that the engine must add to the links."""
    return np.asarray(1.0 / (1.0 + rotor_inertia / (_COUPLING * stiffness)))


@kernel
def follow_links(gears: Record, carried: Array, before: Array, velocity: Array) -> None:
    """Finish the rotors' step, in which the links went from ``before`` to ``velocity`` rad/s."""
    for i in range(7):
        torque = gears.passed[i] - carried[i] * (velocity[i] - before[i]) / STEP
        if gears.free[i]:
            gears.velocity[i] += STEP * (gears.driving[i] - torque) / gears.rotor_inertia[i]
            gears.twist[i] += STEP * (gears.velocity[i] - velocity[i])
        else:
            gears.velocity[i], gears.twist[i] = velocity[i], torque / gears.stiffness[i]


@kernel
def couple(gears: Record, carried: Array, by_torque: bool) -> None:
    """Let elastic rotors turn by themselves under torque control. A servo holds the links."""
    for i in range(7):
        gears.free[i] = by_torque and gears.stiffness[i] < np.inf
        gears.inertia[i] = gears.rotor_inertia[i] if gears.free[i] else carried[i]


@kernel
def pass_on(gears: Record, carried: Array, driving: float, link_speed: float, i: int) -> float:
    """Return the torque in Nm that joint ``i`` gives the engine for ``driving`` on its rotor."""
    gears.driving[i] = gears.passed[i] = driving
    if gears.free[i]:
        slip = gears.velocity[i] - link_speed
        spring = gears.stiffness[i] * (gears.twist[i] + _DAMPING_TIME * slip)
        gears.passed[i] = spring + (driving - spring) * carried[i] / gears.rotor_inertia[i]
    return float(gears.passed[i])
