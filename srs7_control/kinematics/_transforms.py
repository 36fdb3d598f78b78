"""Kernels on rigid transforms held as tuples: three axes and an origin."""

from srs7_control._arrays import Array
from srs7_control.geometry._vectors import Vector, add, add_scaled, cross, dot, scale, sub
from srs7_control.kinematics._trigonometry import inlined

Frame = tuple[Vector, Vector, Vector, Vector]


@inlined
def load_pose(pose: Array) -> Frame:
    """Return the columns of a (4, 4) pose."""
    return (
        (pose[0, 0], pose[1, 0], pose[2, 0]),
        (pose[0, 1], pose[1, 1], pose[2, 1]),
        (pose[0, 2], pose[1, 2], pose[2, 2]),
        (pose[0, 3], pose[1, 3], pose[2, 3]),
    )


@inlined
def store_frame(pose: Array, frame: Frame) -> None:
    """Write a whole (4, 4) pose."""
    for j in range(4):
        pose[0, j], pose[1, j], pose[2, j] = frame[j]
        pose[3, j] = 1.0 if j == 3 else 0.0


@inlined
def to_parent(frame: Frame, a: Vector) -> Vector:
    """Return a direction that is given in the frame's axes, in its parent's axes."""
    return add_scaled(add_scaled(scale(frame[0], a[0]), frame[1], a[1]), frame[2], a[2])


@inlined
def to_local(frame: Frame, a: Vector) -> Vector:
    """Return a direction that is given in the parent's axes, in the frame's axes."""
    return (dot(frame[0], a), dot(frame[1], a), dot(frame[2], a))


@inlined
def compose(a: Frame, b: Frame) -> Frame:
    """Return the product a b."""
    origin = add(a[3], to_parent(a, b[3]))
    return (to_parent(a, b[0]), to_parent(a, b[1]), to_parent(a, b[2]), origin)


@inlined
def relative(a: Frame, b: Frame) -> Frame:
    """Return the product inverse(a) b."""
    return (to_local(a, b[0]), to_local(a, b[1]), to_local(a, b[2]), to_local(a, sub(b[3], a[3])))


@inlined
def turn(a: Vector, axis: Vector, sine: float, cosine: float) -> Vector:
    """Return ``a`` turned about a unit axis."""
    along = scale(axis, dot(axis, a))
    return add_scaled(add_scaled(along, sub(a, along), cosine), cross(axis, a), sine)


@inlined
def undo_y(a: Vector, sine: float, cosine: float) -> Vector:
    """Return ``a`` in axes that are turned about y."""
    return (cosine * a[0] - sine * a[2], a[1], sine * a[0] + cosine * a[2])


@inlined
def undo_z(a: Vector, sine: float, cosine: float) -> Vector:
    """Return ``a`` in axes that are turned about z."""
    return (cosine * a[0] + sine * a[1], cosine * a[1] - sine * a[0], a[2])


@inlined
def pose_error(actual: Frame, wanted: Frame) -> tuple[Vector, Vector]:
    """Return the shift (m) and the turn, in parent axes, that are still to go.

    The turn is its axis times twice the tangent of half its angle, so a half turn is large.
    """
    spin = add(cross(actual[0], wanted[0]), cross(actual[1], wanted[1]))
    spin = add(spin, cross(actual[2], wanted[2]))
    trace = dot(actual[0], wanted[0]) + dot(actual[1], wanted[1]) + dot(actual[2], wanted[2])
    turned = scale(spin, 2.0 / (1.0 + trace)) if trace > -0.999999 else (1e4, 0.0, 0.0)
    return sub(wanted[3], actual[3]), turned
