"""The forward calculations as Python calls them: many rows at once, without the GIL."""

import math
from typing import Any

import numpy as np

from srs7_control._arrays import Array
from srs7_control._jit import Record, kernel
from srs7_control.geometry._vectors import Vector
from srs7_control.kinematics._circle import REACH_TOLERANCE, Pair, shoulder_axes, wrist_axes
from srs7_control.kinematics._frames import load_pose, store_frame
from srs7_control.kinematics._geometry import ELBOW_BIT, GEOMETRY
from srs7_control.kinematics._inverse import circle_for
from srs7_control.kinematics._posture import branch_of, elbow_angle, manipulability_of, tool_frame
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
def fill_manipulability(packed: Array, joints: Array, out: Array) -> None:
    """Write the ideal arm's (N,) manipulability."""
    geometry, flat = unpack(packed), joints.ravel()
    for n in range(len(joints)):
        out[n] = manipulability_of(geometry, row_of(flat, n))


@inlined
def _sphere_terms(lean: Pair, x: float, y: float, z: float) -> tuple[float, float]:
    """Return sin(middle)^2 of a sphere, and the same times its term in ``yoshikawa``.

    (x, y, z) is sin(middle) cos(inner), sin(middle) sin(inner) and cos(middle). Working on these
    spares two square roots and a division. Where middle is 0, inner counts as 0.
    """
    x = x if x * x + y * y > 1e-24 else 1e-12
    square = x * x + y * y
    inner_rate = square * lean[1] + z * lean[0] * x
    return square, lean[0] * lean[0] * (x * x + y * y * square) + inner_rate * inner_rate


@bulk
def fill_grid(packed: Array, poses: Array, sines: Array, cosines: Array, out: Array) -> None:
    """Write the ideal arm's (N, M) manipulability for N poses and M arm angles; 0 out of reach."""
    geometry = unpack(packed)
    for n in range(len(poses)):
        circle, excess = circle_for(geometry, load_pose(poses[n]), ELBOW_BIT)
        row, weight = out[n], circle.stretch if excess <= REACH_TOLERANCE else 0.0
        for j in range(len(sines)):
            x, y, z = shoulder_axes(circle, (sines[j], cosines[j]))
            upper, upper_term = _sphere_terms(circle.shoulder, -x[2], y[2], z[2])
            _, _, z = wrist_axes(circle, (sines[j], cosines[j]))
            lower, lower_term = _sphere_terms(circle.wrist, z[0], z[1], z[2])
            total = lower * lower * upper_term + upper * upper * lower_term
            row[j] = weight * math.sqrt(total / (upper * lower))
