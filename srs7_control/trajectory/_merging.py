"""Katzschmann's merging of per-axis acceleration limits with those along a path."""

import numpy as np
from numpy.typing import ArrayLike

from srs7_control._arrays import Array, as_array


def merge_limits(
    low: ArrayLike, high: ArrayLike, braking: ArrayLike, speeding: ArrayLike
) -> tuple[Array, Array]:
    """Return a box of acceleration limits that reaches the two extreme points of a path.

    This is Katzschmann's merging algorithm. Each point sets the side of the box on which it is
    largest, and widens the sides on which it is smaller until it fits.

    Args:
        low: (n,) the lowest acceleration of each axis alone.
        high: (n,) the highest.
        braking: (n,) the acceleration when braking hardest along the path.
        speeding: (n,) the acceleration when speeding up hardest.
    """
    sides = np.array([low, high], dtype=float)  # NaN stays: an axis may have no interval
    shape = sides.shape[1:]
    points = [as_array(braking, "braking", shape), as_array(speeding, "speeding", shape)]
    orders = [np.argsort(-np.abs(point), kind="stable").tolist() for point in points]
    axis = orders[0][0]
    if axis == orders[1][0] and points[0][axis] * points[1][axis] > 0.0:
        inner = int(abs(points[1][axis]) < abs(points[0][axis]))
        own, other, order = points[inner], points[1 - inner], orders[inner]
        while order and own[order[0]] * (other[order[0]] - own[order[0]]) > 0.0:
            order.pop(0)
    for point, order in zip(points, orders, strict=True):
        for axis in order[:1]:
            sides[int(point[axis] > 0.0), axis] = point[axis]
    for point, order in zip(points, orders, strict=True):
        for axis in order[1:]:
            side = int(point[axis] > 0.0)
            sides[side, axis] = (max if side else min)(sides[side, axis], point[axis])
    return sides[0], sides[1]
