"""The circle on which the elbow can swing while the tool stands still.

All that does not depend on the arm angle is worked out once, in :func:`circle_of`. The joints
then follow from the arm angle's sine and cosine by arithmetic alone, as sine-cosine pairs.
"""

import math
from typing import NamedTuple

from srs7_control._jit import Record
from srs7_control.geometry._vectors import Vector, norm
from srs7_control.kinematics._geometry import ELBOW_BIT, SHOULDER_BIT, WRIST_BIT, sign_of
from srs7_control.kinematics._transforms import Frame, compose, load_pose, relative, undo_y, undo_z
from srs7_control.kinematics._trigonometry import arctan2, inlined, sincos

Pair = tuple[float, float]
"""The sine and the cosine of an angle."""

Sphere = tuple[Pair, Pair, Pair]
"""The three angles of the shoulder or the wrist."""

Axes = tuple[Vector, Vector, Vector]

SINGULAR = 1e-12  # sine below which two axes count as one
REACH_TOLERANCE = 1e-10  # m
# Rounding leaves a straight arm this much short, which would bend the elbow by 1e-7 rad.
_STRAIGHT = 2e-15


class Circle(NamedTuple):
    """A pose as seen along the line from shoulder to wrist, for one sign of the elbow."""

    azimuth: Pair  # of the line, about axis 1
    tilt: Pair  # of the line, from axis 1
    hand: Axes  # the wrist frame's axes, in axes whose z is the line
    shoulder: Pair  # from axis 3 to the line
    wrist: Pair  # from the line to axis 5
    elbow: float  # A4
    side: float  # the sign of the bend
    stretch: float  # the elbow's factor of the manipulability


@inlined
def wrist_frame(geometry: Record, pose: Frame) -> Frame:
    """Return the wrist frame in the shoulder frame for a tool pose."""
    return relative(load_pose(geometry.shoulder), compose(pose, load_pose(geometry.wrist)))


@inlined
def wrist_of(geometry: Record, pose: Frame) -> Vector:
    """Return the vector from shoulder to wrist (m), in shoulder axes, for a tool pose."""
    return wrist_frame(geometry, pose)[3]


@inlined
def reach_excess(geometry: Record, wrist: Vector) -> float:
    """Return how far (m) a wrist lies outside the shell that a free elbow reaches."""
    a, b, distance = geometry.upper_arm, geometry.forearm, norm(wrist)
    return float(max(distance - (a + b), abs(a - b) + 1e-9 - distance))


@inlined
def add_angles(a: Pair, b: Pair) -> Pair:
    """Return the pair of the sum of two angles."""
    return (a[0] * b[1] + a[1] * b[0], a[1] * b[1] - a[0] * b[0])


@inlined
def direction(y: float, x: float) -> tuple[Pair, float]:
    """Return the pair of the angle of (x, y), and its length. Near the origin the angle is 0."""
    length = math.sqrt(x * x + y * y)
    inverse = 1.0 / (length + 1e-300)
    regular = length > SINGULAR
    return (y * inverse if regular else 0.0, x * inverse if regular else 1.0), length


@inlined
def line_of(wrist: Vector) -> tuple[Pair, Pair]:
    """Return the azimuth and the tilt of the line from shoulder to wrist."""
    azimuth, _ = direction(wrist[1], wrist[0])
    tilt, _ = direction(azimuth[1] * wrist[0] + azimuth[0] * wrist[1], wrist[2])
    return azimuth, tilt


@inlined
def along_line(a: Vector, azimuth: Pair, tilt: Pair) -> Vector:
    """Return ``a`` in axes whose z is the line, and whose -x is the side of arm angle 0."""
    return undo_y(undo_z(a, azimuth[0], azimuth[1]), tilt[0], tilt[1])


@inlined
def triangle(geometry: Record, bend: Pair) -> tuple[Pair, Pair, float]:
    """Return the ``shoulder``, ``wrist`` and ``stretch`` of a :class:`Circle` for a bend."""
    a, b = geometry.upper_arm, geometry.forearm
    inner, distance = direction(b * bend[0], a + b * bend[1])
    shoulder = add_angles(inner, (geometry.lean[0], geometry.lean[1]))
    sine, cosine = sincos(geometry.straight)
    wrist = add_angles(add_angles(bend, (-sine, cosine)), (-shoulder[0], shoulder[1]))
    return shoulder, wrist, a * b * distance * abs(bend[0])


@inlined
def circle_of(geometry: Record, wrist: Frame, branch: int) -> Circle:
    """Return the circle of a wrist frame. Out of reach, the arm points at the wrist."""
    a, b, distance = geometry.upper_arm, geometry.forearm, norm(wrist[3])
    short = a + b - distance
    # The half-angle form of the law of cosines keeps its digits at full stretch.
    outer = short * (a + b + distance) if short > _STRAIGHT else 0.0
    inner = max((distance - a + b) * (distance + a - b), 1e-300)
    side, scale = -sign_of(branch, ELBOW_BIT), 1.0 / (outer + inner)
    bend = (2.0 * side * math.sqrt(outer * inner) * scale, (inner - outer) * scale)
    at_shoulder, at_wrist, stretch = triangle(geometry, bend)
    azimuth, tilt = line_of(wrist[3])
    hand = (
        along_line(wrist[0], azimuth, tilt),
        along_line(wrist[1], azimuth, tilt),
        along_line(wrist[2], azimuth, tilt),
    )
    elbow = geometry.straight - arctan2(bend[0], bend[1])
    return Circle(azimuth, tilt, hand, at_shoulder, at_wrist, elbow, side, stretch)


@inlined
def shoulder_axes(circle: Circle, swing: Pair) -> Axes:
    """Return the columns of Z(A1 - azimuth) Y(A2) Z(A3) at an arm angle."""
    s, c = circle.side * swing[0], circle.side * swing[1]
    (lean_s, lean_c), (tilt_s, tilt_c) = circle.shoulder, circle.tilt
    return (
        undo_y((c * lean_c, s * lean_c, lean_s), -tilt_s, tilt_c),
        undo_y((-s, c, 0.0), -tilt_s, tilt_c),
        undo_y((-c * lean_s, -s * lean_s, lean_c), -tilt_s, tilt_c),
    )


@inlined
def wrist_axes(circle: Circle, swing: Pair) -> Axes:
    """Return the columns of Z(A5) Y(A6) Z(A7) at an arm angle."""
    s, c = circle.side * swing[0], circle.side * swing[1]
    lean_s, lean_c = circle.wrist
    return (
        undo_y(undo_z(circle.hand[0], s, c), lean_s, lean_c),
        undo_y(undo_z(circle.hand[1], s, c), lean_s, lean_c),
        undo_y(undo_z(circle.hand[2], s, c), lean_s, lean_c),
    )


@inlined
def split_sphere(axes: Axes, sign: float) -> Sphere:
    """Return the angles of a rotation Z Y Z whose middle angle has ``sign``.

    The last angle is computed from the first and so absorbs its error. That keeps the rotation
    exact where the middle angle is nearly zero and the first is mostly rounding.
    """
    x, y, z = axes
    (s, c), _ = direction(sign * z[1], sign * z[0])
    return (s, c), (c * z[0] + s * z[1], z[2]), (c * x[1] - s * x[0], c * y[1] - s * y[0])


@inlined
def spheres_at(circle: Circle, swing: Pair, branch: int) -> tuple[Sphere, Sphere]:
    """Return A1 to A3 and A5 to A7 at an arm angle."""
    first, middle, last = split_sphere(shoulder_axes(circle, swing), sign_of(branch, SHOULDER_BIT))
    wrist = split_sphere(wrist_axes(circle, swing), sign_of(branch, WRIST_BIT))
    return (add_angles(first, circle.azimuth), middle, last), wrist


@inlined
def _self_motion(lean: Pair, middle: Pair, inner: Pair) -> float:
    """Return the squared joint speed of a sphere per arm-angle rate, times sin(middle)^2."""
    outer_rate, middle_rate = lean[0] * inner[1], lean[0] * inner[0] * middle[0]
    inner_rate = middle[0] * lean[1] + middle[1] * outer_rate
    return outer_rate * outer_rate + middle_rate * middle_rate + inner_rate * inner_rate


@inlined
def yoshikawa(
    sides: tuple[Pair, Pair, float], second: Pair, third: Pair, fifth: Pair, sixth: Pair
) -> float:
    """Return sqrt(det(J J^T)) from the :func:`triangle` and A2, A3, A5 and A6.

    It is the determinant of the Jacobian extended by the arm angle, times the length of the
    self-motion. As a sum of squares it cannot turn negative by rounding.
    """
    shoulder, wrist, stretch = sides
    return stretch * math.sqrt(
        sixth[0] * sixth[0] * _self_motion(shoulder, second, third)
        + second[0] * second[0] * _self_motion(wrist, sixth, fifth)
    )


@inlined
def manipulability_at(circle: Circle, shoulder: Sphere, wrist: Sphere) -> float:
    """Return the manipulability for the result of :func:`spheres_at`."""
    sides = (circle.shoulder, circle.wrist, circle.stretch)
    return yoshikawa(sides, shoulder[1], shoulder[2], wrist[0], wrist[1])
