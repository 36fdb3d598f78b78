"""Curves, timed paths, streams and plans, through the real nodes."""

import numpy as np
import pytest
from support.curves import distance_from, poses_along, turned_about_tool_z
from support.measured import tool_path
from support.messages import pose_message, stamped

from srs7_control.model import READY
from srs7_interfaces.action import MoveToPose


def test_a_spline_and_a_long_turn(arm, probe):
    start = arm.time
    poses = poses_along(arm.pose, [(0, 0.04, 0.02), (-0.04, 0.04, 0), (0, 0, 0)])
    arm.move_spline(poses)
    assert distance_from(poses[:, :3, 3], tool_path(arm, start)).max() < 5e-4
    via = [pose_message(poses[0])]
    result = probe.run(MoveToPose, "move_to_pose", target=stamped(poses[1]), via=via, curve="helix")
    assert (result.state, "spline" in result.reason) == ("refused", True)
    arm.set_limits(angular_velocity=2.0, angular_acceleration=6.0)
    arm.move_to_joints(np.add(READY, [0, 0, 0, 0, 0, 0, -0.7]))
    start = arm.time
    arm.move_by(rotation=(0, 0, 3.4), axes="tool")
    assert turned_about_tool_z(arm, start) == pytest.approx(3.4, abs=0.02)
