"""The arc of a circle through poses."""

import math

import numpy as np

from srs7_control._arrays import Array
from srs7_control.errors import InputError
from srs7_control.geometry._pose_rows import poses_from
from srs7_control.trajectory._curves.sampling import Curve

# m that a pose may lie off the circle, or a full circle's goal off its start: both are often taken
# from the measured pose, while the arc starts at the reference.
_NEAR = 0.003
_NEAR_SHARE = 0.2  # of the radius, for small circles
_FLATTEST = 1e-4  # sine of the angle at the start between the next two positions


def arc_through(poses: Array) -> Curve:
    """Return the arc through (K, 4, 4) poses; the first three positions give its circle.

    If there are only three and the last is the first, it is the full circle that has the second
    opposite, and runs right-handed about the tool's z axis, or as nearly as that allows.

    Raises:
        InputError: The positions give no circle, or a later one is not on it.
    """
    from scipy.interpolate import CubicSpline
    from scipy.spatial.transform import Rotation, RotationSpline

    if len(poses) < 3:
        raise InputError("an arc needs a pose to go through, and a goal")
    positions = poses[:, :3, 3]
    centre, axis = _circle(poses)
    spokes = positions - centre
    angles = np.arctan2(np.cross(spokes[0], spokes) @ axis, spokes @ spokes[0])
    steps = np.diff(angles) % math.tau
    if steps.min() < 1e-9:
        raise InputError(f"pose {steps.argmin() + 1} of the arc is where the one before it is")
    angles = np.append(0.0, np.cumsum(steps))

    def about_axis(at: Array) -> Rotation:
        return Rotation.from_rotvec(np.outer(at, axis))

    misses = spokes - about_axis(angles).apply(spokes[0])
    gaps = np.linalg.norm(misses, axis=1)
    if gaps.max() > _NEAR:
        raise InputError(
            f"pose {gaps.argmax()} of the arc is {1e3 * gaps.max():.1f} mm off the circle through "
            "the start and the first two"
        )
    miss = CubicSpline(angles, misses, bc_type="natural")
    # The tool's own turning is taken in fixed axes, or in those that go round with it: whichever
    # leaves less. So a tool that keeps its direction, or its angle to the path, does so all along.
    given = Rotation.from_matrix(poses[:, :3, :3])
    options = {carried: about_axis(-carried * angles) * given for carried in (0.0, 1.0)}
    carried = min(options, key=lambda c: (options[c][1:] * options[c][:-1].inv()).magnitude().sum())
    own = RotationSpline(angles, options[carried])

    def poses_at(at: Array) -> Array:
        rotations = about_axis(carried * at) * own(at)
        return poses_from(
            centre + about_axis(at).apply(spokes[0]) + miss(at), rotations.as_matrix()
        )

    return Curve(poses_at, np.linspace(0.0, angles[-1], 4 * math.ceil(angles[-1]) + 1))


def _circle(poses: Array) -> tuple[Array, Array]:
    """Return the centre, and the unit axis about which the arc runs right-handed."""
    start = poses[0, :3, 3]
    via, onward = poses[1:3, :3, 3] - start
    across, apart = np.linalg.norm(via), np.linalg.norm(onward)
    if len(poses) == 3 and apart < min(_NEAR, 0.5 * _NEAR_SHARE * across):
        axis = poses[0, :3, 2] - via * (poses[0, :3, 2] @ via) / across**2
        if np.linalg.norm(axis) < 0.5:
            raise InputError(
                "a full circle through one pose lies across the tool's z axis, but that pose lies "
                "along it; give two poses to go through"
            )
        return start + 0.5 * via, axis / np.linalg.norm(axis)
    normal = np.cross(via, onward)
    size = np.linalg.norm(normal)
    if size <= _FLATTEST * across * apart or min(across, apart) < 1e-6:
        raise InputError("the arc's start and its next two positions lie on a line, not a circle")
    centre = np.cross(across**2 * onward - apart**2 * via, normal) / (2.0 * size**2)
    return start + centre, normal / size
