"""Measures of one posture: the classical ones, and Lachner's that need no choice of coordinates."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pinocchio
from numpy.typing import ArrayLike

from srs7_control._arrays import Array, as_array
from srs7_control._settings import nearest_name
from srs7_control.errors import InputError, ModelError
from srs7_control.geometry._poses import as_pose
from srs7_control.kinematics._robot import Robot
from srs7_control.model._dynamics import APPARENT_ROTOR_SHARE


class Ellipsoid(NamedTuple):
    """Principal values in ascending order, and their directions as the columns of ``axes``."""

    values: Array
    axes: Array


def _ellipsoid(matrix: Array) -> Ellipsoid:
    values, axes = np.linalg.eigh(matrix)
    return Ellipsoid(np.maximum(values, 0.0), axes)


def _inverse(values: Array) -> Array:
    """Return 1 / values, and infinity where they are zero but for rounding."""
    return np.divide(1.0, values, out=np.full_like(values, np.inf), where=values > 1e-13)


def adjoint(pose: ArrayLike) -> Array:
    """Return the (6, 6) map of twists (linear part first) from a pose's frame to its parent's."""
    return np.asarray(pinocchio.SE3(as_pose(pose)).action)


def mobility(jacobian: ArrayLike, mass_matrix: ArrayLike) -> Array:
    """Return J M^-1 J^T, the inverse of the task inertia, for any mechanism.

    It is the same in all joint coordinates, and stays finite at a singularity.
    """
    j = as_array(jacobian, "jacobian", (-1, -1))
    mass = as_array(mass_matrix, "mass_matrix", (j.shape[1], j.shape[1]))
    try:
        half = np.linalg.solve(np.linalg.cholesky(mass), j.T)
    except np.linalg.LinAlgError:
        raise InputError("mass_matrix must be positive definite") from None
    return np.asarray(half.T @ half)


@dataclass(frozen=True, eq=False)
class PostureMeasures:
    """What a point of the arm can do in one posture. Twists have their linear part first.

    Attributes:
        pose: (4, 4) of the point, with its link's axes.
        jacobian: (6, 7) hybrid: the point's velocity in base axes. The measures use this one.
        mass_matrix: (7, 7) kg m^2.
    """

    pose: Array
    jacobian: Array
    mass_matrix: Array

    @property
    def body_jacobian(self) -> Array:
        """(6, 7): the point's velocity in its own axes."""
        return np.asarray(np.kron(np.eye(2), self.pose[:3, :3].T) @ self.jacobian)

    @property
    def spatial_jacobian(self) -> Array:
        """(6, 7): the link's twist about the base's origin, in base axes."""
        return adjoint(self.pose) @ self.body_jacobian

    @property
    def mobility(self) -> Array:
        """(6, 6): the acceleration from rest for a unit wrench."""
        return mobility(self.jacobian, self.mass_matrix)

    @property
    def weighted_inverse(self) -> Array:
        """(7, 6): gives the joint velocity of least kinetic energy for a twist."""
        task_inertia = np.linalg.pinv(self.mobility, hermitian=True, rcond=1e-13)
        return np.asarray(np.linalg.solve(self.mass_matrix, self.jacobian.T) @ task_inertia)

    @property
    def manipulability(self) -> float:
        """Yoshikawa's sqrt(det(J J^T)). It depends on the joint coordinates."""
        return float(np.linalg.svd(self.jacobian, compute_uv=False).prod())

    @property
    def dynamic_manipulability(self) -> float:
        """Yoshikawa's sqrt(det(J M^-2 J^T)). It depends on the joint coordinates."""
        per_torque = np.linalg.solve(self.mass_matrix, self.jacobian.T)
        return float(np.linalg.svd(per_torque, compute_uv=False).prod())

    @property
    def condition_number(self) -> float:
        """Of the Jacobian. It mixes metres and radians, so it changes with the unit of length."""
        values = np.linalg.svd(self.jacobian, compute_uv=False)
        return float(values[0] * _inverse(np.asarray(values, float))[-1])

    @property
    def velocity_ellipsoid(self) -> Ellipsoid:
        """The point's speeds (m/s) for a joint velocity of length 1 rad/s."""
        values, axes = _ellipsoid(self.jacobian[:3] @ self.jacobian[:3].T)
        return Ellipsoid(np.sqrt(values), axes)

    @property
    def mass_ellipsoid(self) -> Ellipsoid:
        """The point's principal effective masses, kg; infinite where it cannot move."""
        values, axes = _ellipsoid(self.mobility[:3, :3])
        return Ellipsoid(_inverse(values)[::-1], axes[:, ::-1])

    @property
    def rotational_ellipsoid(self) -> Ellipsoid:
        """The link's principal effective inertias, kg m^2; the same for all of its points."""
        values, axes = _ellipsoid(self.mobility[3:, 3:])
        return Ellipsoid(_inverse(values)[::-1], axes[:, ::-1])

    def effective_mass(self, direction: ArrayLike) -> float:
        """Return the mass (kg) that a blow on the point meets, along (3,) in base axes."""
        along = as_array(direction, "direction", (3,))
        if not along.any():
            raise InputError("direction must not be (0, 0, 0)")
        along = along / np.abs(along).max()
        return float(
            _inverse(np.array([along @ self.mobility[:3, :3] @ along / (along @ along)]))[0]
        )


def posture_measures(
    robot: Robot,
    q: ArrayLike,
    *,
    link: str | None = None,
    point: ArrayLike = (0.0, 0.0, 0.0),
    rotor_share: float = APPARENT_ROTOR_SHARE,
) -> PostureMeasures:
    """Return the measures at joints (7,).

    Args:
        robot: The arm, with its tool's mass.
        q: In rad.
        link: The name of the link that the point is on; by default the tool frame.
        point: (3,) in that link's frame, m.
        rotor_share: How much of the rotors' estimated inertia counts, from 0 to 1.
    """
    model, joints = robot.model, robot._solver.joints(q)
    links, name = robot.link_poses(joints), model.tool_frame if link is None else link
    if name not in links:
        raise InputError(f"unknown link {name!r}: {nearest_name(name, links)}")
    if not 0.0 <= as_array(rotor_share, "rotor_share", ()) <= 1.0:
        raise InputError(f"rotor_share must be from 0 to 1, not {rotor_share:g}")
    tree, pose = model.to_pinocchio(), links[name].copy()
    data, frame = tree.createData(), tree.getFrameId(name, pinocchio.FrameType.BODY)
    lever = pose[:3, :3] @ as_array(point, "point", (3,))
    pose[:3, 3] += lever
    aligned = pinocchio.LOCAL_WORLD_ALIGNED
    jacobian = pinocchio.computeFrameJacobian(tree, data, joints, frame, aligned)
    jacobian[:3] += np.cross(jacobian[3:].T, lever).T
    upper = np.triu(pinocchio.crba(tree, data, joints))
    mass = upper + np.triu(upper, 1).T + np.diag(rotor_share * model.rotor_inertia)
    if not np.diag(upper).all():
        raise ModelError(f"{model.name} lacks the inertias of its links, which these measures need")
    return PostureMeasures(pose, jacobian, mass)
