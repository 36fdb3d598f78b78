"""The arm can always let go, and a stream can always lead out of a contact."""

import numpy as np
import pytest
from support.measured import HARDWARE, add_table, travel
from support.poses import shifted

from srs7_control import Arm, Tool
from srs7_control.errors import MotionError
from srs7_control.model import READY

NO_BUDGET = HARDWARE | {"energy_budget": None}
MODES = ["torque", "position"]


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("period", [0.001, 0.005])
@pytest.mark.parametrize("stiffness", [3e3, 75e3])
def test_a_blocked_arm_backs_off_by_itself_even_when_paused(mode, period, stiffness):
    with Arm.simulate(cabinet={"command_mode": mode, "period": period}, **NO_BUDGET) as arm:
        table = add_table(arm, 0.02, stiffness, 50.0)
        with pytest.raises(MotionError, match="blocked"):
            arm.move_by((0, 0, -0.2))
        arm.set_limits(speed_override=0.0)
        arm.stop()
        arm.sleep(1.0 if stiffness > 1e4 else 4.0)
        assert table.force < 5.0
        assert abs(arm.pose[2, 3] - table.height) < 0.003
        arm.set_limits(speed_override=1.0)
        assert arm.move_by((0, 0, 0.03)).reason == ""


def test_a_rigid_move_until_contact_ends_on_the_surface():
    with Arm.simulate(cabinet={"command_mode": "position"}, **HARDWARE) as arm:
        table = add_table(arm, 0.02, damping=50.0)
        assert arm.move_until_contact(shifted(arm.pose, 0, 0, -0.1)).state == "touched"
        assert table.force < 5.0
        assert arm.pose[2, 3] == pytest.approx(table.height, abs=0.001)


def test_a_rigid_arm_does_not_back_away_from_a_load():
    with Arm.simulate(cabinet={"command_mode": "position"}) as arm:
        start = arm.pose
        arm.world.push((0, 0, -130), np.inf)
        arm.sleep(2.0)
        assert travel(arm) < 0.015
        assert arm.pose == pytest.approx(start, abs=1e-3)
        assert "holding a load" in arm.status.reason
        assert arm.move_by((0, 0.05, 0.05)).state == "arrived"


def test_a_blocked_task_target_lets_go_too():
    with Arm.simulate() as arm:
        table = add_table(arm, 0.02)
        target = shifted(arm.pose, 0, 0, -0.2)[:3, 3]
        arm.set_tasks("tool.position:target, tool.orientation", targets=target)
        arm.sleep(3.0)
        assert "blocked" in arm.status.reason
        assert table.force < 5.0


def test_a_disengaged_arm_stops_pressing():
    with Arm.simulate() as arm:
        table = add_table(arm, 0.01)
        arm.move_by((0, 0, -0.06))
        arm.disengage()
        arm.sleep(1.5)
        assert table.force < 5.0


def test_what_takes_the_place_of_a_load_is_not_clamped_beyond_the_budget():
    with Arm.simulate(energy_budget=0.52) as arm:
        arm.world.push((0, 0, 95), np.inf)
        arm.sleep(3.0)
        table = add_table(arm, 0.015)
        arm.world.release()
        arm.sleep(2.0)
        assert table.force == pytest.approx(39.5, abs=1.5)


def teleoperate(arm, times, heights, sideways=0.0):
    """Stream poses at 30 Hz without a pause; return the last one, and the highest force."""
    start, peak = arm.pose, 0.0
    for time in np.arange(0.0, times[-1], 1 / 30):
        target = shifted(start, 0, sideways * time, np.interp(time, times, heights))
        arm.stream_pose(target)
        arm.sleep(1 / 30)
        peak = max(peak, arm.world.contact_force)
    return target, peak


@pytest.mark.parametrize(
    "settings",
    [{}, {"energy_budget": 0.5}, {"when_blocked": "press"}, {"command_mode": "position"}],
    ids=str,
)
def test_a_stream_that_never_pauses_leads_out_of_a_contact(settings):
    with Arm.simulate(**settings) as arm:
        add_table(arm, 0.02)
        target, _ = teleoperate(arm, [0, 1.5, 2, 3.5, 4.5], [0, -0.11, -0.11, 0.05, 0.05])
        assert arm.pose == pytest.approx(target, abs=0.002)


@pytest.mark.parametrize(
    ("settings", "cap"), [({"when_blocked": "press"}, 100.0), ({"energy_budget": 0.52}, 39.5)]
)
def test_a_stream_that_presses_keeps_its_cap_and_slides_along(settings, cap):
    with Arm.simulate(**settings) as arm:
        table = add_table(arm, 0.005)
        target, peak = teleoperate(arm, [0, 3, 4], [0, -0.2, -0.2], sideways=0.04)
        assert 0.9 * cap < table.force < 1.02 * cap
        assert peak < max(1.1 * cap, 60.0)  # the first touch, at 7 cm/s, is an impact of 55 N
        assert "presses as hard" in arm.status.reason
        # It trails a target that is far below the surface, and catches up once that rests.
        # Under the budget, the time for that goes with the root of the arm's mass.
        assert arm.pose[1, 3] > 0.7 * target[1, 3]
        for _ in range(44):
            arm.stream_pose(target)
            arm.sleep(0.05)
        assert arm.pose[1, 3] == pytest.approx(target[1, 3], abs=0.005)


def test_a_goal_that_presses_keeps_its_cap_and_says_so():
    with Arm.simulate(when_blocked="press", linear_velocity=0.1) as arm:
        table = add_table(arm, 0.005)
        move, forces = arm.move_by((0, 0, -0.15), wait=False), []
        while not move.done:
            arm.sleep(0.01)
            forces.append(table.force)
        assert max(forces) < 105.0
        assert table.force == pytest.approx(100.0, abs=2.0)
        assert (move.state, "100 N" in move.reason) == ("arrived", True)


@pytest.mark.parametrize("mode", MODES)
def test_a_new_collision_is_noticed_beside_an_old_one(mode):
    with Arm.simulate(collision_force=20.0, command_mode=mode, linear_velocity=0.05) as arm:
        table = add_table(arm, 0.05, 2e4, 50.0)
        arm.world.push((25, 0, 0), np.inf)
        arm.sleep(2.5)
        assert arm.move_by((0, 0, 0.01)).state == "arrived"
        with pytest.raises(MotionError, match="collision"):
            arm.move_by((0, 0, -0.11))
        arm.sleep(2.0)
        assert table.force < 10.0


@pytest.mark.parametrize("measured", [False, True])
def test_a_scan_keeps_its_force_whatever_height_its_poses_have(measured):
    with Arm.simulate(tool=Tool((0, 0, 0.15), 0.6, (0, 0, 0.07))) as arm:
        before, skin = arm.pose, add_table(arm, 0.03, 2000.0, 10.0, friction=0.2)
        arm.hold_force((0, 0, -10))
        arm.sleep(3.0)
        first, forces = arm.pose if measured else before, []
        for step in range(50):
            arm.stream_pose(shifted(first, 0, 0.0006 * step, 0))
            arm.sleep(0.03)
            forces.append(skin.force)
        assert np.abs(np.array(forces) - 10.0).max() < 1.0


@pytest.mark.parametrize("mode", MODES)
def test_an_arm_that_was_engaged_past_a_limit_stays_there_until_a_goal_takes_it_away(mode):
    with Arm.simulate(start=[*READY[:6], np.radians(174.0)], command_mode=mode) as arm:
        arm.disengage()
        if mode == "torque":
            arm.world.push_joints([0, 0, 0, 0, 0, 0, 5.0], 0.45)
            arm.sleep(0.45)
            assert arm.joints[6] > arm.robot.model.upper[6]
        arm.engage()
        arm.sleep(0.5)
        assert arm.move_to_joints(READY).reason == ""
