"""Kernels on 3-vectors. Results are tuples, which compiled code keeps in registers."""

import math
from typing import Any

from srs7_control._arrays import Array
from srs7_control._jit import kernel

Vector = tuple[float, float, float]

ZERO: Vector = (0.0, 0.0, 0.0)


@kernel
def load(array: Any) -> Vector:
    """Return the first three entries of an array."""
    return (array[0], array[1], array[2])


@kernel
def store(array: Array, a: Vector) -> None:
    """Write ``a`` into the first three entries of an array."""
    array[0], array[1], array[2] = a


@kernel
def add(a: Vector, b: Vector) -> Vector:
    """Return a + b."""
    return (a[0] + b[0], a[1] + b[1], a[2] + b[2])


@kernel
def sub(a: Vector, b: Vector) -> Vector:
    """Return a - b."""
    return (a[0] - b[0], a[1] - b[1], a[2] - b[2])


@kernel
def scale(a: Vector, s: float) -> Vector:
    """Return s a."""
    return (a[0] * s, a[1] * s, a[2] * s)


@kernel
def add_scaled(a: Vector, b: Vector, s: float) -> Vector:
    """Return a + s b."""
    return (a[0] + b[0] * s, a[1] + b[1] * s, a[2] + b[2] * s)


@kernel
def dot(a: Vector, b: Vector) -> float:
    """Return the scalar product."""
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@kernel
def cross(a: Vector, b: Vector) -> Vector:
    """Return the vector product."""
    return (a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0])


@kernel
def norm(a: Vector) -> float:
    """Return the Euclidean length."""
    return math.sqrt(dot(a, a))


@kernel
def rotate(matrix: Array, a: Vector) -> Vector:
    """Return M a, where M is the upper-left 3 x 3 block of ``matrix``."""
    return (
        matrix[0, 0] * a[0] + matrix[0, 1] * a[1] + matrix[0, 2] * a[2],
        matrix[1, 0] * a[0] + matrix[1, 1] * a[1] + matrix[1, 2] * a[2],
        matrix[2, 0] * a[0] + matrix[2, 1] * a[1] + matrix[2, 2] * a[2],
    )


@kernel
def rotate_back(matrix: Array, a: Vector) -> Vector:
    """Return M^T a, where M is the upper-left 3 x 3 block of ``matrix``."""
    return (
        matrix[0, 0] * a[0] + matrix[1, 0] * a[1] + matrix[2, 0] * a[2],
        matrix[0, 1] * a[0] + matrix[1, 1] * a[1] + matrix[2, 1] * a[2],
        matrix[0, 2] * a[0] + matrix[1, 2] * a[1] + matrix[2, 2] * a[2],
    )


@kernel
def position_of(pose: Array) -> Vector:
    """Return the translation of a (4, 4) pose."""
    return (pose[0, 3], pose[1, 3], pose[2, 3])


@kernel
def copy_into(target: Array, source: Array) -> None:
    """Copy a 1-D array. Slice assignment does the same, but compiles far more slowly."""
    for i in range(len(target)):
        target[i] = source[i]


@kernel
def ball_interval(offset: Vector, slope: Vector, radius: float) -> tuple[float, float]:
    """Return the range of x with |offset + x slope| <= radius; low > high if it is empty."""
    aa, ab, bb = dot(offset, offset), dot(offset, slope), dot(slope, slope)
    if bb < 1e-24 or radius == math.inf:
        return (-math.inf, math.inf) if aa <= radius * radius else (math.inf, -math.inf)
    spread = ab * ab - bb * (aa - radius * radius)
    if spread < 0.0:
        return math.inf, -math.inf
    return (-ab - math.sqrt(spread)) / bb, (-ab + math.sqrt(spread)) / bb
