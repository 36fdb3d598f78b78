"""The forward calculations as Python calls them: many rows at once, without the GIL."""

from typing import Any

import numpy as np

from srs7_control._arrays import Array
from srs7_control._jit import Record, kernel
from srs7_control.kinematics._circle import REACH_TOLERANCE, manipulability_at, spheres_at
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
def row_of(flat: Array, n: int) -> Any:
    """Return row ``n`` of flattened (N, 7) joints. Unlike a view, a tuple lets a loop vectorise."""
    i = 7 * n
    return flat[i], flat[i + 1], flat[i + 2], flat[i + 3], flat[i + 4], flat[i + 5], flat[i + 6]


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


@bulk
def fill_grid(packed: Array, poses: Array, sines: Array, cosines: Array, out: Array) -> None:
    """Write the ideal arm's (N, M) manipulability for N poses and M arm angles; 0 out of reach."""
    geometry = unpack(packed)
    for n in range(len(poses)):
        circle, excess = circle_for(geometry, load_pose(poses[n]), np.int64(ELBOW_BIT))
        row, weight = out[n], 1.0 if excess <= REACH_TOLERANCE else 0.0
        for j in range(len(sines)):
            shoulder, wrist = spheres_at(circle, (sines[j], cosines[j]), ELBOW_BIT)
            row[j] = weight * manipulability_at(circle, shoulder, wrist)
