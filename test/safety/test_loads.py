"""The arm does not fall: a steady load is held, with the reason, whatever else is going on."""

import re

import numpy as np
import pytest
from support.measured import HARDWARE, add_table, tool_path, top_speed, travel

from srs7_control import Arm
from srs7_control.errors import MotionError
from srs7_control.model import READY

RATED = {"iiwa14": 14 * 9.81, "iiwa7": 7 * 9.81, "med14": 14 * 9.81, "med7": 7 * 9.81}  # N
DOWN = np.array([0.0, 0.0, -1.0])


def assert_held(arm, most=0.2):
    assert travel(arm) < most
    since = arm.time
    arm.sleep(1.0)
    assert travel(arm, since) < 0.001


@pytest.mark.parametrize("settings", [{}, HARDWARE, {"when_blocked": "press"}], ids=str)
@pytest.mark.parametrize("share", [0.3, 0.75, 1.0])
def test_a_steady_load_in_any_direction_is_held_with_the_reason(share, settings, rng):
    directions = np.vstack([DOWN, rng.normal(size=(2, 3))])
    for model, period, direction in zip(RATED, (0.001, 0.005, 0.002), directions, strict=False):
        with Arm.simulate(model, cabinet={"period": period}, **settings) as arm:
            start, force = arm.pose[:3, 3], share * RATED[model]
            arm.world.push(force * direction / np.linalg.norm(direction), np.inf)
            arm.sleep(3.5)
            assert_held(arm)
            # It ends where a plain spring would: nothing was given away for good.
            assert np.linalg.norm(arm.pose[:3, 3] - start) < 1.05 * force / 1500 + 0.003
            assert arm.status.mode == "idle"
            told = re.search(r"force of (\d+) N", arm.status.reason)
            assert float(told[1]) == pytest.approx(force, abs=1.0)


@pytest.mark.parametrize("budget", [0.13, 0.52, None])
def test_the_force_never_weakens_as_the_arm_is_carried_further(budget):
    with Arm.simulate(energy_budget=budget, when_blocked="press") as arm:
        far = arm.pose
        far[2, 3] -= 0.12
        arm.world.move_by_hand(arm.robot.ik(far, arm.joints), 1.0)
        forces = []
        for _ in range(90):
            arm.sleep(0.01)
            forces.append(float(arm._backend.latest()["control"]["spring_force"]))
        assert np.diff(forces).min() > -0.3  # the leak of a rebound is 0.2 N in 10 ms
        assert forces[-1] > 0.9 * 1500 * 0.12


def test_a_knock_does_not_take_a_held_load_to_the_floor():
    with Arm.simulate(**HARDWARE) as arm:
        arm.world.push(25 * DOWN, np.inf)
        arm.sleep(1.0)
        before = arm.pose[2, 3]
        arm.world.push(40 * DOWN, 0.3)
        arm.sleep(2.0)
        assert arm.pose[2, 3] == pytest.approx(before, abs=0.003)


@pytest.mark.parametrize("settings", [{}, HARDWARE], ids=["default", "hardware"])
def test_a_load_stays_up_through_stops_changes_and_engaging(settings):
    with Arm.simulate(**settings) as arm:
        arm.world.push(120 * DOWN, np.inf)
        arm.sleep(3.0)
        since = arm.time
        for _ in range(2):
            arm.stop()
            arm.set_energy_budget(0.2)
            arm.sleep(0.5)
            arm.disengage()
            arm.sleep(1.0)
            arm.engage()
            arm.sleep(2.5)
        assert travel(arm, since) < 0.04
        assert_held(arm)
        with pytest.raises(MotionError, match="would drop"):
            arm.guide()


def test_a_load_beyond_blocked_force_can_be_carried_and_put_down():
    with Arm.simulate(linear_velocity=0.1) as arm:
        arm.world.push(120 * DOWN, np.inf)
        arm.sleep(3.0)
        for step in ((0, 0.1, 0), (0, 0, 0.05)):
            move = arm.move_by(step)
            assert "120 N" in move.reason
            assert move.error[0] == pytest.approx(0.08, abs=0.003)
        table = add_table(arm, 0.02)
        arm.move_by((0, 0, -0.1))
        assert table.force == pytest.approx(120, abs=5)
        assert "holding a load" not in arm.status.reason


def test_touching_things_with_a_load_does_not_let_it_sink():
    with Arm.simulate(collision_force=60.0) as arm:
        arm.world.push(40 * DOWN, np.inf)
        arm.sleep(1.0)
        height = arm.pose[2, 3]
        for _ in range(3):
            arm.world.push((60, 0, 0), 0.05)
            arm.sleep(2.5)
        assert arm.pose[2, 3] == pytest.approx(height, abs=0.01)


def test_a_goal_stops_before_a_sagging_arm_meets_a_keep_out():
    with Arm.simulate() as arm:
        floor = arm.pose[2, 3] - 0.15
        arm.set_keep_outs(planes=[(0, 0, 1, floor)])
        arm.world.push(75 * DOWN, np.inf)
        arm.sleep(1.0)
        with pytest.raises(MotionError, match="keep-out plane 1"):
            arm.move_by((0, 0, -0.14))
        arm.sleep(0.5)
        assert tool_path(arm)[:, 2].min() > floor - 0.01
        assert arm.move_by((0, 0, 0.05)).state == "arrived"


WRONG_TOOL = {"cabinet": {"tool_mass_error": 4.2}, "auto_engage": False, "load_tolerance": 0.5}


def test_a_tare_does_not_hide_a_wrong_tool_from_the_load_check():
    with Arm.simulate(**WRONG_TOOL) as arm:
        arm.tare()
        with pytest.raises(MotionError, match="seems to weigh 4"):
            arm.engage()


def test_a_wrong_tool_that_an_upright_arm_hides_is_found_on_the_way():
    with Arm.simulate(start=np.zeros(7), **WRONG_TOOL) as arm:
        arm.engage()
        arm.set_limits(joint_velocity=0.4)
        with pytest.raises(MotionError, match=r"seems to weigh (4\.[0-4]|3\.9)"):
            arm.move_to_joints(READY)
        arm.sleep(1.5)
        assert arm.status.mode == "fault"
        assert_held(arm, most=1.0)


def test_the_right_tool_passes_the_later_look():
    with Arm.simulate(start=np.zeros(7), load_tolerance=0.5) as arm:
        assert arm.move_to_joints(READY).reason == ""


def test_a_held_force_along_a_load_takes_it_over_from_the_springs():
    with Arm.simulate(**HARDWARE) as arm:
        arm.world.push(80 * DOWN, np.inf)
        arm.sleep(3.0)
        since = arm.time
        arm.hold_force(10 * DOWN)
        arm.sleep(1.0)
        assert top_speed(arm, since) < 2 * arm.settings["approach_speed"]
