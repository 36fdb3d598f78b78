"""Friction that nobody declared is overcome, and the arm stays a spring."""

import numpy as np
import pytest
from support.arms import Oracle
from support.measured import HARDWARE, add_table, tool_path, travel
from support.poses import shifted

from srs7_control import Arm

EXACT_SENSORS = {"preset": "realistic", "torque_offset": 0, "gravity_error": 0, "torque_noise": 0}
STICKY = {**EXACT_SENSORS, "coulomb_friction": 2.5, "friction_compensation": 0.0}


def miss(arm, goal):
    return np.linalg.norm(Oracle(arm.robot.model).fk(arm.joints[None])[0, :3, 3] - goal[:3, 3])


@pytest.mark.parametrize(
    "cabinet",
    [
        {**STICKY, "joint_elasticity": 1e4, "delay": 5},
        {**STICKY, "joint_elasticity": 4e4, "delay": 2},
        {**EXACT_SENSORS, "coulomb_friction": 0.3, "joint_elasticity": 1e4, "delay": 2},
        {"preset": "realistic", "seed": 3},
        {"coulomb_friction": 1.3},
    ],
    ids=["sticky and soft", "sticky and stiff", "slippery", "sensor errors", "rigid"],
)
def test_a_goal_is_reached_the_arm_rests_and_a_push_deflects_it_as_a_spring(cabinet):
    with Arm.simulate(cabinet=cabinet, **HARDWARE) as arm:
        goal = shifted(arm.pose, x=-0.04, y=0.05, z=0.03)
        arm.move_to_pose(goal)
        assert miss(arm, goal) < 0.001
        arm.sleep(3.0)
        assert np.ptp(tool_path(arm, arm.time - 2.0), axis=0).max() < 0.0002
        arm.world.push((12, 0, -16), 1.5)
        arm.sleep(1.4)
        assert miss(arm, goal) == pytest.approx(20 / 1500, rel=0.15)


def test_without_the_observer_friction_leaves_the_tool_millimetres_off():
    with Arm.simulate(cabinet=STICKY, max_friction=0) as arm:
        move = arm.move_by((-0.04, 0.05, 0.03))
        assert move.error[0] > 0.003
        assert "friction" in move.reason
        arm.configure(max_friction=3.5)
        arm.sleep(1.5)
        assert miss(arm, arm.robot.fk(arm.history().reference_joints[-1])) < 0.001


@pytest.mark.parametrize("cabinet", [{}, STICKY, {"preset": "realistic"}], ids=str)
@pytest.mark.parametrize("depth", [0.002, 0.02])
def test_it_does_not_wind_up_in_contact(cabinet, depth):
    with Arm.simulate(cabinet=cabinet, linear_velocity=0.03) as arm:
        table = add_table(arm, 0.01, stiffness=2e4)
        arm.move_by((0, 0, -0.01 - depth))
        arm.sleep(1.0)
        early = table.force
        arm.sleep(3.0)
        # Two springs in series. The band at rest is worth 0.6 mrad at the shoulder, or 1 N.
        assert early == pytest.approx(depth / (1 / 1500 + 1 / 2e4), abs=1.5)
        assert table.force == pytest.approx(early, abs=0.3)


def test_it_adds_no_more_than_its_bound():
    with Arm.simulate(cabinet={"coulomb_friction": 3.0}, max_friction=1.0, joint_friction=0) as arm:
        stiffness = np.full(7, 200.0)
        arm.set_stiffness(0, 0, null_space_stiffness=0, joint_stiffness=stiffness)
        goal = arm.joints + 0.005
        arm.move_to_joints(goal)
        arm.sleep(1.0)
        added = arm.history().commanded_torque[-1] - stiffness * (goal - arm.joints)
        assert added == pytest.approx(np.ones(7), abs=0.05)


def test_what_it_adds_counts_in_the_budget():
    def pace(friction):
        cabinet = {"coulomb_friction": friction}
        with Arm.simulate(cabinet=cabinet, energy_budget=0.13, joint_velocity=1.0) as arm:
            arm.move_to_joints(arm.joints + np.array([0, 0, 0, 0, 1.0, -1.0, 1.0]))
            return arm.history().speed_scale[300:1000].mean()

    assert pace(0.1) > 0.95
    assert pace(2.0) < 0.9


@pytest.mark.parametrize("seed", range(2))
def test_a_free_direction_does_not_drift_on_the_sensors_errors(seed):
    cabinet = {"preset": "realistic", "coulomb_friction": 0.3, "seed": seed}
    with Arm.simulate(cabinet=cabinet, translation=(1500, 0, 0)) as arm:
        arm.world.push((0, 8, 3), 0.5)
        arm.sleep(2.5)
        assert travel(arm) > 0.02
        since = arm.time
        arm.sleep(2.0)
        assert travel(arm, since) < 0.001


@pytest.mark.parametrize("seed", range(2))
def test_a_guided_arm_that_is_let_go_does_not_drift(seed):
    with Arm.simulate(
        cabinet={"preset": "realistic", "coulomb_friction": 0.3, "seed": seed}
    ) as arm:
        arm.guide()
        arm.sleep(1.5)
        assert travel(arm) < 0.002
        arm.world.push((0, 8, 3), 0.5)
        arm.sleep(2.0)
        assert travel(arm) > 0.1
        since = arm.time
        arm.sleep(2.0)
        assert travel(arm, since) < 0.0002


def test_engaging_does_not_drop_a_load_that_friction_has_borne():
    with Arm.simulate(cabinet=STICKY) as arm:
        arm.disengage()
        arm.world.push((0, 0, -3.5), np.inf)
        arm.sleep(0.5)
        since = arm.time
        arm.engage()
        arm.sleep(1.5)
        assert travel(arm, since) < 0.0005  # 2.3 mm if the springs had to stretch for it


@pytest.mark.parametrize("force", [3.0, 10.0])
def test_a_held_force_finds_its_surface_through_friction(force):
    with Arm.simulate(cabinet={**STICKY, "coulomb_friction": 3.0}, **HARDWARE) as arm:
        table = add_table(arm, 0.01, stiffness=2e4)
        arm.hold_force((0, 0, -force))
        arm.sleep(4.0)
        assert table.force == pytest.approx(force, abs=0.5)


def test_a_held_force_that_friction_stops_says_so_for_as_long_as_it_does():
    with Arm.simulate(cabinet=STICKY, max_friction=0) as arm:
        arm.hold_force((0, 0, -2))
        arm.sleep(2.5)
        assert "friction holds the arm" in arm.status.reason
        arm.configure(max_friction=3.5)
        arm.sleep(2.0)
        assert travel(arm) > 0.005
        assert arm.status.reason == ""


@pytest.mark.parametrize(("offset", "awake"), [(0.0, False), (1e-4, True), (0.05, True)])
def test_the_commanded_position_wakes_the_cabinet_and_does_not_move_the_arm(offset, awake):
    cabinet = {"coulomb_friction": 0.8, "friction_compensation": 1.0, "joint_stiffness": 200}
    settings = {"cabinet_stiffness": 200, "wake_offset": offset, "max_friction": 0}
    with Arm.simulate(cabinet=cabinet, **settings) as arm:
        arm.sleep(1.5)
        assert travel(arm) < 0.0001
        arm.world.push((0, 1, 0), 1.0)  # 0.6 Nm on A1
        arm.sleep(1.0)
        assert (travel(arm) > 0.5 / 1500) == awake
