"""Checking what an arm did against its limits, by differences of its reference alone."""

import numpy as np
from scipy.spatial.transform import Rotation

from srs7_control.geometry import pose_from_rotation_vector

# The constructed move on which a greedy elbow runs into a wrist singularity.
REFERENCE_START = np.radians([-110, 30, 15, -65, -150, 50, 85])
REFERENCE_GOAL = pose_from_rotation_vector((0.12, -0.52, 0.65), (0.35, 2.32, -1.14))
BRISK = {
    "linear_velocity": 0.5,
    "linear_acceleration": 1.0,
    "angular_velocity": 0.5,
    "angular_acceleration": 1.0,
}
ROUNDING = 1e-6


def peaks(values, period, orders):
    """The largest norm of each of the first differences of (N, k) values."""
    return [
        np.linalg.norm(np.diff(values, order, axis=0), axis=1).max() / period**order
        for order in range(1, orders + 1)
    ]


def tool_peaks(robot, joints, period):
    """Peak speed, acceleration and jerk of the tool, as linear and angular triples."""
    poses = robot.fk(joints)
    turns = Rotation.from_matrix(poses[1:, :3, :3] @ poses[:-1, :3, :3].transpose(0, 2, 1))
    return peaks(poses[:, :3, 3], period, 3), peaks(turns.as_rotvec().cumsum(axis=0), period, 3)


def assert_within_limits(arm, cartesian=False, since=0.0):
    """The reference has kept the model's joint limits, and with ``cartesian`` the set norms."""
    history, model, settings = arm.history().since(since), arm.robot.model, arm.settings
    joints, period = history.reference_joints, np.median(np.diff(history.time))
    assert (joints >= model.lower).all()
    assert (joints <= model.upper).all()
    for order, limit in ((1, model.max_velocity), (2, model.max_acceleration)):
        used = np.abs(np.diff(joints, order, axis=0)) / period**order / limit
        row, joint = np.unravel_index(used.argmax(), used.shape)
        assert used.max() <= 1 + ROUNDING, f"A{joint + 1}, order {order}, {history.time[row]:.3f} s"
    if cartesian:
        for half, found in zip(
            ("linear", "angular"), tool_peaks(arm.robot, joints, period), strict=True
        ):
            for kind, peak in zip(("velocity", "acceleration", "jerk"), found, strict=True):
                assert peak <= settings[f"{half}_{kind}"] * (1 + ROUNDING), f"{half} {kind} {peak}"


def distance_from_line(positions, start, end):
    """How far each of (N, 3) positions is from the segment between two points."""
    span = end - start
    shares = ((positions - start) @ span / (span @ span)).clip(0, 1)
    return np.linalg.norm(positions - start - shares[:, None] * span, axis=1)
