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

PLANNERS = ["trajectory", "kinematics", "redundancy"]
VICTIMS = [["control"], ["loop"], ["watchdog"], PLANNERS]
NO_HEARTBEAT = "no heartbeat from the"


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


def interrupt_a_move(cell, victims, number):
    """Return where the arm came to rest."""
    if victims == ["watchdog"] and cell.kind == "fri":
        pytest.skip("link fri has no watchdog: the cabinet stops when the replies end")
    cell.engage()
    goal = cell.arm.joints
    goal[0] = 1.0 if goal[0] < 0.0 else -1.0
    cell.send_joints(goal)
    until(lambda: abs(cell.cabinet.velocity[0]) > 0.15, what=lambda: cell.arm.status)
    start = cell.cabinet.position
    cell.signal(victims, number)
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


@pytest.mark.parametrize("victims", VICTIMS, ids="+".join)
def test_a_frozen_process_stops_the_arm(cell, victims):
    try:
        held = interrupt_a_move(cell, victims, signal.SIGSTOP)
    finally:
        if victims != ["watchdog"] or cell.kind != "fri":
            cell.signal(victims, signal.SIGCONT)
    if victims == ["loop"]:
        assert_reason(cell, "robot")
    else:
        assert_reason(cell, "watchdog does not answer" if "watchdog" in victims else NO_HEARTBEAT)
    assert_held_until_engaged(cell, held)


@pytest.mark.restarts
@pytest.mark.parametrize("victims", VICTIMS, ids="+".join)
def test_a_killed_process_stops_the_arm(cell, victims):
    held = interrupt_a_move(cell, victims, signal.SIGKILL)
    if victims == ["control"]:  # nobody is left to publish a status
        cell.owner("control").wait_for("the control node was .*SIGKILL")
    elif victims == ["loop"]:
        assert_reason(cell, "the loop's process", "SIGKILL")
    else:
        assert_reason(cell, "watchdog does not answer" if "watchdog" in victims else NO_HEARTBEAT)
    if victims in (["control"], ["loop"]) and cell.kind != "fri":
        cell.owner("watchdog").wait_for("the watchdog took over")
    if victims == PLANNERS and cell.kind != "fri":
        # Starting three nodes is slow, and their return is the same on every link.
        cell.pass_time(0.3)
        assert cell.arm.status.mode == "fault"
        assert cell.cabinet.position == pytest.approx(held, abs=5e-3)
        return
    cell.restart(victims)
    assert_held_until_engaged(cell, held)
