"""What rviz/lbr.rviz shows."""

import contextlib

import numpy as np
import pytest
import yaml
from scipy.spatial.transform import Rotation
from support.suite import Probe, until

from srs7_control import Robot
from srs7_control._jit import new_record
from srs7_control._share import shared_file
from srs7_control.ros._config.robot_and_link import Wiring
from srs7_control.runtime._protocol.mailboxes import Mailboxes
from srs7_control.runtime._protocol.records import TICK

pytest.importorskip("rclpy", reason="ROS 2 is not installed: run `make setup`")

from geometry_msgs.msg import WrenchStamped

from srs7_control.ros.nodes._state_publisher import Reports


def test_the_wrench_is_in_the_tool_s_frame_since_it_is_drawn_at_its_frame_s_origin():
    view = yaml.safe_load(shared_file("rviz/lbr.rviz").read_text())["Visualization Manager"]
    (topic,) = (each["Topic"]["Value"] for each in view["Displays"] if "Wrench" in each["Class"])
    tick = new_record(TICK)
    tick["control"]["pose"] = np.eye(4)
    # The tool's x axis lies along the base's y, and its y axis against the base's x.
    tick["control"]["pose"][:3, :3] = Rotation.from_euler("z", 90.0, degrees=True).as_matrix()
    tick["control"]["wrench"] = 0.0, 10.0, 0.0, 2.0, 0.0, 0.0
    with contextlib.closing(Probe("viewed")) as probe:
        reports = Reports(probe.node, Robot.load(), Mailboxes(), Wiring(), "")
        heard = probe.listen(WrenchStamped, topic)

        def shown():
            tick["status"]["time"] += 0.01
            reports.publish(tick)
            return heard

        message = until(shown)[0]
    force, torque = message.wrench.force, message.wrench.torque
    assert message.header.frame_id == "lbr_tool"
    assert (force.x, force.y, torque.x, torque.y) == pytest.approx((10.0, 0.0, 0.0, -2.0))
