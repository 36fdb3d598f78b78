"""What all self-motion coordinates share, and the two that need no region."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from srs7_control._arrays import Array, as_array
from srs7_control.errors import InputError, UnreachableError
from srs7_control.kinematics._robot import Robot
from srs7_control.redundancy.coordinates._elbow import grip
from srs7_control.redundancy.coordinates._planar import PlanarArm
from srs7_control.redundancy.coordinates._space import Space, survey_elbow

_WORST_CONDITION = 1e6


class Coordinate(ABC):
    """r functions of the n joints that, with the task's m = n - r, fix the posture locally.

    On an iiwa the task is the tool's pose, and r is 1. Methods take (n,) joints in rad, or (N, n)
    and then return one more axis.

    Attributes:
        arm: The :class:`~srs7_control.Robot` or :class:`PlanarArm`.
    """

    def __init__(self, space: Space) -> None:
        self.arm: Robot | PlanarArm = space.arm
        self._space = space

    @abstractmethod
    def _value(self, joints: Array) -> Array: ...

    @abstractmethod
    def _gradient(self, joints: Array) -> Array: ...

    def _share(self, joints: Array) -> Array:
        """Return how far this coordinate counts, rather than the arm angle."""
        if isinstance(self.arm, PlanarArm):
            return np.ones(len(joints))
        pairs = zip(self._gradient(joints), survey_elbow(self.arm, joints)[1], strict=True)
        return np.array([grip(gradient[0], motion) for gradient, motion in pairs])

    def value(self, joints: ArrayLike) -> Array:
        """Return the (r,) coordinates."""
        given = self._space.postures(joints)
        return self._value(np.atleast_2d(given)).reshape(*given.shape[:-1], self._space.count)

    def gradient(self, joints: ArrayLike) -> Array:
        """Return the (r, n) derivatives N. An effort e on the coordinates is the torque N^T e."""
        given = self._space.postures(joints)
        gradients = self._gradient(np.atleast_2d(given))
        return gradients if given.ndim == 2 else gradients[0]

    def validity(self, joints: ArrayLike) -> Array:
        """Return how far the coordinate can be used: 1 in full, fading smoothly to 0.

        It ends outside a trained region. On an iiwa it also ends near a singularity, with the
        wrist above the base, and where the coordinate hardly changes along the self-motion.
        """
        given = self._space.postures(joints)
        rows = np.atleast_2d(given)
        share = self._share(rows)
        if isinstance(self.arm, Robot):
            share *= survey_elbow(self.arm, rows)[2]
        return share if given.ndim == 2 else share[0]

    def joint_velocity(
        self, joints: ArrayLike, task_velocity: ArrayLike, rate: ArrayLike = 0.0
    ) -> Array:
        """Return the (n,) joint velocity that moves the task and the coordinates as given.

        Unlike with a pseudo-inverse, a closed path of the task brings the joints back to their
        start, while the coordinate is valid all the way or nowhere. As its validity ends on an
        iiwa, the arm angle takes its place without a jump.

        Args:
            joints: (n,) rad.
            task_velocity: (m,); on an iiwa the tool's twist in base axes, m/s then rad/s.
            rate: (r,) or one value, for the coordinates, per s.

        Raises:
            UnreachableError: The posture is singular, or is outside a planar coordinate's region.
        """
        space = self._space
        rows = space.postures(as_array(joints, "joints", (space.joint_count,)))[None]
        velocity = as_array(task_velocity, "task_velocity", (space.task_count,))
        rates = as_array(rate, "rate", (), (space.count,)) + np.zeros(space.count)
        gradient, share = self._gradient(rows)[0], self._share(rows)[0]
        if share < 1.0 and isinstance(self.arm, Robot):
            arm_angle, motion, _ = survey_elbow(self.arm, rows)
            # A coordinate that runs against the arm angle would cancel it half-way.
            sign = np.copysign(1.0, gradient @ motion[0])
            gradient = share * gradient + (1.0 - share) * sign * arm_angle
        elif share == 0.0:
            raise UnreachableError(f"joints {rows[0].round(3).tolist()} are outside the region")
        stacked = np.vstack([self.arm.jacobian(rows)[0], gradient])
        if not (condition := np.linalg.cond(stacked)) < _WORST_CONDITION:
            raise UnreachableError(
                f"the task and the coordinate do not fix the joints' velocity at "
                f"{rows[0].round(3).tolist()}: their Jacobian's condition is {condition:.3g}"
            )
        return np.linalg.solve(stacked, np.append(velocity, rates))


class _OfRobot(Coordinate):
    arm: Robot

    def __init__(self, robot: Robot) -> None:
        if not isinstance(robot, Robot):
            raise InputError(f"{type(self).__name__} needs a Robot, not {robot!r}")
        super().__init__(Space(robot))


class ArmAngle(_OfRobot):
    """The elbow's angle about the line from shoulder to wrist, in [-pi, pi]."""

    def _value(self, joints: Array) -> Array:
        return np.asarray(self.arm.arm_angle(joints))[:, None]

    def _gradient(self, joints: Array) -> Array:
        return survey_elbow(self.arm, joints)[0][:, None]


class ThirdJoint(_OfRobot):
    """The position of joint A3, which KUKA calls E1."""

    def _value(self, joints: Array) -> Array:
        return joints[:, 2:3].copy()

    def _gradient(self, joints: Array) -> Array:
        return np.tile(np.eye(7)[2], (len(joints), 1, 1))
