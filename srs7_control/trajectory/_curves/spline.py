"""The natural cubic spline through poses."""

import numpy as np

from srs7_control._arrays import Array
from srs7_control.geometry._pose_rows import poses_from, row_steps, rows_of_poses
from srs7_control.trajectory._curves.sampling import Curve

_SAME = 1e-6  # m
# A first pose this near the start, in m and as a share of the next step, is the start as it was
# measured. The spline would swing wide to leave in that chance direction.
_AT_START, _AT_START_SHARE = 0.005, 0.2


def spline_through(poses: Array) -> Curve:
    """Return the spline through (K, 4, 4) poses, the start first, by the lengths of its chords."""
    from scipy.interpolate import CubicSpline
    from scipy.spatial.transform import Rotation, RotationSpline

    poses = poses[np.append(True, row_steps(rows_of_poses(poses)) > _SAME)]
    steps = row_steps(rows_of_poses(poses))
    if len(steps) > 1 and steps[0] < min(_AT_START, _AT_START_SHARE * steps[1]):
        poses = np.delete(poses, 1, axis=0)
    if len(poses) == 1:
        poses = poses[[0, 0]]
    knots = np.append(0.0, np.cumsum(np.maximum(row_steps(rows_of_poses(poses)), _SAME)))
    position = CubicSpline(knots, poses[:, :3, 3], bc_type="natural")
    rotation = RotationSpline(knots, Rotation.from_matrix(poses[:, :3, :3]))
    return Curve(lambda at: poses_from(position(at), rotation(at).as_matrix()), knots)
