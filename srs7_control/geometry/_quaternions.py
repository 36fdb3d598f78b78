"""Kernels on unit quaternions, stored as tuples in the order x, y, z, w."""

import math
from typing import Any

from srs7_control._arrays import Array
from srs7_control._jit import kernel
from srs7_control.geometry._vectors import Vector, norm

Quaternion = tuple[float, float, float, float]


@kernel
def load_quaternion(array: Any) -> Quaternion:
    """Return the first four entries of an array."""
    return (array[0], array[1], array[2], array[3])


@kernel
def multiply(a: Quaternion, b: Quaternion) -> Quaternion:
    """Return the rotation that applies ``b`` first and then ``a``."""
    return (
        a[3] * b[0] + a[0] * b[3] + a[1] * b[2] - a[2] * b[1],
        a[3] * b[1] - a[0] * b[2] + a[1] * b[3] + a[2] * b[0],
        a[3] * b[2] + a[0] * b[1] - a[1] * b[0] + a[2] * b[3],
        a[3] * b[3] - a[0] * b[0] - a[1] * b[1] - a[2] * b[2],
    )


@kernel
def conjugate(a: Quaternion) -> Quaternion:
    """Return the inverse rotation."""
    return (-a[0], -a[1], -a[2], a[3])


@kernel
def normalise(a: Quaternion) -> Quaternion:
    """Return ``a`` scaled to unit length."""
    s = 1.0 / math.sqrt(a[0] * a[0] + a[1] * a[1] + a[2] * a[2] + a[3] * a[3])
    return (a[0] * s, a[1] * s, a[2] * s, a[3] * s)


@kernel
def exp(rotation_vector: Vector) -> Quaternion:
    """Return the rotation by a rotation vector (axis times angle, rad)."""
    angle = norm(rotation_vector)
    s = 0.5 if angle < 1e-8 else math.sin(0.5 * angle) / angle
    x, y, z = rotation_vector
    return (x * s, y * s, z * s, math.cos(0.5 * angle))


@kernel
def log(a: Quaternion) -> Vector:
    """Return the rotation vector of the shorter way round; ``a`` and ``-a`` give the same."""
    sine = norm((a[0], a[1], a[2]))
    s = 2.0 if sine < 1e-8 else 2.0 * math.atan2(sine, abs(a[3])) / sine
    if a[3] < 0.0:
        s = -s
    return (a[0] * s, a[1] * s, a[2] * s)


@kernel
def turn_between(start: Quaternion, end: Quaternion) -> Vector:
    """Return the rotation vector, in base axes, that turns ``start`` into ``end``."""
    return log(multiply(end, conjugate(start)))


@kernel
def quaternion_of(m: Array) -> Quaternion:
    """Return the rotation in the upper-left block of a (3, 3) or (4, 4) array.

    It starts from the largest component, so a half turn, where w is zero, loses no digits.
    """
    trace = m[0, 0] + m[1, 1] + m[2, 2]
    if trace >= m[0, 0] and trace >= m[1, 1] and trace >= m[2, 2]:
        q = (m[2, 1] - m[1, 2], m[0, 2] - m[2, 0], m[1, 0] - m[0, 1], 1.0 + trace)
    elif m[0, 0] >= m[1, 1] and m[0, 0] >= m[2, 2]:
        q = (1.0 + 2.0 * m[0, 0] - trace, m[0, 1] + m[1, 0], m[0, 2] + m[2, 0], m[2, 1] - m[1, 2])
    elif m[1, 1] >= m[2, 2]:
        q = (m[0, 1] + m[1, 0], 1.0 + 2.0 * m[1, 1] - trace, m[1, 2] + m[2, 1], m[0, 2] - m[2, 0])
    else:
        q = (m[0, 2] + m[2, 0], m[1, 2] + m[2, 1], 1.0 + 2.0 * m[2, 2] - trace, m[1, 0] - m[0, 1])
    return normalise(q)


@kernel
def store_rotation(m: Array, q: Quaternion) -> None:
    """Write the rotation matrix of ``q`` into the upper-left 3 x 3 block of ``m``."""
    x, y, z, w = q
    m[0, 0] = 1.0 - 2.0 * (y * y + z * z)
    m[0, 1] = 2.0 * (x * y - z * w)
    m[0, 2] = 2.0 * (x * z + y * w)
    m[1, 0] = 2.0 * (x * y + z * w)
    m[1, 1] = 1.0 - 2.0 * (x * x + z * z)
    m[1, 2] = 2.0 * (y * z - x * w)
    m[2, 0] = 2.0 * (x * z - y * w)
    m[2, 1] = 2.0 * (y * z + x * w)
    m[2, 2] = 1.0 - 2.0 * (x * x + y * y)


@kernel
def store_pose(pose: Array, position: Vector, q: Quaternion) -> None:
    """Write a whole (4, 4) pose."""
    store_rotation(pose, q)
    pose[0, 3], pose[1, 3], pose[2, 3] = position
    pose[3, 0], pose[3, 1], pose[3, 2], pose[3, 3] = 0.0, 0.0, 0.0, 1.0
