"""The half of ``Robot`` that needs no search: what follows from given joints or poses."""

from typing import Any

import numpy as np
import pinocchio
from numpy.typing import ArrayLike

from srs7_control._arrays import Array
from srs7_control.errors import InputError
from srs7_control.kinematics import _fk_kernels as _batch
from srs7_control.kinematics._arguments import as_arm_angles, as_joints, floats, rigid_poses
from srs7_control.kinematics._ik.solver import Solver
from srs7_control.kinematics._kuka.conventions import KukaRedundancy, redundancy_of
from srs7_control.model._model import Model


class ForwardKinematics:
    """The base of ``Robot``, which states the conventions."""

    def __init__(self, model: Model) -> None:
        if not isinstance(model, Model):
            raise InputError(f"Robot takes a Model, not {model!r}; see Robot.load")
        self.model = model
        self._solver = Solver(model)
        self._geometry, self._packed = self._solver.geometry, self._solver.packed
        self._bound = self._solver.bound

    def _each(self, fill: Any, data: Any, joints: ArrayLike, shape: Any, *options: Any) -> Any:
        """Run a kernel of ``_batch`` on (7,) or (N, 7) joints."""
        given = as_joints(self.model, joints, self._bound)
        rows = given.reshape(-1, 7)
        out = np.empty((len(rows), *shape))
        fill(data, rows, *options, out)
        return out if given.ndim == 2 else out[0]

    def fk(self, q: ArrayLike) -> Array:
        """Return the tool pose."""
        return np.asarray(self._each(_batch.fill_poses, self._packed, q, (4, 4)))

    def link_poses(self, q: ArrayLike) -> dict[str, Array]:
        """Return the pose of every link of the URDF by its name, for joints (7,)."""
        tree = self.model.to_pinocchio()
        data = tree.createData()
        pinocchio.framesForwardKinematics(tree, data, self._solver.joints(q))
        return {
            frame.name: placement.homogeneous
            for frame, placement in zip(tree.frames, data.oMf, strict=True)
            if frame.type == pinocchio.FrameType.BODY
        }

    def jacobian(self, q: ArrayLike) -> Array:
        """Return the (6, 7) Jacobian of the tool point in base axes, linear rows first."""
        return np.asarray(self._each(_batch.fill_jacobians, self.model._chain, q, (6, 7)))

    def arm_angle(self, q: ArrayLike, *, stereographic: bool = False) -> Any:
        """Return the arm angle in [-pi, pi].

        It is undefined with the wrist on axis 1. The ``stereographic`` angle, which is larger by
        the wrist's azimuth, is undefined only with the wrist straight below the shoulder.
        """
        return self._each(_batch.fill_arm_angles, self._packed, q, (), bool(stereographic))

    def branch(self, q: ArrayLike) -> Any:
        """Return the branch."""
        found = self._each(_batch.fill_branches, self._packed, q, ())
        return found.astype(int) if found.ndim else int(found)

    def manipulability(self, q: ArrayLike) -> Any:
        """Return Yoshikawa's measure sqrt(det(J J^T)), which is 0 at a singularity."""
        if not self._solver.is_ideal:
            return np.linalg.svd(self.jacobian(q), compute_uv=False).prod(axis=-1)
        given = floats(q, "joints")
        if given.ndim not in (1, 2) or given.shape[-1] != 7:
            as_joints(self.model, given, self._bound)  # raises, with the reason
        out = np.empty(given.size // 7)
        if not _batch.fill_manipulability(self._packed, given.reshape(-1, 7), self._bound, out):
            as_joints(self.model, given, self._bound)
        return out if given.ndim == 2 else out[0]

    def manipulability_map(self, poses: ArrayLike, arm_angles: ArrayLike) -> Array:
        """Return the (N, M) manipulability of N poses at M arm angles; 0 beyond full stretch.

        Joint limits are ignored: the value is the same on all branches of an LBR.
        """
        frames, angles = rigid_poses(poses), as_arm_angles(arm_angles, "arm_angles", (-1,))
        out = np.empty((len(frames), len(angles)))
        _batch.fill_grid(self._packed, frames, np.sin(angles), np.cos(angles), out)
        return out

    def kuka_redundancy(self, q: ArrayLike) -> KukaRedundancy:
        """Return KUKA's E1, Status and Turn of joints (7,)."""
        return redundancy_of(self._geometry, self._solver.joints(q))
