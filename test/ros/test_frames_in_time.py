"""TF frames when clocks disagree or go back, against the real tf2 where it is installed."""

import numpy as np
import pytest
from support.suite import Probe, until

from srs7_control import Robot
from srs7_control.errors import InputError

tf2_ros = pytest.importorskip("tf2_ros")

from geometry_msgs.msg import TransformStamped  # noqa: E402
from rclpy.parameter import Parameter  # noqa: E402
from rclpy.time import Time  # noqa: E402

from srs7_control.ros._frames import Frames  # noqa: E402

pytestmark = pytest.mark.ros


def raised(parent, child, height, stamp=0.0):
    message = TransformStamped(child_frame_id=child)
    message.header.frame_id, message.header.stamp = parent, Time(seconds=stamp).to_msg()
    message.transform.translation.z = height
    return message


@pytest.fixture
def answer():
    """Sets the simulated time, publishes a cart, and returns its height or the refusal."""
    probe = Probe("clocked")
    node = probe.node
    node.set_parameters([Parameter("use_sim_time", value=True)])
    frames = Frames(node, Robot.load("iiwa14").model)
    static, moving = tf2_ros.StaticTransformBroadcaster(node), tf2_ros.TransformBroadcaster(node)
    static.sendTransform(raised("lbr_link_0", "floor", 0.0))

    def ask(now, stamp, height):
        node.get_clock().set_ros_time_override(Time(seconds=now))
        moving.sendTransform(raised("floor", "cart", height, stamp))
        try:
            return str(frames.to_base("cart", np.eye(4))[2, 3])
        except InputError as error:
            return str(error)

    yield ask
    probe.close()


def test_a_frame_is_followed_again_after_the_simulation_was_restarted(answer):
    until(lambda: answer(now=500.0, stamp=500.0, height=0.5) == "0.5")
    assert answer(now=2.0, stamp=2.0, height=0.25) != "0.5"
    until(lambda: answer(now=2.0, stamp=2.0, height=0.25) == "0.25", 10.0)


def test_a_frame_on_another_clock_is_refused_since_it_could_never_grow_stale(answer):
    until(lambda: answer(now=5.0, stamp=5.5, height=0.5) == "0.5")
    until(lambda: "use_sim_time" in answer(now=5.0, stamp=1.7e9, height=0.5), 10.0)
