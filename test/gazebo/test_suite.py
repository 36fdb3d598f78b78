"""The whole suite on a real Gazebo server: in one process, and as ROS nodes."""

import threading
import time

import numpy as np
import pytest
from support.suite import Suite, until

from srs7_control import Arm
from srs7_control.cli._demo import _LIMITS, _START, _Tour
from srs7_control.errors import MotionError
from srs7_control.model import READY
from srs7_control.sim import Cabinet
from srs7_control.sim._server import CabinetServer

# The suite's nodes, Gazebo and the test share two cores.
PATIENT = {"heartbeat_timeout": 2.0}


@pytest.fixture(autouse=True)
def _choose(release, monkeypatch):
    monkeypatch.setenv("SRS7_GAZEBO", release)


def check_the_demo(arm):
    tour = _Tour(arm)
    tour.go()
    print(*tour.rows, sep="\n")
    errors = [float(millimetres) for _, _, _, millimetres, _ in tour.rows if millimetres]
    assert len(errors) == 3
    assert max(errors) < 2.0
    assert "refused" in [row[1] for row in tour.rows]


def check_pushes(arm, world):
    arm.set_stiffness(translation=500.0, rotation=50.0)
    arm.sleep(1.0)
    rest = arm.pose[:3, 3]
    for force in 10.0 * np.eye(3):
        world.push(force, duration=1.5)
        arm.sleep(1.3)
        deflection = arm.pose[:3, 3] - rest
        print(force, deflection, arm.wrench[:3])
        assert np.linalg.norm(deflection - force / 500.0) < 0.1 * 10.0 / 500.0
        arm.sleep(1.0)


def test_the_demo_s_goals_are_reached_in_one_process():
    with Arm.simulate(start=_START, engine="gazebo", **_LIMITS) as arm:
        check_the_demo(arm)


def test_a_push_deflects_the_tool_by_force_over_stiffness_in_one_process():
    with Arm.simulate(engine="gazebo") as arm:
        check_pushes(arm, arm.world)


def test_the_demo_s_goals_are_reached_through_the_nodes():
    with Suite("gazebo", settings={"emulator.start": _START, **_LIMITS, **PATIENT}) as suite:
        check_the_demo(suite.connect())
        suite.close_guests()
        assert suite.interrupt() == 0


def test_a_push_deflects_the_tool_by_force_over_stiffness_through_the_nodes(model, start_plant):
    # The emulator runs here, where the test can push.
    server, stop = CabinetServer(Cabinet(model, plant=start_plant()), port=30231), threading.Event()
    thread = threading.Thread(target=server.run, args=(stop,))
    thread.start()
    settings = {"link_timeout": 5.0, "priority": 0, "energy_budget": 10.0, **PATIENT}
    try:
        with Suite("fri", cabinet="127.0.0.1", port=30231, settings=settings) as suite:
            arm = suite.connect()
            arm.engage()
            check_pushes(arm, server.cabinet.world)
    finally:
        stop.set()
        thread.join()
        server.close()


def test_the_nodes_follow_gazebo_s_clock_through_a_pause_and_a_reset(tell):
    from rclpy.qos import qos_profile_sensor_data
    from rosgraph_msgs.msg import Clock

    with Suite("gazebo", settings={"linear_velocity": 0.02, **PATIENT}) as suite:
        arm = suite.connect()
        ticks = suite.probe().listen(Clock, "/clock", qos_profile_sensor_data)
        goal = arm.pose
        goal[2, 3] += 0.15

        def stands_still():
            count = len(ticks)
            time.sleep(3.0)  # longer than any time-out of the suite
            return len(ticks) == count

        until(lambda: ticks)
        move = arm.move_to_pose(goal, wait=False)
        tell("pause").wait(30.0)
        until(stands_still)
        assert not move.done
        tell("resume").wait(30.0)
        move.wait()
        assert arm.pose[:3, 3] == pytest.approx(goal[:3, 3], abs=2e-3)

        goal[2, 3] -= 0.3
        move, before = arm.move_to_pose(goal, wait=False), ticks[-1].clock.sec
        tell("reset").wait(30.0)
        until(lambda: ticks[-1].clock.sec < before)
        with pytest.raises(MotionError):
            move.wait()
        until(lambda: ticks[-1].clock.sec >= 2, timeout=300.0)
        assert arm.joints == pytest.approx(READY, abs=2e-3)  # The old goal is void.
        arm.engage()
        goal = arm.pose
        goal[0, 3] += 0.02
        arm.move_to_pose(goal)
        assert arm.pose[:3, 3] == pytest.approx(goal[:3, 3], abs=2e-3)
