"""KUKA's conventions: XYZ in millimetres with ABC, and E1, Status and Turn."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from srs7_control._arrays import Array, as_array
from srs7_control._jit import Record, copy_record
from srs7_control.geometry._poses import as_pose, invert_pose
from srs7_control.kinematics._arguments import ACCURACY
from srs7_control.kinematics._geometry import ELBOW_BIT, SHOULDER_BIT, WRIST_BIT
from srs7_control.kinematics._ik.closed_form import solve_pose
from srs7_control.kinematics._ik.diagnosis import (
    NoSolutionError,
    limit_error,
    reach_error,
    wrist_position,
)
from srs7_control.kinematics._ik.feasible import press
from srs7_control.kinematics._ik.newton import polish
from srs7_control.kinematics._posture import arm_angle_of
from srs7_control.kinematics._transforms import load_pose
from srs7_control.model._model import Model

_OVERHEAD_BIT = 1  # Status shares its other two bits with the branch
_REFINEMENTS = 10
_UNSURE = 1e-3  # rad within which the cabinet's calibration may give an axis the other sign


class KukaRedundancy(NamedTuple):
    """What a Sunrise controller stores beside a frame to single out the joints.

    Attributes:
        e1: The position of axis 3 in rad. It is not the arm angle.
        status: 1 if the wrist is behind axis 1, plus 2 if A4 < 0, plus 4 if A6 <= 0.
        turn: Bit i is set if axis i + 1 is negative.
    """

    e1: float
    status: int
    turn: int


def poses_from_abc(positions: Array, abc: Array) -> Array:
    """Return (..., 4, 4) poses for positions in m and rotations Z(A) Y(B) X(C) in rad."""
    (sa, sb, sc), (ca, cb, cc) = np.moveaxis(np.sin(abc), -1, 0), np.moveaxis(np.cos(abc), -1, 0)
    poses = np.zeros((*positions.shape[:-1], 4, 4))
    poses[..., :3, 0] = np.stack([ca * cb, sa * cb, -sb], -1)
    poses[..., :3, 1] = np.stack([ca * sb * sc - sa * cc, sa * sb * sc + ca * cc, cb * sc], -1)
    poses[..., :3, 2] = np.stack([ca * sb * cc + sa * sc, sa * sb * cc - ca * sc, cb * cc], -1)
    poses[..., :3, 3], poses[..., 3, 3] = positions, 1.0
    return poses


def pose_from_kuka(xyz_mm: ArrayLike, abc_deg: ArrayLike) -> Array:
    """Return the (4, 4) pose in m for X, Y, Z and A, B, C as the pendant shows them."""
    position, abc = as_array(xyz_mm, "xyz_mm", (3,)), as_array(abc_deg, "abc_deg", (3,))
    return poses_from_abc(position / 1000.0, np.radians(abc))


def pose_to_kuka(pose: ArrayLike) -> tuple[Array, Array]:
    """Return X, Y, Z in mm and A, B, C in degrees of a (4, 4) pose. Where B is +-90, A is 0."""
    m = as_pose(pose)
    a = math.atan2(m[1, 0], m[0, 0]) if math.hypot(m[0, 0], m[1, 0]) > 1e-12 else 0.0
    s, c = math.sin(a), math.cos(a)
    b = math.atan2(-m[2, 0], c * m[0, 0] + s * m[1, 0])
    roll = math.atan2(s * m[0, 2] - c * m[1, 2], c * m[1, 1] - s * m[0, 1])
    return 1000.0 * m[:3, 3], np.degrees([a, b, roll])


def _wrist_after_a3(geometry: Record, bend: float, a3: float) -> tuple[float, float, float]:
    """Return the wrist centre in the frame that axis 2 moves."""
    (lean_s, lean_c), b = geometry["lean"], geometry["forearm"]
    across, along = b * math.sin(bend), geometry["upper_arm"] + b * math.cos(bend)
    x, z = lean_c * across + lean_s * along, lean_c * along - lean_s * across
    return x * math.cos(a3), x * math.sin(a3), z


def redundancy_of(geometry: Record, joints: Array) -> KukaRedundancy:
    """Return E1, Status and Turn of joints (7,)."""
    angles = geometry["sign"] * joints + geometry["offset"]
    bend = geometry["straight"] - angles[3]
    x, _, z = _wrist_after_a3(geometry, bend, angles[2])
    behind = x * math.cos(angles[1]) + z * math.sin(angles[1]) < 0.0
    status = _OVERHEAD_BIT * behind + ELBOW_BIT * (bend > 0.0) + WRIST_BIT * (angles[5] <= 0.0)
    turn = sum(1 << i for i in range(7) if angles[i] < 0.0)
    return KukaRedundancy(float(angles[2]), int(status), turn)


def contradicted_axis(geometry: Record, joints: Array, turn: int) -> int | None:
    """Return the first axis whose sign clearly differs from its bit of ``turn``, if any."""
    angles = geometry["sign"] * joints + geometry["offset"]
    wrong = (i for i in range(7) if (angles[i] if turn >> i & 1 else -angles[i]) > _UNSURE)
    return next(wrong, None)


def _arm_joints(geometry: Record, pose: Array, e1: float, status: int) -> tuple[Array, int]:
    """Return the ideal arm's first four joints, in an array of seven, and its branch.

    Raises:
        NoSolutionError: With axis 3 at ``e1``, the wrist cannot come so near axis 1.
    """
    wrist = wrist_position(geometry, pose)
    a, b, distance = geometry["upper_arm"], geometry["forearm"], math.hypot(*wrist)
    outer = (a + b - distance) * (a + b + distance) if a + b - distance > 2e-15 else 0.0
    inner = max((distance - a + b) * (distance + a - b), 0.0)
    bend = 2.0 * math.atan2(math.sqrt(outer), math.sqrt(inner)) * (1 if status & ELBOW_BIT else -1)
    x, y, z = _wrist_after_a3(geometry, bend, e1)
    radius = math.hypot(wrist[0], wrist[1])
    if abs(y) - radius > 1e-7:
        raise NoSolutionError(
            f"with E1 at {math.degrees(e1):.2f} degrees the wrist stays {abs(y):.4g} m from "
            f"axis 1, and the pose needs it at {radius:.4g} m",
            abs(y) - radius,
        )
    ahead = math.sqrt(max(radius * radius - y * y, 0.0)) * (-1 if status & _OVERHEAD_BIT else 1)
    a1 = math.atan2(wrist[1], wrist[0]) - math.atan2(y, ahead) if radius > 1e-12 else 0.0
    a2 = math.remainder(math.atan2(ahead, wrist[2]) - math.atan2(x, z), math.tau)
    angles = np.array([math.remainder(a1, math.tau), a2, e1, geometry["straight"] - bend, 0, 0, 0])
    joints = geometry["sign"] * (angles - geometry["offset"])
    joints[4:] = geometry["middle"][4:]
    return joints, SHOULDER_BIT * (a2 < 0.0) + ELBOW_BIT * (bend >= 0.0) + (status & WRIST_BIT)


def _ideal_joints(ideal: Record, pose: Array, e1: float, status: int) -> Array:
    arm, branch = _arm_joints(ideal, pose, e1, status)
    joints = arm.copy()
    # With the wrist on axis 1, A1 is free: take the smallest turn that keeps the limits.
    on_axis = math.hypot(*wrist_position(ideal, pose)[:2]) <= 1e-12
    for turn in sorted(np.radians(np.arange(-180, 180, 5)), key=abs) if on_axis else [0.0]:
        seed = arm + turn * np.eye(7)[0]
        solve_pose(ideal, pose, arm_angle_of(ideal, seed), branch, seed, joints)
        joints[:3] = seed[:3]  # the same rotation, but with A3 exact even where A2 is nearly 0
        if press(ideal, joints.copy()) < ACCURACY:
            break
    return joints


def joints_from_kuka(model: Model, geometry: Record, pose: Array, e1: float, status: int) -> Array:
    """Return the joints (7,) within limits for E1 and Status, or raise ``NoSolutionError``."""
    ideal, aim = copy_record(geometry), pose
    third = geometry["sign"][2] * (e1 - geometry["offset"][2])
    ideal["lower"][2] = ideal["upper"][2] = np.clip(third, model.lower[2], model.upper[2])
    ideal["deviation"] = 0.0
    for _ in range(_REFINEMENTS if geometry["deviation"] else 1):
        joints = _ideal_joints(ideal, aim, e1, status)
        actual = model._frames_at(joints)["pose"]
        if np.abs(actual - pose).max() < 1e-13:
            break
        aim = aim @ invert_pose(actual) @ pose  # the ideal arm aims off by what the real one missed
    pressed = joints.copy()
    # Next to a singularity, rounding can carry a joint past the limit that it lies on.
    if press(ideal, pressed) < 1e-6 + geometry["deviation"]:
        miss = polish(ideal, load_pose(pose), math.nan, False, pressed)
        if miss <= ACCURACY:
            return pressed
    context = f"with E1 at {math.degrees(e1):.2f} degrees and Status {status}"
    raise reach_error(model, geometry, pose) or limit_error(model, joints, context)
