"""A set of accelerations between pairs of parallel faces, and what one asks of it.

After R. Katzschmann, "Dynamic Online Trajectory Generation", 2013, chapters 3 and 4.
"""

import itertools
import math

import numpy as np
from numpy.typing import ArrayLike

from srs7_control._arrays import Array, as_array
from srs7_control.errors import InputError

Interval = tuple[float, float]

_NEGLIGIBLE = 1e-12


class Capability:
    """The accelerations ``a`` with ``lower <= matrix @ a + offset <= upper``.

    It is the base of :class:`JointCapability` and :class:`ToolCapability`. An acceleration has
    one value for each of the n coordinates; None stands for zero.

    Attributes:
        matrix: (rows, n).
        offset: (rows,).
        lower: (rows,).
        upper: (rows,).
        velocity: (n,) the velocity of the state.
    """

    def __init__(
        self, matrix: Array, offset: Array, lower: Array, upper: Array, velocity: Array
    ) -> None:
        self.matrix, self.offset, self.lower, self.upper = matrix, offset, lower, upper
        self.velocity = velocity

    def contains(self, acceleration: ArrayLike | None = None) -> bool:
        """Return whether the torques allow an acceleration; by default, keeping the velocity."""
        point = self._vector(acceleration, "acceleration")
        return self.contains_box(point, point)

    def contains_box(self, low: ArrayLike, high: ArrayLike) -> bool:
        """Return whether the torques allow every acceleration between ``low`` and ``high``."""
        ends = self.matrix * self._vector(low, "low"), self.matrix * self._vector(high, "high")
        least = self.offset + np.minimum(*ends).sum(axis=1)
        most = self.offset + np.maximum(*ends).sum(axis=1)
        return bool(((self.lower <= least) & (most <= self.upper)).all())

    def corners(self) -> Array:
        """Return (N, n) accelerations whose convex hull is the set."""
        return self._vertices(self.matrix)

    def section(self, first: int, second: int) -> Array:
        """Return the (N, 2) polygon that two coordinates can reach while the others are zero.

        Coordinates count from 0. The corners are in order; there are none if the plane misses.
        """
        count = len(self.velocity)
        if first == second or not {first, second} <= set(range(count)):
            raise InputError(f"a section needs two of 0 to {count - 1}, not {first} and {second}")
        points = self._vertices(self.matrix[:, [first, second]])
        x, y = (points - points.sum(axis=0) / max(len(points), 1)).T
        return points[np.argsort(np.arctan2(y, x))]

    def inner_radius(self) -> float:
        """Return the acceleration possible in every direction; negative if zero is outside."""
        room = np.minimum(self.upper - self.offset, self.offset - self.lower)
        return float((room / np.maximum(np.linalg.norm(self.matrix, axis=1), _NEGLIGIBLE)).min())

    def outer_radius(self) -> float:
        """Return the largest acceleration in any direction, that of the farthest corner."""
        return float(np.linalg.norm(self.corners(), axis=1).max(initial=0.0))

    def support(self, direction: ArrayLike) -> float:
        """Return the largest ``direction @ a``, whatever ``a`` does across that direction."""
        reach = self.corners() @ self._vector(direction, "direction")
        return float(reach.max(initial=-math.inf))

    def interval(self, direction: ArrayLike, through: ArrayLike | None = None) -> Interval | None:
        """Return the s for which ``through + s * direction`` is allowed; None if there is none."""
        slope = self.matrix @ self._vector(direction, "direction")
        return self._along(slope, self.matrix @ self._vector(through, "through") + self.offset)

    def axis_limits(self) -> tuple[Array, Array]:
        """Return each coordinate's lowest and highest acceleration while the others have none.

        Both are (n,), and NaN for a coordinate that has no allowed acceleration.
        """
        intervals = [self._along(column, self.offset) for column in self.matrix.T]
        low, high = np.array([ends or (math.nan, math.nan) for ends in intervals]).T
        return low, high

    def path_interval(self, acceleration: ArrayLike | None = None) -> Interval | None:
        """Return the accelerations along the path that keep its direction and its curvature.

        The path is the one that the state's velocity and ``acceleration`` describe; at rest it
        sets off along the acceleration. The result is None if the torques cannot keep it.

        Raises:
            InputError: Velocity and acceleration are both zero, so there is no path.
        """
        path = self._path(acceleration)
        if path is None:
            raise InputError("velocity and acceleration are both zero, so there is no path")
        return self.interval(*path)

    def merged_limits(self, acceleration: ArrayLike | None = None) -> tuple[Array, Array]:
        """Return (n,) lowest and highest accelerations: the axis limits merged with the path's.

        They suit motion along the present path only: most corners of this box are not allowed.
        Without a path, or one that can be kept, they are the axis limits.
        """
        box, path = self.axis_limits(), self._path(acceleration)
        along = None if path is None else self.interval(*path)
        if path is None or along is None:
            return box
        return merge_limits(*box, *(end * path[0] + path[1] for end in along))

    def _vector(self, value: ArrayLike | None, name: str) -> Array:
        shape = self.velocity.shape
        return np.zeros(shape) if value is None else as_array(value, name, shape)

    def _path(self, acceleration: ArrayLike | None) -> tuple[Array, Array] | None:
        """Return the path's unit tangent and the acceleration across it."""
        given = self._vector(acceleration, "acceleration")
        for direction in (self.velocity, given):
            if (length := math.sqrt(direction @ direction)) > 1e-9:
                tangent = direction / length
                return tangent, given - tangent * (tangent @ given)
        return None

    def _along(self, slope: Array, offset: Array) -> Interval | None:
        low, high = -math.inf, math.inf
        below, above = (self.lower - offset).tolist(), (self.upper - offset).tolist()
        for rise, start, end in zip(slope.tolist(), below, above, strict=True):
            if rise > _NEGLIGIBLE:
                low, high = max(low, start / rise), min(high, end / rise)
            elif rise < -_NEGLIGIBLE:
                low, high = max(low, end / rise), min(high, start / rise)
            elif not start <= 0.0 <= end:
                return None
        return (low, high) if low <= high else None

    def _vertices(self, matrix: Array) -> Array:
        """Return the points in which as many faces meet as ``matrix`` has columns."""
        count = matrix.shape[1]
        bounds = np.array([self.lower, self.upper]) - self.offset
        sides = np.array(list(itertools.product((0, 1), repeat=count)))
        found: list[np.ndarray] = [np.empty((0, count))]
        for rows in map(list, itertools.combinations(range(len(matrix)), count)):
            if np.linalg.cond(matrix[rows]) < 1.0 / _NEGLIGIBLE:
                found.append(np.linalg.solve(matrix[rows], bounds[sides, rows].T).T)
        points = np.concatenate(found)
        values, slack = points @ matrix.T, 1e-9 * (bounds[1] - bounds[0])
        return points[((values >= bounds[0] - slack) & (values <= bounds[1] + slack)).all(axis=1)]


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
