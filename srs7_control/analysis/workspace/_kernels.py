"""The inner loops of the workspace studies, on the ideal seven-joint arm."""

import math

import numpy as np

from srs7_control._arrays import Array
from srs7_control._jit import Record, kernel
from srs7_control.geometry._vectors import load, norm
from srs7_control.kinematics._elbow_circle import manipulability_at, spheres_at, wrist_of
from srs7_control.kinematics._fk_kernels import bulk, unpack
from srs7_control.kinematics._geometry import ELBOW_BIT
from srs7_control.kinematics._ik.closed_form import circle_for
from srs7_control.kinematics._ik.feasible import (
    MOST_CROSSINGS,
    ROUNDING,
    feasible_arcs,
    least_strains,
)
from srs7_control.kinematics._transforms import Frame, load_pose, relative
from srs7_control.kinematics._trigonometry import sincos


@kernel
def _reaches(geometry: Record, pose: Frame, angles: Array, exact: bool, strains: Array) -> bool:
    """Return whether a pose is within limits at one of ``angles``, or with ``exact`` at any."""
    for branch in range(8):
        least_strains(geometry, circle_for(geometry, pose, branch)[0], branch, angles, strains)
        for strain in strains:
            if strain < 0.0:
                return True
    for branch in range(8 if exact else 0):
        circle, arcs = circle_for(geometry, pose, branch)[0], np.empty((MOST_CROSSINGS, 2))
        if feasible_arcs(geometry, circle, branch, ROUNDING, arcs):
            return True
    return False


@bulk
def count_reached(
    packed: Array,
    shell: tuple[float, float],
    angles: Array,
    exact: bool,
    rotations: Array,
    positions: Array,
    out: Array,
) -> None:
    """Add to ``out`` (N,) how many of the (M, 3, 3) rotations are reached at each position.

    ``shell`` is the least and the greatest distance from shoulder to wrist.
    """
    geometry, strains = unpack(packed), np.empty(len(angles))
    for n in range(len(positions)):
        position = load(positions[n])
        for m in range(len(rotations)):
            x = (rotations[m, 0, 0], rotations[m, 1, 0], rotations[m, 2, 0])
            y = (rotations[m, 0, 1], rotations[m, 1, 1], rotations[m, 2, 1])
            z = (rotations[m, 0, 2], rotations[m, 1, 2], rotations[m, 2, 2])
            if shell[0] <= norm(wrist_of(geometry, (x, y, z, position))) <= shell[1]:
                out[n] += _reaches(geometry, (x, y, z, position), angles, exact, strains)


@bulk
def fill_samples(packed: Array, poses: Array, angles: Array, out: Array) -> None:
    """Write the manipulability of each pose at its own arm angle."""
    geometry = unpack(packed)
    for n in range(len(poses)):
        circle, _ = circle_for(geometry, load_pose(poses[n]), ELBOW_BIT)
        shoulder, wrist = spheres_at(circle, sincos(angles[n]), ELBOW_BIT)
        out[n] = manipulability_at(circle, shoulder, wrist)


@kernel(fastmath={"contract"})
def _rate_ring(
    geometry: Record, pose: Frame, branches: int, angles: Array, strains: Array, out: Array
) -> None:
    """Write the manipulability at each arm angle, or minus the strain where a limit is passed."""
    for j in range(len(angles)):
        out[j] = -math.inf
    for branch in range(8):
        if not branches >> branch & 1:
            continue
        circle, _ = circle_for(geometry, pose, branch)
        least_strains(geometry, circle, branch, angles, strains)
        blocked = 0
        for j in range(len(angles)):
            shoulder, wrist = spheres_at(circle, sincos(angles[j]), branch)
            value = manipulability_at(circle, shoulder, wrist)
            out[j] = max(out[j], value if strains[j] < 0.0 else -0.1 * strains[j] - 1e-9)
            blocked += out[j] < 0.0
        if not blocked:
            return


@bulk
def rate_poses(
    packed: Array,
    shell: tuple[float, float],
    branches: int,
    angles: Array,
    poses: Array,
    base: Array,
    out: Array,
) -> None:
    """Write (N, M) ratings of N poses at M arm angles, for an arm whose base is at ``base``.

    A rating is the manipulability, or else negative, by about the metres that are lacking.
    """
    geometry, strains = unpack(packed), np.empty(len(angles))
    for n in range(len(poses)):
        pose = relative(load_pose(base), load_pose(poses[n]))
        distance = norm(wrist_of(geometry, pose))
        outside = max(shell[0] - distance, distance - shell[1])
        if outside <= 0.0:
            _rate_ring(geometry, pose, branches, angles, strains, out[n])
        else:
            for j in range(len(angles)):
                out[n, j] = -outside - 1e-9
