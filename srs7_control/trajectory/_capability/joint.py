"""The joint accelerations that the torques allow in one state."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from srs7_control._arrays import Array, as_array
from srs7_control._jit import Record
from srs7_control.errors import InputError
from srs7_control.model._dynamics import APPARENT_ROTOR_SHARE, inverse_dynamics, mass_matrix
from srs7_control.model._model import Model
from srs7_control.trajectory._capability.polytope import Capability


class JointCapability(Capability):
    """The parallelotope of joint accelerations (rad/s^2) that an arm and its tool can have.

    ``matrix`` is the joint-space inertia, ``offset`` the gravity, Coriolis and friction torques,
    and ``lower`` and ``upper`` are the torque limits.

    Args:
        model: The arm with its tool.
        joints: (7,) rad.
        velocity: (7,) rad/s.
        torque_limit: In Nm: one magnitude or seven, or (2, 7) rows of lowest and highest torques,
            as for drives that weaken with speed. By default the robot's.
        friction: One or seven torques in Nm that oppose each moving joint.
        rotor_share: The share of the rotors' inertia that counts, 0 to 1.

    Raises:
        InputError: A value has the wrong shape or is out of range.
    """

    def __init__(
        self,
        model: Model,
        joints: ArrayLike,
        velocity: ArrayLike = (0.0,) * 7,
        *,
        torque_limit: ArrayLike | None = None,
        friction: ArrayLike = 0.0,
        rotor_share: float = APPARENT_ROTOR_SHARE,
    ) -> None:
        self._frames: Record = model._frames_at(as_array(joints, "joints", (7,)))
        speeds = as_array(velocity, "velocity", (7,)).copy()
        drag = as_array(friction, "friction", (), (7,))
        if not 0.0 <= rotor_share <= 1.0 or drag.min() < 0.0:
            raise InputError(
                f"rotor_share must be 0 to 1 and friction at least 0, not {rotor_share} and {drag}"
            )
        mass, bias = np.empty((7, 7)), np.empty(7)
        mass_matrix(model._chain, self._frames, float(rotor_share), mass)
        inverse_dynamics(model._chain, self._frames, speeds, np.zeros(7), 0.0, True, bias)
        bias += drag * np.sign(speeds)
        super().__init__(mass, bias, *_torque_range(model, torque_limit), speeds)

    def torque(self, acceleration: ArrayLike) -> Array:
        """Return the torques in Nm for (7,) or (N, 7) accelerations."""
        return as_array(acceleration, "acceleration", (7,), (-1, 7)) @ self.matrix + self.offset

    def shrunk(self, jerk: ArrayLike, cycle: float) -> Capability:
        """Return the accelerations that stay allowed through ``cycle`` s of any jerk.

        Args:
            jerk: One magnitude or seven, rad/s^3.
            cycle: In s.

        Raises:
            InputError: That leaves none.
        """
        change = as_array(jerk, "jerk", (), (7,)) * as_array(cycle, "cycle", ())
        inset = np.abs(self.matrix * change).sum(axis=1)
        lower, upper = self.lower + inset, self.upper - inset
        if (lower > upper).any():
            raise InputError(
                f"one cycle of this jerk changes a torque by {inset[(lower - upper).argmax()]:.4g} "
                "Nm, which leaves no acceleration"
            )
        return Capability(self.matrix, self.offset, lower, upper, self.velocity)


def _torque_range(model: Model, given: ArrayLike | None) -> tuple[Array, Array]:
    limit = as_array(model.max_torque if given is None else given, "torque_limit", (), (7,), (2, 7))
    lower, upper = limit.copy() if limit.ndim == 2 else (-limit * np.ones(7), limit * np.ones(7))
    if (lower >= upper).any():
        raise InputError(f"torque_limit must leave each joint a range, but is {limit.tolist()} Nm")
    return lower, upper


def capability_map(
    model: Model, joints: ArrayLike, velocities: ArrayLike | None = None, **options: Any
) -> Array:
    """Return the (N,) inner radius in rad/s^2 of each of (N, 7) states, at rest by default.

    ``options`` are those of :class:`JointCapability`.
    """
    postures = as_array(joints, "joints", (-1, 7))
    speeds = np.zeros_like(postures) if velocities is None else velocities
    states = zip(postures, as_array(speeds, "velocities", postures.shape), strict=True)
    return np.array([JointCapability(model, *state, **options).inner_radius() for state in states])
