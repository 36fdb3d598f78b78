"""Saying why a pose has no solution."""

import math

import numpy as np

from srs7_control._arrays import Array
from srs7_control._jit import Record
from srs7_control.errors import UnreachableError
from srs7_control.kinematics._elbow_circle import REACH_TOLERANCE
from srs7_control.kinematics._ik.closed_form import solve_ring
from srs7_control.model._model import Model

_SCAN = np.radians(np.arange(-180.0, 180.0, 1.0))


class NoSolutionError(UnreachableError):
    """No joint positions within limits give a pose.

    Attributes:
        distance: How far (m) the wrist is outside the shell that it can reach; else 0.
        joint: The name of the joint that blocks the pose; empty if the pose is too far away.
        excess: How far (rad) that joint would have to pass its limit.
    """

    def __init__(
        self, message: str, distance: float = 0.0, joint: str = "", excess: float = 0.0
    ) -> None:
        super().__init__(message)
        self.distance, self.joint, self.excess = distance, joint, excess

    def about(self, subject: str) -> "NoSolutionError":
        """Return the same error, with the name of the pose before its message."""
        return NoSolutionError(f"{subject}: {self}", self.distance, self.joint, self.excess)


def wrist_position(geometry: Record, pose: Array) -> Array:
    """Return the wrist centre (3,) in the shoulder frame, m."""
    shoulder = geometry["shoulder"]
    return np.asarray((pose @ geometry["wrist"][:, 3] - shoulder[:, 3])[:3] @ shoulder[:3, :3])


def reach_of(geometry: Record) -> tuple[float, float]:
    """Return the least and the greatest distance (m) from shoulder to wrist within limits."""
    ends = geometry["sign"][3] * np.array([geometry["lower"][3], geometry["upper"][3]])
    low, high = np.sort(geometry["straight"] - geometry["offset"][3] - ends)
    bends = np.array([min(max(-low, high), math.pi), max(low, -high, 0.0)])
    a, b = geometry["upper_arm"], geometry["forearm"]
    nearest, furthest = np.sqrt((a - b) ** 2 + 2.0 * a * b * (1.0 + np.cos(bends)))
    return float(nearest), float(furthest)


def reach_error(model: Model, geometry: Record, pose: Array) -> NoSolutionError | None:
    """Return the error for a pose whose wrist is too far from the shoulder or too near, if so."""
    distance = math.hypot(*wrist_position(geometry, pose))
    nearest, furthest = reach_of(geometry)
    where = "the pose at ({:.4g}, {:.4g}, {:.4g}) m".format(*pose[:3, 3])
    if distance > furthest + REACH_TOLERANCE:
        return NoSolutionError(
            f"{where} is {distance - furthest:.4g} m out of reach: the wrist would be "
            f"{distance:.4g} m from the shoulder, and the arm spans {furthest:.4g} m"
            + ("; positions are in metres, and these look like millimetres" * (distance > 10.0)),
            distance - furthest,
        )
    if distance < nearest - REACH_TOLERANCE:
        a, b = geometry["upper_arm"], geometry["forearm"]
        cosines = (np.array([distance, nearest]) ** 2 - a * a - b * b) / (2.0 * a * b)
        needed, most = np.arccos(np.clip(cosines, -1.0, 1.0))
        return NoSolutionError(
            f"{where} is {nearest - distance:.4g} m too near: the wrist would be {distance:.4g} m "
            f"from the shoulder, and the limit of {model.joint_names[3]} keeps it "
            f"{nearest:.4g} m away",
            nearest - distance,
            model.joint_names[3],
            float(needed - most),
        )
    return None


def limit_error(model: Model, joints: Array, context: str) -> NoSolutionError:
    """Return the error for joints (7,) that give the pose but pass a limit."""
    excess = np.maximum(model.lower - joints, joints - model.upper)
    i = int(excess.argmax())
    if excess[i] <= 0.0:
        return NoSolutionError(
            f"{context}, the pose lies just outside what {model.name} reaches within its limits"
        )
    limit = model.upper[i] if joints[i] > model.upper[i] else model.lower[i]
    return NoSolutionError(
        f"{model.joint_names[i]} blocks the pose: {context}, it would be at "
        f"{math.degrees(joints[i]):.2f} degrees, {math.degrees(excess[i]):.3g} past its limit of "
        f"{math.degrees(limit):.4g}",
        0.0,
        model.joint_names[i],
        float(excess[i]),
    )


def diagnose(
    model: Model, geometry: Record, pose: Array, angle: float, branches: int
) -> NoSolutionError:
    """Return the error for a pose that is unsolved on a set of branches.

    ``angle`` is the plain arm angle that was asked for, or NaN if any would do.
    """
    if error := reach_error(model, geometry, pose):
        return error
    angles = _SCAN if math.isnan(angle) else np.array([angle])
    chosen = [branch for branch in range(8) if branches >> branch & 1]
    joints = np.tile(geometry["middle"], (len(chosen), len(angles), 1))
    sines, cosines, unused = np.sin(angles), np.cos(angles), np.empty(len(angles))
    for ring, branch in zip(joints, chosen, strict=True):
        solve_ring(geometry, pose, 0.0, sines, cosines, branch, ring, unused)
    rows = joints.reshape(-1, 7)
    nearest = rows[np.maximum(model.lower - rows, rows - model.upper).max(axis=1).argmin()]
    at = "the best arm angle" if math.isnan(angle) else f"an arm angle of {angle:.4g} rad"
    on = f"branch {chosen[0]}" if len(chosen) == 1 else "the best branch"
    return limit_error(model, nearest, f"at {at} on {on}")
