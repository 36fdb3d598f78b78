"""What the measured arm did, by Pinocchio from its joints alone."""

import numpy as np
from support.arms import Oracle

# The live settings of config/hardware.yaml.
HARDWARE = {
    "linear_velocity": 0.1,
    "linear_acceleration": 0.5,
    "angular_velocity": 0.3,
    "angular_acceleration": 1.0,
    "joint_velocity": 0.4,
    "joint_acceleration": 2.0,
    "tool_speed": 0.15,
    "elbow_speed": 0.25,
    "energy_budget": 0.5,
    "keep_out_planes": [0, 0, 1, 0],
    "self_collision": True,
}
_EVERY = 0.01  # s


def tool_path(arm, since=0.0):
    """Return the (N, 3) positions of the tool, 10 ms apart."""
    history = arm.history().since(since)
    stride = max(round(_EVERY / np.median(np.diff(history.time))), 1)
    return Oracle(arm.robot.model).fk(history.joints[::stride])[:, :3, 3]


def top_speed(arm, since=0.0):
    """Return the tool's highest speed in m/s."""
    return np.linalg.norm(np.diff(tool_path(arm, since), axis=0), axis=1).max() / _EVERY


def travel(arm, since=0.0):
    """Return how far the tool has been from where it was at ``since``, in m."""
    path = tool_path(arm, since)
    return np.linalg.norm(path - path[0], axis=1).max()


def add_table(arm, depth, stiffness=75e3, damping=200.0, **options):
    """Put a surface ``depth`` m below the tool. By default it is as hard as a hand on a table."""
    return arm.world.add_surface(arm.pose[2, 3] - depth, stiffness, damping=damping, **options)
