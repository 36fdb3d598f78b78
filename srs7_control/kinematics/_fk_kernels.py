"""The forward calculations as Python calls them: many rows at once, without the GIL."""

import math
from typing import Any

import numpy as np

from srs7_control._arrays import Array
from srs7_control._jit import Record, kernel
from srs7_control.geometry._vectors import Vector
from srs7_control.kinematics._elbow_circle import (
    REACH_TOLERANCE,
    Pair,
    circle_of,
    reach_excess,
    wrist_frame,
)
from srs7_control.kinematics._geometry import ELBOW_BIT, GEOMETRY
from srs7_control.kinematics._posture import branch_of, elbow_angle, manipulability_of, tool_frame
from srs7_control.kinematics._transforms import load_pose, store_frame
from srs7_control.kinematics._trigonometry import inlined
from srs7_control.model._chain import FRAMES, forward

bulk = kernel(nogil=True, fastmath={"contract"})


def pack(geometry: Record) -> Array:
    """Return a record as plain numbers, which numba accepts 3 microseconds sooner."""
    return np.frombuffer(bytearray(geometry.tobytes()))


@inlined
def unpack(packed: Array) -> Record:
    """Undo :func:`pack`, without copying."""
    return packed.view(GEOMETRY)[0]


@inlined
def three_of(flat: Array, start: int, step: int) -> Vector:
    """Return three entries. Unsigned indices need no test for wrapping, so loops can vectorise."""
    return flat[np.uintp(start)], flat[np.uintp(start + step)], flat[np.uintp(start + 2 * step)]


@inlined
def row_of(flat: Array, n: int) -> Any:
    """Return row ``n`` of flattened (N, 7) joints, as a tuple, which unlike a view is free."""
    return (*three_of(flat, 7 * n, 1), flat[np.uintp(7 * n + 3)], *three_of(flat, 7 * n + 4, 1))


@bulk
def all_within(values: Array, bound: float) -> bool:
    """Return whether no value of a 1-D array is NaN or larger in size than ``bound``."""
    count = 0
    for i in range(len(values)):
        count += abs(values[i]) <= bound
    return count == len(values)


@bulk
def fill_poses(packed: Array, joints: Array, out: Array) -> None:
    """Write the (N, 4, 4) tool poses."""
    geometry = unpack(packed)
    for n in range(len(joints)):
        store_frame(out[n], tool_frame(geometry, joints[n]))


@bulk
def fill_jacobians(chain: Record, joints: Array, out: Array) -> None:
    """Write the (N, 6, 7) Jacobians at the tool point."""
    scratch = np.empty(1, FRAMES)
    for n in range(len(joints)):
        frames = scratch[0]
        forward(chain, joints[n], frames)
        for i in range(6):
            for j in range(7):
                out[n, i, j] = frames.jacobian[i, j]


@bulk
def fill_arm_angles(packed: Array, joints: Array, stereographic: bool, out: Array) -> None:
    """Write the (N,) arm angles."""
    geometry = unpack(packed)
    for n in range(len(joints)):
        out[n] = elbow_angle(geometry, joints[n], stereographic)


@bulk
def fill_branches(packed: Array, joints: Array, out: Any) -> None:
    """Write the (N,) branches."""
    geometry = unpack(packed)
    for n in range(len(joints)):
        out[n] = branch_of(geometry, joints[n])


@bulk
def fill_manipulability(packed: Array, joints: Array, bound: float, out: Array) -> bool:
    """Write the ideal arm's (N,) manipulability, and return :func:`all_within` of the joints.

    The work is so light that a separate check, which reads a large batch from memory a second
    time, would make a row of it cost more than a row of one that fits the processor's cache.
    """
    geometry, flat, count = unpack(packed), joints.ravel(), 0
    for n in range(len(joints)):
        q = row_of(flat, n)
        out[n] = manipulability_of(geometry, q)
        count += _three_within(q[:3], bound) & (abs(q[3]) <= bound) & _three_within(q[4:], bound)
    return count == len(joints)


@inlined
def _three_within(a: Vector, bound: float) -> bool:
    return (abs(a[0]) <= bound) & (abs(a[1]) <= bound) & (abs(a[2]) <= bound)


@inlined
def _sphere_terms(lean: Pair, tilt: Pair, along: float, y: float) -> tuple[float, float]:
    """Return sin(middle)^2 of a sphere, and the same times its term in ``yoshikawa``.

    ``lean`` and ``tilt`` are the angles of its inner and its outer axis to the line. Across the
    line, the outer axis has the components ``along`` the elbow's plane and ``y``. Then x and y are
    sin(middle) times the inner joint's cosine and sine, and working on these spares two square
    roots and a division. Where middle is 0, the inner joint counts as 0.
    """
    sine, cosine = lean
    x = cosine * along - sine * tilt[1]
    inner_rate = cosine * tilt[0] * tilt[0] - sine * tilt[1] * along
    square = x * x + y * y
    term = (sine * sine) * (x * x + y * y * square) + inner_rate * inner_rate
    return (square, term) if square > 1e-24 else (1e-24, 2e-24 * sine * sine)


@bulk
def fill_grid(packed: Array, poses: Array, sines: Array, cosines: Array, out: Array) -> None:
    """Write the ideal arm's (N, M) manipulability for N poses and M arm angles; 0 out of reach."""
    geometry = unpack(packed)
    for n in range(len(poses)):
        wrist = wrist_frame(geometry, load_pose(poses[n]))
        circle = circle_of(geometry, wrist, ELBOW_BIT)
        weight = circle.stretch if reach_excess(geometry, wrist[3]) <= REACH_TOLERANCE else 0.0
        row, tilt, (u, v, w) = out[n], circle.tilt, circle.hand[2]
        hand_tilt = math.sqrt(u * u + v * v), w
        for j in range(len(sines)):
            s, c = sines[j], cosines[j]
            upper, upper_term = _sphere_terms(circle.shoulder, tilt, c * tilt[0], s * tilt[0])
            lower, lower_term = _sphere_terms(circle.wrist, hand_tilt, c * u + s * v, c * v - s * u)
            total = lower * lower * upper_term + upper * upper * lower_term
            row[j] = weight * math.sqrt(total / (upper * lower))
