"""Nodes that die, and Ctrl-C. The tests share a suite that they wear out, so their order counts."""

import os
import signal
from pathlib import Path

import numpy as np
import pytest
from support.suite import UNHURRIED, Suite, alive, until

from srs7_control import Srs7Error, Tool
from srs7_control.errors import MotionError

Status = pytest.importorskip("srs7_interfaces.msg").Status

TOOL = Tool((0.0, 0.02, 0.1), 1.5, (0.0, 0.0, 0.05))


@pytest.fixture(scope="module")
def settings(tmp_path_factory):
    path = tmp_path_factory.mktemp("tool") / "tool.yaml"
    TOOL.save(path)
    arm = {"model": "iiwa7", "prefix": "left_", "flange_length": 0.152, "tool_file": str(path)}
    # Long enough for a loaded computer. The loop's own tests time the default.
    return {**arm, "linear_velocity": 0.05, "heartbeat_timeout": 1.0}


@pytest.fixture(scope="module")
def mortal(settings):
    with Suite(namespace="mortal", settings=settings) as suite:
        yield suite, suite.connect()


def get_going(arm):
    move = arm.move_by((0.0, 0.3, 0.0), wait=False)
    until(lambda: arm.twist[1] > 0.045)
    return move, arm.time


def assert_braked(arm, start):
    record = arm.history().since(start)
    # By the ticks' own times: a loop that was late answers only the newest state.
    steps = np.diff(record.time)[:, None]
    velocities = np.diff(record.reference_joints, axis=0) / steps
    accelerations = 2.0 * np.diff(velocities, axis=0) / (steps[1:] + steps[:-1])
    accelerations = accelerations[record.speed_scale[2:] < 1.0]
    assert (np.abs(accelerations[:-2]) <= arm.robot.model.max_acceleration).all()
    until(lambda: np.abs(arm.joint_velocities).max() < 0.005)


def test_ctrl_c_twice_brakes_and_leaves_nothing_behind():
    with Suite(namespace="interrupted", settings={"linear_velocity": 0.05, **UNHURRIED}) as suite:
        arm = suite.connect()
        move, _ = get_going(arm)
        feed = arm._backend
        assert not suite.shared_memory()
        assert suite.interrupt(times=2) == 0
        assert move.state in ("stopped", "aborted")
        record = feed.history()
        suite.close_guests()
        assert np.abs(record.velocity[-1]).max() < 0.02
        assert not list(filter(alive, suite.pids()))
        assert "Traceback" not in suite.output


def test_a_client_learns_the_arm_and_its_tool(mortal):
    model = mortal[1].robot.model
    assert (model.name, model.joint_names[0], model.tool) == ("iiwa7", "left_A1", TOOL)
    assert mortal[1].robot.fk(np.zeros(7))[:3, 3] == pytest.approx([0.0, 0.02, 1.14 + 0.152 + 0.1])


def test_the_loop_has_not_loaded_rclpy(mortal):
    assert "rclpy" not in Path(f"/proc/{mortal[0].pid('loop')}/maps").read_text()


def test_a_second_suite_in_the_namespace_is_refused_and_disturbs_nothing(mortal, settings):
    with Suite(namespace="mortal", settings=settings, nodes=["trajectory"]) as second:
        second.wait_for("/mortal/trajectory is running already")
        assert second.process.wait(60.0) == 1
    assert mortal[1].status.mode == "idle"


@pytest.mark.parametrize("node", ["redundancy", "trajectory"])
def test_a_killed_node_leaves_the_arm_braked_until_it_is_back_and_engaged(mortal, settings, node):
    suite, arm = mortal
    move, start = get_going(arm)
    os.kill(suite.pid(node), signal.SIGKILL)
    with pytest.raises(MotionError, match=f"no heartbeat from the {node} node"):
        move.wait()
    probe = suite.probe()
    status = probe.next(Status, "status", lambda each: each.mode == Status.FAULT)
    probe.close()
    assert f"no heartbeat from the {node} node" in status.reason
    assert_braked(arm, start)
    assert arm.pose[1, 3] < 0.28
    assert alive(suite.pid("control"))

    with pytest.raises(Srs7Error, match=f"no heartbeat from the {node} node"):
        arm.move_by((0.0, -0.005, 0.0))

    held = arm.pose
    spare = suite.adopt(Suite(namespace="mortal", settings=settings, nodes=[node]))
    until(lambda: spare.wait_for("started") and not arm._backend.latest()["status"]["silent"], 200)
    assert arm.status.mode == "fault"
    arm.engage()
    assert arm.pose == pytest.approx(held, abs=1e-3)
    assert arm.move_by((0.0, -0.005, 0.0)).state == "arrived"


def test_the_status_says_when_the_loop_has_died(mortal):
    suite, arm = mortal
    move, _ = get_going(arm)
    os.kill(suite.pid("loop"), signal.SIGKILL)
    with pytest.raises(MotionError, match="loop's process was ended by SIGKILL"):
        move.wait()
    with pytest.raises(MotionError, match="SIGKILL"):
        arm.engage()
    until(lambda: arm.status.mode == "fault")
    assert "SIGKILL" in arm.status.reason
