"""Inverse kinematics within limits, as Python calls it."""

from typing import Any

import numpy as np

from srs7_control._arrays import Array
from srs7_control._jit import kernel
from srs7_control.kinematics._arguments import is_rigid
from srs7_control.kinematics._batch import all_within, unpack
from srs7_control.kinematics._choice import Request, solve
from srs7_control.kinematics._circle import REACH_TOLERANCE
from srs7_control.kinematics._feasible import MOST_CROSSINGS, ROUNDING, feasible_arcs
from srs7_control.kinematics._frames import load_pose
from srs7_control.kinematics._inverse import circle_for

SOLVED, UNSOLVED, SUSPECT = range(3)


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
    request = Request(objective, angle, stereographic, preferred, allowed, accuracy)
    return SOLVED if solve(unpack(packed), load_pose(pose), request, seed, out) else UNSOLVED


@kernel(nogil=True)
def solve_many(
    packed: Array,
    request: Request,
    poses: Array,
    seeds: Array,
    angles: Array,
    out: Array,
    solved: Any,
) -> None:
    """Solve each pose from its seed, at its arm angle unless that is NaN.

    An unsolved row gets its seed, moved into the limits. ``seeds`` may be ``out`` shifted by a
    row, which makes each solution the next pose's seed.
    """
    geometry = unpack(packed)
    objective, _, stereographic, preferred, allowed, accuracy = request
    for n in range(len(poses)):
        own = Request(objective, angles[n], stereographic, preferred, allowed, accuracy)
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
