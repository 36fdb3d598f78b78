"""Results are measured, and limits hold on the measured arm."""

import numpy as np
import pytest
from support.arms import Oracle
from support.measured import add_table, top_speed, travel
from support.poses import shifted

from srs7_control import Arm
from srs7_control.errors import InputError, MotionError, ParameterError, UnreachableError
from srs7_control.model import READY


@pytest.fixture
def arm():
    with Arm.simulate() as arm:
        yield arm


def test_a_free_move_reports_a_small_error_and_no_reason(arm):
    goal = shifted(arm.pose, 0, 0.1, 0)
    move = arm.move_to_pose(goal, tolerance=(0.001, 0.01))
    measured = Oracle(arm.robot.model).fk(arm.joints)
    assert move.error[0] == pytest.approx(np.linalg.norm((measured - goal)[:3, 3]), abs=2e-5)
    assert (move.state, move.reason) == ("arrived", "")


def test_pressing_by_a_goal_below_a_surface_returns_and_says_how_far_off_it_is(arm):
    add_table(arm, 0.01)
    move = arm.move_by((0, 0, -0.05))
    error = move.error
    assert error[0] == pytest.approx(0.04 * 75e3 / (75e3 + 1500), abs=5e-4)
    assert move.state == "arrived"
    assert "39." in move.reason
    assert "a force of 59 N" in move.reason
    arm.move_by((0, 0, 0.1))
    assert move.error == error


@pytest.mark.parametrize("as_setting", [False, True])
def test_a_missed_tolerance_raises(arm, as_setting):
    add_table(arm, 0.01)
    if as_setting:
        arm.configure(tolerance=(0.002, 0.01))
    with pytest.raises(MotionError, match=r"aborted.*mm.*tolerance is 2 mm"):
        arm.move_by((0, 0, -0.03), tolerance=None if as_setting else (0.002, 0.01))
    assert arm.move_by((0, 0, 0.0), tolerance=(0.05, 0.1)).state == "arrived"


@pytest.mark.parametrize("bad", [0.001, (1, 0.01), (0.001, 5), (0, 0.1), (np.nan, 0.1), "tight"])
def test_a_bad_tolerance_is_refused_before_anything_moves(arm, bad):
    with pytest.raises(InputError, match="tolerance"):
        arm.move_by((0, 0.1, 0), tolerance=bad)
    with pytest.raises(ParameterError, match="tolerance"):
        arm.configure(tolerance=bad)
    assert arm.status.mode == "idle"


def test_a_joint_goal_that_a_task_would_hinder_is_refused(arm):
    arm.set_tasks("tool.position, elbow.position:hold, tool.orientation", stiffness=800.0)
    with pytest.raises(UnreachableError, match="task 2"):
        arm.move_to_joints(np.add(READY, (1.5, 0, -1.5, 0, 0, 0, 0)))
    assert arm.move_to_joints(np.add(READY, (0, 0, 0, 0, 0, 0, 0.5))).reason == ""


def test_clearing_tasks_does_not_move_the_arm(arm):
    arm.set_tasks("tool.position, tool.orientation, elbow.position:hold", stiffness=800.0)
    arm.move_by((0, 0.15, 0), elbow=0.8)
    arm.sleep(1.0)
    before = arm.joints
    assert np.abs(before - arm.history().reference_joints[-1]).max() > 0.2
    arm.set_tasks("")
    arm.sleep(1.0)
    assert arm.joints == pytest.approx(before, abs=0.005)


def test_a_target_that_was_stopped_is_sought_again_only_when_it_is_given_again(arm):
    tasks, target = "tool.position:target, tool.orientation", shifted(arm.pose, 0, 0.06, 0)[:3, 3]
    arm.set_tasks(tasks, targets=target)
    arm.sleep(0.2)
    arm.stop()
    arm.set_stiffness(1400.0)
    arm.sleep(1.0)
    assert arm.pose[1, 3] < 0.025
    arm.set_tasks(tasks, targets=target)
    arm.sleep(1.0)
    assert arm.pose[:3, 3] == pytest.approx(target, abs=1e-3)


def test_the_pressing_force_follows_a_change_of_stiffness(arm):
    table = add_table(arm, 0.0)
    arm.move_by((0, 0, -0.03))
    for stiffness in (3000.0, 500.0):
        arm.set_stiffness(stiffness)
        arm.sleep(1.0)
        assert table.force == pytest.approx(0.03 / (1 / stiffness + 1 / 75e3), abs=1.5)


def test_the_arm_returns_from_a_lapsed_wrench_within_the_speed_limit(arm):
    arm.set_limits(linear_velocity=0.1)
    start = arm.pose
    for _ in range(20):
        arm.apply_wrench((0, 80, 0, 0, 0, 0))
        arm.sleep(0.1)
    assert arm.pose[1, 3] - start[1, 3] == pytest.approx(80 / 1500, rel=0.03)
    arm.sleep(2.0)
    assert arm.pose[:3, 3] == pytest.approx(start[:3, 3], abs=1e-3)
    assert top_speed(arm) < 0.11


def test_a_program_that_stops_and_waits_can_start_a_new_stream(arm):
    for send in (
        lambda: arm.stream_twist((0, 0.05, 0, 0, 0, 0)),
        lambda: arm.apply_wrench((0, 20, 0, 0, 0, 0)),
    ):
        send()
        arm.sleep(0.02)
        arm.stop()
        since = arm.time
        for _ in range(25):
            send()
            arm.sleep(0.02)
        assert travel(arm, since) > 0.01
        arm.stop()


@pytest.mark.parametrize("period", [0.001, 0.002, 0.005])
def test_no_measured_joint_is_faster_than_its_rating(period):
    brisk = {"linear_velocity": 1.0, "linear_acceleration": 3.0}
    with Arm.simulate(cabinet={"period": period}, **brisk) as arm:
        for _ in range(50):
            arm.stream_twist((0.6, 0.3, 0.6, 0, 0, 0))
            arm.sleep(0.02)
        arm.stop()
        arm.move_to_joints(np.add(READY, (1.5, -1, 1.5, 0, 2, -2, 2)))
        speeds = np.abs(np.diff(arm.history().joints, axis=0)) / period
        assert 0.95 < (speeds / arm.robot.model.max_velocity).max() <= 1.0


def test_a_stream_and_its_stop_keep_the_users_torque_limit():
    limit = [12.0, 320, 176, 176, 110, 40, 40]  # A1 bears no gravity
    with Arm.simulate(torque_limit=limit, linear_velocity=0.6, linear_acceleration=5.0) as arm:
        for _ in range(25):
            arm.stream_twist((0, 0.6, 0, 0, 0, 0))
            arm.sleep(0.02)
        arm.stop()
        assert top_speed(arm) > 0.4
        assert np.abs(arm.history().torque[:, 0]).max() < 12.0


@pytest.mark.parametrize("mode", ["torque", "position"])
@pytest.mark.parametrize("streaming", [False, True])
def test_disengaging_is_quick_at_a_low_acceleration_limit(mode, streaming):
    with Arm.simulate(command_mode=mode, joint_acceleration=0.1) as arm:
        if not streaming:
            arm.move_to_joints(np.add(READY, (2.5, 0, 0, 0, 0, 0, 0)), wait=False)
        for _ in range(30):
            if streaming:
                arm.stream_twist((0, 0.2, 0, 0, 0, 0))
            arm.sleep(0.1)
        since = arm.time
        arm.disengage()
        assert arm.time - since < 0.3
        arm.sleep(0.3)
        assert travel(arm, since) < 0.02


def test_a_goal_that_cannot_be_reached_from_the_stop_leaves_the_running_one_alone():
    with Arm.simulate(joint_acceleration=1.0) as arm:
        move = arm.move_to_joints(np.add(READY, (2.5, 0, 0, 0, 0, 0, 0)), wait=False)
        arm.sleep(1.2)
        ball = arm.robot.fk(arm.joints + np.array([0.4, -0.4, 0, 0, 0, 0, 0]))[:3, 3]
        arm.set_keep_outs(spheres=[(*ball[:2], ball[2] + 0.14, 0.04)])
        with pytest.raises(UnreachableError, match="keep-out"):
            arm.move_to_joints(arm.joints + np.array([0, -0.6, 0, 0, 0, 0, 0]))
        assert move.wait().state == "arrived"


@pytest.mark.parametrize(
    ("mode", "spoil", "words"),
    [
        ("torque", lambda command: command["torque"].fill(0.0), "does not answer our torque"),
        ("torque", lambda c: c["torque"].clip(-3, 3, out=c["torque"]), "does not answer"),
        ("position", lambda command: np.copyto(command["position"], READY), "does not follow"),
    ],
    ids=["zeroed", "clipped", "dropped"],
)
def test_an_arm_that_does_not_answer_is_a_fault(mode, spoil, words):
    with Arm.simulate(command_mode=mode) as arm:
        link = arm._backend._link
        send = link.send
        link.send = lambda command: (spoil(command), send(command))
        if "answer" in words:
            arm.world.push((0, 28, 0), 1.0)
        with pytest.raises(MotionError, match=words):
            arm.move_by((0, -0.05, 0))
        assert arm.status.mode == "fault"


@pytest.mark.parametrize(("name", "value"), [("torque_rate", 600.0), ("rotor_share", 0.15)])
def test_a_setting_of_both_the_planner_and_the_controller_is_live(arm, name, value):
    arm.configure(**{name: value})
    arm.move_to_joints(np.add(READY, 0.3))
    config, rotors = arm._backend._console.config, arm.robot.model.rotor_inertia
    packed = {"torque_rate": config["torque_rate"], "rotor_share": config["rotor_inertia"] / rotors}
    assert arm.settings[name] == value
    assert packed[name] == pytest.approx(value)
    rate = np.abs(np.diff(arm.history().commanded_torque, axis=0)).max() / 1e-3
    assert rate <= arm.settings["torque_rate"] + 1e-6
