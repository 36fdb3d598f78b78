"""What the loop does by itself when the nodes or the robot fail it."""

import numpy as np
import pytest
from support.limits import assert_within_limits

from srs7_control import Arm
from srs7_control.errors import MotionError
from srs7_control.runtime._protocol.records import NODES


def run(arm, seconds, silent=()):
    for _ in range(round(seconds / 0.05)):
        for node in set(NODES) - set(silent):
            arm._backend._mail.beat(node)
        arm.sleep(0.05)


def assert_stays_put(arm):
    run(arm, 0.5)
    before = arm.joints
    run(arm, 0.3)
    assert arm.joints == pytest.approx(before, abs=1e-4)


@pytest.fixture
def watched():
    with Arm.simulate(heartbeat_timeout=0.2) as arm:
        run(arm, 0.1)
        yield arm


@pytest.mark.parametrize("node", NODES)
def test_silence_in_mid_move_brakes_and_holds_until_engage(watched, node):
    move = watched.move_by((0, 0.4, 0), wait=False)
    run(watched, 0.4)
    run(watched, 0.4, silent=[node])
    assert watched.status.mode == "stopping"
    assert_within_limits(watched, cartesian=True)
    run(watched, 0.2, silent=[node])
    assert (watched.status.mode, move.state) == ("fault", "aborted")
    assert f"no heartbeat from the {node} node" in watched.status.reason
    assert watched.pose[1, 3] < 0.25 * (0.4 + 0.2) + 0.01
    assert_stays_put(watched)
    with pytest.raises(MotionError, match="call engage"):
        watched.move_by((0, 0.01, 0))
    watched.engage()
    assert_stays_put(watched)
    assert watched.status[:2] == ("idle", "")


def test_an_idle_arm_only_waits_for_a_silent_node(watched):
    run(watched, 0.3, silent=["redundancy"])
    with pytest.raises(MotionError, match="redundancy"):
        watched.move_by((0, 0.01, 0))
    run(watched, 0.1)
    assert watched.status[:2] == ("idle", "")


def test_the_reason_names_the_nodes_that_are_silent_now(watched):
    run(watched, 0.3, silent=["redundancy", "kinematics"])
    assert "the kinematics and redundancy node" in watched.status.reason
    run(watched, 0.1, silent=["redundancy"])
    assert "the redundancy node" in watched.status.reason


def test_a_silent_control_node_is_not_blamed_on_the_nodes_that_it_relays(watched):
    watched.move_by((0, 0.4, 0), wait=False)
    run(watched, 0.05, silent=["kinematics"])
    run(watched, 0.3, silent=NODES)
    assert watched.status.reason == "no heartbeat from the control node for 0.2 s"


def test_a_stream_that_outlives_a_fault_is_void(watched):
    target = watched.pose
    target[1, 3] += 0.3
    coordinator = watched._backend._coordinator
    for step in range(40):
        if step == 20:
            watched._backend._console.engage()
            run(watched, 0.05)
            before = watched.joints
        try:
            coordinator.stream_pose(target, watched.time)
        except MotionError:
            assert step <= 20
        run(watched, 0.05, silent=["trajectory"] * (2 < step < 10))
    assert watched.status.mode == "idle"
    assert watched.joints == pytest.approx(before, abs=1e-3)


def test_a_safety_stop_voids_the_goal():
    with Arm.simulate() as arm:
        move = arm.move_by((0, 0.4, 0), wait=False)
        arm.sleep(0.4)
        arm._backend.cabinet.raise_safety_stop()
        with pytest.raises(MotionError, match="safety stop"):
            move.wait()
        with pytest.raises(MotionError, match="safety stop"):
            arm.engage()
        arm._backend.cabinet.clear_safety_stop()
        arm.sleep(1.0)
        assert arm.status.mode == "fault"
        arm.engage()
        assert_stays_put(arm)


def test_an_undeclared_load_is_weighed_before_engaging():
    with pytest.raises(MotionError, match=r"weigh 2\.0\d kg|weigh 1\.9\d kg"):
        Arm.simulate(cabinet={"tool_mass_error": 2.0}, load_tolerance=0.5)


def test_a_replacement_that_comes_too_late_is_planned_again():
    with Arm.simulate() as arm:
        simulation, goal = arm._backend, arm.pose
        goal[1:3, 3] += 0.2
        arm.move_by((0, 0.4, 0), wait=False)
        arm.sleep(0.3)
        deliver = simulation.send_order

        def deliver_late(message):
            arm.sleep(0.1)
            deliver(message)

        simulation.send_order, simulation.lead = deliver_late, 0.05
        arm.move_to_pose(goal)
        assert arm.pose == pytest.approx(goal, abs=1e-3)
        assert_within_limits(arm, cartesian=True)


@pytest.mark.parametrize("period", [0.002, 0.005])
def test_slower_cycles_play_the_same_motion(period):
    with Arm.simulate(cabinet={"period": period}) as arm:
        goal = arm.pose
        goal[1, 3] += 0.2
        arm.move_to_pose(goal)
        assert np.diff(arm.history().time) == pytest.approx(period)
        assert arm.time == pytest.approx(0.2 / 0.25 + 0.25, abs=0.25)
        assert arm.pose == pytest.approx(goal, abs=1e-3)
        assert_within_limits(arm, cartesian=True)
