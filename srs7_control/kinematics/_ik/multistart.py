"""The last resort: polishing from many starts, for a pose on the very edge of the workspace.

Where several joints lie on limits or the arm is singular, the solutions may shrink to a point that
the ideal arm just misses, and one descent can stall short of it.
"""

import math

import numpy as np

from srs7_control._arrays import Array
from srs7_control._jit import Record, kernel
from srs7_control.geometry._vectors import add_scaled, norm
from srs7_control.kinematics._elbow_circle import wrist_of
from srs7_control.kinematics._geometry import bend_of, to_angle
from srs7_control.kinematics._ik.closed_form import circle_for
from srs7_control.kinematics._ik.feasible import MOST_CROSSINGS, feasible_arcs, solve_within
from srs7_control.kinematics._ik.newton import polish
from srs7_control.kinematics._ik.objectives import IkRequest, branches_of, near_miss, plain_angle
from srs7_control.kinematics._transforms import Frame, load_pose, to_parent
from srs7_control.kinematics._trigonometry import wrap

_STARTS = 40  # on each arc
_HOPELESS = 6  # starts after which an arc is given up unless one came close


@kernel
def stretched(geometry: Record, pose: Frame, by: float) -> Frame:
    """Return the pose whose wrist is ``by`` metres further from the shoulder."""
    line = to_parent(load_pose(geometry.shoulder), wrist_of(geometry, pose))
    return pose[0], pose[1], pose[2], add_scaled(pose[3], line, by / (norm(line) + 1e-300))


@kernel
def _scatter(geometry: Record, count: int, size: float, joints: Array) -> None:
    """Move joints by up to ``size`` (rad), and freely where two of them share an axis."""
    for i in range(1, 7, 2):
        middle = bend_of(geometry, joints) if i == 3 else to_angle(geometry, i, joints[i])
        if abs(middle) < size:
            step = wrap(count * (2.4 + 0.77 * i))  # irrational strides cover the range evenly
            joints[i - 1] = wrap(joints[i - 1] + geometry.sign[i - 1] * step)
            joints[i + 1] = wrap(joints[i + 1] - geometry.sign[i + 1] * step)
    for i in range(7):
        moved = joints[i] + size * math.sin(count * (1.3 + 0.9 * i))
        joints[i] = min(max(moved, geometry.lower[i]), geometry.upper[i])


@kernel
def rescue(geometry: Record, pose: Frame, request: IkRequest, seed: Array, out: Array) -> bool:
    """Write any solution on the allowed branches, and return whether one was found."""
    tolerance, arcs = near_miss(geometry, request), np.empty((MOST_CROSSINGS, 2))
    for branch in range(8):
        if not request.allowed >> branch & 1:
            continue
        circle, count = circle_for(geometry, pose, branch)[0], 1
        arcs[0, 0] = arcs[0, 1] = plain_angle(circle, request, request.angle)
        if math.isnan(request.angle):
            count = feasible_arcs(geometry, circle, branch, tolerance, arcs)
        for arc in range(count):
            least = math.inf
            for k in range(_STARTS):
                angle = arcs[arc, 0] + (arcs[arc, 1] - arcs[arc, 0]) * ((0.5 + 0.618 * k) % 1.0)
                if solve_within(geometry, circle, angle, branch, seed, out) <= tolerance:
                    _scatter(geometry, k, tolerance, out)
                    miss = polish(geometry, pose, request.angle, request.stereographic, out)
                    if miss <= request.accuracy and branches_of(geometry, out) & request.allowed:
                        return True
                    least = min(least, miss)
                if k >= _HOPELESS and least > 1e3 * request.accuracy + geometry.deviation:
                    break
    return False
