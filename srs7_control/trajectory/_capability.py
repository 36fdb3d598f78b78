"""The accelerations that the joint torques allow in one state.

After R. Katzschmann, "Dynamic Online Trajectory Generation", 2013, chapters 3 and 4.
"""

import itertools
import math

import numpy as np
from numpy.typing import ArrayLike

from srs7_control._arrays import Array, as_array
from srs7_control.errors import InputError
from srs7_control.model._dynamics import APPARENT_ROTOR_SHARE, inverse_dynamics, mass_matrix
from srs7_control.model._model import Model

Interval = tuple[float, float]

_NEGLIGIBLE = 1e-12


def torque_interval(slope: Array, offset: Array, lower: Array, upper: Array) -> Interval | None:
    """Return the range of s with ``lower <= slope * s + offset <= upper``; None if it is empty."""
    low, high = -math.inf, math.inf
    for rise, start, end in zip(
        slope.tolist(), (lower - offset).tolist(), (upper - offset).tolist(), strict=True
    ):
        if abs(rise) > _NEGLIGIBLE:
            start, end = (start / rise, end / rise) if rise > 0.0 else (end / rise, start / rise)
            low, high = max(low, start), min(high, end)
        elif not start <= 0.0 <= end:
            return None
    return (low, high) if low <= high else None


def split_acceleration(velocity: Array, acceleration: Array) -> tuple[Array, Array] | None:
    """Return the unit tangent of a path and the acceleration across it.

    At rest the path sets off along the acceleration. Without that too there is none: None.
    """
    for direction in (velocity, acceleration):
        if (length := math.sqrt(direction @ direction)) > 1e-9:
            tangent = direction / length
            return tangent, acceleration - tangent * (tangent @ acceleration)
    return None


class JointCapability:
    """The joint accelerations that keep ``lower <= mass @ acceleration + bias <= upper``.

    They form a parallelotope. Accelerations are in rad/s^2; make one with :meth:`at`.

    Attributes:
        mass: (7, 7) inertia, kg m^2.
        bias: (7,) gravity, Coriolis and centrifugal torques, Nm.
        lower: (7,) lowest torques, Nm.
        upper: (7,) highest torques, Nm.
        velocity: (7,) the joint velocities of the state, rad/s.
    """

    def __init__(self, mass: Array, bias: Array, lower: Array, upper: Array, velocity: Array):
        self.mass, self.bias, self.lower, self.upper = mass, bias, lower, upper
        self.velocity = velocity

    @classmethod
    def at(
        cls,
        model: Model,
        joints: ArrayLike,
        velocity: ArrayLike = (0.0,) * 7,
        *,
        torque_limit: ArrayLike | None = None,
        friction: ArrayLike = 0.0,
        rotor_share: float = APPARENT_ROTOR_SHARE,
    ) -> "JointCapability":
        """Return the capability of an arm and its tool in one state.

        Args:
            model: The arm with its tool.
            joints: (7,) rad.
            velocity: (7,) rad/s.
            torque_limit: In Nm: one magnitude or seven, or (2, 7) rows of lowest and highest
                torques, as for drives that weaken with speed. By default the robot's.
            friction: One or seven torques in Nm that oppose each moving joint.
            rotor_share: The share of the rotors' inertia that counts, 0 to 1.

        Raises:
            InputError: A value has the wrong shape or is out of range.
        """
        frames = model._frames_at(as_array(joints, "joints", (7,)))
        speeds = as_array(velocity, "velocity", (7,)).copy()
        lower, upper = _torque_range(model, torque_limit)
        drag = as_array(friction, "friction", (), (7,))
        if not 0.0 <= rotor_share <= 1.0 or drag.min() < 0.0:
            raise InputError(
                f"rotor_share must be 0 to 1 and friction at least 0, not {rotor_share} and {drag}"
            )
        mass, bias = np.empty((7, 7)), np.empty(7)
        mass_matrix(model._chain, frames, float(rotor_share), mass)
        inverse_dynamics(model._chain, frames, speeds, np.zeros(7), 0.0, True, bias)
        return cls(mass, bias + drag * np.sign(speeds), lower, upper, speeds)

    def torque(self, acceleration: ArrayLike) -> Array:
        """Return the torques in Nm for (7,) or (N, 7) accelerations."""
        return as_array(acceleration, "acceleration", (7,), (-1, 7)) @ self.mass + self.bias

    def contains(self, acceleration: ArrayLike = (0.0,) * 7) -> bool:
        """Return whether the torques allow an acceleration; by default, keeping the velocity."""
        torque = self.torque(acceleration)
        return bool(((self.lower <= torque) & (torque <= self.upper)).all())

    def contains_box(self, low: ArrayLike, high: ArrayLike) -> bool:
        """Return whether the torques allow every acceleration between (7,) ``low`` and ``high``."""
        ends = self.mass * as_array(low, "low", (7,)), self.mass * as_array(high, "high", (7,))
        least = self.bias + np.minimum(*ends).sum(axis=1)
        most = self.bias + np.maximum(*ends).sum(axis=1)
        return bool(((self.lower <= least) & (most <= self.upper)).all())

    def corners(self) -> Array:
        """Return the (128, 7) accelerations with every joint at a torque limit."""
        torques = np.array(list(itertools.product(*zip(self.lower, self.upper, strict=True))))
        return np.linalg.solve(self.mass, (torques - self.bias).T).T

    def inner_radius(self) -> float:
        """Return the acceleration possible in every direction; negative if zero is outside."""
        room = np.minimum(self.upper - self.bias, self.bias - self.lower)
        return float((room / np.linalg.norm(self.mass, axis=1)).min())

    def outer_radius(self) -> float:
        """Return the largest acceleration in any direction, that of the farthest corner."""
        return float(np.linalg.norm(self.corners(), axis=1).max())

    def interval(self, direction: ArrayLike, through: ArrayLike = (0.0,) * 7) -> Interval | None:
        """Return the s for which ``through + s * direction`` is allowed; None if there is none."""
        slope = self.mass @ as_array(direction, "direction", (7,))
        offset = self.mass @ as_array(through, "through", (7,)) + self.bias
        return torque_interval(slope, offset, self.lower, self.upper)

    def axis_limits(self) -> tuple[Array, Array]:
        """Return each joint's lowest and highest acceleration while the others have none.

        Both are (7,), and NaN for a joint that has no allowed acceleration.
        """
        return as_box(
            [torque_interval(row, self.bias, self.lower, self.upper) for row in self.mass]
        )

    def path_interval(self, acceleration: ArrayLike = (0.0,) * 7) -> Interval | None:
        """Return the accelerations along the path that keep its direction and its curvature.

        The path is the one that the state's velocity and ``acceleration`` describe. The result is
        None if the torques cannot keep the arm on it.

        Raises:
            InputError: Velocity and acceleration are both zero, so there is no path.
        """
        return self.interval(
            *require_path(self.velocity, as_array(acceleration, "acceleration", (7,)))
        )

    def merged_limits(self, acceleration: ArrayLike = (0.0,) * 7) -> tuple[Array, Array]:
        """Return (7,) lowest and highest accelerations: the axis limits merged with the path's.

        They suit motion along the present path. Most corners of this box are not allowed.
        """
        path = split_acceleration(self.velocity, as_array(acceleration, "acceleration", (7,)))
        return merge_path(self.axis_limits(), path, path and self.interval(*path))

    def shrunk(self, jerk: ArrayLike, cycle: float) -> "JointCapability":
        """Return the accelerations that stay allowed through ``cycle`` s of any ``jerk``.

        ``jerk`` is one magnitude or seven, in rad/s^3.
        """
        change = np.abs(as_array(jerk, "jerk", (), (7,)) * as_array(cycle, "cycle", ()))
        inset = (np.abs(self.mass) * change).sum(axis=1)
        lower, upper = self.lower + inset, self.upper - inset
        if (lower > upper).any():
            raise InputError(
                f"one cycle of this jerk changes a torque by {inset[(lower - upper).argmax()]:.4g} "
                "Nm, which leaves no acceleration"
            )
        return JointCapability(self.mass, self.bias, lower, upper, self.velocity)


def _torque_range(model: Model, given: ArrayLike | None) -> tuple[Array, Array]:
    limit = as_array(model.max_torque if given is None else given, "torque_limit", (), (7,), (2, 7))
    lower, upper = limit.copy() if limit.ndim == 2 else (-limit * np.ones(7), limit * np.ones(7))
    if (lower >= upper).any():
        raise InputError(f"torque_limit must leave each joint a range, but is {limit.tolist()} Nm")
    return lower, upper


def require_path(velocity: Array, acceleration: Array) -> tuple[Array, Array]:
    """Return :func:`split_acceleration`, and refuse a state that has no path."""
    path = split_acceleration(velocity, acceleration)
    if path is None:
        raise InputError("velocity and acceleration are both zero, so there is no path to follow")
    return path


def as_box(intervals: list[Interval | None]) -> tuple[Array, Array]:
    """Return the lower and the upper ends of intervals; NaN for an empty one."""
    low, high = np.array([ends or (math.nan, math.nan) for ends in intervals]).T
    return low, high


def merge_path(
    box: tuple[Array, Array], path: tuple[Array, Array] | None, along: Interval | None
) -> tuple[Array, Array]:
    """Return ``box`` merged with the ends of a path's interval, or as it is if there are none."""
    if path is None or along is None:
        return box
    return merge_limits(*box, *(end * path[0] + path[1] for end in along))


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
