"""Each process of the real suite is frozen or killed in mid-move, on each link."""

import signal

import numpy as np
import pytest
from support.cell import PERIOD, Cell
from support.rig import LINKS, assert_path_within_limits
from support.suite import until

from srs7_control import Srs7Error
from srs7_control.model import READY

pytestmark = pytest.mark.ros

VICTIMS = ["control", "loop", "watchdog", "trajectory", "kinematics", "redundancy"]


@pytest.fixture(scope="module", params=LINKS)
def cell(request):
    pytest.importorskip("rclpy")
    with Cell(request.param, f"cell_{request.param}") as cell:
        cell.connect()
        yield cell


def test_the_arm_holds_until_it_is_engaged_and_then_reaches_its_goals(cell):
    arm = cell.arm
    with pytest.raises(Srs7Error, match="engage"):
        arm.move_to_joints(np.add(READY, 0.1))
    assert cell.cabinet.position == pytest.approx(READY, abs=1e-3)
    cell.engage()
    goal = arm.pose
    goal[:3, 3] += (-0.02, 0.03, 0.02)
    arm.move_to_pose(goal)
    cell.pass_time(0.2)
    assert np.linalg.norm(arm.robot.fk(cell.cabinet.position)[:3, 3] - goal[:3, 3]) < 1e-3


def test_an_output_is_set_on_link_fri_and_the_others_say_that_they_have_none(cell):
    if cell.kind == "fri":
        cell.arm.set_output("G.Valve", True)
        assert cell.cabinet.world.outputs == {"G.Valve": True}
    else:
        with pytest.raises(Srs7Error, match=f"link {cell.kind} has no inputs or outputs"):
            cell.arm.set_output("G.Valve", True)


def test_a_payload_stays_up_while_the_loop_is_frozen(cell):
    if cell.kind == "fri":
        pytest.skip("link fri has no watchdog: the cabinet stops when the replies end")
    cell.engage()
    try:
        cell.arm.set_payload(10.0)
        cell.cabinet.world.attach(10.0)
        cell.pass_time(2.0)
        start = cell.cabinet.position
        cell.signal("loop", signal.SIGSTOP)
        cell.pass_time(0.6)
        assert cell.cabinet.position == pytest.approx(start, abs=5e-3)
    finally:
        cell.signal("loop", signal.SIGCONT)
        cell.cabinet.world.detach()
        cell.arm.set_payload(0.0)
        cell.pass_time(1.0)


def test_no_process_shares_a_lock_of_fast_dds(cell):
    assert not cell.suite.shared_memory()
    assert "uses shared memory" not in cell.suite.output


@pytest.fixture(params=VICTIMS)
def victim(request, cell):
    if request.param == "watchdog" and cell.kind == "fri":
        pytest.skip("link fri has no watchdog: the cabinet stops when the replies end")
    return request.param


def interrupt_a_move(cell, victim, number):
    """Return where the arm came to rest."""
    cell.engage()
    goal = cell.arm.joints
    goal[0] = 1.0 if goal[0] < 0.0 else -1.0
    cell.send_joints(goal)
    until(lambda: abs(cell.cabinet.velocity[0]) > 0.15, what=lambda: cell.arm.status)
    start = cell.cabinet.position
    cell.signal(victim, number)
    until(cell.is_at_rest)
    assert np.abs(cell.cabinet.position - start).max() < 0.3
    return cell.cabinet.position


def assert_held_until_engaged(cell, held):
    cell.pass_time(0.3)
    assert not cell.arm.status.engaged
    with pytest.raises(Srs7Error):
        cell.arm.move_to_joints(READY)
    cell.engage()
    cell.pass_time(0.2)
    assert cell.cabinet.position == pytest.approx(held, abs=5e-3)
    assert_path_within_limits(cell.arm.robot.model, cell.path[:], PERIOD)


def assert_reason(cell, *words):
    def reason():
        try:
            return cell.arm.status.reason
        except Srs7Error as error:  # the news of the control node is not back yet
            return str(error)

    until(lambda: all(word in reason() for word in words), what=reason)


def assert_silence_is_named(cell, victim):
    if victim == "watchdog":
        assert_reason(cell, "watchdog does not answer")
    else:
        assert_reason(cell, "no heartbeat from the", victim)


def test_a_frozen_process_stops_the_arm(cell, victim):
    try:
        held = interrupt_a_move(cell, victim, signal.SIGSTOP)
    finally:
        cell.signal(victim, signal.SIGCONT)
    if victim == "loop":
        assert_reason(cell, "robot")
    else:
        assert_silence_is_named(cell, victim)
    assert_held_until_engaged(cell, held)


@pytest.mark.restarts
def test_a_killed_process_stops_the_arm(cell, victim):
    held = interrupt_a_move(cell, victim, signal.SIGKILL)
    if victim == "control":  # nobody is left to publish a status
        cell.owner("control").wait_for("the control node was .*SIGKILL")
    elif victim == "loop":
        assert_reason(cell, "the loop's process", "SIGKILL")
    else:
        assert_silence_is_named(cell, victim)
    if victim in ("control", "loop") and cell.kind != "fri":
        cell.owner("watchdog").wait_for("the watchdog took over")
    cell.restart(victim)
    assert_held_until_engaged(cell, held)
