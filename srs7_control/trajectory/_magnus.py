"""Rotation under constant angular acceleration, by three terms of the Magnus series.

The rotation vector after a time T is ``M w + alpha T^2 / 2``, where
``M = T (I + T^2 / 12 [alpha] + T^4 / 240 [alpha]^2)``. Its error is of fifth order in T.
All vectors are in base axes.
"""

from srs7_control._jit import kernel
from srs7_control.geometry._vectors import Vector, add_scaled, cross, dot, scale


@kernel
def magnus_turn(spin: Vector, acceleration: Vector, time: float) -> Vector:
    """Return the rotation vector that ``time`` s bring, starting at ``spin`` (rad/s)."""
    once = cross(acceleration, spin)
    mean = add_scaled(spin, once, time * time / 12.0)
    mean = add_scaled(mean, cross(acceleration, once), time**4 / 240.0)
    return scale(add_scaled(mean, acceleration, 0.5 * time), time)


@kernel
def magnus_spin(turn: Vector, acceleration: Vector, time: float) -> Vector:
    """Return the starting spin for which :func:`magnus_turn` gives ``turn``."""
    b, c = time * time / 12.0, time**4 / 240.0
    squared = dot(acceleration, acceleration)
    p = 1.0 - c * squared
    determinant = p * p + b * b * squared  # never zero, so M always has this inverse
    mean = add_scaled(scale(turn, 1.0 / time), acceleration, -0.5 * time)
    once = cross(acceleration, mean)
    spin = add_scaled(mean, once, -b / determinant)
    return add_scaled(spin, cross(acceleration, once), (b * b - c * p) / determinant)
