"""Inverse kinematics within limits, as Python calls it."""

from typing import Any

import numpy as np

from srs7_control._arrays import Array
from srs7_control._jit import Record, kernel
from srs7_control.kinematics._arguments import is_rigid
from srs7_control.kinematics._elbow_circle import (
    REACH_TOLERANCE,
    circle_of,
    reach_excess,
    spheres_at,
    wrist_frame,
)
from srs7_control.kinematics._fk_kernels import all_within, bulk, row_of, three_of, unpack
from srs7_control.kinematics._geometry import (
    ELBOW_BIT,
    SHOULDER_BIT,
    WRIST_BIT,
    bend_of,
    to_angle,
    to_joint,
)
from srs7_control.kinematics._ik.choice import solve
from srs7_control.kinematics._ik.closed_form import circle_for
from srs7_control.kinematics._ik.feasible import MOST_CROSSINGS, ROUNDING, feasible_arcs
from srs7_control.kinematics._ik.objectives import IkRequest
from srs7_control.kinematics._transforms import Frame, load_pose
from srs7_control.kinematics._trigonometry import arctan2, inlined, sincos, wrap

SOLVED, UNSOLVED, SUSPECT = range(3)

_BLOCK = 128


@kernel
def solve_one(
    packed: Array,
    pose: Array,
    seed: Array,
    bound: float,
    objective: int,
    angle: float,
    stereographic: bool,
    preferred: int,
    allowed: int,
    accuracy: float,
    out: Array,
) -> int:
    """Solve one pose. ``SUSPECT`` means that the pose or the seed needs a closer look first."""
    if pose.shape != (4, 4) or len(seed) != 7 or not (is_rigid(pose) and all_within(seed, bound)):
        return SUSPECT
    request = IkRequest(objective, angle, stereographic, preferred, allowed, accuracy)
    return SOLVED if solve(unpack(packed), load_pose(pose), request, seed, out) else UNSOLVED


@inlined
def _pose_in(block: Array, n: int) -> Frame:
    row = 4 * _BLOCK
    x, y = three_of(block, n, row), three_of(block, n + _BLOCK, row)
    return x, y, three_of(block, n + 2 * _BLOCK, row), three_of(block, n + 3 * _BLOCK, row)


@inlined
def _put(geometry: Record, i: int, angle: float, flat: Array, n: int) -> bool:
    """Write joint ``i`` of row ``n``, and return whether it is within its limits."""
    joint = to_joint(geometry, i, angle)
    flat[np.uintp(7 * n + i)] = joint
    return bool(min(joint - geometry.lower[i], geometry.upper[i] - joint) >= 0.0)


@bulk
def _solve_block(
    geometry: Record, block: Array, starts: Array, angles: Array, flat: Array, solved: Any
) -> None:
    for n in range(len(angles)):
        seed = row_of(starts, n)
        second, sixth = wrap(to_angle(geometry, 1, seed[1])), wrap(to_angle(geometry, 5, seed[5]))
        bend = bend_of(geometry, seed)
        branch = (
            SHOULDER_BIT * (second < 0.0) + ELBOW_BIT * (bend > 0.0) + WRIST_BIT * (sixth < 0.0)
        )
        frame = wrist_frame(geometry, _pose_in(block, n))
        circle = circle_of(geometry, frame, branch)
        (a1, a2, a3), (a5, a6, a7) = spheres_at(circle, sincos(angles[n]), branch)
        clear = min(abs(second), abs(bend), abs(sixth), abs(a2[0]), abs(a6[0]))
        solved[n] = (
            (min(clear, -reach_excess(geometry, frame[3])) > 1e-8)
            & _put(geometry, 0, arctan2(a1[0], a1[1]), flat, n)
            & _put(geometry, 1, arctan2(a2[0], a2[1]), flat, n)
            & _put(geometry, 2, arctan2(a3[0], a3[1]), flat, n)
            & _put(geometry, 3, circle.elbow, flat, n)
            & _put(geometry, 4, arctan2(a5[0], a5[1]), flat, n)
            & _put(geometry, 5, arctan2(a6[0], a6[1]), flat, n)
            & _put(geometry, 6, arctan2(a7[0], a7[1]), flat, n)
        )


@bulk
def solve_plain(
    packed: Array, poses: Array, seeds: Array, angles: Array, out: Array, solved: Any
) -> None:
    """Solve the poses that need no decision: within limits at their angle on the seed's branch.

    The arm must be ideal, with less than a turn to each joint. Without decisions the loop
    vectorises, once a block of poses is transposed so that like entries lie side by side.
    """
    geometry, targets, starts, flat = unpack(packed), poses.ravel(), seeds.ravel(), out.ravel()
    block = np.empty(12 * _BLOCK)
    for first in range(0, len(poses), _BLOCK):
        end = min(first + _BLOCK, len(poses))
        for n in range(end - first):
            for k in range(12):
                block[np.uintp(k * _BLOCK + n)] = targets[np.uintp(16 * (first + n) + k)]
        inputs = starts[7 * first : 7 * end], angles[first:end]
        _solve_block(geometry, block, *inputs, flat[7 * first : 7 * end], solved[first:end])


@kernel(nogil=True)
def solve_many(
    packed: Array,
    request: IkRequest,
    poses: Array,
    seeds: Array,
    angles: Array,
    out: Array,
    solved: Any,
) -> None:
    """Solve each pose that is not yet ``solved`` from its seed, at its arm angle unless NaN.

    An unsolved row gets its seed, moved into the limits. ``seeds`` may be ``out`` shifted by a
    row, which makes each solution the next pose's seed.
    """
    geometry = unpack(packed)
    objective, _, stereographic, preferred, allowed, accuracy = request
    for n in range(len(poses)):
        if solved[n]:
            continue
        own = IkRequest(objective, angles[n], stereographic, preferred, allowed, accuracy)
        solved[n] = solve(geometry, load_pose(poses[n]), own, seeds[n], out[n])
        if not solved[n]:
            for i in range(7):
                out[n, i] = min(max(seeds[n, i], geometry.lower[i]), geometry.upper[i])


@kernel
def list_arcs(packed: Array, pose: Array, branches: int) -> Array:
    """Return a row of branch, low and high for each feasible interval of a set of branches."""
    geometry, frame = unpack(packed), load_pose(pose)
    arcs, rows, count = np.empty((MOST_CROSSINGS, 2)), np.empty((4 * MOST_CROSSINGS, 3)), 0
    for branch in range(8):
        if branches >> branch & 1:
            circle, excess = circle_for(geometry, frame, branch)
            if excess <= REACH_TOLERANCE + geometry.deviation:
                for k in range(feasible_arcs(geometry, circle, branch, ROUNDING, arcs)):
                    rows[count, 0], rows[count, 1], rows[count, 2] = branch, arcs[k, 0], arcs[k, 1]
                    count += 1
    return rows[:count]
