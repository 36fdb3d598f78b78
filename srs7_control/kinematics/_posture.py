"""What joint positions imply: the tool pose, the arm angle, the branch and the manipulability."""

import math

from srs7_control._arrays import Array
from srs7_control._jit import Record, kernel
from srs7_control.geometry._vectors import Vector, add, load, sub
from srs7_control.kinematics._elbow_circle import (
    Pair,
    add_angles,
    along_line,
    line_of,
    triangle,
    yoshikawa,
)
from srs7_control.kinematics._geometry import (
    ELBOW_BIT,
    SHOULDER_BIT,
    WRIST_BIT,
    bend_of,
    to_angle,
    to_joint,
)
from srs7_control.kinematics._transforms import Frame, load_pose, turn, undo_y, undo_z
from srs7_control.kinematics._trigonometry import arctan2, inlined, sincos, wrap


@kernel
def tool_frame(geometry: Record, joints: Array) -> Frame:
    """Return the tool pose of the real arm."""
    x, y, z, point = load_pose(geometry.tool)
    for i in range(6, -1, -1):
        axis, origin = load(geometry.axis[i]), load(geometry.origin[i])
        s, c = sincos(joints[i])
        x, y, z = turn(x, axis, s, c), turn(y, axis, s, c), turn(z, axis, s, c)
        point = add(origin, turn(sub(point, origin), axis, s, c))
    return x, y, z, point


@inlined
def _pair(geometry: Record, joints: Array, i: int) -> Pair:
    return sincos(to_angle(geometry, i, joints[i]))


@inlined
def _from_upper_arm(a: Vector, first: Pair, second: Pair, third: Pair) -> Vector:
    a = undo_y(undo_z(a, -third[0], third[1]), -second[0], second[1])
    return undo_z(a, -first[0], first[1])


@kernel
def elbow_plane(geometry: Record, joints: Array) -> tuple[Vector, Vector]:
    """Return the vector from shoulder to wrist, and the axis about which the elbow bends.

    Both are in shoulder axes. Unlike the elbow point, the axis gives a straight arm an arm angle.
    """
    first, second = _pair(geometry, joints, 0), _pair(geometry, joints, 1)
    third, bend = _pair(geometry, joints, 2), bend_of(geometry, joints)
    s, c = sincos(bend)
    wrist = (geometry.forearm * s, 0.0, geometry.upper_arm + geometry.forearm * c)
    wrist = undo_y(wrist, -geometry.lean[0], geometry.lean[1])
    axis = (0.0, 1.0 if bend >= 0.0 else -1.0, 0.0)
    return _from_upper_arm(wrist, first, second, third), _from_upper_arm(axis, first, second, third)


@kernel
def elbow_angle(geometry: Record, joints: Array, stereographic: bool) -> float:
    """Return the arm angle, or the stereographic one, which is larger by the wrist's azimuth."""
    wrist, axis = elbow_plane(geometry, joints)
    azimuth, tilt = line_of(wrist)
    x, y, _ = along_line(axis, azimuth, tilt)
    s, c = add_angles((-x, y), azimuth) if stereographic else (-x, y)
    return arctan2(s, c)


@kernel
def arm_angle_of(geometry: Record, joints: Array) -> float:
    """Return the arm angle in [-pi, pi]: 0 with the elbow up, right-handed towards the wrist."""
    return elbow_angle(geometry, joints, False)


@kernel
def branch_of(geometry: Record, joints: Array) -> int:
    """Return the branch, from 0 to 7."""
    return (
        (SHOULDER_BIT if wrap(to_angle(geometry, 1, joints[1])) < 0.0 else 0)
        + (ELBOW_BIT if bend_of(geometry, joints) >= 0.0 else 0)
        + (WRIST_BIT if wrap(to_angle(geometry, 5, joints[5])) < 0.0 else 0)
    )


@inlined
def manipulability_of(geometry: Record, joints: Array) -> float:
    """Return Yoshikawa's measure sqrt(det(J J^T)) of the ideal arm."""
    return yoshikawa(
        triangle(geometry, sincos(bend_of(geometry, joints))),
        _pair(geometry, joints, 1),
        _pair(geometry, joints, 2),
        _pair(geometry, joints, 4),
        _pair(geometry, joints, 5),
    )


@kernel
def flip(geometry: Record, joints: Array, flips: int, out: Array) -> None:
    """Write the posture with the same pose and elbow whose shoulder or wrist is flipped.

    ``flips`` holds ``SHOULDER_BIT`` and ``WRIST_BIT``. ``out`` may be ``joints``.
    """
    for i in range(7):
        joint = joints[i]
        if i != 3 and flips & (SHOULDER_BIT if i < 3 else WRIST_BIT):
            angle = to_angle(geometry, i, joint)
            joint = to_joint(geometry, i, -angle if i % 2 else angle + math.pi)
        out[i] = joint
