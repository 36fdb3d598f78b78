"""An arm's joint space with a metric: what orthogonality to the task is measured in."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from srs7_control._arrays import Array, as_array
from srs7_control._jit import new_record
from srs7_control.errors import InputError
from srs7_control.kinematics._robot import Robot
from srs7_control.model._chain import FRAMES
from srs7_control.model._dynamics import APPARENT_ROTOR_SHARE
from srs7_control.redundancy.coordinates._elbow import fill_inertias, survey
from srs7_control.redundancy.coordinates._planar import PlanarArm
from srs7_control.redundancy.coordinates._region import Region

Metric = Literal["inertia", "identity"]

LEAST_SINGULAR_VALUE = 0.04
"""Of the task's Jacobian; postures below it count as singular."""


class Space:
    """The same questions for an iiwa and for a planar arm. Postures are (N, n).

    Attributes:
        joint_count: n.
        task_count: m.
        count: How many coordinates complete the task's, r = n - m.
    """

    def __init__(
        self,
        arm: Robot | PlanarArm,
        metric: Metric = "inertia",
        rotor_share: float = APPARENT_ROTOR_SHARE,
    ) -> None:
        if not isinstance(arm, Robot | PlanarArm):
            raise InputError(f"arm must be a Robot or a PlanarArm, not {arm!r}")
        if metric not in ("inertia", "identity"):
            raise InputError(f'metric must be "inertia" or "identity", not {metric!r}')
        if not 0.0 <= as_array(rotor_share, "rotor_share", ()) <= 1.0:
            raise InputError(f"rotor_share must be from 0 to 1, not {rotor_share:g}")
        self.arm, self.metric, self.rotor_share = arm, metric, float(rotor_share)
        planar = (arm.links, len(arm.task)) if isinstance(arm, PlanarArm) else None
        self.joint_count, self.task_count = planar or (7, 6)
        self.count = self.joint_count - self.task_count

    def postures(self, joints: ArrayLike) -> Array:
        """Return checked (n,) or (N, n) joint positions."""
        given = as_array(joints, "joints", (self.joint_count,), (-1, self.joint_count))
        if isinstance(self.arm, Robot) and np.abs(given).max(initial=0.0) > 2.0 * np.pi:
            raise InputError(f"joints reach {np.abs(given).max():.4g}; give rad, not degrees")
        return given

    def check(self, region: Region) -> None:
        """Raise ``InputError`` unless ``region`` is one of this arm's."""
        if not isinstance(region, Region):
            raise InputError(f"region must be a Region, not {region!r}")
        as_array(region.centre, "the region's centre", (self.joint_count,))
        if isinstance(self.arm, Robot):
            self.arm.model.check_joints(region.centre, "the region's centre")

    def position(self, joints: Array) -> Array:
        """Return the position of the tool point, or the planar task."""
        arm = self.arm
        return arm.position(joints) if isinstance(arm, PlanarArm) else arm.fk(joints)[:, :3, 3]

    def weight(self, joints: Array) -> Array:
        """Return the inverse of the metric A: the (N, n, n) inertia, or the identity."""
        if self.metric == "identity":
            return np.tile(np.eye(self.joint_count), (len(joints), 1, 1))
        if isinstance(self.arm, PlanarArm):
            return self.arm.inertia(joints)
        inertias, chain = np.empty((len(joints), 7, 7)), self.arm.model._chain
        rows = np.ascontiguousarray(joints)
        fill_inertias(chain, rows, self.rotor_share, new_record(FRAMES), inertias)
        return inertias

    def is_regular(self, joints: Array) -> Array:
        """Tell which postures are far enough from a singularity."""
        values = np.linalg.svd(self.arm.jacobian(joints), compute_uv=False)
        return np.asarray(values[:, -1] >= LEAST_SINGULAR_VALUE)

    def ideal_gradients(self, joints: Array) -> Array:
        """Return (N, r, n) rows that are orthogonal to the task's, and orthonormal, in A."""
        motions = np.linalg.svd(self.arm.jacobian(joints))[2][:, self.task_count :]
        momenta = motions @ self.weight(joints)
        return np.linalg.solve(np.linalg.cholesky(momenta @ motions.transpose(0, 2, 1)), momenta)


def survey_elbow(robot: Robot, joints: Array) -> tuple[Array, Array, Array]:
    """Return the arm angle's (N, 7) gradients, the (N, 7) self-motions, and their validity."""
    chain, frames, factor = robot.model._chain, new_record(FRAMES), np.empty((7, 7))
    gradients, motions = np.empty((2, len(joints), 7))
    rows = zip(np.ascontiguousarray(joints), gradients, motions, strict=True)
    validity = np.array([survey(chain, q, frames, factor, *out) for q, *out in rows])
    return gradients, motions, validity
