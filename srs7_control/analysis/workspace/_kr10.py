"""The six-axis KUKA KR 10 R900 of Kuhlemann's comparison, from his table of DH parameters."""

import math

import numpy as np

from srs7_control._arrays import Array
from srs7_control._jit import kernel
from srs7_control.kinematics._trigonometry import arctan2, inlined, sincos, wrap

LENGTHS = (0.025, 0.455, -0.035, 0.0, 0.0, 0.0)
TWISTS = (-0.5 * math.pi, 0.0, -0.5 * math.pi, 0.5 * math.pi, -0.5 * math.pi, 0.0)
OFFSETS = (0.4, 0.0, 0.0, -0.42, 0.0, -0.08)

_FOREARM = math.hypot(LENGTHS[2], OFFSETS[3])
_FOREARM_ANGLE = math.atan2(OFFSETS[3], LENGTHS[2])
_PRINTED = [[-170, -190, -120, -185, -120, -350], [170, 45, 156, 185, 120, 350]]

# KUKA counts axis 3 from the straight arm, but the table's forearm is at a right angle at zero.
LIMITS = {
    "kr10": np.radians(_PRINTED),
    "kr10-corrected": np.radians(np.add(_PRINTED, [0, 0, 90, 0, 0, 0])),
}


def flange_positions(joints: Array) -> Array:
    """Return the (N, 3) positions in m for (N, 6) joints."""
    x, y, z = np.zeros((3, len(joints)))
    for i in range(5, -1, -1):
        s, c = math.sin(TWISTS[i]), math.cos(TWISTS[i])
        x, y, z = x + LENGTHS[i], c * y - s * z, s * y + c * z + OFFSETS[i]
        sine, cosine = np.sin(joints[:, i]), np.cos(joints[:, i])
        x, y = cosine * x - sine * y, sine * x + cosine * y
    return np.stack([x, y, z], 1)


@inlined
def _allows(limits: Array, i: int, angle: float) -> bool:
    middle = 0.5 * (limits[0, i] + limits[1, i])
    return bool(abs(wrap(angle - middle)) <= limits[1, i] - middle)


@kernel
def _reaches(limits: Array, position: Array, rotation: Array) -> bool:
    """Return whether a flange pose is within limits. Axes 4 and 6 turn fully, so never block."""
    ax, ay, az = rotation[0, 2], rotation[1, 2], rotation[2, 2]
    x, y = position[0] - OFFSETS[5] * ax, position[1] - OFFSETS[5] * ay
    down, radius = OFFSETS[0] + OFFSETS[5] * az - position[2], math.sqrt(x * x + y * y)
    for facing in (1.0, -1.0):
        ahead, upper = facing * radius - LENGTHS[0], LENGTHS[1]
        cosine = (ahead**2 + down**2 - upper**2 - _FOREARM**2) / (2.0 * upper * _FOREARM)
        first = arctan2(facing * y, facing * x)
        if abs(cosine) > 1.0 or not _allows(limits, 0, first):
            continue
        for side in (1.0, -1.0):
            sine = side * math.sqrt(1.0 - cosine * cosine)
            second = arctan2(down, ahead) - arctan2(_FOREARM * sine, upper + _FOREARM * cosine)
            third = arctan2(sine, cosine) - _FOREARM_ANGLE
            (s1, c1), (s, c) = sincos(first), sincos(second + third)
            fifth_cosine = -s * (c1 * ax + s1 * ay) - c * az
            arm = _allows(limits, 1, second) and _allows(limits, 2, third)
            if arm and fifth_cosine >= math.cos(limits[1, 4]):
                return True
    return False


@kernel(nogil=True)
def count_reached(limits: Array, rotations: Array, positions: Array, out: Array) -> None:
    """Add to ``out`` (N,) how many of the (M, 3, 3) rotations are reached at each position."""
    for n in range(len(positions)):
        for m in range(len(rotations)):
            out[n] += _reaches(limits, positions[n], rotations[m])
