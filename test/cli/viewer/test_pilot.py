import numpy as np
import pytest

from srs7_control.cli.viewer._pilot import Pilot


def run(pilot, seconds):
    for _ in range(round(seconds / 0.02)):
        pilot.step(0.02)


def drag_by(pilot, step):
    target = pilot.arm.pose
    target[:3, 3] += step
    pilot.grab()
    pilot.drag(target)
    return target


def report_link(monkeypatch, arm, link):
    settings = arm.settings
    monkeypatch.setattr(arm._backend, "settings", lambda: settings | {"link": link})


def test_the_arm_ends_on_a_released_target_along_the_path_that_was_predicted(pilot, arm):
    target = drag_by(pilot, (0.0, 0.1, 0.0))
    pilot.release()
    run(pilot, 0.1)
    ahead, now = arm._backend.outlook.ahead(arm.robot, arm._backend.latest()), arm.time
    assert pilot.leads
    run(pilot, 1.0)
    assert np.abs(arm.pose - target).max() < 1e-3
    run(pilot, 0.4)  # under a stream's jerk limit, the last micrometres take ten of its lags
    assert not pilot.leads
    history = arm.history()
    rows = np.searchsorted(history.time, now + ahead.times[:8])
    assert np.abs(arm.robot.fk(history.reference_joints[rows]) - ahead.poses[:8]).max() < 0.01
    assert np.abs(arm.robot.fk(ahead.joints) - ahead.poses[: len(ahead.joints)]).max() < 1e-6


def test_a_goal_is_foreseen_as_it_then_runs(arm):
    move = arm.move_by((0.0, 0.1, 0.0), wait=False)
    arm.sleep(0.1)
    ahead, now = arm._backend.outlook.ahead(arm.robot, arm._backend.latest()), arm.time
    move.wait()
    arm.sleep(0.02)
    history = arm.history()
    rows = np.searchsorted(history.time, now + ahead.joint_times)
    assert np.abs(history.reference_joints[rows] - ahead.joints).max() < 5e-3
    assert not len(arm._backend.outlook.ahead(arm.robot, arm._backend.latest()).times)


@pytest.mark.parametrize("end", ["stop", "abandon"])
def test_a_stop_or_a_closed_page_voids_the_drag_until_the_next_grab(pilot, arm, end):
    target = drag_by(pilot, (0.0, 0.4, 0.0))
    run(pilot, 0.1)
    pilot.go_to_ready()
    getattr(pilot, end)()
    for _ in range(25):
        pilot.drag(target)
        pilot.step(0.02)
    assert arm.status.mode == "idle"
    assert 0.005 < arm.pose[1, 3] < 0.1
    drag_by(pilot, (0.0, 0.0, 0.1))
    run(pilot, 0.1)
    assert arm.status.mode == "streaming"


def test_a_closed_page_leaves_the_motion_of_another_program_alone(pilot, arm):
    move = arm.move_by((0.0, 0.1, 0.0), wait=False)
    pilot.abandon()
    run(pilot, 0.04)
    assert move.state == "running"


def test_a_slider_sets_its_newest_value_and_a_refusal_is_shown(pilot, arm):
    for value in (300.0, 400.0, 500.0):
        pilot.configure("translation", value)
    run(pilot, 0.02)
    assert arm.settings["translation"] == pilot.settings["translation"] == (500.0,)
    pilot.configure("speed_override", 7.0)
    run(pilot, 0.02)
    assert "speed_override" in pilot.notice
    assert arm.settings["speed_override"] == 1.0


def test_the_table_stops_a_drag_and_can_be_taken_away(pilot, arm):
    pilot.set_table(True)
    drag_by(pilot, (0.0, 0.0, -0.13))
    run(pilot, 1.0)
    assert arm.wrench[2] == pytest.approx(arm.world.contact_force, abs=2.0)
    assert arm.wrench[2] > 20.0
    pilot.set_table(False)
    run(pilot, 0.04)
    assert (pilot.table, arm.world.contact_force) == (None, 0.0)


@pytest.mark.parametrize("link", ["fri", "lbr", "ros2_control"])
def test_a_real_link_is_only_watched_and_stopped_even_if_it_was_simulated_at_first(
    pilot, arm, monkeypatch, link
):
    report_link(monkeypatch, arm, link)
    for request in (
        lambda: drag_by(pilot, (0.0, 0.1, 0.0)),
        lambda: pilot.configure("translation", 10.0),
        pilot.go_to_ready,
        pilot.engage,
    ):
        pilot.notice = ""
        request()
        run(pilot, 0.04)
        assert "--command-hardware" in pilot.notice
        assert arm.status.mode == "idle"
    assert arm._backend._console.impedance.translation == (1500.0,)
    move = arm.move_by((0.0, 0.1, 0.0), wait=False)
    pilot.stop()
    run(pilot, 0.02)
    assert move.state == "stopped"


def test_the_flag_lets_a_real_link_be_dragged_but_never_sent_across_its_cell(arm, monkeypatch):
    report_link(monkeypatch, arm, "fri")
    arm.move_by((0.0, 0.02, 0.0))
    pilot = Pilot(arm, command_hardware=True)
    pilot.go_to_ready()
    run(pilot, 0.04)
    assert arm.status.mode == "idle"
    drag_by(pilot, (0.0, 0.1, 0.0))
    run(pilot, 0.06)
    assert arm.status.mode == "streaming"
