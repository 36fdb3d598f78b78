import numpy as np
import pytest
from support.limits import assert_within_limits

from srs7_control import Arm
from srs7_control.errors import InputError, MotionError, ParameterError
from srs7_control.model import READY


@pytest.fixture
def arm():
    with Arm.simulate() as arm:
        yield arm


def below(arm, depth):
    pose = arm.pose
    pose[2, 3] -= depth
    return pose


def sample(arm, seconds, read):
    values = []
    for _ in range(round(seconds / 0.005)):
        arm.sleep(0.005)
        values.append(read())
    return np.array(values)


@pytest.mark.parametrize("speed", [0.1, 0.5])
def test_a_clamped_move_pauses_at_39_5_n_and_finishes_once_released(arm, speed):
    arm.set_energy_budget(0.52)
    arm.set_limits(linear_velocity=speed)
    arm.world.add_surface(arm.pose[2, 3] - 0.05, 75e3)
    goal = below(arm, 0.15)
    move = arm.move_to_pose(goal, wait=False)
    forces = sample(arm, 3.5, lambda: arm.world.contact_force)
    assert 25.0 < forces[-1] <= 39.5 * 1.02
    assert forces.max() < 280.0
    assert "stalled" in move.reason
    arm.world.clear_surfaces()
    assert move.wait().state == "arrived"
    assert np.linalg.norm(arm.pose[:3, 3] - goal[:3, 3]) < 1e-3
    assert_within_limits(arm)


def test_a_clamped_arm_takes_a_goal_that_frees_it(arm):
    arm.set_energy_budget("hand")
    arm.world.add_surface(arm.pose[2, 3] - 0.02, 75e3)
    start = arm.pose
    arm.move_to_pose(below(arm, 0.15), wait=False)
    arm.sleep(1.5)
    arm.move_to_pose(start)
    assert arm.world.contact_force == 0.0


def test_without_a_budget_a_clamped_move_ends_and_the_spring_relaxes(arm):
    arm.world.add_surface(arm.pose[2, 3] - 0.02, 75e3)
    with pytest.raises(MotionError, match="blocked_force"):
        arm.move_to_pose(below(arm, 0.25))
    arm.sleep(1.0)
    assert arm.world.contact_force < 5.0


def test_a_push_in_mid_move_keeps_the_budget_and_the_move_finishes(arm):
    arm.set_energy_budget(0.52)
    move = arm.move_by((0, 0.3, 0), wait=False)
    arm.sleep(0.5)
    arm.world.push((0, 60, 0), 0.3)
    arm.sleep(0.5)
    assert move.wait().state == "arrived"
    history, mass = arm.history(), arm.robot.model.rotor_inertia
    # The estimate counts the whole of the rotors, and the emulated plant a fifth.
    energy = history.kinetic_energy - 0.4 * history.velocity**2 @ mass
    assert energy.max() < 1.25 * 0.52


def test_in_position_mode_the_budget_bounds_the_speed():
    with Arm.simulate(cabinet={"command_mode": "position"}, linear_velocity=1.0) as arm:
        arm.set_energy_budget(0.2)
        arm.move_by((0, 0.3, 0))
        assert 0.05 < arm.history().kinetic_energy.max() < 0.2


def test_a_collision_stops_the_move_and_the_arm_can_back_out(arm):
    arm.configure(collision_force=20.0)
    arm.world.add_surface(arm.pose[2, 3] - 0.05, 10e3)
    start = arm.pose
    with pytest.raises(MotionError, match="collision"):
        arm.move_to_pose(below(arm, 0.2))
    arm.sleep(0.5)
    assert arm.move_to_pose(start).state == "arrived"


def test_touch_then_wipe_with_10_n_then_leave(arm):
    height = arm.pose[2, 3] - 0.03
    arm.world.add_surface(height, 75e3, friction=0.3)
    arm.set_limits(linear_velocity=0.03)
    assert arm.move_until_contact(below(arm, 0.1), force=5.0).state == "touched"
    assert arm.pose[2, 3] == pytest.approx(height, abs=1e-3)
    arm.hold_force((0, 0, -10))
    arm.sleep(1.0)
    arm.set_limits(linear_velocity=0.1)
    move = arm.move_by((0, 0.2, 0), wait=False)
    forces = sample(arm, move.duration, lambda: arm.world.contact_force)
    assert np.abs(forces - 10.0).max() < 1.0
    assert move.wait().state == "arrived"
    arm.release_force()
    arm.move_by((0, 0, 0.02))
    assert arm.world.contact_force == 0.0


def test_a_move_until_contact_that_meets_nothing_arrives(arm):
    assert arm.move_until_contact(below(arm, 0.03)).state == "arrived"


def test_a_wrench_acts_until_it_lapses(arm):
    start = arm.pose[1, 3]
    for _ in range(8):
        arm.apply_wrench((0, 15, 0, 0, 0, 0))
        arm.sleep(0.1)
    assert arm.pose[1, 3] - start == pytest.approx(0.01, rel=0.1)
    arm.sleep(1.0)
    assert arm.pose[1, 3] == pytest.approx(start, abs=1e-3)


def test_taring_hides_a_load_and_keeps_what_is_added(arm):
    arm.world.push((0, 0, -15), np.inf)
    arm.sleep(0.5)
    arm.tare()
    arm.world.push((8, 0, 0), 1.0)
    arm.sleep(0.5)
    np.testing.assert_allclose(arm.wrench[:3], (8, 0, 0), atol=0.2)


@pytest.mark.parametrize(
    "bad", [-100.0, np.nan, (1500, np.inf, 1500), [[1500, 200, 0], [0, 1500, 0], [0, 0, 1500]], 1e6]
)
def test_refused_gains_leave_the_old_ones_in_force(arm, bad):
    arm.set_stiffness(translation=1000.0, rotation=250.0)
    with pytest.raises(ParameterError, match="translation"):
        arm.set_stiffness(translation=bad, rotation=50.0)
    start = arm.pose[2, 3]
    arm.world.push((0, 0, -20), 1.0)
    arm.sleep(0.8)
    assert arm.settings["rotation"] == (250.0,)
    assert start - arm.pose[2, 3] == pytest.approx(0.02, rel=0.1)


@pytest.mark.parametrize("hierarchy", ["projection", "shaping"])
def test_a_held_elbow_gives_way_to_the_tool_and_the_conflict_is_reported(arm, hierarchy):
    tasks = "tool.position, tool.orientation, elbow.position:hold"
    arm.set_tasks(tasks, stiffness=800, hierarchy=hierarchy)
    arm.move_by((-0.1, 0, 0))
    arm.sleep(0.5)
    position, orientation, elbow = arm.tasks
    assert position.error < 1e-3
    assert orientation.error < 0.01
    assert elbow.error > 0.03
    assert [task.conflict for task in arm.tasks] == [False, False, True]
    arm.set_tasks("")
    arm.sleep(0.01)
    assert arm.tasks == []


def test_a_guided_motion_is_replayed():
    with Arm.simulate(cabinet={"position_noise": 1e-5}) as arm:
        arm.guide()
        start = arm.time
        arm.sleep(0.5)
        for force in ((0, 4, 0), (-3, -2, 2), (0, 0, 0)):
            arm.world.push(force, 0.7)
            arm.sleep(0.7)
        taught = arm.history().since(start)
        arm.stop()
        arm.move_to_joints(READY)
        move = arm.replay(taught, speed=0.8, wait=False)
        start = arm.time
        move.wait()
        replayed = arm.history().since(start)
        paths = [arm.robot.fk(part.joints)[:, :3, 3] for part in (taught, replayed)]
        speeds = [np.linalg.norm(path[50:] - path[:-50], axis=1).max() for path in paths]
        gaps = np.linalg.norm(paths[0][::20, None] - paths[1], axis=2).min(axis=1)
        assert np.ptp(paths[0][:, 1]) > 0.1
        assert gaps.max() < 0.001
        assert speeds[1] / speeds[0] == pytest.approx(0.8, rel=0.1)
        assert move.duration < 2.6 / 0.8  # without the pause at the start
        assert_within_limits(arm, since=start)


def test_a_recording_without_motion_and_a_bad_speed_are_refused(arm):
    arm.sleep(0.1)
    with pytest.raises(InputError, match="did not move"):
        arm.replay(arm.history())
    with pytest.raises(InputError, match="speed"):
        arm.replay(arm.history(), speed=0.0)
    with pytest.raises(InputError, match="two or more rows"):
        arm.replay(arm.history().since(10.0))
