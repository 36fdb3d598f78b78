"""The tool accelerations that the joint torques allow in one state."""

import itertools
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from srs7_control._arrays import Array, as_array
from srs7_control.errors import InputError
from srs7_control.model._chain import tool_acceleration
from srs7_control.trajectory._capability.joint import JointCapability
from srs7_control.trajectory._capability.polytope import Capability

_PARTS = {"translation": slice(0, 3), "rotation": slice(3, 6), "both": slice(0, 6)}
_SINGULAR = 1e-8  # least over largest singular value of the Jacobian


class ToolCapability(Capability):
    """The accelerations of the tool frame, in base axes, that a joint capability gives.

    Args:
        joints: The state and its torque limits.
        part: "translation" (m/s^2) with the rotation left free, "rotation" (rad/s^2) with the
            translation left free, or "both", linear part first.
        length: For "both", the lever in m by which the angular part is multiplied, so that
            directions and radii are in m/s^2.
        null_space: None lets the joints that the part leaves free help: the exact set, a
            zonotope. A (7,) joint acceleration in rad/s^2, often zero, fixes their motion to its
            dynamically consistent projection, as an operational-space controller does. That set
            lies within the exact one.

    Raises:
        InputError: An argument is out of range, or the posture is singular for this part.
    """

    def __init__(
        self,
        joints: JointCapability,
        part: Literal["translation", "rotation", "both"] = "translation",
        *,
        length: float = 1.0,
        null_space: ArrayLike | None = None,
    ) -> None:
        jacobian, drift = _task(joints, part, length)
        response = np.linalg.solve(joints.matrix, jacobian.T).T  # acceleration per torque
        velocity = jacobian @ joints.velocity
        self._images: Array | None = None
        if null_space is None:
            self._images = joints.corners() @ jacobian.T + drift
            centre = response @ (0.5 * (joints.lower + joints.upper) - joints.offset) + drift
            normals, reach = _facets(response * 0.5 * (joints.upper - joints.lower))
            super().__init__(normals, -normals @ centre, -reach, reach, velocity)
        else:
            free = as_array(null_space, "null_space", (7,))
            matrix = np.asarray(np.linalg.solve(response @ jacobian.T, jacobian).T, float)
            offset = joints.torque(free) - matrix @ (jacobian @ free + drift)
            super().__init__(matrix, offset, joints.lower, joints.upper, velocity)

    def corners(self) -> Array:
        """Return (N, n) accelerations whose convex hull is the set."""
        return super().corners() if self._images is None else self._images.copy()


def _task(joints: JointCapability, part: str, length: float) -> tuple[Array, Array]:
    """Return the part's Jacobian, and its acceleration while the joints keep their velocity."""
    if part not in _PARTS:
        raise InputError(f"part must be one of {', '.join(_PARTS)}, not {part!r}")
    if not 0.0 < as_array(length, "length", ()) <= 10.0:
        raise InputError(f"length must be above 0 and at most 10 m, not {length}")
    weight = np.repeat([1.0, length if part == "both" else 1.0], 3)
    drift = weight * np.ravel(tool_acceleration(joints._frames, joints.velocity, np.zeros(7)))
    jacobian = (weight[:, np.newaxis] * joints._frames["jacobian"])[_PARTS[part]]
    if np.linalg.cond(jacobian) > 1.0 / _SINGULAR:
        raise InputError(
            f"the posture is singular: the tool cannot accelerate in every direction ({part}); "
            "bend the elbow and the wrist a little"
        )
    return jacobian, drift[_PARTS[part]]


def _facets(generators: Array) -> tuple[Array, Array]:
    """Return the unit normals of a zonotope's facets, and their distances from its centre."""
    count = len(generators)
    subsets = list(itertools.combinations(range(7), count - 1))
    # A subset that spans too little gives some other supporting plane, which cuts nothing off.
    normals = np.linalg.svd(generators.T[np.array(subsets)])[2][:, -1]
    return normals, np.abs(normals @ generators).sum(axis=1)
