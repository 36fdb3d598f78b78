"""lbr_fri_ros2_stack's MoveIt settings against our hardware settings, with a stand-in client."""

import numpy as np
import pytest
import yaml
from rclpy.action import ActionServer, GoalResponse
from support import stand_ins
from support.suite import until

from srs7_control._share import shared_file
from srs7_control.model import READY

stand_ins.activate("control_msgs")

from support.moveit import ACTION, MoveGroup  # noqa: E402

GOAL = np.add(READY, [0.25, -0.05, 0.03, 0.04, 0.1, -0.1, 0.2])
FIXED = {"version", "command_mode", "period", "cabinet_stiffness", "add_gravity", "tool_mass"}
FIXED |= {"torque_bandwidth", "joint_elasticity"}


@pytest.fixture
def move_group(suite, arm):
    hardware = yaml.safe_load(shared_file("config/hardware.yaml").read_text())
    arm.configure(**{name: value for name, value in hardware.items() if name not in FIXED})
    probe = suite.probe()
    yield MoveGroup(probe)
    probe.close()


def test_plans_at_the_default_speed_are_executed_one_after_another(arm, move_group):
    for goal in (GOAL, GOAL):  # the second plan has a single point
        assert move_group.move(goal) == "SUCCEEDED", move_group.complaint
        assert arm.joints == pytest.approx(goal, abs=5e-3)


def test_a_plan_that_our_limits_slow_needs_moveit_s_time_limit_off(arm, move_group):
    assert move_group.move(GOAL, scaling=1.0) == "TIMED_OUT"
    assert "moveit:=true" in move_group.complaint
    until(lambda: arm.status.mode == "idle")
    move_group.duration_monitoring = False
    assert move_group.move(GOAL, scaling=1.0) == "SUCCEEDED", move_group.complaint
    assert "slowed" in move_group.complaint
    assert arm.joints == pytest.approx(GOAL, abs=5e-3)


def test_the_controller_s_name_is_left_to_a_real_controller_while_there_is_one(suite, arm):
    controller, client = suite.probe("joint_trajectory_controller"), suite.probe()

    def servers():
        found = client.node.get_publishers_info_by_topic(f"/shared/{ACTION[1]}/_action/status")
        return [each.node_name for each in found]

    def inactive(goal):
        return GoalResponse.REJECT

    until(lambda: servers() == ["trajectory"])
    server = ActionServer(controller.node, *ACTION, lambda handle: None, goal_callback=inactive)
    until(lambda: servers() == ["joint_trajectory_controller"], what=servers)
    move_group = MoveGroup(client)
    assert move_group.move(GOAL) == "ABORTED"
    assert arm.status.mode == "idle"
    server.destroy()
    until(lambda: servers() == ["trajectory"], what=servers)
    assert move_group.move(READY) == "SUCCEEDED"
    controller.close()
    client.close()
